package patch

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// files is a tree in short: a name that ends in * is executable, and one that
// ends in @ is a link.
type files map[string]string

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func (f files) writeTo(t failer, dir string) string {
	t.Helper()
	must(t, os.MkdirAll(dir, 0o755))
	for name, content := range f {
		path := filepath.Join(dir, strings.TrimRight(name, "*@"))
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		switch name[len(name)-1] {
		case '@':
			must(t, os.Symlink(content, path))
		case '*':
			must(t, os.WriteFile(path, []byte(content), 0o755))
		default:
			must(t, os.WriteFile(path, []byte(content), 0o644))
		}
	}
	return dir
}

func readFiles(t failer, dir string) files {
	t.Helper()
	found := files{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		name := filepath.ToSlash(path[len(dir)+1:])
		if entry.Type() == fs.ModeSymlink {
			found[name+"@"], err = os.Readlink(path)
			return err
		}
		info, err := entry.Info()
		if err == nil && info.Mode()&0o100 != 0 {
			name += "*"
		}
		data, readErr := os.ReadFile(path)
		found[name] = string(data)
		return errors.Join(err, readErr)
	}))
	return found
}

func wantFiles(t failer, dir string, want files) {
	t.Helper()
	if got := readFiles(t, dir); !maps.Equal(got, want) {
		t.Fatalf("got  %q\nwant %q", got, want)
	}
}

func TestWriteFile(t *testing.T) {
	top := files{
		"outside/keep": "keep", "repo/out@": "../outside", "repo/keep@": "../outside/keep",
		"repo/in@": "real", "repo/real/file": "", "repo/loop@": "loop",
	}.writeTo(t, t.TempDir())
	repo := filepath.Join(top, "repo")
	must(t, os.Link(filepath.Join(top, "outside/keep"), filepath.Join(repo, "hard")))
	must(t, os.Symlink(filepath.Join(repo, "real"), filepath.Join(repo, "absolute")))
	for _, name := range []string{"../outside/keep", "out/keep", "out/new/x", filepath.Join(top, "outside/keep"), "", ".", "real", "real/file/x", "loop/x"} {
		if err := WriteFile(repo, name, strings.NewReader("bad"), false); err == nil {
			t.Errorf("wrote %q", name)
		}
	}
	for _, name := range []string{"keep", "hard", "in/a/b", "absolute/c"} {
		must(t, WriteFile(repo, name, strings.NewReader("new"), name == "hard"))
	}
	got := readFiles(t, top)
	for name, want := range (files{"outside/keep": "keep", "repo/keep": "new", "repo/hard*": "new", "repo/real/a/b": "new", "repo/real/c": "new"}) {
		if got[name] != want {
			t.Errorf("%s holds %q", name, got[name])
		}
	}
	if slices.Contains(slices.Collect(maps.Values(got)), "bad") {
		t.Errorf("got %q", got)
	}
}
