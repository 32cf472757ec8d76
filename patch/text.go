package patch

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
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
	inner := func(line string) bool { return strings.Contains(line[:max(0, len(line)-len("\r\n"))], "\r") }
	return slices.ContainsFunc(h.old, inner) || slices.ContainsFunc(h.new, inner)
}

// editText returns content with the hunks of d applied.
func (a *applier) editText(name, content string, d *fileDiff, exact bool) (string, error) {
	if len(d.hunks) == 0 && (exact || isBinary(content) || !utf8.ValidString(content)) {
		if !exact {
			a.notes.add(notUTF8, name)
		}
		return content, nil
	}
	key := func(line string) string { return line }
	if !exact {
		innerCR := slices.ContainsFunc(d.hunks, (*hunk).hasInnerCR)
		if innerCR {
			a.notes.add(carriageReturn, name)
		}
		content, key = normalize(content, !innerCR), looseKey
	}
	lines := splitLines(content)
	placed, err := a.place(name, newFinder(lines, d.hunks, key))
	if err != nil {
		return "", err
	}
	result := splice(lines, placed, exact)
	if !exact && !utf8.ValidString(result) {
		a.notes.add(notUTF8, name)
	}
	return result, nil
}

// splice writes lines with the hunks in their places. Context comes from the
// file, not from the patch.
func splice(lines []string, placed []placement, exact bool) string {
	slices.SortStableFunc(placed, func(a, b placement) int {
		return cmp.Or(a.changeStart()-b.changeStart(), a.changeEnd()-b.changeEnd())
	})
	var out strings.Builder
	open := false // the last line written has no newline
	write := func(lines ...string) {
		for _, line := range lines {
			if open {
				out.WriteByte('\n')
			}
			out.WriteString(line)
			open = !strings.HasSuffix(line, "\n")
		}
	}
	next := 0
	for _, p := range placed {
		if p.leading == len(p.ops) {
			continue // all context, which other hunks are free to change
		}
		write(lines[next:p.changeStart()]...)
		next = p.changeStart()
		added := p.new[p.leading:]
		for _, op := range p.ops[p.leading : len(p.ops)-p.trailing] {
			switch {
			case op == ' ':
				write(lines[next])
			case op == '+' && exact:
				write(added[0])
			case op == '+':
				write(strings.TrimSuffix(strings.TrimSuffix(added[0], "\n"), "\r") + "\n")
			}
			if op != '+' {
				next++
			}
			if op != '-' {
				added = added[1:]
			}
		}
	}
	write(lines[next:]...)
	return out.String()
}

// place decides where each hunk goes. GNU patch and Bazel search differently;
// where they disagree Bazel wins, unless GNU patch has the plain answer that the
// whole file has shifted.
func (a *applier) place(name string, f *finder) ([]placement, error) {
	gnu, failed := f.forward(0)
	if failed == nil && f.allInPlace(gnu) {
		return gnu, nil
	}
	bazel, bazelFailed := f.backward(min(a.opts.Bazel.Fuzz, a.opts.Fuzz))
	bazelUnknown := f.steps < 0
	if failed != nil && (bazelFailed == nil || !f.isApplied(failed)) {
		gnu, failed = f.forward(a.opts.Fuzz)
	}
	chosen := gnu
	switch {
	case failed != nil && bazelFailed != nil && (bazelUnknown || f.steps < 0):
		return nil, fmt.Errorf("%s: the hunks are too far from their lines to be found; refresh the patch", name)
	case failed != nil && bazelFailed != nil:
		return nil, f.explain(name, failed)
	case failed != nil:
		chosen = bazel
	case bazelFailed != nil:
		if !bazelUnknown && !slices.ContainsFunc(gnu, func(p placement) bool { return p.fuzz > a.opts.Bazel.Fuzz }) {
			a.notes.add(placeRefused, name)
		}
	case slices.EqualFunc(gnu, bazel, func(a, b placement) bool { return a.at == b.at }):
	case a.opts.Exact || isPlainShift(gnu):
		a.notes.add(misplaced, name)
	default:
		a.notes.add(ambiguous, name)
		chosen = bazel
	}
	a.notePlacements(name, chosen, len(f.lines))
	return chosen, nil
}

func isPlainShift(placed []placement) bool {
	return !slices.ContainsFunc(placed, func(p placement) bool { return p.fuzz > 0 || p.offset() != placed[0].offset() })
}

func (a *applier) notePlacements(name string, placed []placement, fileLines int) {
	for _, p := range placed {
		where := fmt.Sprintf("%s, hunk %d", name, p.number)
		switch {
		case p.fuzz > a.opts.Bazel.Fuzz && !a.opts.Exact:
			a.notes.add(fuzzRefused, where)
		case p.fuzz > 0:
			a.notes.add(fuzzed, where)
		case len(p.old) == 0:
			if p.earlyInBazel && p.start <= fileLines {
				a.notes.add(misplaced, where)
			}
		case p.offset() != 0:
			a.notes.add(shifted, fmt.Sprintf("%s: %+d lines", where, p.offset()))
		}
	}
}

// explain says why a hunk has no place.
func (f *finder) explain(name string, h *pattern) error {
	reason, fix := "it overlaps another hunk, or is out of order", "refresh the patch for this version"
	for i, want := range h.old {
		at := h.start + i
		if at >= len(f.lines) {
			reason = fmt.Sprintf("the file has only %d lines", len(f.lines))
			break
		}
		if have := f.lines[at]; f.key(have) != f.key(want) {
			if utf8.ValidString(have) != utf8.ValidString(want) {
				fix = "the patch and the file have different encodings, so save the patch in the file's"
			} else if trimEnding(have) == trimEnding(want) {
				fix = "only the line endings differ, so give the patch those of the file"
			} else {
				have, want = trimEnding(have), trimEnding(want)
			}
			reason = fmt.Sprintf("line %d of the file is %q, not %q, and the hunk fits nowhere else",
				at+1, shorten(have), shorten(want))
			break
		}
	}
	if f.isApplied(h) {
		fix = "the change seems to be there already, so drop it from the patch"
	}
	return fmt.Errorf("%s: hunk %d, at line %d of the patch, does not apply: %s; %s\n%s", name, h.number, h.line, reason, fix, h.describe())
}
