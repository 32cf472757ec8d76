package ecosystem

import (
	"archive/zip"
	"bytes"
	"cmp"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/dirhash"

	"vendorer/fetch"
	"vendorer/internal/limits"
)

func TestChecksOfAGoModule(t *testing.T) {
	const name, text = "example.com/a@v1.0.0/go.mod", "module example.com/a\n"
	var archive bytes.Buffer
	writer := zip.NewWriter(&archive)
	file, _ := writer.Create(name) // a buffer takes all
	_, _ = io.WriteString(file, text)
	sum, err := dirhash.Hash1([]string{name}, func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(text)), nil })
	if err := cmp.Or(err, writer.Close()); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ name, sum, goSum, mod, zip, refusal string }{
		{name: "good"},
		{name: "the rule's sum", sum: "h1:other", refusal: ".zip does not have the checksum in go.sum"},
		{name: "the workspace's sum", goSum: "example.com/a v1.0.0/go.mod h1:other", refusal: ".mod does not have the checksum in"},
		{name: "a go.mod that no line locks", mod: text + "require evil.example/b v1.0.0\n", refusal: "is not the go.mod of its archive"},
		{name: "a log-in page", zip: "<html>", refusal: "is not the archive of that module"},
	} {
		t.Run(c.name, func(t *testing.T) {
			files := map[string]string{".mod": cmp.Or(c.mod, text), ".zip": cmp.Or(c.zip, archive.String())}
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if content, ok := files[path.Ext(r.URL.Path)]; ok {
					_, _ = io.WriteString(w, content)
				} else {
					http.NotFound(w, r)
				}
			}))
			defer server.Close()
			dir := t.TempDir()
			lock := filepath.Join(dir, "go.sum")
			client, err := fetch.New(fetch.Options{CacheDir: filepath.Join(dir, "cache"), Retries: -1})
			if err := cmp.Or(err, os.WriteFile(lock, []byte(c.goSum), 0o666)); err != nil {
				t.Fatal(err)
			}
			defer client.Close()
			want := read(t, Command{
				Args: []string{"fetch_repo", "-importpath=example.com/a", "-version=v1.0.0", "-sum=" + cmp.Or(c.sum, sum)},
				Env:  map[string]string{"GOPROXY": server.URL},
			}).Wants[0]
			from := Upstream{Client: client, Limits: limits.Default(), NewPath: func() string { return filepath.Join(dir, "info") }}
			downloads, err := want.Fetch(t.Context(), NewWorkspace(nil, []string{lock}), from)
			switch {
			case c.refusal == "" && len(downloads) != 3:
				t.Errorf("got %v (%v), want three files", downloads, err)
			case c.refusal != "" && (err == nil || len(downloads) > 0 || !strings.Contains(err.Error(), c.refusal) || !strings.Contains(err.Error(), "example.com/a@v1.0.0 is refused")):
				t.Errorf("got %v (%v), want a refusal with %q", downloads, err, c.refusal)
			}
		})
	}
}
