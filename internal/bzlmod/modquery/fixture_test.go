package modquery

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"vendorer/internal/bazel/release"
)

// refused is the recorded answer to a query that fails.
const refused = "(refused)\n"

func readArchive(t testing.TB, name string) *txtar.Archive {
	t.Helper()
	archive, err := txtar.ParseFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return archive
}

// writeWorkspace writes graph.txtar and more files over it, with an empty module
// in its registry for each dependency of bazel_tools.
func writeWorkspace(t testing.TB, more ...txtar.File) string {
	t.Helper()
	dir, err := filepath.EvalSymlinks(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	write := func(name, content string) {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	modules := map[string]string{"platforms@0.0.7": ""}
	bazel, _, _ := release.Lookup("7.7.1")
	for _, dep := range bazel.BuiltinDeps {
		modules[dep.Name+"@"+dep.Version] = ""
	}
	for _, file := range append(readArchive(t, "graph.txtar").Files, more...) {
		if strings.Contains(file.Name, "@") {
			modules[file.Name] = string(file.Data)
		} else {
			write(file.Name, string(file.Data))
		}
	}
	for key, rest := range modules {
		name, version, _ := strings.Cut(key, "@")
		source := fmt.Sprintf(`{"url": "http://127.0.0.1:1/%s.zip", "integrity": "sha256-%s="}`, name, strings.Repeat("A", 43))
		if _, err := os.Stat(filepath.Join(dir, "src", name)); err == nil {
			source = fmt.Sprintf(`{"type": "local_path", "path": %q}`, name)
			write("src/"+name+"/REPO.bazel", "")
		}
		entry := "registry/modules/" + name + "/" + version
		write(entry+"/MODULE.bazel", fmt.Sprintf("module(name = %q, version = %q)\n%s", name, version, rest))
		write(entry+"/source.json", source)
	}
	return dir
}
