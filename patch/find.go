package patch

import (
	"iter"
	"slices"
	"sort"
)

// placement is where a hunk goes.
type placement struct {
	*hunk
	at   int // the index in the file of its first old line; with fuzz, perhaps negative
	fuzz int
}

func (p placement) offset() int      { return p.at - p.start }
func (p placement) changeStart() int { return p.at + p.leading }
func (p placement) changeEnd() int   { return p.at + p.oldLines - p.trailing }

// finder finds the places of hunks in one file.
type finder struct {
	doc   *document
	hunks []*hunk // by stated position
	exact bool    // lines must be equal, and not only their looseKey
	// budget is the work allowed for one pass over the hunks. It keeps the time
	// linear even for a file of like lines, and is far more than real patches need.
	budget int
	steps  int      // what is left of it
	old    []string // the old side of the hunk that is being placed
}

func newFinder(doc *document, hunks []*hunk, exact bool) *finder {
	const baseSteps, stepsPerLine = 1 << 22, 64
	f := &finder{doc: doc, hunks: slices.Clone(hunks), exact: exact, budget: baseSteps + stepsPerLine*doc.len()}
	for _, h := range hunks {
		f.budget += stepsPerLine * max(h.oldLines, h.newLines)
	}
	slices.SortStableFunc(f.hunks, func(a, b *hunk) int { return a.start - b.start })
	return f
}

// allInPlace reports whether every hunk is where any patcher would put it.
func (f *finder) allInPlace(placed []placement) bool {
	end := 0
	for _, p := range placed {
		if p.offset() != 0 || p.at < end || p.earlyInBazel {
			return false
		}
		end = p.at + p.oldLines
	}
	return true
}

// forward places the hunks as GNU patch does: from the top, each after the one
// before and near the same offset. It returns the hunk that has no place, if any.
func (f *finder) forward(maxFuzz int) ([]placement, *hunk) {
	f.steps = f.budget
	placed := make([]placement, 0, len(f.hunks))
	offset, end := 0, 0
	for _, h := range f.hunks {
		free := func(p placement) bool { return p.changeStart() >= end }
		near := h.start + offset
		f.old = h.appendSide(f.old[:0], oldSide)
		// Context on top but none below says that the hunk ends the file.
		if last := f.doc.len() - h.oldLines; h.leading > 0 && h.trailing == 0 && !f.matches(f.old, near) && f.matches(f.old, last) {
			near = last
		}
		p, ok := f.locate(h, near, maxFuzz, free)
		if !ok {
			return nil, h
		}
		placed, offset, end = append(placed, p), p.offset(), p.changeEnd()
	}
	return placed, nil
}

// backward places the hunks as Bazel does: from the bottom, each near its own
// line, in any order, on lines that no other hunk has changed.
func (f *finder) backward(maxFuzz int) ([]placement, *hunk) {
	f.steps = f.budget
	placed := make([]placement, len(f.hunks))
	// Slot 2i is the gap before line i, and slot 2i+1 is the line.
	changed := map[int]bool{}
	free := func(p placement) bool {
		first, end := max(0, p.at+min(p.fuzz, p.leading)), min(f.doc.len(), p.at+p.oldLines-min(p.fuzz, p.trailing))
		if first >= end {
			return first == 0 || first == f.doc.len() || !changed[2*first-1] || !changed[2*first+1]
		}
		for slot := 2*first + 1; slot < 2*end; slot++ {
			if changed[slot] {
				return false
			}
		}
		return true
	}
	for i, h := range slices.Backward(f.hunks) {
		f.old = h.appendSide(f.old[:0], oldSide)
		p, ok := f.locate(h, h.start, maxFuzz, free)
		if !ok {
			return nil, h
		}
		placed[i] = p
		if p.changeStart() == p.changeEnd() && h.newLines > h.oldLines {
			changed[2*p.changeStart()] = true
		}
		for line := p.changeStart(); line < p.changeEnd(); line++ {
			changed[2*line+1] = true
		}
	}
	return placed, nil
}

