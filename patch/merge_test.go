package patch

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

func merge(t *testing.T, base, edited, upstream files) (string, []Conflict) {
	t.Helper()
	dir := upstream.writeTo(t, t.TempDir())
	conflicts, err := Merge(t.Context(), base.writeTo(t, t.TempDir()), edited.writeTo(t, t.TempDir()), dir, MergeOptions{})
	must(t, err)
	return dir, conflicts
}

func TestMerge(t *testing.T) {
	for _, c := range []struct {
		name                         string
		base, edited, upstream, want files
		conflicts                    string
	}{
		{"apart", f(lines("a b c")), files{"f*": lines("A b c")}, f(lines("a b C d")), files{"f*": lines("A b C d")}, ""},
		{"same change", f(lines("a b c")), f(lines("A b C")), f(lines("A b c")), f(lines("A b C")), ""},
		{"added and deleted", files{"d/f": "1"}, files{"g": "2"}, files{"d/f": "1", "h": "3"}, files{"g": "2", "h": "3"}, ""},
		{"file for folder", files{"f/g": "1"}, f("2"), files{"f/g": "1"}, f("2"), ""},
		{"mode of a binary", f("\x001"), files{"f*": "\x001"}, f("\x002"), files{"f*": "\x002"}, ""},
		{"lines", f("a\nb"), f("a\nx"), f("a\ny\n"), f(lines("a <<<<<<<_edited x |||||||_base b ======= y >>>>>>>_upstream")), "f"},
		{"CRLF", f("b\r\n"), f("x\r\n"), f("y\r\n"), f(dos(lines("<<<<<<<_edited x |||||||_base b ======= y >>>>>>>_upstream"))), "f"},
		{"both added", nil, f("x\n"), f("y\n"), f(lines("<<<<<<<_edited x |||||||_base ======= y >>>>>>>_upstream")), "f"},
		{"modes", nil, files{"f*": "x"}, f("x"), files{"f*": "x"}, "f"},
		{"we deleted", f("1"), nil, f("2"), f("2"), "f"},
		{"they deleted", f("1"), f("2"), nil, f("2"), "f"},
		{"binary", f("\x001"), files{"f": "\x002", "f.edited": "mine"}, f("\x003"), files{"f": "\x003", "f.edited": "mine", "f.edited2": "\x002"}, "f"},
		{"links", files{"f@": "1"}, files{"f@": "2"}, files{"f@": "3"}, files{"f@": "3", "f.edited@": "2"}, "f"},
		{"their folder", f("1"), f("2"), files{"f/g": "3"}, files{"f/g": "3", "f.edited": "2"}, "f"},
		{"their link", nil, files{"d/f": "1", "d/g": "2"}, files{"d@": ".."}, files{"d@": "..", "d.edited/f": "1", "d.edited/g": "2"}, "d/f d/g"},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir, conflicts := merge(t, c.base, c.edited, c.upstream)
			wantFiles(t, dir, c.want)
			if !slices.EqualFunc(conflicts, strings.Fields(c.conflicts), func(c Conflict, path string) bool { return c.Path == path }) {
				t.Errorf("got %+v", conflicts)
			}
		})
	}
}

func TestMergeLosesNothing(t *testing.T) {
	seeded(t, 60, edits(true), func(t *testing.T, e edit) {
		dir, conflicts := merge(t, e.base, e.edited, e.base)
		if wantFiles(t, dir, e.edited); len(conflicts) > 0 {
			t.Errorf("conflicts with an unchanged version: %+v", conflicts)
		}
		dir, _ = merge(t, e.base, e.edited, e.other)
		merged := strings.Join(slices.Collect(maps.Values(readFiles(t, dir))), "\n")
		for _, side := range []files{e.edited, e.other} {
			for name, content := range side {
				path := strings.TrimRight(name, "*@")
				for line := range strings.Lines(content) {
					if !strings.Contains(e.base[path]+e.base[path+"*"]+e.base[path+"@"], line) && !strings.Contains(merged, line) {
						t.Errorf("%q of %s is lost", line, name)
					}
				}
			}
		}
	})
}
