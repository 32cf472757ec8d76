package patch

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/bluekeyes/go-gitdiff/gitdiff"

	"vendorer/internal/fsutil/textfile"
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
	line             int    // where it starts in the patch
	oldName, newName string // as the patch spells them; empty for /dev/null
	oldMode, newMode uint32 // zero if not given
	oldID            string // git's hash of the old content, perhaps cut short
	hunks            []*hunk
	binary           *gitdiff.BinaryFragment

	created, deleted, rename, copy bool
	opaque                         bool // "Binary files differ", with no data
	notUnified                     bool // Bazel does not read it, so it deletes as in GNU patch
	bareNames                      bool // they are from rename or copy lines, which have no prefix to strip
}

func (d *fileDiff) add(h *hunk) {
	d.hunks = append(d.hunks, h)
	h.number = len(d.hunks)
}

// name returns a name of the file, as the patch spells it, for messages.
func (d *fileDiff) name() string { return cmp.Or(d.newName, d.oldName) }

// onlyEdits reports whether d changes lines of a file that is there before and after.
func (d *fileDiff) onlyEdits() bool {
	return len(d.hunks) > 0 && !d.created && !d.deleted && !d.rename && !d.copy && d.oldMode != modeLink && d.newMode != modeLink
}

// canCreate reports whether d makes sense for a file that does not exist.
func (d *fileDiff) canCreate() bool {
	if len(d.hunks) == 0 {
		return d.created
	}
	return !slices.ContainsFunc(d.hunks, func(h *hunk) bool { return h.oldLines > 0 })
}

// replacesWhole reports whether d's old side is content, as one line with no newline.
func (d *fileDiff) replacesWhole(content string) bool {
	return len(d.hunks) == 1 && slices.Equal(d.hunks[0].appendSide(nil, oldSide), []string{content})
}

// marksNoNewline reports whether d says that its result lacks a final newline.
func (d *fileDiff) marksNoNewline() bool {
	lines := d.hunks[len(d.hunks)-1].appendSide(nil, newSide)
	return len(lines) > 0 && !strings.HasSuffix(lines[len(lines)-1], "\n")
}

// parser reads a patch. It passes over text that is no diff, as mails and
// quilt's headers have, and notes where Bazel would read differently.
type parser struct {
	cursor
	bazel Abilities
	notes *notes

	commits  [][]*fileDiff
	diffEnd  int    // the line just after the last hunk that Bazel has yet to apply
	dosLines bool   // the current diff's own header ends in \r, so that a \r is not content
	lastName string // from the latest "Index:" or "diff" line
}

func parse(data []byte, bazel Abilities, notes *notes) (*patchFile, error) {
	text, err := decode(data, notes)
	if err != nil {
		return nil, err
	}
	text = withNewline(text)
	p := parser{cursor: newCursor(text), bazel: bazel, notes: notes}
	if err := p.parseAll(); err != nil || len(p.commits) > 0 {
		return &patchFile{commits: p.commits}, err
	}
	if text, first := unindent(text); first > 0 {
		p = parser{cursor: newCursor(text), bazel: bazel, notes: notes}
		notes.addLine(indented, first)
		if err := p.parseAll(); err != nil || len(p.commits) > 0 {
			return &patchFile{commits: p.commits, indented: true}, err
		}
	}
	for line := range strings.Lines(text) {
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
// stay, as they may be content, unless they are all that parts its lines.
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
			data = []byte(text.Content)
		}
	}
	if text := cutEnding(view(data)); !strings.Contains(text, "\n") {
		return strings.ReplaceAll(text, "\r", "\n"), nil
	}
	return view(data), nil
}

// unindent removes from all lines the indentation of the first hunk header, and
// returns that header's line number, or zero if there is none.
func unindent(text string) (string, int) {
	for c := newCursor(text); c.more(); c.advance() {
		header := strings.TrimLeft(c.current, " \t")
		if indent := c.current[:len(c.current)-len(header)]; indent != "" && isHunkHeader(header) {
			return strings.ReplaceAll("\n"+text, "\n"+indent, "\n")[1:], c.number
		}
	}
	return text, 0
}

func (p *parser) atNames() bool { return p.at(0, "--- ") && p.at(1, "+++ ") }

func (p *parser) errorf(format string, args ...any) error {
	line := p.number
	if !p.more() {
		line--
	}
	return fmt.Errorf("line %d: %s", line, fmt.Sprintf(format, args...))
}

func (p *parser) parseAll() error {
	newCommit := true
	for p.more() {
		d := &fileDiff{line: p.number}
		p.dosLines = strings.HasSuffix(p.current, "\r\n")
		var err error
		switch line := p.peek(0); {
		case p.at(0, "diff --git "):
			err = p.parseGit(d)
		case p.atNames():
			if p.number == p.diffEnd {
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
	switch word, rest, spaced := strings.Cut(line, " "); {
	case spaced && (word == "---" || word == "+++"):
		p.notes.addLine(strayHeader, p.number)
	case word == "Index:":
		p.lastName = strings.TrimSpace(rest)
	case word == "diff":
		p.lastName = rest[strings.LastIndex(rest, " ")+1:]
	case isOpaqueMarker(line):
		p.notes.addLine(opaqueBinary, p.number)
	case mention.MatchString(line):
		p.notes.add(onlyMentioned, line)
	}
	p.advance()
}

// mention is what diff -r prints for a difference that it does not spell out.
var mention = regexp.MustCompile(`^(Only in .+: .|File .+ is an? .+ while file .+ is an? |(Files|Symbolic links) .+ and .+ differ$)`)

func isOpaqueMarker(line string) bool {
	return strings.HasPrefix(line, "Binary files ") && strings.HasSuffix(line, " differ")
}

func (p *parser) parseGit(d *fileDiff) error {
	names := strings.TrimPrefix(p.peek(0), "diff --git ")
	var from, to string
	for p.advance(); p.more(); p.advance() {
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
		p.advance()
	case isHunkHeader(line):
		p.notes.addLine(looseHunk, p.number)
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

func parseMode(text string) (uint32, error) {
	text, _, _ = strings.Cut(text, " ")
	mode, err := strconv.ParseUint(text, 8, 32)
	if err == nil && mode == 0 {
		err = errors.New("no mode")
	}
	return uint32(mode), err
}
