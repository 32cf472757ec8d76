package mirror_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"vendorer/internal/mirror"
	. "vendorer/internal/mirror/mirrortest"
	"vendorer/internal/mirror/store"
)

// watched is a store with no lock, as a bucket is, that calls before ahead of
// each change.
type watched struct {
	store.Store
	before func() error
}

func (watched) Lock(context.Context) (func(), error) { return func() {}, nil }

func (s watched) Put(ctx context.Context, key, path string) error {
	if err := s.before(); err != nil {
		return err
	}
	return s.Store.Put(ctx, key, path)
}

func (s watched) Remove(ctx context.Context, key string) error {
	if err := s.before(); err != nil {
		return err
	}
	return s.Store.Remove(ctx, key)
}

func listedVersions(dir, module string) []string {
	var metadata struct{ Versions []string }
	data, _ := os.ReadFile(filepath.Join(dir, "registry.invalid/modules", module, "metadata.json"))
	_ = json.Unmarshal(data, &metadata)
	return metadata.Versions
}

// readerView fails if a reader of the files could find a version of m that lacks one.
func readerView(t *testing.T, dir string, versions ...string) {
	t.Helper()
	for _, version := range versions {
		folder := "registry.invalid/modules/m/" + version + "/"
		visible := slices.Contains(listedVersions(dir, "m"), version)
		for _, key := range []string{folder + "MODULE.bazel", folder + "source.json", folder + "patches/fix.patch", "files.invalid/m/v" + version + ".tar.gz"} {
			_, err := os.Stat(filepath.Join(dir, key))
			if visible && err != nil {
				t.Fatalf("a reader finds m@%s, but not %s", version, key)
			}
			visible = visible || err == nil && (strings.HasSuffix(key, "bazel") || strings.HasSuffix(key, "json"))
		}
	}
}

func TestWritersAtOnceLoseNothing(t *testing.T) {
	for _, locking := range []bool{true, false} {
		dir := t.TempDir()
		var want []string
		var writers sync.WaitGroup
		for writer := range 4 {
			var s store.Store = Must(store.NewFolder(dir))
			if !locking {
				s = watched{s, func() error { time.Sleep(rand.N(time.Millisecond)); return nil }}
			}
			w := WriterOn(t, s)
			for i := range 6 {
				want = append(want, fmt.Sprintf("%d.%d", writer, i+8))
			}
			mine := want[len(want)-6:]
			writers.Go(func() {
				for _, version := range mine {
					if err := w.Commit(t.Context(), Module(w, "m", version)...); err != nil {
						t.Error(err)
					}
				}
				if err := w.Finish(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		if got := listedVersions(dir, "m"); !slices.Equal(got, want) {
			t.Errorf("locking %v: metadata.json lists %v, want %v", locking, got, want)
		}
		if found := Findings(t, dir); found != nil {
			t.Errorf("locking %v: %q", locking, found)
		}
	}
}

// Each run is stopped at one change later than the one before.
func TestStoppedRunsShowNoPartialModuleAndResume(t *testing.T) {
	stop := errors.New("killed")
	jobs := map[string]func(*mirror.Writer) error{
		"add": func(w *mirror.Writer) error {
			if err := w.Commit(t.Context(), Module(w, "m", "3")...); err != nil {
				return err
			}
			return w.Finish(t.Context())
		},
		"prune": func(w *mirror.Writer) error {
			_, err := w.Prune(t.Context(), mirror.PruneOptions{Wanted: []mirror.Name{"registry.invalid/modules/m/2/source.json"}})
			return err
		},
	}
	for name, job := range jobs {
		var results []map[string]string
		for allowed, done := int32(0), false; !done; allowed++ {
			dir := t.TempDir()
			w := Writer(t, dir)
			Add(t, w, append(Module(w, "m", "1"), Module(w, "m", "2")...)...)
			var changes atomic.Int32
			stopped := WriterOn(t, watched{w.Store, func() error {
				if changes.Add(1) > allowed {
					return stop
				}
				return nil
			}})
			err := job(stopped)
			if done = err == nil; !done && !errors.Is(err, stop) {
				t.Fatal(err)
			}
			readerView(t, dir, "1", "2", "3")
			if err := job(w); err != nil {
				t.Fatal(err)
			}
			stopped.Close()
			w.Close()
			result := Snapshot(dir)
			delete(result, "_vendorer/local/bazelrc")
			if results = append(results, result); !maps.Equal(result, results[0]) || Findings(t, dir) != nil {
				t.Fatalf("%s, stopped after %d changes, resumes to\n%q\nwant\n%q", name, allowed, slices.Sorted(maps.Keys(result)), slices.Sorted(maps.Keys(results[0])))
			}
		}
		if len(results) < 6 {
			t.Errorf("%s made only %d changes", name, len(results))
		}
	}
}

func TestOtherBytesNeedForce(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	Add(t, w, File(w, "https://h/a", "old"))
	err := w.Commit(t.Context(), File(w, "https://h/b", "b"), File(w, "http://h/a", "new"))
	if _, ok := errors.AsType[*mirror.ConflictError](err); !ok || Snapshot(dir)["h/b"] != "" {
		t.Fatalf("got %v", err)
	}
	w.Force = true
	Add(t, w, File(w, "https://h/a", "new"))
	if files := Snapshot(dir); files["h/a"] != "new" || files["_vendorer/local/distdir/1/a"] != "new" || Findings(t, dir) != nil {
		t.Errorf("got %q", files)
	}
}

func TestLitterOfAKilledWriterIsSwept(t *testing.T) {
	dir := t.TempDir()
	live := Writer(t, dir)
	item := File(live, "https://h/a", "a")
	dead := filepath.Join(dir, "_vendorer/tmp/DEAD")
	if err := errors.Join(os.MkdirAll(dead, 0o777), os.WriteFile(dead+"/part", nil, 0o666), os.WriteFile(dead+".lock", nil, 0o666)); err != nil {
		t.Fatal(err)
	}
	Writer(t, dir).Close()
	Add(t, live, item)
	live.Close()
	if _, err := os.Stat(filepath.Dir(dead)); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the scratch folder is left: %v", err)
	}
}

func TestMetadataListsWhatIsThereAndKeepsYanks(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	unknown := mirror.Item{Entry: Must(mirror.NewMetadata(Registry+"/modules/m/metadata.json", nil))}
	Add(t, w, append(Module(w, "m", "1.10"), Module(w, "m", "1.9")...)...)
	Add(t, w, unknown, File(w, Registry+"/modules/m/0.5/MODULE.bazel", ""))
	got := strings.Join(strings.Fields(Snapshot(dir)["registry.invalid/modules/m/metadata.json"]), "")
	if want := `{"versions":["1.9","1.10"],"yanked_versions":{"0.1":"<broken>"}}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
