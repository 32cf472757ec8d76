package patch

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bluekeyes/go-gitdiff/gitdiff"

	"vendorer/internal/textfile"
)

// Git's file modes.
const (
	modeRegular    = 0o100644
	modeExecutable = 0o100755
	modeLink       = 0o120000
	modeSubmodule  = 0o160000
)

// patchFile is a parsed patch.
type patchFile struct {
	commits  [][]*fileDiff // one, unless the patch is a series of mails
	indented bool
}

// fileDiff is the part of a patch that concerns one file.
type fileDiff struct {
	line             int // where it starts in the patch
	oldName, newName name
	oldMode, newMode uint64 // zero if not given
	oldID            string // git's hash of the old content, perhaps cut short
	hunks            []*hunk
	binary           *gitdiff.BinaryFragment

	created, deleted, rename, copy bool
	opaque                         bool // "Binary files differ", with no data
}

// canCreate reports whether d makes sense for a file that does not exist.
func (d *fileDiff) canCreate() bool {
	if len(d.hunks) == 0 {
		return d.created
	}
	return !slices.ContainsFunc(d.hunks, func(h *hunk) bool { return len(h.old) > 0 })
}

// replacesWhole reports whether d's old side is content, as one line with no newline.
func (d *fileDiff) replacesWhole(content string) bool {
	return len(d.hunks) == 1 && slices.Equal(d.hunks[0].old, []string{content})
}

// marksNoNewline reports whether d says that its result lacks a final newline.
func (d *fileDiff) marksNoNewline() bool {
	lines := d.hunks[len(d.hunks)-1].new
	return len(lines) > 0 && !strings.HasSuffix(lines[len(lines)-1], "\n")
}

// parser reads a patch. It passes over text that is no diff, as mails and
// quilt's headers have, and notes where Bazel would read differently.
type parser struct {
	lines []string // without \n, but with any \r
	next  int
	opts  Options
	notes *notes

	commits  [][]*fileDiff
	growth   int    // how many lines the hunks so far have added to the current file
	diffEnd  int    // the value of next just after the last hunk that Bazel has yet to apply
	dosLines bool   // the current diff's own header ends in \r, so that a \r is not content
	lastName string // from the latest "Index:" or "diff" line
}

func parse(data []byte, opts Options, notes *notes) (*patchFile, error) {
	text, err := decode(data, notes)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
	p := parser{lines: lines, opts: opts, notes: notes, diffEnd: -1}
	if err := p.parseAll(); err != nil || len(p.commits) > 0 {
		return &patchFile{commits: p.commits}, err
	}
	if first := unindent(lines); first > 0 {
		p = parser{lines: lines, opts: opts, notes: notes, diffEnd: -1}
		notes.addLine(indented, first)
		if err := p.parseAll(); err != nil || len(p.commits) > 0 {
			return &patchFile{commits: p.commits, indented: true}, err
		}
	}
	for _, line := range lines {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") {
			notes.add(onlyComments, "only comments")
		} else if line != "" {
			return nil, fmt.Errorf("it holds no diff (it has %q); make it with git diff or diff -u, with no colours, or remove it", printable(line))
		}
	}
	if len(data) > 0 && strings.TrimSpace(text) == "" {
		notes.add(onlyComments, "only blank lines")
	}
	return &patchFile{}, nil
}

// decode returns the patch as UTF-8 with no byte-order mark. Carriage returns
// stay, as they may be content.
func decode(data []byte, notes *notes) (string, error) {
	if rest, ok := bytes.CutPrefix(data, []byte("\uFEFF")); ok {
		notes.addLine(byteOrderMark, 1)
		data = rest
	} else if len(data) >= 2 && (data[0] == 0 || data[1] == 0 || data[0] >= 0xfe) {
		text, err := textfile.Decode(data)
		if err != nil {
			return "", err
		}
		if text.Quirk() != "" {
			notes.add(wideEncoding, "UTF-16")
			return text.Content, nil
		}
	}
	if !bytes.Contains(data, []byte("\n")) {
		return strings.ReplaceAll(string(data), "\r", "\n"), nil
	}
	return string(data), nil
}

// unindent removes from all lines the indentation of the first hunk header, and
// returns that header's line number, or zero if there is none.
func unindent(lines []string) int {
	for i, line := range lines {
		header := strings.TrimLeft(line, " \t")
		if indent := line[:len(line)-len(header)]; indent != "" && isHunkHeader(header) {
			for j := range lines {
				lines[j] = strings.TrimPrefix(lines[j], indent)
			}
			return i + 1
		}
	}
	return 0
}

// peek returns a line ahead, without its ending. Past the end it is empty.
func (p *parser) peek(ahead int) string {
	if p.next+ahead >= len(p.lines) {
		return ""
	}
	return strings.TrimSuffix(p.lines[p.next+ahead], "\r")
}

func (p *parser) more() bool { return p.next < len(p.lines) }

func (p *parser) at(ahead int, prefix string) bool { return strings.HasPrefix(p.peek(ahead), prefix) }

func (p *parser) atNames() bool { return p.at(0, "--- ") && p.at(1, "+++ ") }

