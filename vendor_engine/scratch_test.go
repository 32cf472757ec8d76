package vendor_engine

import (
	"os"
	"path/filepath"
	"testing"

	"vendorer/internal/tree/manifest"
)

// A run that dies after any step of a swap must leave the next one with a folder
// and a record that belong together.
func TestSwapSurvivesEachStep(t *testing.T) {
	for steps, want := range []string{"old", "old", "old", "new", "new", "new"} {
		dir := t.TempDir()
		s, err := openScratch(dir)
		must(t, err)
		made := filepath.Join(s.dir, "made")
		for path, content := range map[string]string{
			filepath.Join(dir, "r", "file"): "old", filepath.Join(dir, manifest.RepoPath("r")): "old", filepath.Join(made, "file"): "new",
		} {
			must(t, os.MkdirAll(filepath.Dir(path), 0o777))
			must(t, os.WriteFile(path, []byte(content), 0o666))
		}
		record, err := s.stage([]byte("new"))
		must(t, err)
		for _, step := range s.swapSteps("r", made, record)[:steps] {
			must(t, step())
		}

		_, err = openScratch(dir)
		must(t, err)
		if !holds(filepath.Join(dir, "r", "file"), []byte(want)) || !holds(filepath.Join(dir, manifest.RepoPath("r")), []byte(want)) || exists(s.dir) {
			t.Errorf("after %d steps: the folder and the record are not both %s, or scratch files are left", steps, want)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
