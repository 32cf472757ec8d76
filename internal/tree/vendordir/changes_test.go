package vendordir

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/tree/manifest"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// edit writes the one file of the repo r, and gives it a time of its own, since
// the clock of a file system can be coarse.
func edit(t *testing.T, tree *Tree, text string) {
	t.Helper()
	path, when := tree.Path("r/f"), time.Unix(int64(text[0]), 0)
	for _, err := range []error{os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(text), 0o644), os.Chtimes(path, when, when)} {
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestInspectSeesAnEditSinceTheLast(t *testing.T) {
	tree := must(Open(t.Context(), Options{Dir: t.TempDir()}))(t)
	edit(t, tree, "a")
	first := must(tree.Inspect(t.Context(), "r", nil))(t)
	if again := must(tree.Inspect(t.Context(), "r", first))(t); again != first {
		t.Error("an untouched folder was hashed again")
	}
	edit(t, tree, "b")
	if later := must(tree.Inspect(t.Context(), "r", first))(t); len(filetree.Compare(first.Entries, later.Entries)) != 1 {
		t.Error("the edit was not seen")
	}
}

func TestStampHoldsForOneListing(t *testing.T) {
	opts := Options{Dir: t.TempDir(), CacheDir: t.TempDir()}
	tree := must(Open(t.Context(), opts))(t)
	record := func(text string) *manifest.Repo {
		edit(t, tree, text)
		return &manifest.Repo{Name: "r", Files: manifest.NewListing(must(tree.Scan(t.Context(), "r"))(t))}
	}
	other, current := record("a"), record("b")
	if changes := must(tree.Changes(t.Context(), current))(t); len(changes) != 0 || tree.SaveStamps() != nil {
		t.Fatalf("got %v, or the stamps were not saved", changes)
	}
	opts.LookAhead = true
	tree = must(Open(t.Context(), opts))(t)
	defer tree.StopLooking()
	if !tree.stamps.knows("r", current.Files.Sum()) {
		t.Error("the stamp was lost")
	}
	if changes := must(tree.Changes(t.Context(), other))(t); len(changes) != 1 {
		t.Errorf("against another record: got %v", changes)
	}
}
