package patch

import (
	"fmt"
	"iter"
	"strings"
)

// hunk is one run of changes with its context.
type hunk struct {
	// text is its header line and its lines in the unified format. As a rule
	// that is a piece of the patch, so that a hunk costs little memory.
	text   string
	line   int // of its header in the patch
	number int // among the hunks of its file, from 1
	// start is the index of its first old line in the file or, if it has none,
	// of the line that it goes before.
	start              int
	oldLines, newLines int
	leading, trailing  int // the unchanged lines at each end

	changes      bool // it is not all context
	dosLines     bool // a \r before a \n is not content
	earlyInBazel bool // Bazel would insert the hunk one line before start
}

// count takes note of one more line.
func (h *hunk) count(op byte) {
	if op != '+' {
		h.oldLines++
	}
	if op != '-' {
		h.newLines++
	}
	switch {
	case op != ' ':
		h.changes, h.trailing = true, 0
	case h.changes:
		h.trailing++
	default:
		h.leading++
	}
}

// lines yields ' ', '-' or '+' with each line, which has the ending that the
// patch gives it.
func (h *hunk) lines() iter.Seq2[byte, string] {
	return func(yield func(byte, string) bool) {
		for rest := h.text[len(firstLine(h.text)):]; rest != ""; {
			line := firstLine(rest)
			rest = rest[len(line):]
			op := line[0]
			switch op {
			case '\\':
				continue
			case ' ', '-', '+':
				line = line[1:]
			default: // its leading space was lost
				op = ' '
			}
			if h.dosLines && strings.HasSuffix(line, "\r\n") {
				line = line[:len(line)-len("\r\n")] + "\n"
			}
			if strings.HasPrefix(rest, `\`) {
				line = strings.TrimSuffix(line, "\n")
			}
			if !yield(op, line) {
				return
			}
		}
	}
}

// The sides of a hunk, by the op of the lines that only they have.
const (
	oldSide = '-'
	newSide = '+'
)

// appendSide appends the lines of one side.
func (h *hunk) appendSide(lines []string, side byte) []string {
	for op, line := range h.lines() {
		if op == side || op == ' ' {
			lines = append(lines, line)
		}
	}
	return lines
}

// describe shows the start of the hunk for an error message.
func (h *hunk) describe() string {
	const longest = 12
	header := trimEnding(firstLine(h.text))
	if unified, ok := parseHunkHeader(header); ok {
		header = unified.text
	}
	var b strings.Builder
	b.WriteString("    " + printable(header))
	count := 0
	for op, line := range h.lines() {
		if count++; count <= longest {
			fmt.Fprintf(&b, "\n    %c%s", op, printable(trimEnding(line)))
		}
	}
	if count > longest {
		fmt.Fprintf(&b, "\n    (%d more lines)", count-longest)
	}
	return b.String()
}
