package patch

import (
	"regexp"
	"strconv"
	"strings"
)

// This file reads the two older formats that GNU patch takes and Bazel does
// not: those of diff -c and of diff with no option.

const contextSeparator = "***************"

var (
	contextRange  = regexp.MustCompile(`^(?:\*\*\*|---) (\d{1,9})(?:,(\d{1,9}))? (?:\*\*\*\*|----)`)
	normalCommand = regexp.MustCompile(`^(\d{1,9})(?:,\d{1,9})?([acd])\d{1,9}(?:,\d{1,9})?$`)
)

// number reads digits that a pattern has matched, or gives fallback for none.
func number(digits string, fallback int) int {
	if n, err := strconv.Atoi(digits); err == nil {
		return n
	}
	return fallback
}

// markedLine is a line of one side of a hunk, with the mark in its first column.
type markedLine struct {
	mark byte
	text string
}

// parseSide reads lines that start with one of marks and a space.
func (p *parser) parseSide(marks string) []markedLine {
	var side []markedLine
	for ; p.more(); p.advance() {
		line := p.peek(0)
		switch {
		case p.at(0, `\`) && len(side) > 0:
			last := &side[len(side)-1]
			last.text = strings.TrimSuffix(last.text, "\n")
		case line != "" && strings.IndexByte(marks, line[0]) >= 0 && (len(line) == 1 || line[1] == ' ' || line[1] == '\t'):
			if !p.dosLines {
				line = strings.TrimSuffix(p.current, "\n")
			}
			side = append(side, markedLine{line[0], line[min(2, len(line)):] + "\n"})
		default:
			return side
		}
	}
	return side
}

func (p *parser) parseContext(d *fileDiff) error {
	p.notes.addLine(notUnified, d.line)
	d.notUnified = true
	d.oldName, _ = p.parseName()
	d.newName, d.deleted = p.parseName()
	for p.at(0, contextSeparator) {
		p.advance()
		h := &hunk{line: p.number, text: p.current}
		var sides [2][]markedLine
		for i, marks := range []string{" -!", " +!"} {
			m := contextRange.FindStringSubmatch(p.peek(0))
			if m == nil {
				return p.errorf("%s: expected a range of lines, such as *** 12,18 **** or --- 12,19 ----", printable(d.name()))
			}
			first := number(m[1], 0)
			p.advance()
			if sides[i] = p.parseSide(marks); len(sides[i]) > 0 && len(sides[i]) < number(m[2], first)-first+1 {
				return p.errorf("%s: the hunk ends with fewer lines than %s counts; is the patch cut short?", printable(d.name()), m[0])
			}
			if i == 0 {
				h.start = first
			}
		}
		h.interleave(sides[0], sides[1])
		if h.oldLines > 0 {
			h.start = max(0, h.start-1)
		}
		d.add(h)
	}
	return nil
}

// interleave gives h, which has only its header, the lines of two sides. A side
// with no change is empty.
func (h *hunk) interleave(old, added []markedLine) {
	text := []byte(h.text)
	add := func(op byte, line string) {
		h.count(op)
		if text = append(append(text, op), line...); !strings.HasSuffix(line, "\n") {
			text = append(text, "\n\\\n"...)
		}
	}
	for len(old)+len(added) > 0 {
		switch {
		case len(old) > 0 && old[0].mark != ' ':
			add('-', old[0].text)
			old = old[1:]
		case len(added) > 0 && added[0].mark != ' ':
			add('+', added[0].text)
			added = added[1:]
		case len(old) > 0:
			add(' ', old[0].text)
			old, added = old[1:], added[min(1, len(added)):]
		default:
			add(' ', added[0].text)
			added = added[1:]
		}
	}
	h.text = string(text)
}

// atNormal reports whether a hunk in diff's default format starts here. It has
// no header of its own, so a line before it must have named the file.
func (p *parser) atNormal() bool {
	return p.lastName != "" && (p.at(1, "<") || p.at(1, ">")) && normalCommand.MatchString(p.peek(0))
}

func (p *parser) parseNormal(d *fileDiff) error {
	p.notes.addLine(notUnified, d.line)
	d.oldName, d.newName = p.lastName, p.lastName
	for p.atNormal() {
		m := normalCommand.FindStringSubmatch(p.peek(0))
		h := &hunk{line: p.number, text: p.current, start: number(m[1], 0)}
		p.advance()
		old := p.parseSide("<")
		if m[2] == "c" && p.peek(0) == "---" {
			p.advance()
		}
		added := p.parseSide(">")
		if (len(old) == 0) != (m[2] == "a") || (len(added) == 0) != (m[2] == "d") {
			return p.errorf("%s: the lines of the hunk do not fit its command, %s", printable(d.name()), m[0])
		}
		if h.interleave(old, added); len(old) > 0 {
			h.start = max(0, h.start-1)
		}
		d.add(h)
	}
	p.lastName = ""
	return nil
}
