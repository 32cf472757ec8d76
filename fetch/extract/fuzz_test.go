package extract

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// FuzzArchive demands that no input panics, escapes or is misreported.
func FuzzArchive(f *testing.F) {
	endings := []string{"tar", "zip", "ar", "7z", "txz", "tgz", "tbz", "tzst"}
	for _, s := range slices.Concat(tarDialects(), zipDialects(), arDialects(), layouts()) {
		f.Add(uint8(max(slices.Index(endings, TypeOf(s.file)), 0)), s.data, s.opts.StripPrefix)
	}
	for i := 3; i < len(endings); i++ {
		f.Add(uint8(i), packAs(f, endings[i], "p/f=1", "p/g=2"), "p")
	}
	f.Fuzz(func(t *testing.T, ending uint8, data []byte, prefix string) {
		s := scenario{file: "a." + endings[int(ending)%len(endings)], data: data, opts: Options{StripPrefix: prefix, MaxBytes: 1 << 20, MaxEntries: 100}}
		if dest, files, _, err := s.extract(t, openFolder); err == nil {
			checkRecord(t, dest, files, true)
		}
	})
}

// Few names make entries meet: over, below and through each other.
func TestAnyMixOfEntriesStaysInside(t *testing.T) {
	path := rapid.Custom(func(t *rapid.T) string {
		segments := rapid.SampledFrom([]string{"a", "a", "A", "b", "b", "door", "keep.txt", "..", "../outside", "."})
		return strings.Join(rapid.SliceOfN(segments, 1, 3).Draw(t, "segments"), "/")
	})
	line := rapid.Custom(func(t *rapid.T) string {
		tail := rapid.SampledFrom([]string{"=1", "*=2", "/", " -> ", " -> /", " => "}).Draw(t, "kind")
		if tail[0] == ' ' {
			tail += path.Draw(t, "target")
		}
		return path.Draw(t, "name") + tail
	})
	// Fixed seeds keep the test the same on every run.
	for seed := range 300 {
		s := scenario{data: tarOf(rapid.SliceOfN(line, 1, 6).Example(seed)...), before: []string{"door -> ../outside"}}
		s.opts.StripPrefix = []string{"", "a"}[seed%2]
		if dest, files, _, err := s.extract(t, openFolder); err == nil {
			checkRecord(t, dest, files, false)
		}
	}
}
