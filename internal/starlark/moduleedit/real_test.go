package moduleedit

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/internal/realtest"
	"vendorer/patch"
)

// Two edits are saved in turn: one makes the override, and one joins it.
func TestRealPlainBazelMakesTheEditedRepo(t *testing.T) {
	world := realtest.World(t)
	root := world.Workspace(t, "app")
	bazel := world.SharedBase(t, root)
	repo := filepath.Join(strings.TrimSpace(bazel("info", "output_base").Must(t)), "external", "zlib~")
	bazel("query", "@zlib//:all").Must(t)
	for _, edit := range []files{
		{"README": "rewritten\n", "new dir/BUILD": `filegroup(name = "added")` + "\n", "empty": ""},
		{"new dir/BUILD": `filegroup(name = "renamed")` + "\n"},
	} {
		edited := t.TempDir()
		realtest.Run(t, root, "cp", "-a", repo+"/.", edited).Must(t)
		edit.writeTo(t, edited)
		list, err := Find(t.Context(), Target{Module: "zlib"}, options(t, root, "7.7.1"))
		if err != nil {
			t.Fatal(err)
		}
		saved, err := list.Save(t.Context(), repo, edited)
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range saved.Files {
			files{filepath.Base(f.Path): string(f.Data)}.writeTo(t, filepath.Dir(f.Path))
		}
		bazel("query", "@zlib//:all").Must(t)
		if diff, err := patch.Diff(t.Context(), repo, edited, patch.DiffOptions{}); err != nil || len(diff) > 0 {
			module, _ := os.ReadFile(filepath.Join(root, "MODULE.bazel"))
			t.Fatalf("Bazel's repo is not the edited one: %v\n%s\n%s", err, diff, module)
		}
	}
}
