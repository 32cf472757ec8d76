package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/tools/txtar"

	"vendorer/internal/realtest"
)

// edit replaces text in a file of testdata/guard.txtar. If it has a repo, that is then
// made from the source two, and not from one.
type edit struct{ repo, file, old, now string }

// sourceEdits has each kind of edit that alters a vendored repo.
func sourceEdits() []edit {
	return []edit{
		{"tagged", "MODULE.bazel", `"tagged", source = "one"`, `"tagged", source = "two"`},
		{"overridden", "MODULE.bazel", `"overridden", strip_prefix = "p/one"`, `"overridden", strip_prefix = "p/two"`},
		{"patched", "deps/name.patch", "+one", "+two"},
		{"built", "deps/built.BUILD", "echo one", "echo two"},
		{"included", "deps/more.MODULE.bazel", `"one"`, `"two"`},
		{"by_lib", "lib/MODULE.bazel", `"one"`, `"two"`},
		{"loaded", "lib/source.bzl", `"one"`, `"two"`},
		{"read", "deps/source.txt", "one", "two"},
		{"kept", "deps/kept.txt", "one", "two"},
		{"in_house", "registry/modules/in_house/1.0/source.json", "p/one", "p/two"},
		{"by_variable", ".bazelrc", "KIT=one", "KIT=two"},
		{"words", "MODULE.bazel", `"words", version = "1.0"`, `"words", version = "2.0"`},
	}
}

// harmlessEdits must not stop a build.
func harmlessEdits() []edit {
	return []edit{
		{"", "MODULE.bazel", `bazel_dep(name = "lib")`, "# A comment.\nbazel_dep(\n    name = 'lib',  # and (another\n)"},
		{"", "MODULE.bazel", `"kept")`, "\"kept\",\n)"},
		{"", "MODULE.bazel", `"read", "loaded"`, `"loaded", "read"`},
		{"", "lib/ext.bzl", "def _ext(ctx):", "# Don't mind this.\ndef _ext( ctx ):\n    \"\"\"Nor this.\"\"\""},
		{"", "BUILD.bazel", "pass_test(", "filegroup(name = \"more\")\npass_test("},
		{"", "deps/BUILD", "", "exports_files([\"source.txt\"])\n"},
		{"", "README.md", "A workspace", "Our workspace"},
		{"", ".bazelrc", "build:release", "# A comment.\nbuild --keep_going --repo_env=UNREAD=1\nbuild:release"},
	}
}

// guarded is the workspace of testdata/guard.txtar, with a server and caches that stay warm.
type guarded struct {
	network *realtest.Network
	dir     string
	caches  []string
}

func newGuarded(t *testing.T, release string) guarded {
	t.Helper()
	world := realtest.NewInternet(t)
	g := guarded{network: world.Online(t), dir: world.Workspace(t, release), caches: []string{"--repository_cache=" + t.TempDir()}}
	if !strings.HasPrefix(release, "7.") {
		g.caches = append(g.caches, "--repo_contents_cache="+filepath.Join(t.TempDir(), "contents"))
	}
	fixture, err := txtar.ParseFile(filepath.Join("testdata", "guard.txtar"))
	check(t, err)
	appendFiles(t, fixture.Files, "ws/", g.dir)

	exported := &fstest.MapFile{Data: []byte(`exports_files(["name.txt"])`)}
	modules := webRoot{filepath.Join(world.WWW, modulesHost), "https://" + modulesHost}
	for _, name := range []string{"plain", "overridden", "in_house"} {
		files := fstest.MapFS{}
		for _, source := range []string{"one", "two"} {
			files[source+"/BUILD"], files[source+"/name.txt"] = exported, &fstest.MapFile{Data: []byte(source + "\n")}
			files[source+"/MODULE.bazel"] = &fstest.MapFile{Data: fmt.Appendf(nil, "module(name = %q, version = \"1.0\")\n", name)}
		}
		integrity, err := modules.writeArchive(name, files)
		check(t, err)
		if name == "in_house" {
			source := fmt.Sprintf(`{"url": "%s/archives/in_house.tar.gz", "integrity": %q, "strip_prefix": "p/one"}`, modules.url, integrity)
			check(t, writeFile(g.path("registry/modules/in_house/1.0/source.json"), source))
		}
	}
	check(t, os.Symlink(world.Registry, filepath.Join(modules.dir, "registry")))
	_, err = modules.publish("patched", "1.0", fstest.MapFS{"BUILD": exported, "name.txt": {Data: []byte("upstream\n")}}, fstest.MapFS{}, fstest.MapFS{})
	check(t, errors.Join(err, replaceIn(g.path(".bazelrc"), "$REGISTRY", filepath.Base(world.Registry))))
	return g
}

