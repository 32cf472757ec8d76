package resolve_test

import (
	"archive/tar"
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mikelolasagasti/xz"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/realtest"
)

// archives keeps the shared archives that several tests read, by path.
var archives sync.Map

// sharedFiles returns the regular files of a shared .tar.xz, by name.
func sharedFiles(t testing.TB, name string) map[string][]byte {
	t.Helper()
	archive := realtest.Shared(t, name)
	read, _ := archives.LoadOrStore(archive, sync.OnceValues(func() (map[string][]byte, error) { return readArchive(archive) }))
	files, err := read.(func() (map[string][]byte, error))()
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func readArchive(name string) (map[string][]byte, error) {
	data, err := os.ReadFile(name)
	if err != nil {
		return nil, err
	}
	plain, err := xz.NewReader(bytes.NewReader(data), 1<<30)
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	for entries := tar.NewReader(bufio.NewReader(plain)); ; {
		header, err := entries.Next()
		if errors.Is(err, io.EOF) {
			return files, nil
		} else if err != nil {
			return nil, err
		}
		if header.Typeflag == tar.TypeReg {
			if files[path.Clean(header.Name)], err = io.ReadAll(entries); err != nil {
				return nil, err
			}
		}
	}
}

func snapshot(t testing.TB) map[string][]byte { return sharedFiles(t, "data/bcr-metadata.tar.xz") }

// snapshotFiles answers for the default registry from memory.
func snapshotFiles(t testing.TB) *fakeFiles {
	files := map[string]string{}
	for name, data := range snapshot(t) {
		files[workspace.DefaultRegistry+"/"+name] = string(data)
	}
	return &fakeFiles{files: files}
}

// lockfileCase is a public workspace, with the lockfile that Bazel wrote.
type lockfileCase struct {
	name     string
	options  resolve.Options
	original []byte
}

func lockfileCases(t testing.TB) []lockfileCase {
	dir, files := t.TempDir(), sharedFiles(t, "data/lockfile-cases.tar.xz")
	for name, data := range files {
		write(t, filepath.Join(dir, name), string(data))
	}
	var cases []lockfileCase
	for _, name := range slices.Sorted(maps.Keys(files)) {
		var facts struct{ Root string }
		if path.Base(name) != "CASE.json" {
			continue
		} else if err := json.Unmarshal(files[name], &facts); err != nil {
			t.Fatal(err)
		}
		root := path.Join(path.Dir(name), facts.Root)
		settings, err := workspace.Load(workspace.Options{Dir: filepath.Join(dir, root), Warn: func(w string) { t.Error(w) }})
		if err != nil {
			t.Fatal(err)
		}
		options, err := resolve.OptionsFor(settings)
		if err != nil {
			t.Fatal(err)
		}
		cases = append(cases, lockfileCase{path.Base(path.Dir(name)), options, files[path.Join(root, lockfile.FileName)]})
	}
	if len(cases) != 50 {
		t.Fatalf("found %d cases, want 50", len(cases))
	}
	return cases
}

// TestRealLockfileCases resolves public workspaces. From no lockfile the hashes must be
// Bazel's. Bazel's own lockfile must keep every byte and need no request without a hash, and
// each repo mapping in it must be reproduced.
func TestRealLockfileCases(t *testing.T) {
	central := snapshotFiles(t)
	for _, c := range lockfileCases(t) {
		t.Run(c.name, func(t *testing.T) {
			original, err := lockfile.Parse(c.name, c.original)
			if err != nil {
				t.Fatal(err)
			}
			options, release := c.options, c.options.Release
			options.Files = central
			fresh := mustResolve(t, options).Locked()
			for url := range maps.Keys(fresh.Hashes) {
				if _, ok := original.Hashes[url]; !ok {
					t.Errorf("Bazel does not record %s", url)
				}
			}
			for url, hash := range original.Hashes {
				if fresh.Hashes[url] != hash {
					t.Errorf("%s: got %q, Bazel has %q", url, fresh.Hashes[url], hash)
				}
			}

			// A new lockfile is Bazel's, byte for byte, up to the extensions.
			made, _ := (*lockfile.File)(nil).Updated(release, fresh)
			if head, _, _ := bytes.Cut(made, []byte(`"moduleExtensions"`)); !bytes.HasPrefix(c.original, head) {
				t.Errorf("a new lockfile does not start as Bazel's:\n%s", head)
			}

			counted := &fakeFiles{files: central.files}
			options.Files, options.Lockfile, options.LockfileMode = counted, original, lockfile.Error
			graph := mustResolve(t, options)
			if data, changed := original.Updated(release, graph.Locked()); changed || !bytes.Equal(data, c.original) {
				t.Error("the original lockfile is changed")
			}
			for _, request := range counted.requests {
				if request.Integrity.IsZero() {
					t.Errorf("%s is asked for without a hash", request.URLs[0])
				}
			}
			checkRecordedNames(t, graph, original)
		})
	}
}

// checkRecordedNames compares the graph with the repo mappings that Bazel noted
// while it evaluated extensions, and reads those extensions' entries.
func checkRecordedNames(t *testing.T, graph *resolve.Graph, file *lockfile.File) {
	for _, e := range graph.Extensions {
		entries, err := file.Extensions(e.String())
		if err != nil {
			t.Error(err)
		}
		if _, err := file.Facts(e.String()); err != nil {
			t.Error(err)
		}
		for _, entry := range entries {
			for _, use := range entry.Mappings {
				if m := graph.ModuleOfRepo(use.From); m != nil {
					if got, _ := graph.RepoMapping(m).Lookup(use.Apparent); got != use.Canonical {
						t.Errorf("%s: @%s from @@%s is @@%s, but @@%s to Bazel", e, use.Apparent, use.From, got, use.Canonical)
					}
				}
			}
		}
	}
}

// refusedVersions returns the versions of the snapshot that do not load, with a
// part of the error. TestRealBazelAgrees checks that Bazel 7 refuses each.
func refusedVersions(release string) map[string]string {
	refused := map[string]string{
		"aspect_bazel_lib@1.34.2": "declares aspect_bazel_lib@v1.34.2",
		"aspect_rules_swc@0.3.0":  `"toolchains_to_register"`,
		"postgres@14.18":          "declares postgres14@",
		"rules_pitest@0.0.0":      "declares com_bookingcom_rules_pitest@",
	}
	if release == "7.7.1" { // these give an override an attribute that needs Bazel 8
		for key := range strings.FieldsSeq(`protoc_gen_clojure@0.2.0 rules_spring_aot@0.1.0 sparrowhawk@2.0.0
			rules_cc_hdrs_map@0.29.0 rules_cc_hdrs_map@0.29.1 rules_cc_hdrs_map@0.29.2 rules_cc_hdrs_map@0.30.0
			rules_cc_hdrs_map@0.31.0 rules_cc_hdrs_map@0.31.1 rules_cc_hdrs_map@0.32.0`) {
			refused[key] = "_override: unexpected keyword argument"
		}
	}
	return refused
}

// TestRealSnapshotLoads loads every version in a snapshot of the central registry. Only the
// listed ones may fail.
func TestRealSnapshotLoads(t *testing.T) {
	files := snapshot(t)
	count := 0
	for _, name := range slices.Sorted(maps.Keys(files)) {
		parts := strings.Split(name, "/")
		if path.Base(name) == registry.MetadataFile {
			if _, err := registry.ParseMetadata(files[name]); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		if len(parts) != 4 || parts[3] != modfile.FileName {
			continue
		}
		count++
		for _, release := range []string{"7.7.1", "9.2.0"} {
			err := loadVersion(t, files, parts[1]+"@"+parts[2], release)
			want := refusedVersions(release)[parts[1]+"@"+parts[2]]
			if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%s on %s: got %v, want %q", name, release, err, want)
			}
		}
	}
	if count != 8921 {
		t.Errorf("found %d versions, want 8921", count)
	}
}

// loadVersion evaluates one version's MODULE.bazel and makes its rule call.
func loadVersion(t *testing.T, files map[string][]byte, text, releaseName string) error {
	key, err := modfile.ParseKey(text)
	if err != nil {
		return err
	}
	r, dir := lookup(t, releaseName), "modules/"+strings.Replace(text, "@", "/", 1)+"/"
	data := files[dir+modfile.FileName]
	file, err := modfile.Eval(t.Context(), modfile.Source{Name: dir + modfile.FileName, Data: data}, modfile.Options{Key: key, Release: r})
	if err != nil {
		return err
	}
	if got := (modfile.Key{Name: file.Name, Version: file.Version}); got != key {
		return errors.New("declares " + got.String())
	}
	source, err := registry.ParseSource(files[dir+registry.SourceFile])
	if err != nil {
		return err
	}
	_, _, err = registry.Module{Registry: workspace.DefaultRegistry, Key: key, ModuleFile: fetch.SHA256(data), Source: source}.Spec(r)
	return err
}

// BenchmarkRealResolve resolves the 50 cases from their lockfiles, with no I/O.
func BenchmarkRealResolve(b *testing.B) {
	central, cases := snapshotFiles(b), lockfileCases(b)
	for b.Loop() {
		for _, c := range cases {
			c.options.Files = &fakeFiles{files: central.files}
			c.options.Lockfile, _ = lockfile.Parse(c.name, c.original)
			mustResolve(b, c.options)
		}
	}
}
