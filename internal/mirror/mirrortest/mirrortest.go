// Package mirrortest makes small mirrors for tests.
package mirrortest

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/store"
)

// Registry is where the modules of Module are. No test asks that host.
const Registry = "https://registry.invalid"

// Must returns value, or panics.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Writer returns a writer for the mirror in dir, for which a warning is a failure.
func Writer(t testing.TB, dir string) *mirror.Writer {
	t.Helper()
	return WriterOn(t, Must(store.NewFolder(dir)))
}

// WriterOn is Writer for any store.
func WriterOn(t testing.TB, s store.Store) *mirror.Writer {
	t.Helper()
	w := Must(Must(mirror.Open(t.Context(), s)).NewWriter(func(text string) { t.Errorf("warning: %s", text) }))
	t.Cleanup(w.Close)
	return w
}

// File stages a download.
func File(w *mirror.Writer, url, content string) mirror.Item {
	return Must(w.Stage(url, strings.NewReader(content), fetch.Integrity{}))
}

// Module stages one version of a module, with an archive and a patch.
func Module(w *mirror.Writer, name, version string) []mirror.Item {
	folder := Registry + "/modules/" + name + "/" + version + "/"
	url, archive := "https://files.invalid/"+name+"/v"+version+".tar.gz", "archive of "+name+" "+version
	text := fmt.Sprintf(`{"url": %q, "integrity": %q, "patches": {"fix.patch": %q}}`, url, fetch.SHA256([]byte(archive)), fetch.SHA256([]byte("patch")))
	source := File(w, folder+mirror.SourceFile, text)
	source.Needs = Must(mirror.ParseSource(source.URL, []byte(text))).Needs
	return []mirror.Item{
		{Entry: Must(mirror.NewMetadata(Registry+"/modules/"+name+"/metadata.json", []byte(`{"versions": ["0.1", "9"], "yanked_versions": {"0.1": "<broken>"}}`)))},
		File(w, folder+mirror.ModuleFile, fmt.Sprintf("module(name = %q, version = %q)\n", name, version)),
		source, File(w, url, archive), File(w, folder+"patches/fix.patch", "patch"),
	}
}

// Add commits items and finishes.
func Add(t testing.TB, w *mirror.Writer, items ...mirror.Item) {
	t.Helper()
	if err := w.Commit(t.Context(), items...); err != nil {
		t.Fatal(err)
	}
	if err := w.Finish(t.Context()); err != nil {
		t.Fatal(err)
	}
}

// Findings returns what Verify finds in dir, each as "problem path".
func Findings(t testing.TB, dir string) []string {
	t.Helper()
	var found []string
	for _, finding := range Must(Must(mirror.Open(t.Context(), Must(store.NewFolder(dir)))).Verify(t.Context())).Findings {
		found = append(found, string(finding.Problem)+" "+finding.Path)
	}
	return found
}

// Snapshot returns the contents of each file below dir, and "" for each folder.
func Snapshot(dir string) map[string]string {
	files := map[string]string{}
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, _ fs.DirEntry, err error) error {
		if err == nil {
			data, _ := os.ReadFile(filepath.Join(dir, name))
			files[name] = string(data)
		}
		return nil
	})
	return files
}
