package patch

import (
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"
)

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
	a.notePlacements(name, chosen, f.doc.len())
	return chosen, nil
}

func isPlainShift(placed []placement) bool {
	return !slices.ContainsFunc(placed, func(p placement) bool { return p.fuzz > 0 || p.offset() != placed[0].offset() })
}

func (a *applier) notePlacements(name string, placed []placement, fileLines int) {
	for _, p := range placed {
		where := func() string { return name + ", hunk " + strconv.Itoa(p.number) }
		switch {
		case p.fuzz > a.opts.Bazel.Fuzz && !a.opts.Exact:
			a.notes.add(fuzzRefused, where())
		case p.fuzz > 0:
			a.notes.add(fuzzed, where())
		case p.oldLines == 0:
			if p.earlyInBazel && p.start <= fileLines {
				a.notes.add(misplaced, where())
			}
		case p.offset() != 0:
			a.notes.add(shifted, fmt.Sprintf("%s: %+d lines", where(), p.offset()))
		}
	}
}

// explain says why a hunk has no place.
func (f *finder) explain(name string, h *hunk) error {
	reason, fix := "it overlaps another hunk, or is out of order", "refresh the patch for this version"
	for i, want := range h.appendSide(nil, oldSide) {
		at := h.start + i
		if at >= f.doc.len() {
			reason = fmt.Sprintf("the file has only %d lines", f.doc.len())
			break
		}
		if have := f.doc.line(at); !f.same(have, want) {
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
