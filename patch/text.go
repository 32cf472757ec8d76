package patch

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"
	"unsafe"
)

// normalize gives text the endings that Bazel's patcher writes. To Bazel a
// carriage return on its own ends a line too.
func normalize(text string, splitAtCR bool) string {
	text = strings.ReplaceAll(text, "\r\n", "\n")
	if splitAtCR {
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	return withNewline(text)
}

func withNewline(text string) string {
	if text == "" || strings.HasSuffix(text, "\n") {
		return text
	}
	return text + "\n"
}

// cutEnding removes one line ending.
func cutEnding(line string) string { return strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r") }

// trimEnding also removes the carriage returns before it.
func trimEnding(line string) string {
	for line != "" && (line[len(line)-1] == '\n' || line[len(line)-1] == '\r') {
		line = line[:len(line)-1]
	}
	return line
}

// view returns data as a string with no copy. Data must not change while the
// string, or any part of it, is in use.
func view(data []byte) string { return unsafe.String(unsafe.SliceData(data), len(data)) }

func splitLines(text string) []string { return slices.Collect(strings.Lines(text)) }

func isBinary(content string) bool { return strings.Contains(content, "\x00") }

// looseKey is what Bazel compares of a line: not its ending, and not which
// bytes it has that are not UTF-8.
func looseKey(line string) string {
	if line = trimEnding(line); !utf8.ValidString(line) {
		return string([]rune(line))
	}
	return line
}

// hasInnerCR reports whether a line of h would be two lines to Bazel.
func (h *hunk) hasInnerCR() bool {
	if !strings.Contains(h.text, "\r") {
		return false
	}
	for _, line := range h.lines() {
		if strings.Contains(cutEnding(line), "\r") {
			return true
		}
	}
	return false
}

// editText returns content with the hunks of d applied.
func (a *applier) editText(name, content string, d *fileDiff, exact bool) (string, error) {
	doc := newDocument(content)
	if err := a.editDocument(name, doc, d, exact); err != nil {
		return "", err
	}
	return doc.String(), nil
}

// editDocument applies the hunks of d.
func (a *applier) editDocument(name string, doc *document, d *fileDiff, exact bool) error {
	if len(d.hunks) == 0 && (exact || doc.zeros > 0 || doc.notUTF8 > 0) {
		if !exact {
			a.notes.add(notUTF8, name)
		}
		return nil
	}
	if !exact {
		innerCR := slices.ContainsFunc(d.hunks, (*hunk).hasInnerCR)
		if innerCR {
			a.notes.add(carriageReturn, name)
		}
		if doc.dosEndings > 0 || doc.returns > 0 && !innerCR || doc.endsOpen() {
			*doc = *newDocument(normalize(doc.String(), !innerCR))
		}
	}
	placed, err := a.place(name, newFinder(doc, d.hunks, exact))
	if err != nil {
		return err
	}
	slices.SortStableFunc(placed, func(a, b placement) int {
		return cmp.Or(a.changeStart()-b.changeStart(), a.changeEnd()-b.changeEnd())
	})
	if len(placed)*leafLines > doc.len() {
		doc.index = nil // most leaves change, so it is no more work to make again if it is needed
	}
	for _, p := range slices.Backward(placed) {
		if p.changes { // else it is all context, which other hunks are free to change
			splice(doc, p, exact)
		}
	}
	if !exact && doc.notUTF8 > 0 {
		a.notes.add(notUTF8, name)
	}
	return nil
}

// splice puts a hunk in its place. Context comes from the file, not from the patch.
func splice(doc *document, p placement, exact bool) {
	start, end := p.changeStart(), p.changeEnd()
	lines := make([]string, 0, p.newLines-p.leading-p.trailing+1)
	if start > 0 && start == doc.len() { // the line before may need its newline
		start--
		lines = append(lines, doc.line(start))
	}
	at := p.at
	for op, line := range p.lines() {
		switch {
		case op == ' ' && at >= p.changeStart() && at < end:
			lines = append(lines, doc.line(at))
		case op == '+' && (exact || strings.HasSuffix(line, "\n") && !strings.HasSuffix(line, "\r\n")):
			lines = append(lines, line)
		case op == '+':
			lines = append(lines, cutEnding(line)+"\n")
		}
		if op != '+' {
			at++
		}
	}
	for i, line := range lines {
		if isLast := i == len(lines)-1 && end == doc.len(); !isLast && !strings.HasSuffix(line, "\n") {
			lines[i] += "\n"
		} else if line == "" {
			lines = lines[:i]
		}
	}
	doc.replace(start, end-start, lines...)
}
