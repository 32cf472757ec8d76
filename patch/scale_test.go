package patch

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
)

// shape is a way for a patch to be large.
type shape struct {
	name                           string
	files, diffs, offset, shuffled bool
}

func shapes() []shape {
	return []shape{
		{name: "hunks"},
		{name: "hunks at an offset", offset: true},
		{name: "diffs", diffs: true},
		{name: "diffs at an offset", diffs: true, offset: true, shuffled: true},
		{name: "files", diffs: true, files: true},
	}
}

// make returns a patch with count hunks, and the files before and after it.
func (s shape) make(count int) (before, after files, patch []byte) {
	before, after = files{}, files{}
	var old, edited strings.Builder
	order := make([]int, count)
	for i := range order {
		order[i] = i
		if s.files {
			old.Reset()
			edited.Reset()
		}
		fmt.Fprintf(&old, "before %d\nold %[1]d\nafter %[1]d\n", i)
		fmt.Fprintf(&edited, "before %d\nnew %[1]d\nafter %[1]d\n", i)
		before[s.file(i)], after[s.file(i)] = old.String(), edited.String()
	}
	if s.shuffled {
		order = rand.New(rand.NewPCG(1, 2)).Perm(count)
	}
	for _, i := range order {
		if s.diffs || i == 0 {
			patch = fmt.Appendf(patch, "diff\n--- a/%s\n+++ b/%[1]s\n", s.file(i))
		}
		line := 3*i + 1
		if s.files {
			line = 1
		} else if s.offset {
			line = i + 2
		}
		patch = fmt.Appendf(patch, "@@ -%d,3 +%[1]d,3 @@\n before %[2]d\n-old %[2]d\n+new %[2]d\n after %[2]d\n", line, i)
	}
	return before, after, patch
}

func (s shape) file(hunk int) string {
	if s.files {
		return fmt.Sprintf("d%d/f%d", hunk/50, hunk)
	}
	return "f"
}

// What is allocated bounds the memory, and shows if a file is copied for each diff.
func TestAllocationIsLinearInThePatch(t *testing.T) {
	for _, s := range shapes() {
		if s.files {
			continue // slow to write, and each file is read once
		}
		before, after, patch := s.make(5000)
		dir := before.writeTo(t, t.TempDir())
		var start, end runtime.MemStats
		runtime.ReadMemStats(&start)
		_, err := Apply(t.Context(), dir, patch, Options{Strip: 1})
		runtime.ReadMemStats(&end)
		must(t, err)
		wantFiles(t, dir, after)
		if times := (end.TotalAlloc - start.TotalAlloc) / uint64(len(patch)); times > 20 {
			t.Errorf("%s: allocated %d times the size of the patch", s.name, times)
		}
	}
}

func BenchmarkShapes(b *testing.B) {
	for _, s := range shapes() {
		counts := []int{20_000, 200_000}
		if s.files {
			counts = []int{2000, 20_000}
		}
		for _, count := range counts {
			b.Run(fmt.Sprint(s.name, "/", count), func(b *testing.B) {
				before, _, patch := s.make(count)
				for b.Loop() {
					b.StopTimer()
					dir := before.writeTo(b, b.TempDir())
					b.StartTimer()
					_, err := Apply(b.Context(), dir, patch, Options{Strip: 1})
					must(b, err)
				}
			})
		}
	}
}
