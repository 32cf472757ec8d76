package patch

import (
	"fmt"
	"strconv"
	"strings"
)

// hunkHeader is a line such as "@@ -12,7 +12,8 @@".
type hunkHeader struct {
	text     string // without what follows the last at sign
	old, new lineRange
	loose    bool // GNU patch takes it, but Bazel needs the spaces and both at signs
}

type lineRange struct{ start, count int }

func parseHunkHeader(line string) (h hunkHeader, ok bool) {
	rest, ok := strings.CutPrefix(line, "@@")
	if !ok {
		return h, false
	}
	blanks := func() bool {
		before := len(rest)
		for rest != "" && strings.IndexByte(" \t\f\r", rest[0]) >= 0 {
			rest = rest[1:]
		}
		return len(rest) < before
	}
	literal := func(text string) (found bool) {
		rest, found = strings.CutPrefix(rest, text)
		return found
	}
	digits := func(value *int) bool {
		const most = 9
		end := 0
		for end < len(rest) && rest[end] >= '0' && rest[end] <= '9' {
			end++
		}
		*value, _ = strconv.Atoi(rest[:end]) // fails only where false is returned
		rest = rest[end:]
		return end > 0 && end <= most
	}
	side := func(sign string, r *lineRange) bool {
		r.count = 1
		ok := literal(sign) && digits(&r.start) && (!literal(",") || digits(&r.count))
		h.loose = !blanks() || h.loose
		return ok
	}
	ok = blanks() && side("-", &h.old) && side("+", &h.new) && literal("@")
	h.loose = !literal("@") || h.loose
	h.text = line[:len(line)-len(rest)]
	return h, ok
}

func isHunkHeader(line string) bool {
	_, ok := parseHunkHeader(line)
	return ok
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
		p.notes.addLine(strayHeader, p.number-1)
	} else {
		d.deleted = d.deleted || gone
	}
	return nil
}

// parseHunks reads the unified hunks of one file.
func (p *parser) parseHunks(d *fileDiff) error {
	for growth := 0; ; {
		next := p.cursor
		for next.more() && (next.peek(0) == "" || next.at(0, " ")) {
			next.advance()
		}
		header, ok := parseHunkHeader(next.peek(0))
		if !ok {
			break
		}
		if next.number > p.number {
			p.notes.addLine(looseHunk, p.number)
		} else if len(d.hunks) > 0 && p.afterMarker() {
			p.noteMarker()
		}
		p.cursor = next
		h, err := p.parseHunk(header, growth)
		if err != nil {
			return fmt.Errorf("%s: %w", printable(d.name()), err)
		}
		d.add(h)
		growth += h.newLines - h.oldLines
	}
	switch {
	case p.at(0, "@@ -"):
		return p.errorf("%q is not a hunk header, which looks like @@ -12,7 +12,8 @@", printable(p.peek(0)))
	case len(d.hunks) == 0:
	case p.at(0, "+") && !p.at(0, "+++ "), p.at(0, "-") && !p.at(0, "--"):
		p.notes.addLine(surplusLines, p.number)
	case !p.afterMarker():
		p.diffEnd = p.number
	}
	return nil
}

// afterMarker reports whether the line before is "\ No newline at end of file".
func (p *parser) afterMarker() bool { return strings.HasPrefix(p.previous, `\`) }

func (p *parser) noteMarker() {
	if !p.bazel.NoNewlineMarker {
		p.notes.addLine(newlineMarker, p.number-1)
	}
}

// parseHunk reads a hunk. Those before it have added growth lines to the file.
func (p *parser) parseHunk(header hunkHeader, growth int) (*hunk, error) {
	h := &hunk{line: p.number, start: header.old.start, dosLines: p.dosLines}
	if header.loose {
		p.notes.addLine(looseHunk, h.line)
	}
	// An empty old side is numbered after the line before it. But a header such
	// as -1,0 +1,2 was written for Bazel, which takes it for the line after.
	if header.old.count > 0 || header.new.start == h.start+growth {
		h.start = max(0, h.start-1)
	} else {
		h.earlyInBazel = h.start > 0
	}
	first, oldLeft, newLeft := p.cursor, header.old.count, header.new.count
	for p.advance(); p.more() && oldLeft+newLeft > 0; p.advance() {
		if p.at(0, `\`) {
			p.noteMarker()
			continue
		}
		op := p.hunkOp(oldLeft, newLeft)
		if op == 0 {
			break
		}
		h.count(op)
		if oldLeft, newLeft = header.old.count-h.oldLines, header.new.count-h.newLines; oldLeft < 0 || newLeft < 0 {
			return nil, p.errorf("the hunk has more lines than its header, %s, counts; correct the counts, or make the patch again", header.text)
		}
	}
	if p.at(0, `\`) {
		p.advance()
	}
	h.text = p.since(first)
	// Bazel checks the counts of a file's last hunk only. There, GNU patch
	// forgives the blank context that an editor trimmed from the end.
	const mostTrimmed = 3
	if oldLeft+newLeft > 0 && !isHunkHeader(p.peek(0)) {
		if oldLeft != newLeft || oldLeft > mostTrimmed || h.oldLines+h.newLines == 0 {
			return nil, p.errorf("the hunk ends with fewer lines than its header, %s, counts; is the patch cut short?", header.text)
		}
		p.notes.addLine(looseHunk, h.line)
	}
	return h, nil
}

// hunkOp classifies the current line of a hunk that still lacks some lines. It
// returns zero if the line is not the hunk's.
func (p *parser) hunkOp(oldLeft, newLeft int) byte {
	switch op := p.current[0]; {
	case op == '-' && p.atNames() && isHunkHeader(p.peek(2)) && (oldLeft != 1 || newLeft != 1):
		return 0
	case op == ' ', op == '-', op == '+':
		return op
	case op == '\t': // its leading space was lost
		p.notes.addLine(looseHunk, p.number)
		return ' '
	case p.peek(0) == "":
		return ' '
	}
	return 0
}
