package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"vendorer/internal/realtest"
)

// syncedDemo runs the README's first command on a copy of the demo.
func syncedDemo(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(filepath.Join(realtest.ProjectRoot(t), "testdata", "demo"))))
	check(t, os.RemoveAll(filepath.Join(dir, "vendor_src"))) // somebody may have run it in place
	vendorer(t, t.TempDir(), "sync", "--workspace="+dir).Must(t)
	return dir
}

func TestDemo(t *testing.T) {
	dir := syncedDemo(t)
	if !fileHas(filepath.Join(dir, "vendor_src/greeting~/greeting.txt"), "Hello, air gap.") {
		t.Error("the patched file is not in the tree")
	}
	vendorer(t, dir, "verify").Must(t)
}

func TestRealDemo(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	dir := syncedDemo(t)
	check(t, os.RemoveAll(filepath.Join(dir, "distfiles")))
	found := world.OfflineBazel(t, dir, "query", `kind("source file", deps(//:demo))`).Must(t)
	if found != "@greeting//:greeting.txt\n" {
		t.Errorf("got %q", found)
	}
}

func TestEachCommandHasAnExample(t *testing.T) {
	var walk func(path string, commands []*cli.Command)
	walk = func(path string, commands []*cli.Command) {
		for _, command := range commands {
			name := path + " " + command.Name
			if !command.Hidden && command.Action != nil && (command.Usage == "" || !strings.Contains(command.Description, name)) {
				t.Errorf("%s has no summary, or no example", name)
			}
			walk(name, command.Subcommands)
		}
	}
	walk("vendorer", newApp(nil, nil, nil).commands())
}
