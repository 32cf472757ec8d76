package resolve

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aymanbagabas/go-udiff"

	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/realtest"
)

// The release table must say what each installed Bazel's own module file does.
func TestRealBuiltinModule(t *testing.T) {
	world := realtest.NewInternet(t)
	installs, _ := filepath.Glob(world.InstallBase("*")) // the pattern is valid
	if len(installs) < len(realtest.Releases()) {
		t.Fatalf("only %q are installed", installs)
	}
	for _, install := range installs {
		name := filepath.Base(filepath.Dir(install))
		bazel, warning, err := release.Lookup(name)
		if err != nil || warning != "" {
			t.Fatal(warning, err)
		}
		own, err := os.ReadFile(filepath.Join(install, "embedded_tools", modfile.FileName))
		if err != nil {
			t.Fatal(err)
		}
		ours := (&resolver{Options: Options{Release: bazel}}).bazelTools()
		if diff := udiff.Unified("Bazel", "table", outline(t, bazel, own), outline(t, bazel, ours)); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

// outline lists all of a built-in module file that bears on the graph, in order.
func outline(t *testing.T, bazel release.Release, data []byte) string {
	t.Helper()
	file, err := modfile.Eval(t.Context(), modfile.Source{Name: modfile.FileName, Data: data}, modfile.Options{Key: Key{Name: "bazel_tools"}, Release: bazel})
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	for _, dep := range append(file.Deps, file.NodepDeps...) {
		fmt.Fprintf(&text, "%s as %q, up to level %d\n", dep.Key, dep.RepoName, dep.MaxCompatibilityLevel)
	}
	for _, usage := range file.Usages {
		fmt.Fprintf(&text, "%s%%%s with %d tags\n", usage.BzlFile, usage.Name, len(usage.Tags))
		for _, proxy := range usage.Proxies {
			for _, imported := range proxy.Imports {
				fmt.Fprintf(&text, "  %s as %s\n", imported.Exported, imported.Apparent)
			}
		}
	}
	return text.String()
}