func (p *parser) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %s", min(p.next+1, len(p.lines)), fmt.Sprintf(format, args...))
}

func (p *parser) parseAll() error {
	newCommit := true
	for p.more() {
		d := &fileDiff{line: p.next + 1}
		p.dosLines = strings.HasSuffix(p.lines[p.next], "\r")
		var err error
		switch line := p.peek(0); {
		case p.at(0, "diff --git "):
			err = p.parseGit(d)
		case p.atNames():
			if p.next == p.diffEnd {
				p.notes.addLine(unseparated, d.line)
			}
			err = p.parseUnified(d)
		case p.at(0, "*** ") && p.at(1, "--- ") && p.at(2, contextSeparator):
			err = p.parseContext(d)
		case p.atNormal():
			err = p.parseNormal(d)
		case isHunkHeader(line):
			err = p.errorf("a hunk has no --- and +++ lines before it, or the hunk above has more lines than its header counts")
		default:
			newCommit = newCommit || p.at(0, "From ")
			p.passOver(line)
		}
		if err != nil {
			return err
		}
		if len(d.hunks) > 0 || d.binary != nil || d.opaque || d.created || d.deleted || d.rename || d.copy || d.newMode != 0 {
			if newCommit {
				p.commits, newCommit = append(p.commits, nil), false
			}
			last := &p.commits[len(p.commits)-1]
			*last = append(*last, d)
		}
	}
	return nil
}

// passOver moves past a line that is no part of a diff.
func (p *parser) passOver(line string) {
	p.next++
	switch word, rest, spaced := strings.Cut(line, " "); {
	case spaced && (word == "---" || word == "+++"):
		p.notes.addLine(strayHeader, p.next)
	case word == "Index:":
		p.lastName = strings.TrimSpace(rest)
	case word == "diff":
		p.lastName = rest[strings.LastIndex(rest, " ")+1:]
	case isOpaqueMarker(line):
		p.notes.addLine(opaqueBinary, p.next)
	}
}

func isOpaqueMarker(line string) bool {
	return strings.HasPrefix(line, "Binary files ") && strings.HasSuffix(line, " differ")
}

// parseUnified reads the --- and +++ lines and the hunks below them.
func (p *parser) parseUnified(d *fileDiff) error {
	var gone bool
	d.oldName, _ = p.parseName()
	d.newName, gone = p.parseName()
	if err := p.parseHunks(d); err != nil {
		return err
	}
	if len(d.hunks) == 0 {
		p.notes.addLine(strayHeader, p.next)
	} else {
		d.deleted = d.deleted || gone
	}
	return nil
}

func (p *parser) parseGit(d *fileDiff) error {
	names := strings.TrimPrefix(p.peek(0), "diff --git ")
	var from, to string
	for p.next++; p.more(); p.next++ {
		known, err := p.parseGitField(d, &from, &to)
		if err != nil {
			return p.errorf("%q has no valid file mode", printable(p.peek(0)))
		}
		if !known {
			break
		}
	}
	if from == "" || to == "" {
		d.rename, d.copy = false, false
	}
	if p.atNames() {
		return p.parseUnified(d)
	}
	if err := p.nameFromGitLine(d, names, from, to); err != nil {
		return err
	}
	switch line := p.peek(0); {
	case line == "GIT binary patch":
		return p.parseBinary(d)
	case isOpaqueMarker(line):
		d.opaque = true
		p.next++
	case isHunkHeader(line):
		p.notes.addLine(looseHunk, p.next+1)
		return p.parseHunks(d)
	}
	return nil
}

// parseGitField reads a line of the header that follows "diff --git".
func (p *parser) parseGitField(d *fileDiff, from, to *string) (known bool, err error) {
	var value string
	field := func(prefix string) (ok bool) {
		value, ok = strings.CutPrefix(p.peek(0), prefix)
		value = strings.TrimSpace(value)
		return ok
	}
	switch {
	case field("old mode "):
		d.oldMode, _ = parseMode(value) // Bazel does not read it
	case field("new mode "):
		d.newMode, err = parseMode(value)
	case field("new file mode "):
		d.created = true
		d.newMode, err = parseMode(value)
	case field("deleted file mode "):
		d.deleted = true
		d.oldMode, _ = parseMode(value)
	case field("rename from "), field("rename old "):
		d.rename, *from = true, p.unquote(value)
	case field("copy from "):
		d.copy, *from = true, p.unquote(value)
	case field("rename to "), field("rename new "), field("copy to "):
		*to = p.unquote(value)
	case field("index "):
		ids, mode, _ := strings.Cut(value, " ")
		d.oldID, _, _ = strings.Cut(ids, "..")
		if d.oldMode == 0 {
			d.oldMode, _ = parseMode(mode)
		}
	default:
		return field("similarity index ") || field("dissimilarity index "), nil
	}
	return true, err
}

func parseMode(text string) (uint64, error) {
	text, _, _ = strings.Cut(text, " ")
	mode, err := strconv.ParseUint(text, 8, 32)
	if err == nil && mode == 0 {
		err = errors.New("no mode")
	}
	return mode, err
}
