package patch

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// hunk is one run of changes with its context.
type hunk struct {
	line   int // of its header in the patch
	header string
	// start is the index of its first old line in the file or, if it has none,
	// of the line that it goes before.
	start int
	// earlyInBazel: Bazel would insert the hunk one line before start.
	earlyInBazel bool
	ops          []byte // ' ', '-' or '+' for each line
	// old and new are its two sides. Each line has the ending that the patch gives it.
	old, new []string
}

func (h *hunk) add(op byte, text string) {
	h.ops = append(h.ops, op)
	if op != '+' {
		h.old = append(h.old, text)
	}
	if op != '-' {
		h.new = append(h.new, text)
	}
}

// dropNewline takes the newline off the line that was added last.
func (h *hunk) dropNewline() {
	if len(h.ops) == 0 {
		return
	}
	op := h.ops[len(h.ops)-1]
	if op != '+' {
		h.old[len(h.old)-1] = strings.TrimSuffix(h.old[len(h.old)-1], "\n")
	}
	if op != '-' {
		h.new[len(h.new)-1] = strings.TrimSuffix(h.new[len(h.new)-1], "\n")
	}
}

// context returns the number of unchanged lines at each end.
func (h *hunk) context() (leading, trailing int) {
	for leading < len(h.ops) && h.ops[leading] == ' ' {
		leading++
	}
	for leading+trailing < len(h.ops) && h.ops[len(h.ops)-1-trailing] == ' ' {
		trailing++
	}
	return leading, trailing
}

// describe shows the start of the hunk for an error message.
func (h *hunk) describe() string {
	const longest = 12
	var b strings.Builder
	b.WriteString("    " + printable(h.header))
	old, added := h.old, h.new
	for _, op := range h.ops[:min(len(h.ops), longest)] {
		var text string
		if op != '+' {
			text, old = old[0], old[1:]
		}
		if op != '-' {
			text, added = added[0], added[1:]
		}
		fmt.Fprintf(&b, "\n    %c%s", op, printable(trimEnding(text)))
	}
	if len(h.ops) > longest {
		fmt.Fprintf(&b, "\n    (%d more lines)", len(h.ops)-longest)
	}
	return b.String()
}

func trimEnding(line string) string { return strings.TrimRight(line, "\r\n") }

// hunkHeader is as loose as GNU patch. Bazel needs the spaces and both at signs.
var hunkHeader = regexp.MustCompile(`^@@\s+-(\d{1,9})(?:,(\d{1,9}))?(\s*)\+(\d{1,9})(?:,(\d{1,9}))?(\s*)@(@?)`)

func isHunkHeader(line string) bool {
	return strings.HasPrefix(line, "@@") && hunkHeader.MatchString(line)
}

// number reads digits that a pattern has matched, or gives fallback for none.
func number(digits string, fallback int) int {
	if n, err := strconv.Atoi(digits); err == nil {
		return n
	}
	return fallback
}

// parseHunks reads the unified hunks of one file.
func (p *parser) parseHunks(d *fileDiff) error {
	p.growth = 0
	for {
		gap := 0
		for p.next+gap < len(p.lines) && (p.peek(gap) == "" || p.at(gap, " ")) {
			gap++
		}
		if !isHunkHeader(p.peek(gap)) {
			break
		}
		if gap > 0 {
			p.notes.addLine(looseHunk, p.next+1)
		} else if len(d.hunks) > 0 && p.at(-1, `\`) {
			p.noteMarker()
		}
		p.next += gap
		h, err := p.parseHunk()
		if err != nil {
			return fmt.Errorf("%s: %w", printable(d.name()), err)
		}
		d.hunks = append(d.hunks, h)
		p.growth += len(h.new) - len(h.old)
	}
	switch line := p.peek(0); {
	case p.at(0, "@@ -"):
		return p.errorf("%q is not a hunk header, which looks like @@ -12,7 +12,8 @@", printable(line))
	case len(d.hunks) == 0:
	case p.at(0, "+") && !p.at(0, "+++ "), p.at(0, "-") && !p.at(0, "--"):
		p.notes.addLine(surplusLines, p.next+1)
	case !p.at(-1, `\`):
		p.diffEnd = p.next
	}
	return nil
}

// name returns a name of the file, as the patch spells it, for messages.
func (d *fileDiff) name() string {
	if d.newName.text != "" {
		return d.newName.text
	}
	return d.oldName.text
}

func (p *parser) noteMarker() {
	if !p.opts.Bazel.NoNewlineMarker {
		p.notes.addLine(newlineMarker, p.next)
	}
}

// content returns the current line from a column on, as a line of a file.
func (p *parser) content(column int) string {
	line := p.lines[p.next]
	if p.dosLines {
		line = strings.TrimSuffix(line, "\r")
	}
	return line[min(column, len(line)):] + "\n"
}

func (p *parser) parseHunk() (*hunk, error) {
	m := hunkHeader.FindStringSubmatch(p.peek(0))
	h := &hunk{line: p.next + 1, header: m[0], start: number(m[1], 0)}
	if m[3] == "" || m[6] == "" || m[7] == "" {
		p.notes.addLine(looseHunk, h.line)
	}
	oldLeft, newLeft := number(m[2], 1), number(m[5], 1)
	// An empty old side is numbered after the line before it. But a header such
	// as -1,0 +1,2 was written for Bazel, which takes it for the line after.
	if oldLeft > 0 || number(m[4], 0) == h.start+p.growth {
		h.start = max(0, h.start-1)
	} else {
		h.earlyInBazel = h.start > 0
	}
	for p.next++; p.more() && oldLeft+newLeft > 0; p.next++ {
		if p.at(0, `\`) {
			h.dropNewline()
			p.noteMarker()
			continue
		}
		op, column := p.hunkLine(oldLeft, newLeft)
		if op == 0 {
			break
		}
		if op != '+' {
			oldLeft--
		}
		if op != '-' {
			newLeft--
		}
		if oldLeft < 0 || newLeft < 0 {
			return nil, p.errorf("the hunk has more lines than its header, %s, counts; correct the counts, or make the patch again", h.header)
		}
		h.add(op, p.content(column))
	}
	if p.at(0, `\`) {
		h.dropNewline()
		p.next++
	}
	// Bazel checks the counts of a file's last hunk only. There, GNU patch
	// forgives the blank context that an editor trimmed from the end.
	const mostTrimmed = 3
	if oldLeft+newLeft > 0 && !isHunkHeader(p.peek(0)) {
		if oldLeft != newLeft || oldLeft > mostTrimmed || len(h.ops) == 0 {
			return nil, p.errorf("the hunk ends with fewer lines than its header, %s, counts; is the patch cut short?", h.header)
		}
		p.notes.addLine(looseHunk, h.line)
	}
	return h, nil
}

// hunkLine classifies the current line of a hunk that still lacks some lines.
// It returns the column of its text, and no op if the line is not the hunk's.
func (p *parser) hunkLine(oldLeft, newLeft int) (op byte, column int) {
	line := p.peek(0)
	switch {
	case line == "":
		return ' ', 0
	case line[0] == '\t': // its leading space was lost
		p.notes.addLine(looseHunk, p.next+1)
		return ' ', 0
	case p.atNames() && isHunkHeader(p.peek(2)) && (oldLeft != 1 || newLeft != 1):
		return 0, 0
	case line[0] == ' ', line[0] == '-', line[0] == '+':
		return line[0], 1
	}
	return 0, 0
}
