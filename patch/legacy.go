package patch

import (
	"regexp"
	"strings"
)

// This file reads the two older formats that GNU patch takes and Bazel does
// not: those of diff -c and of diff with no option.

const contextSeparator = "***************"

var (
	contextRange  = regexp.MustCompile(`^(?:\*\*\*|---) (\d{1,9})(?:,(\d{1,9}))? (?:\*\*\*\*|----)`)
	normalCommand = regexp.MustCompile(`^(\d{1,9})(?:,\d{1,9})?([acd])\d{1,9}(?:,\d{1,9})?$`)
)

// markedLine is a line of one side of a hunk, with the mark in its first column.
type markedLine struct {
	mark byte
	text string
}

// parseSide reads lines that start with one of marks and a space.
func (p *parser) parseSide(marks string) []markedLine {
	var side []markedLine
	for ; p.more(); p.next++ {
		line := p.peek(0)
		switch {
		case p.at(0, `\`) && len(side) > 0:
			last := &side[len(side)-1]
			last.text = strings.TrimSuffix(last.text, "\n")
		case line != "" && strings.IndexByte(marks, line[0]) >= 0 && (len(line) == 1 || line[1] == ' ' || line[1] == '\t'):
			side = append(side, markedLine{line[0], p.content(2)})
		default:
			return side
		}
	}
	return side
}

func (p *parser) parseContext(d *fileDiff) error {
	p.notes.addLine(notUnified, d.line)
	d.oldName, _ = p.parseName()
	d.newName, d.deleted = p.parseName()
	for p.at(0, contextSeparator) {
		p.next++
		h := &hunk{line: p.next + 1, header: p.peek(0)}
		var sides [2][]markedLine
		for i, marks := range []string{" -!", " +!"} {
			m := contextRange.FindStringSubmatch(p.peek(0))
			if m == nil {
				return p.errorf("%s: expected a range of lines, such as *** 12,18 **** or --- 12,19 ----", printable(d.name()))
			}
			first := number(m[1], 0)
			p.next++
			if sides[i] = p.parseSide(marks); len(sides[i]) > 0 && len(sides[i]) < number(m[2], first)-first+1 {
				return p.errorf("%s: the hunk ends with fewer lines than %s counts; is the patch cut short?", printable(d.name()), m[0])
			}
			if i == 0 {
				h.start = first
			}
		}
		h.interleave(sides[0], sides[1])
		if len(h.old) > 0 {
			h.start = max(0, h.start-1)
		}
		d.hunks = append(d.hunks, h)
	}
	return nil
}

// interleave joins the sides of a context hunk. A side with no change is empty.
func (h *hunk) interleave(old, added []markedLine) {
	for len(old)+len(added) > 0 {
		switch {
		case len(old) > 0 && old[0].mark != ' ':
			h.add('-', old[0].text)
			old = old[1:]
		case len(added) > 0 && added[0].mark != ' ':
			h.add('+', added[0].text)
			added = added[1:]
		case len(old) > 0:
			h.add(' ', old[0].text)
			old, added = old[1:], added[min(1, len(added)):]
		default:
			h.add(' ', added[0].text)
			added = added[1:]
		}
	}
}

// atNormal reports whether a hunk in diff's default format starts here. It has
// no header of its own, so a line before it must have named the file.
func (p *parser) atNormal() bool {
	return p.lastName != "" && (p.at(1, "<") || p.at(1, ">")) && normalCommand.MatchString(p.peek(0))
}

func (p *parser) parseNormal(d *fileDiff) error {
	p.notes.addLine(notUnified, d.line)
	d.oldName, d.newName = name{text: p.lastName}, name{text: p.lastName}
	for p.atNormal() {
		m := normalCommand.FindStringSubmatch(p.peek(0))
		h := &hunk{line: p.next + 1, header: m[0], start: number(m[1], 0)}
		p.next++
		old := p.parseSide("<")
		if m[2] == "c" && p.peek(0) == "---" {
			p.next++
		}
		added := p.parseSide(">")
		if (len(old) == 0) != (m[2] == "a") || (len(added) == 0) != (m[2] == "d") {
			return p.errorf("%s: the lines of the hunk do not fit its command, %s", printable(d.name()), m[0])
		}
		if h.interleave(old, added); len(old) > 0 {
			h.start = max(0, h.start-1)
		}
		d.hunks = append(d.hunks, h)
	}
	p.lastName = ""
	return nil
}
