package vendor_engine

import (
	"os"
	"path/filepath"
	"testing"

	"vendorer/internal/fsutil/filetree"
)

// Each sample is a tree in one format, with a patched module, a pinned and edited
// repo, and a custom rule's download. None is ever regenerated: every later
// release must take it as it is, or migrate it.
func TestStoredTrees(t *testing.T) {
	for _, sample := range []string{"tree-v1", "tree-v2"} {
		t.Run(sample, func(t *testing.T) { checkStoredTree(t, sample) })
	}
}

func checkStoredTree(t *testing.T, sample string) {
	dir := filepath.Join(t.TempDir(), "workspace")
	must(t, filetree.Copy(t.Context(), filepath.Join("..", "testdata", sample), dir))
	opts := Options{Dir: dir, BazelTools: "bazel_tools.txt", Offline: true, NoBazel: true, CacheDir: t.TempDir()}

	checked, err := Verify(t.Context(), opts, VerifyOptions{})
	if must(t, err); !checked.Fresh || checked.Repos != 2 {
		t.Fatalf("verify: %+v", checked)
	}
	synced, err := Sync(t.Context(), opts, SyncOptions{})
	if must(t, err); synced.Count(Unchanged) != 1 || synced.Count(Pinned) != 1 || synced.Downloads != 1 {
		t.Fatalf("sync: %+v", synced)
	}
	checked, err = Verify(t.Context(), opts, VerifyOptions{})
	if must(t, err); !checked.Fresh {
		t.Fatalf("verify after the upgrade: %+v", checked)
	}

	must(t, os.WriteFile(filepath.Join(dir, "vendor_src", "lib+", "with space.txt"), nil, 0o644))
	checked, err = Verify(t.Context(), opts, VerifyOptions{})
	if must(t, err); len(checked.Findings) != 1 || checked.Findings[0].Code != "edited" {
		t.Errorf("verify after an edit: %+v", checked.Findings)
	}
}
