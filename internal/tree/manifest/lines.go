package manifest

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"vendorer/internal/fsutil/filetree"
)

const header = "vendorer-manifest"

type syntaxError struct {
	line int
	err  error
}

func (e *syntaxError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.err) }

// parseLines checks the header, and calls parse with each further line that is
// not empty. The line has no ending, and is valid only during the call. It returns the header's version.
func parseLines(r io.Reader, parse func(line []byte) error) (version int, _ error) {
	scanner := bufio.NewScanner(r)
	scanner.Buffer(make([]byte, 16<<10), math.MaxInt) // a step can hold a whole patch
	number := 0
	for scanner.Scan() {
		number++
		line := bytes.TrimRight(scanner.Bytes(), "\r")
		var err error
		switch {
		case number == 1:
			if version, err = parseHeader(cutKeyword(string(line))); errors.Is(err, ErrNewer) {
				return 0, err
			}
		case bytes.HasPrefix(line, []byte("<<<<<<<")):
			err = errors.New("a merge conflict")
		case len(line) > 0 && line[0] != ' ':
			err = parse(line)
		}
		if err != nil {
			return 0, &syntaxError{number, err}
		}
	}
	if number == 0 && scanner.Err() == nil {
		return 0, &syntaxError{1, errors.New("the file is empty")}
	}
	return version, scanner.Err()
}

func parseHeader(keyword, value string) (int, error) {
	version, _ := strconv.Atoi(value) // 0, which is refused, for anything else
	switch {
	case keyword != header || version < 1:
		return 0, fmt.Errorf("want %q", header+" "+strconv.Itoa(Version))
	case version > Version:
		return 0, fmt.Errorf("format %d is not known: %w", version, ErrNewer)
	}
	return version, nil
}

func cutKeyword(line string) (keyword, value string) {
	keyword, value, _ = strings.Cut(strings.TrimRight(line, "\r\n"), " ")
	return keyword, value
}

func unknown(keyword string) error { return fmt.Errorf("unknown keyword %q", keyword) }

// lines builds a file of the manifest.
type lines []byte

func newLines(version int) lines { return fmt.Appendf(nil, "%s %d\n", header, version) }

// add adds a line for each value that is not empty.
func (l *lines) add(keyword string, values ...string) {
	for _, value := range values {
		if value != "" {
			*l = append(appendWord(append(append(*l, keyword...), ' '), value), '\n')
		}
	}
}

func (l *lines) addEntries(entries []filetree.Entry) {
	for _, entry := range entries {
		if entry.Kind == filetree.Link {
			*l = appendWord(append(*l, "link "...), entry.Target)
		} else {
			*l = append(hex.AppendEncode(append(*l, "file "...), entry.Sum[:]), ' ', byte(entry.Kind))
		}
		*l = append(appendWord(append(*l, ' '), entry.Path), '\n')
	}
}

// appendWord appends text as it is, or in Go's quotes if it needs them. The
// choice does not depend on Unicode's tables, which change between releases.
func appendWord(out []byte, text string) []byte {
	plain := text != "" && utf8.ValidString(text) &&
		!strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' || c == '"' || c == 0x7f })
	if plain {
		return append(out, text...)
	}
	return strconv.AppendQuoteToASCII(out, text)
}

// cutWord returns the first word of text, and what follows its space.
func cutWord(text string) (word, rest string, err error) {
	if !strings.HasPrefix(text, `"`) {
		word, rest, _ = strings.Cut(text, " ")
		return word, rest, nil
	}
	quoted, err := strconv.QuotedPrefix(text)
	if err != nil {
		return "", "", errors.New("a quotation is not closed")
	}
	word, err = strconv.Unquote(quoted)
	return word, strings.TrimPrefix(text[len(quoted):], " "), err
}

// onlyWord returns the single word that text holds.
func onlyWord(text string) (string, error) {
	word, rest, err := cutWord(text)
	if err == nil && (rest != "" || word == "") {
		err = fmt.Errorf("want one word, got %q", text)
	}
	return word, err
}

func parseEntry(keyword, value string) (entry filetree.Entry, err error) {
	first, rest, err := cutWord(value)
	if err != nil {
		return entry, err
	}
	if keyword == "link" {
		entry.Kind, entry.Target = filetree.Link, first
	} else {
		if len(first) != 2*len(entry.Sum) || len(rest) < 2 || rest[1] != ' ' {
			return entry, errors.New("want a hash, a mode and a path")
		}
		if _, err := hex.Decode(entry.Sum[:], []byte(first)); err != nil {
			return entry, err
		}
		if entry.Kind, rest = filetree.Kind(rest[0]), rest[2:]; !entry.IsFile() {
			return entry, fmt.Errorf("unknown mode %q", entry.Kind)
		}
	}
	if entry.Path, err = onlyWord(rest); err != nil {
		return entry, err
	}
	entry.Path = strings.Clone(entry.Path) // sets the rest of the line free
	for segment := range strings.SplitSeq(entry.Path, "/") {
		if segment == "" || segment == "." || segment == ".." {
			return entry, fmt.Errorf("the path %q is not inside the tree", entry.Path)
		}
	}
	return entry, nil
}
