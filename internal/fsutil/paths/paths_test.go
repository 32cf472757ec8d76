package paths

import (
	"path/filepath"
	"testing"
)

func TestFromAndWithin(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "work")
	for path, want := range map[string]string{
		"a/../b/c": "b/c", "": ".", dir + "/x/": "x", "..dots": "..dots",
		"..": "", "../work2": "", dir + "2": "",
	} {
		if got, ok := Within(dir, From(dir, path)); got != want || ok != (want != "") {
			t.Errorf("%q: got %q, %t; want %q", path, got, ok, want)
		}
	}
}
