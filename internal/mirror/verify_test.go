package mirror_test

import (
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/mirror"
	. "vendorer/internal/mirror/mirrortest"
	"vendorer/internal/mirror/store"
)

func TestVerifyFindsEachFault(t *testing.T) {
	const archive, metadata = "files.invalid/m/v1.tar.gz", "registry.invalid/modules/m/metadata.json"
	for _, c := range []struct{ key, content, want string }{
		{archive, "", "missing " + archive},
		{archive, "archive of m X", "changed " + archive},
		{metadata, `{"versions": ["1"]}`, "changed " + metadata},
		{metadata, "", "missing " + metadata},
		{"files.invalid/other.zip", "x", "unlisted files.invalid/other.zip"},
		{"_vendorer/local/distdir/1/fix.patch", "other", "changed _vendorer/local/distdir/1/fix.patch"},
		{"README.txt", "mine", ""},
		{"files.invalid/.DS_Store", "x", ""},
	} {
		dir := t.TempDir()
		w := Writer(t, dir)
		Add(t, w, Module(w, "m", "1")...)
		path := filepath.Join(dir, c.key)
		if _ = os.Remove(path); c.content != "" {
			if err := os.WriteFile(path, []byte(c.content), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		if got := strings.Join(Findings(t, dir), "; "); got != c.want {
			t.Errorf("%s = %q: got %q, want %q", c.key, c.content, got, c.want)
		}
	}
}

func TestVerifyChecksThatModulesAreComplete(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	recorded := Module(w, "r", "1")[:3]
	recorded[2].Recorded = true
	sum := sha512.Sum512([]byte("other bytes"))
	text := `{"url": "https://h/a.zip", "integrity": "sha512-` + base64.StdEncoding.EncodeToString(sum[:]) + `"}`
	source := File(w, Registry+"/modules/s/1/source.json", text)
	source.Needs = Must(mirror.ParseSource(source.URL, []byte(text))).Needs[1:]
	Add(t, w, slices.Concat(Module(w, "m", "1")[:4], recorded, []mirror.Item{source, File(w, "https://h/a.zip", "bytes")})...)
	want := []string{"changed h/a.zip", "incomplete registry.invalid/modules/m/1/source.json"}
	if got := Findings(t, dir); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFormat(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "mirror")
	if err := os.CopyFS(dir, os.DirFS("testdata/mirror-v1")); err != nil {
		t.Fatal(err)
	}
	open := func() (*mirror.Mirror, error) { return mirror.Open(t.Context(), Must(store.NewFolder(dir))) }
	index := Must(open()).Index()
	key, _ := index.Locate("files.invalid/get.zip?v=1")
	if modules := index.Modules(); Findings(t, dir) != nil || Snapshot(dir)[key] != "by query" || len(modules) != 1 || modules[0].Versions[0] != "1.0" {
		t.Errorf("the sample has the findings %q, the modules %v and the key %q", Findings(t, dir), modules, key)
	}

	part := Must(filepath.Glob(dir + "/_vendorer/index/*"))[0]
	if err := os.WriteFile(part, Must(os.ReadFile(part))[1:], 0o666); err != nil {
		t.Fatal(err)
	}
	if _, err := open(); !errors.As(err, new(*mirror.IndexError)) {
		t.Errorf("an altered index gives %v", err)
	}

	if err := os.WriteFile(dir+"/_vendorer/format", []byte("vendorer mirror 2\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	if _, err := open(); err == nil || !strings.Contains(err.Error(), "upgrade vendorer") {
		t.Errorf("a newer format gives %v", err)
	}
}

// https://github.com/bazelbuild/bazel/issues/13493
func TestFilesWithOneBaseNameShareTheirBytesInSeparateDistdirs(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a 'b' #c")
	w := Writer(t, dir)
	Add(t, w, append(Module(w, "a", "1.0"), Module(w, "b", "1.0")...)...)
	for link, key := range map[string]string{
		"distdir/1/v1.0.tar.gz":                                  "files.invalid/a/v1.0.tar.gz",
		"distdir/2/v1.0.tar.gz":                                  "files.invalid/b/v1.0.tar.gz",
		"_registries/registry.invalid/modules/b/1.0/source.json": "registry.invalid/modules/b/1.0/source.json",
	} {
		if !os.SameFile(Must(os.Stat(filepath.Join(dir, "_vendorer/local", link))), Must(os.Stat(filepath.Join(dir, key)))) {
			t.Errorf("%s is not %s", link, key)
		}
	}
	lines := Must(w.Index().LocalLines(w.Store.(*store.Folder)))
	if want := "common " + Must(bazelrc.Quote("--distdir="+dir+"/_vendorer/local/distdir/2")) + "\n"; !strings.HasSuffix(lines, want) {
		t.Errorf("got\n%swant it to end in\n%s", lines, want)
	}
}

func TestReadMisses(t *testing.T) {
	w := Writer(t, t.TempDir())
	Add(t, w, File(w, "http://plain.invalid/a", ""))
	path := filepath.Join(t.TempDir(), "missing.txt")
	text := "\uFEFF# note\rhttps://u:secret@h/a \r\n\r\nh/a\r\n/plain.invalid/b # mine\r\nlocalhost:1/c?d\r\nftp://h/x"
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	got, err := w.Index().ReadMisses(path)
	if want := []string{"https://h/a", "http://plain.invalid/b", "http://localhost:1/c?d"}; !slices.Equal(got, want) || err == nil || !strings.Contains(err.Error(), "missing.txt:7:") {
		t.Errorf("got %q and %v", got, err)
	}
}
