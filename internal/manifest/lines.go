package manifest

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"vendorer/internal/filetree"
)

const header = "vendorer-manifest"

type syntaxError struct {
	line int
	err  error
}

func (e *syntaxError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.err) }

// parseLines checks the header, and calls field with each further line.
func parseLines(text string, field func(keyword, value string) error) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		keyword, value := cutKeyword(line)
		var err error
		switch {
		case number == 1:
			version, _ := strconv.Atoi(value) // 0, which is refused, for anything else
			if keyword == header && version > Version {
				return fmt.Errorf("format %d is not known: %w", version, ErrNewer)
			}
			if keyword != header || version < 1 {
				err = fmt.Errorf("want %q", header+" "+strconv.Itoa(Version))
			}
		case keyword == "<<<<<<<":
			err = errors.New("a merge conflict")
		case keyword != "":
			err = field(keyword, value)
		}
		if err != nil {
			return &syntaxError{number, err}
		}
	}
	if number == 0 {
		return &syntaxError{1, errors.New("the file is empty")}
	}
	return nil
}

func cutKeyword(line string) (keyword, value string) {
	keyword, value, _ = strings.Cut(strings.TrimRight(line, "\r\n"), " ")
	return keyword, value
}

func unknown(keyword string) error { return fmt.Errorf("unknown keyword %q", keyword) }

// lines builds a file of the manifest.
type lines []byte

func newLines() lines { return fmt.Appendf(nil, "%s %d\n", header, Version) }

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
	for segment := range strings.SplitSeq(entry.Path, "/") {
		if segment == "" || segment == "." || segment == ".." {
			return entry, fmt.Errorf("the path %q is not inside the tree", entry.Path)
		}
	}
	return entry, nil
}
