package trace

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"testing"
	"testing/fstest"

	"vendorer/internal/extension/inputs"
	"vendorer/internal/targets/loading"
)

// world is one repo, as a walk would be given it.
type world struct {
	files                  fstest.MapFS
	options, sees, version string
	openErr, filesErr      error
}

func (w *world) walks() []*Walk {
	open := func(context.Context, string) (*loading.Repo, string, error) {
		return &loading.Repo{Version: w.version, Files: func(context.Context) (fs.FS, error) { return w.files, w.filesErr }}, w.sees, w.openErr
	}
	return []*Walk{New(open, w.options, inputs.Workspace{})}
}

// saved walks a new world: it reads one file, lists one folder and misses one file.
func saved(t *testing.T) (*world, Cache[string]) {
	w := &world{files: fstest.MapFS{"BUILD": {Data: []byte("a")}, "unread": {}, "listed/file": {}}}
	cache, walks := Cache[string]{Dir: t.TempDir(), Name: "tree"}, w.walks()
	repo, err := walks[0].Open(t.Context(), "lib+")
	if err != nil {
		t.Fatal(err)
	}
	files, _ := repo.Files(t.Context())
	_, readErr := fs.ReadFile(files, "BUILD")
	_, listErr := fs.ReadDir(files, "listed")
	if _, err := fs.Stat(files, "BUILD.bazel"); err == nil || readErr != nil || listErr != nil {
		t.Fatal(err, readErr, listErr)
	}
	cache.Save(walks, "outcome")
	return w, cache
}

func TestReplay(t *testing.T) {
	write := func(name, text string) func(*world) {
		return func(w *world) { w.files[name] = &fstest.MapFile{Data: []byte(text)} }
	}
	for name, c := range map[string]struct {
		change func(*world)
		holds  bool
	}{
		"nothing changes":                 {func(*world) {}, true},
		"a file that was not read":        {write("unread", "b"), true},
		"the text of a listed file":       {write("listed/file", "b"), true},
		"a file that was read":            {write("BUILD", "b"), false},
		"a file that was read goes":       {func(w *world) { delete(w.files, "BUILD") }, false},
		"a file that was missed comes":    {write("BUILD.bazel", ""), false},
		"a listed folder gains a file":    {write("listed/new", ""), false},
		"a listed file becomes a folder":  {func(w *world) { w.files["listed/file"].Mode = fs.ModeDir }, false},
		"the flags":                       {func(w *world) { w.options = "-c opt" }, false},
		"the repos that the repo can see": {func(w *world) { w.sees = "another" }, false},
		"the module's version":            {func(w *world) { w.version = "2" }, false},
		"the repo cannot be opened":       {func(w *world) { w.openErr = errors.New("gone") }, false},
		"its files cannot be had":         {func(w *world) { w.filesErr = errors.New("gone") }, false},
	} {
		w, cache := saved(t)
		c.change(w)
		if outcome, ok := cache.Replay(t.Context(), w.walks()); ok != c.holds || ok && outcome != "outcome" {
			t.Errorf("%s: got %q, %v", name, outcome, ok)
		}
	}
}

func TestDamagedCache(t *testing.T) {
	w, cache := saved(t)
	data, err := os.ReadFile(cache.path())
	if err != nil {
		t.Fatal(err)
	}
	data[len(data)-2] ^= 1 // a letter of the outcome
	for _, damaged := range [][]byte{data, data[:10], nil} {
		if err := os.WriteFile(cache.path(), damaged, 0o644); err != nil {
			t.Fatal(err)
		}
		if outcome, ok := cache.Replay(t.Context(), w.walks()); ok {
			t.Errorf("%d damaged bytes gave %q", len(damaged), outcome)
		}
	}
}