// locate finds the free place of h, whose old side is f.old, that needs least fuzz and, among those, is
// nearest to near. Fuzz only ever passes over context, and never all of it.
func (f *finder) locate(h *hunk, near, maxFuzz int, free func(placement) bool) (placement, bool) {
	if h.oldLines == 0 {
		p := placement{hunk: h, at: max(0, min(near, f.doc.len()))}
		return p, free(p)
	}
	context := max(h.leading, h.trailing)
	for fuzz := 0; fuzz <= min(maxFuzz, context); fuzz++ {
		top, bottom := max(0, fuzz-context+h.leading), max(0, fuzz-context+h.trailing)
		if top+bottom >= h.oldLines {
			break
		}
		accept := func(at int) bool { return free(placement{h, at - top, fuzz}) }
		if at, ok := f.nearest(f.old[top:h.oldLines-bottom], near+top, accept); ok {
			return placement{h, at - top, fuzz}, true
		}
	}
	return placement{}, false
}

// nearest returns the accepted place of want that is nearest to near; of two,
// the upper. It tries only the places of want's rarest line: those in a range
// that widens, until it is less work to go through the leaves that hold the line.
func (f *finder) nearest(want []string, near int, accept func(at int) bool) (int, bool) {
	if f.matches(want, near) && accept(near) {
		return near, true
	}
	const linesPerStep = 4 // that are only passed over
	rarest, leaves := f.rarest(want)
	key, center := looseKey(want[rarest]), max(0, min(near+rarest, f.doc.len()))
	for reach, all := leafLines, false; !all && f.steps >= 0; reach *= 4 {
		var places []int
		if all = int(leaves.length)*leafLines <= 2*reach; all {
			places = f.doc.placesIn(leaves, key)
		} else {
			places, all = f.doc.placesBetween(center-reach, center+reach+1, key), reach >= f.doc.len()
		}
		f.steps -= reach / linesPerStep
		for at := range outward(places, center) {
			if f.steps--; f.steps < 0 {
				break
			}
			if f.matches(want, at-rarest) && accept(at-rarest) {
				return at - rarest, true
			}
		}
	}
	return 0, false
}

// outward yields sorted places by their distance from center; of two, the upper first.
func outward(places []int, center int) iter.Seq[int] {
	return func(yield func(int) bool) {
		below := sort.SearchInts(places, center)
		for above := below - 1; above >= 0 || below < len(places); {
			next := below
			if below == len(places) || above >= 0 && center-places[above] <= places[below]-center {
				next, above = above, above-1
			} else {
				below++
			}
			if !yield(places[next]) {
				return
			}
		}
	}
}

// rarest returns the index of the line of want that the fewest leaves hold, and
// those leaves.
func (f *finder) rarest(want []string) (rarest int, leaves chain) {
	for i, line := range want {
		if found := f.doc.leavesWith(line); i == 0 || found.length < leaves.length {
			rarest, leaves = i, found
		}
		if leaves.length <= 1 {
			break
		}
	}
	return rarest, leaves
}

func (f *finder) matches(want []string, at int) bool {
	if at < 0 || at+len(want) > f.doc.len() {
		return false
	}
	for i, line := range want {
		if f.steps--; !f.same(f.doc.line(at+i), line) {
			return false
		}
	}
	return true
}

func (f *finder) same(have, want string) bool {
	return have == want || !f.exact && looseKey(have) == looseKey(want)
}

// isApplied reports whether the file holds the new side of h and not the old.
// Fuzz would then add the same lines a second time.
func (f *finder) isApplied(h *hunk) bool {
	holds := func(side byte) bool {
		_, ok := f.nearest(h.appendSide(nil, side), h.start, func(int) bool { return true })
		return ok
	}
	return h.newLines > 0 && h.oldLines > 0 && holds(newSide) && !holds(oldSide)
}