func (g guarded) path(name string) string { return filepath.Join(g.dir, name) }

func (g guarded) bazel(t *testing.T, command string, args ...string) realtest.Result {
	t.Helper()
	return g.network.Bazel(t, g.dir, command, slices.Concat(g.caches, args)...)
}

// apply makes edits, and returns what undoes them and any change to the lockfile.
func (g guarded) apply(t *testing.T, edits ...edit) (undo func()) {
	t.Helper()
	before := map[string][]byte{}
	for _, e := range append([]edit{{file: "MODULE.bazel.lock"}}, edits...) {
		data, _ := os.ReadFile(g.path(e.file)) // there may be no lockfile yet
		if _, seen := before[e.file]; !seen {
			before[e.file] = data
		}
		if !strings.Contains(string(data), e.old) {
			t.Fatalf("%s does not hold %q", e.file, e.old)
		} else if e.now != "" {
			check(t, writeFile(g.path(e.file), strings.Replace(string(data), e.old, e.now, 1)))
		}
	}
	return func() {
		for file, data := range before {
			if check(t, os.RemoveAll(g.path(file))); data != nil {
				check(t, writeFile(g.path(file), string(data)))
			}
		}
	}
}

// sources returns what //:show prints after edits.
func sources(edits ...edit) string {
	var lines []string
	for _, known := range sourceEdits() {
		source := map[bool]string{false: "one", true: "two"}[slices.Contains(edits, known)]
		if known.repo == "words" {
			source = map[string]string{"one": "words 1.0", "two": "words 2.0"}[source]
		}
		lines = append(lines, known.repo+" "+source+"\n")
	}
	return strings.Join(slices.Sorted(slices.Values(lines)), "")
}

func (g guarded) wantSources(t *testing.T, want string, flags ...string) realtest.Result {
	t.Helper()
	result := g.bazel(t, "run", append(flags, "//:show")...)
	if got := strings.Join(slices.Sorted(strings.Lines(result.Must(t))), ""); got != want {
		t.Errorf("with %q, the sources are\n%swant\n%s", flags, got, want)
	}
	return result
}

func wantStopped(t *testing.T, result realtest.Result, files ...string) {
	t.Helper()
	_, message, said := strings.Cut(result.Stderr, "vendorer sync")
	if result.Err == nil || !said || !slices.ContainsFunc(files, func(file string) bool { return strings.Contains(message, file) }) {
		t.Errorf("after an edit of %q, Bazel did not stop with that name and the command: %v\n%s%s", files, result.Err, result.Stdout, result.Stderr)
	}
}

// TestRealGuard edits a vendored workspace with no sync. Bazel must never build the old source.
func TestRealGuard(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	for release, other := range map[string]string{"7.7.1": "8.7.0", "8.7.0": "9.0.0", "9.0.0": "8.7.0"} {
		t.Run(release, func(t *testing.T) {
			g := newGuarded(t, release)

			// Plain Bazel shows that each edit does alter a repo, and so warms the caches.
			undo := g.apply(t, sourceEdits()...)
			g.wantSources(t, sources(sourceEdits()...))
			raisedLockfile, err := os.ReadFile(g.path("MODULE.bazel.lock"))
			check(t, err)
			undo()
			g.network.Run(t, g.dir, "vendorer", "sync", "--nobazel").Must(t)
			g.network.Requests(t)
			if result := g.wantSources(t, sources()); strings.Contains(result.Stderr, "out-of-date") {
				t.Errorf("Bazel finds fault with the tree:\n%s", result.Stderr)
			}
			if requests := g.network.Requests(t); len(requests) > 0 {
				t.Errorf("the build asked for %q", requests)
			}

			t.Run("edits", func(t *testing.T) {
				for i, e := range sourceEdits() {
					undo := g.apply(t, e)
					if e.repo == "words" {
						check(t, writeFile(g.path("MODULE.bazel.lock"), string(raisedLockfile)))
					}
					command := [][]string{{"build", "//:show"}, {"test", "//:pass"}, {"run", "--config=release", "//:show"}}[i%3]
					wantStopped(t, g.bazel(t, command[0], command[1:]...), e.file)
					undo()
				}
				defer g.apply(t, harmlessEdits()...)()
				g.wantSources(t, sources())
				g.network.Run(t, g.dir, "vendorer", "verify").Must(t)
			})
			t.Run("random", g.testRandomEdits)
			t.Run("status", g.testStatusCommand)
			t.Run("overrides", func(t *testing.T) { g.testOverrides(t, release) })
			t.Run("release", func(t *testing.T) {
				defer g.apply(t, edit{"", ".bazelversion", release, other})()
				wantStopped(t, g.network.Bazel(t, g.dir, "build", "//:show"), ".bazelversion")
			})
		})
	}
}

