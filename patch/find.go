package patch

import (
	"slices"
	"sort"
)

// pattern is a hunk that is ready to be looked for.
type pattern struct {
	*hunk
	number            int // among the hunks of its file, from 1
	leading, trailing int
}

// placement is where a hunk goes.
type placement struct {
	*pattern
	at   int // the index in the file of its first old line; with fuzz, perhaps negative
	fuzz int
}

func (p placement) offset() int      { return p.at - p.start }
func (p placement) changeStart() int { return p.at + p.leading }
func (p placement) changeEnd() int   { return p.at + len(p.old) - p.trailing }

// finder finds the places of hunks in one file.
type finder struct {
	lines []string
	hunks []*pattern // by stated position
	key   func(line string) string
	index map[string][]int // the places of each key; made when a hunk is not at its line
	// budget is the work allowed for one pass over the hunks. It keeps the time
	// linear even for a file of like lines, and is far more than real patches need.
	budget int
	steps  int // what is left of it
}

func newFinder(lines []string, hunks []*hunk, key func(string) string) *finder {
	const baseSteps, stepsPerLine = 1 << 22, 64
	f := &finder{lines: lines, key: key, budget: baseSteps + stepsPerLine*len(lines)}
	for i, h := range hunks {
		leading, trailing := h.context()
		f.hunks = append(f.hunks, &pattern{h, i + 1, leading, trailing})
		f.budget += stepsPerLine * len(h.ops)
	}
	slices.SortStableFunc(f.hunks, func(a, b *pattern) int { return a.start - b.start })
	return f
}

// allInPlace reports whether every hunk is where any patcher would put it.
func (f *finder) allInPlace(placed []placement) bool {
	end := 0
	for _, p := range placed {
		if p.offset() != 0 || p.at < end || p.earlyInBazel {
			return false
		}
		end = p.at + len(p.old)
	}
	return true
}

// forward places the hunks as GNU patch does: from the top, each after the one
// before and near the same offset. It returns the hunk that has no place, if any.
func (f *finder) forward(maxFuzz int) ([]placement, *pattern) {
	f.steps = f.budget
	placed := make([]placement, 0, len(f.hunks))
	offset, end := 0, 0
	for _, h := range f.hunks {
		free := func(p placement) bool { return p.changeStart() >= end }
		near := h.start + offset
		// Context on top but none below says that the hunk ends the file.
		if last := len(f.lines) - len(h.old); h.leading > 0 && h.trailing == 0 && !f.matches(h.old, near) && f.matches(h.old, last) {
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
func (f *finder) backward(maxFuzz int) ([]placement, *pattern) {
	f.steps = f.budget
	placed := make([]placement, len(f.hunks))
	// Slot 2i is the gap before line i, and slot 2i+1 is the line.
	changed := make([]bool, 2*len(f.lines)+1)
	free := func(p placement) bool {
		first, end := max(0, p.at+min(p.fuzz, p.leading)), min(len(f.lines), p.at+len(p.old)-min(p.fuzz, p.trailing))
		if first >= end {
			return first == 0 || first == len(f.lines) || !changed[2*first-1] || !changed[2*first+1]
		}
		return !slices.Contains(changed[2*first+1:2*end], true)
	}
	for i, h := range slices.Backward(f.hunks) {
		p, ok := f.locate(h, h.start, maxFuzz, free)
		if !ok {
			return nil, h
		}
		placed[i] = p
		if p.changeStart() == p.changeEnd() && len(h.new) > len(h.old) {
			changed[2*p.changeStart()] = true
		}
		for line := p.changeStart(); line < p.changeEnd(); line++ {
			changed[2*line+1] = true
		}
	}
	return placed, nil
}

// locate finds the free place of h that needs least fuzz and, among those, is
// nearest to near. Fuzz only ever passes over context, and never all of it.
func (f *finder) locate(h *pattern, near, maxFuzz int, free func(placement) bool) (placement, bool) {
	if len(h.old) == 0 {
		p := placement{pattern: h, at: max(0, min(near, len(f.lines)))}
		return p, free(p)
	}
	context := max(h.leading, h.trailing)
	for fuzz := 0; fuzz <= min(maxFuzz, context); fuzz++ {
		top, bottom := max(0, fuzz-context+h.leading), max(0, fuzz-context+h.trailing)
		if top+bottom >= len(h.old) {
			break
		}
		accept := func(at int) bool { return free(placement{h, at - top, fuzz}) }
		if at, ok := f.nearest(h.old[top:len(h.old)-bottom], near+top, accept); ok {
			return placement{h, at - top, fuzz}, true
		}
	}
	return placement{}, false
}

// nearest returns the accepted place of want that is nearest to near; of two,
// the upper. It tries only the places of want's rarest line.
func (f *finder) nearest(want []string, near int, accept func(at int) bool) (int, bool) {
	if f.matches(want, near) && accept(near) {
		return near, true
	}
	rarest, places := f.rarest(want)
	center := near + rarest
	below := sort.SearchInts(places, center)
	for above := below - 1; f.steps >= 0 && (above >= 0 || below < len(places)); f.steps-- {
		var at int
		if below == len(places) || above >= 0 && center-places[above] <= places[below]-center {
			at, above = places[above]-rarest, above-1
		} else {
			at, below = places[below]-rarest, below+1
		}
		if f.matches(want, at) && accept(at) {
			return at, true
		}
	}
	return 0, false
}

// rarest returns the index of the line of want that the file has least often,
// and its places.
func (f *finder) rarest(want []string) (rarest int, places []int) {
	if f.index == nil {
		f.index = make(map[string][]int, len(f.lines))
		for i, line := range f.lines {
			key := f.key(line)
			f.index[key] = append(f.index[key], i)
		}
	}
	for i, line := range want {
		if found := f.index[f.key(line)]; i == 0 || len(found) < len(places) {
			rarest, places = i, found
		}
	}
	return rarest, places
}

func (f *finder) matches(want []string, at int) bool {
	if at < 0 || at+len(want) > len(f.lines) {
		return false
	}
	for i, line := range want {
		f.steps--
		if have := f.lines[at+i]; have != line && f.key(have) != f.key(line) {
			return false
		}
	}
	return true
}

// isApplied reports whether the file holds the new side of h and not the old.
// Fuzz would then add the same lines a second time.
func (f *finder) isApplied(h *pattern) bool {
	holds := func(side []string) bool {
		_, ok := f.nearest(side, h.start, func(int) bool { return true })
		return ok
	}
	return len(h.new) > 0 && len(h.old) > 0 && holds(h.new) && !holds(h.old)
}
