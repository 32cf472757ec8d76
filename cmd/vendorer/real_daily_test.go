package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/tools/txtar"

	"vendorer/internal/realtest"
)

// TestRealCommitAndClone takes a new tree through git with hostile settings. The clone
// verifies and builds offline, and stays clean when Bazel runs a dependency's script.
func TestRealCommitAndClone(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	fixture, err := txtar.ParseFile(filepath.Join("testdata", "daily.txtar"))
	check(t, err)
	world, sources := realtest.NewInternet(t), t.TempDir()
	appendFiles(t, fixture.Files, "src/", sources)
	modules := webRoot{filepath.Join(world.WWW, modulesHost), "https://" + modulesHost}
	check(t, os.Symlink(world.Registry, filepath.Join(modules.dir, "registry")))
	check(t, modules.publishFolder(sources, func(string, string) {}))

	for _, release := range []string{"7.7.1", "8.7.0", "9.0.0"} {
		t.Run(release, func(t *testing.T) {
			dir, clone, online := world.Workspace(t, release), filepath.Join(t.TempDir(), "clone"), world.Online(t)
			appendFiles(t, fixture.Files, "ws/", dir)
			online.Run(t, dir, "sh", "-e", "settings.sh").Must(t)
			synced := online.Run(t, dir, "vendorer", "sync", "--nobazel")
			if synced.Must(t); strings.Contains(synced.Stderr, "warning:") {
				t.Errorf("sync warned:\n%s", synced.Stderr)
			}
			online.Run(t, dir, "sh", "-ec", `git add -A; git commit -qm vendored; git clone -q . "$0"`, clone).Must(t)
			online.Close(t)

			offline := world.Offline(t)
			offline.Run(t, clone, "vendorer", "verify", "--strict").Must(t)
			offline.Bazel(t, clone, "build", "//...", "@messy//:all").Must(t)
			if got, want := offline.Bazel(t, clone, "run", "@messy//:script").Must(t), "generated\n"; got != want {
				t.Errorf("the script printed %q, want %q", got, want)
			}
			if left, _ := filepath.Glob(filepath.Join(clone, "vendor_src", "messy?", "__pycache__", "*.pyc")); len(left) == 0 {
				t.Error("the script left no bytecode in the tree")
			}
			offline.Run(t, clone, "vendorer", "verify", "--strict").Must(t)
			if status := offline.Run(t, clone, "git", "status", "--porcelain", "vendor_src").Must(t); status != "" {
				t.Errorf("git sees changes:\n%s", status)
			}
			if requests := offline.Requests(t); len(requests) > 0 {
				t.Errorf("the clone asked for %q", requests)
			}
		})
	}
}