// testRandomEdits wants a stop exactly when some edit alters a repo.
func (g guarded) testRandomEdits(t *testing.T) {
	random, all := rand.New(rand.NewPCG(12, 1)), slices.Concat(sourceEdits(), harmlessEdits(), harmlessEdits())
	for range 10 {
		var edits []edit
		var files []string
		for _, i := range random.Perm(len(all))[:1+random.IntN(4)] {
			if e := all[i]; !slices.Contains(edits, e) {
				if edits = append(edits, e); e.repo != "" {
					files = append(files, e.file)
				}
			}
		}
		undo := g.apply(t, edits...)
		if files == nil {
			g.wantSources(t, sources())
		} else {
			wantStopped(t, g.bazel(t, "run", "//:show"), files...)
		}
		undo()
	}
}

func (g guarded) testStatusCommand(t *testing.T) {
	for flag, want := range map[string]string{"--stamp": "default", "--config=release": "release"} {
		g.bazel(t, "build", flag, "//:show").Must(t)
		if !fileHas(g.path("bazel-out/stable-status.txt"), "STABLE_BY "+want) {
			t.Errorf("with %s, the status command %s did not run", flag, want)
		}
	}
	defer g.apply(t, edit{"", ".bazelrc", "echo STABLE_BY default", "echo broken >&2; exit 7"})()
	if result := g.bazel(t, "build", "//:show"); result.Err == nil || !strings.Contains(result.Stderr, "status 7") || !strings.Contains(result.Stderr, "broken") {
		t.Errorf("the failure of the status command was not passed on:\n%s", result.Stderr)
	}
}

// testOverrides points a dependency at a checkout. https://github.com/bazelbuild/bazel/issues/17128
func (g guarded) testOverrides(t *testing.T, release string) {
	checkout := t.TempDir()
	for name, content := range map[string]string{"MODULE.bazel": `module(name = "words")`, "BUILD": `exports_files(["line.txt"])`, "line.txt": "mine"} {
		check(t, writeFile(filepath.Join(checkout, name), content+"\n"))
	}
	flags := map[byte][]string{
		'7': {"--override_module=words=", "--override_repository=words~="},
		'8': {"--override_repository=words+=", "--override_module=words="},
		'9': {"--override_module=words=", "--override_repository=words+=", "--override_repository=words="},
	}[release[0]]
	want := strings.Replace(sources(), "words 1.0", "mine", 1)
	defer g.apply(t, edit{file: ".bazelrc"})()
	check(t, appendLine(g.path(".bazelrc"), "try-import %workspace%/user.bazelrc"))
	tree := g.network.Run(t, g.dir, "sh", "-c", "find vendor_src -type f | sort | xargs cksum").Must(t)
	for _, flag := range flags {
		g.wantSources(t, want, flag+checkout)
		check(t, writeFile(g.path("user.bazelrc"), "common "+flag+checkout+"\n"))
		g.wantSources(t, want)
		g.network.Run(t, g.dir, "vendorer", "sync", "--nobazel").Must(t)
		g.network.Run(t, g.dir, "vendorer", "verify").Must(t)
		if now := g.network.Run(t, g.dir, "sh", "-c", "find vendor_src -type f | sort | xargs cksum").Must(t); now != tree {
			t.Errorf("a private %s changed the tree from\n%sto\n%s", flag, tree, now)
		}
		check(t, os.Remove(g.path("user.bazelrc")))
	}
	g.wantSources(t, sources())
}
