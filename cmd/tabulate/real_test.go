package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aymanbagabas/go-udiff"

	"vendorer/internal/realtest"
)

// TestRealTables makes each table again, in a sealed network, and compares.
func TestRealTables(t *testing.T) {
	tools, work := realtest.Shared(t, "tools"), t.TempDir()
	committed := filepath.Join(realtest.ProjectRoot(t), "internal", "bazel", "builtin", "tables")
	bin := strings.TrimSpace(realtest.Run(t, work, filepath.Join(tools, "install-bazels")).Must(t))
	t.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH"))
	realtest.Run(t, work, filepath.Join(tools, "make-internet"), work).Must(t)
	program := filepath.Join(work, "tabulate")
	realtest.Run(t, ".", "go", "build", "-o", program, ".").Must(t)

	tables, err := filepath.Glob(filepath.Join(committed, "*.json"))
	if err != nil || len(tables) == 0 {
		t.Fatalf("no tables in %s: %v", committed, err)
	}
	for _, table := range tables {
		release := strings.TrimSuffix(filepath.Base(table), ".json")
		t.Run(release, func(t *testing.T) {
			out := t.TempDir()
			realtest.Run(t, work, filepath.Join(tools, "internet"), filepath.Join(work, "www"), "--", program, "-out", out, release).Must(t)
			for _, name := range []string{release + ".json", release + ".txtar"} {
				if diff := udiff.Unified("committed", "made now", readFile(t, committed, name), readFile(t, out, name)); diff != "" {
					t.Errorf("%s is stale; run cmd/tabulate\n%s", name, diff)
				}
			}
		})
	}
}

func readFile(t *testing.T, dir, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
