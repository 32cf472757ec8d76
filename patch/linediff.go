package patch

import (
	"sort"

	"github.com/aymanbagabas/go-udiff/lcs"
)

// replacement says that the old lines [start, end) become the new lines
// [newStart, newEnd).
type replacement struct{ start, end, newStart, newEnd int }

// diffLines returns, in order, the replacements that turn a into b. No two of
// them touch.
//
// The library's search gives up after 100 differences, so the texts are first
// cut at the lines that each has just once, and it only sees what lies between.
func diffLines(a, b []string) []replacement {
	const deepest = 8
	var found []replacement
	add := func(r replacement) {
		if last := len(found) - 1; last >= 0 && found[last].end == r.start {
			found[last].end, found[last].newEnd = r.end, r.newEnd
		} else if r.start < r.end || r.newStart < r.newEnd {
			found = append(found, r)
		}
	}
	var compare func(r replacement, depth int)
	compare = func(r replacement, depth int) {
		r = r.trim(a, b)
		left, right := a[r.start:r.end], b[r.newStart:r.newEnd]
		if len(left) == 0 || len(right) == 0 {
			add(r)
			return
		}
		var cuts []anchor
		if depth < deepest {
			cuts = anchors(left, right)
		}
		if len(cuts) == 0 {
			for _, d := range lcs.DiffLines(left, right) {
				add(replacement{r.start + d.Start, r.start + d.End, r.newStart + d.ReplStart, r.newStart + d.ReplEnd})
			}
			return
		}
		start, newStart := r.start, r.newStart
		for _, cut := range append(cuts, anchor{len(left), len(right)}) {
			compare(replacement{start, r.start + cut.a, newStart, r.newStart + cut.b}, depth+1)
			start, newStart = r.start+cut.a+1, r.newStart+cut.b+1
		}
	}
	compare(replacement{0, len(a), 0, len(b)}, 0)
	return found
}

// trim leaves out the lines that both sides start or end with.
func (r replacement) trim(a, b []string) replacement {
	for r.start < r.end && r.newStart < r.newEnd && a[r.start] == b[r.newStart] {
		r.start, r.newStart = r.start+1, r.newStart+1
	}
	for r.start < r.end && r.newStart < r.newEnd && a[r.end-1] == b[r.newEnd-1] {
		r.end, r.newEnd = r.end-1, r.newEnd-1
	}
	return r
}

// anchor is the two places of a line.
type anchor struct{ a, b int }

// anchors returns the longest series of lines that a and b each have once, and
// in the same order.
func anchors(a, b []string) []anchor {
	type count struct{ inA, inB, atB int }
	counts := make(map[string]count, len(a))
	for _, line := range a {
		counts[line] = count{inA: counts[line].inA + 1}
	}
	for i, line := range b {
		if t, ok := counts[line]; ok {
			counts[line] = count{t.inA, t.inB + 1, i}
		}
	}
	var unique []anchor
	var tails, previous []int // tails[n] ends the best series of length n+1; both index unique
	for i, line := range a {
		t := counts[line]
		if t.inA != 1 || t.inB != 1 {
			continue
		}
		n := sort.Search(len(tails), func(n int) bool { return unique[tails[n]].b > t.atB })
		previous = append(previous, -1)
		if n > 0 {
			previous[len(unique)] = tails[n-1]
		}
		if n == len(tails) {
			tails = append(tails, 0)
		}
		tails[n] = len(unique)
		unique = append(unique, anchor{i, t.atB})
	}
	series := make([]anchor, len(tails))
	for n := len(tails) - 1; n >= 0; n-- {
		series[n] = unique[tails[n]]
		if n > 0 {
			tails[n-1] = previous[tails[n]]
		}
	}
	return series
}
