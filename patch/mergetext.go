package patch

import (
	"cmp"
	"slices"
	"strings"
)

// side is one of the two texts that grew from a base.
type side struct {
	lines   []string
	changes []replacement // those not yet merged
	growth  int           // lines gained by the changes that are merged
}

func sideOf(base []string, text string) *side {
	lines := splitLines(text)
	return &side{lines: lines, changes: diffLines(base, lines)}
}

// take consumes the next change if it starts at or before the base line end,
// and returns where the region then ends.
func (s *side) take(end int) (int, bool) {
	if len(s.changes) == 0 || s.changes[0].start > end {
		return end, false
	}
	c := s.changes[0]
	s.changes, s.growth = s.changes[1:], c.newEnd-c.end
	return max(end, c.end), true
}

// nextStart returns the base line of the next change, or fallback if none is left.
func (s *side) nextStart(fallback int) int {
	if len(s.changes) == 0 {
		return fallback
	}
	return s.changes[0].start
}

// mergeText merges by lines, and counts the conflicts. As in git, changes that
// touch conflict; the markers are those of git's diff3 style.
func mergeText(baseText, editedText, newText string, opts MergeOptions) (string, int) {
	ending := "\n"
	if first, _, _ := strings.Cut(newText, "\n"); strings.HasSuffix(first, "\r") {
		ending = "\r\n"
	}
	base := splitLines(baseText)
	ours, theirs := sideOf(base, editedText), sideOf(base, newText)
	var out strings.Builder
	write := func(lines []string) { out.WriteString(strings.Join(lines, "")) }
	section := func(marker string, lines []string) {
		out.WriteString(marker + ending + withNewline(strings.Join(lines, "")))
	}
	next, conflicts := 0, 0
	for len(ours.changes)+len(theirs.changes) > 0 {
		start := min(ours.nextStart(len(base)), theirs.nextStart(len(base)))
		ourStart, theirStart, end := start+ours.growth, start+theirs.growth, start
		for more := true; more; {
			if end, more = ours.take(end); !more {
				end, more = theirs.take(end)
			}
		}
		write(base[next:start])
		was, our, their := base[start:end], ours.lines[ourStart:end+ours.growth], theirs.lines[theirStart:end+theirs.growth]
		switch {
		case slices.Equal(our, was), slices.Equal(our, their):
			write(their)
		case slices.Equal(their, was):
			write(our)
		default:
			conflicts++
			section("<<<<<<< "+printable(cmp.Or(opts.EditedLabel, "edited")), our)
			section("||||||| "+printable(cmp.Or(opts.BaseLabel, "base")), was)
			section("=======", their)
			section(">>>>>>> "+printable(cmp.Or(opts.NewLabel, "upstream")), nil)
		}
		next = end
	}
	write(base[next:])
	return out.String(), conflicts
}
