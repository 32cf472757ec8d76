package resolve_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/bzlmod/selection"
	"vendorer/internal/realtest"
)

// drawsVariable names the seeds to draw: COUNT, or FIRST-END. When it is set,
// all of the fixed cases go to Bazel too, and not just a sample.
const drawsVariable = "VENDORER_TEST_DRAWS"

// failureKinds returns the reasons for failure, as Bazel and Resolve word them.
func failureKinds() [][3]string {
	return [][3]string{
		{"not found", `not found in registries`, `not found in any registry`},
		{"no version", `with no version`, `has no version;`},
		{"declares another", `declares a different`, `declares a different`},
		{"bad patch", `error applying single_version_override patch`, `in the patches of single_version_override`},
		{"idle override", `overrides on nonexistent module`, `override on the nonexistent module`},
		{"levels differ", `with compatibility level \d+ which is different`, `but the graph needs both`},
		{"maximum too low", `has no valid resolution result`, `raise or remove the maximum`},
		{"not allowed", `not allowed by the multiple_version_override`, `not allowed by the multiple_version_override`},
		{"allows unknown", `doesn't exist in the dependency graph`, `which no module asks for`},
		{"twice", `at least twice`, `twice, under two repo names`},
		{"yanked", `Yanked version detected`, `this version is yanked`},
		{"direct dependency", `Direct dependency check failed`, `--check_direct_dependencies=warning`},
		{"invisible extension", `no repo visible as`, `no repo is visible as @`},
		{"not locked", `Missing checksum for registry file|version of MODULE.bazel.lock is not supported`, `--lockfile_mode=error demands`},
		{"changed", `Checksum was \w+ but wanted`, `has the wrong checksum`},
		{"bad file", `error (executing|parsing) MODULE.bazel|syntax error in MODULE.bazel|bad include label|has no effect|invalid override for the root`, `MODULE\.bazel:\d+:\d+: `},
	}
}

func failureKind(text string, column int) string {
	for _, kind := range failureKinds() {
		if regexp.MustCompile(kind[column]).MatchString(text) {
			return kind[0]
		}
	}
	return "unknown: " + text
}

// judge holds the workspace in which Bazel and Resolve run.
type judge struct {
	registryHost *registryHost
	dir          string
	world        realtest.ServedWorld
}

// compare resolves a trial both ways, and returns the outcome that they share.
func (j *judge) compare(t *testing.T, tr trial) string {
	path := filepath.Join(j.dir, lockfile.FileName)
	j.withFiles(t, tr)
	t.Setenv("BZLMOD_ALLOW_YANKED_VERSIONS", tr.allowYanked)
	defer func() {
		if t.Failed() {
			t.Logf("flags %q, allowed %q\n%s", tr.flags, tr.allowYanked, tr.files["MODULE.bazel"])
		}
	}()

	options := j.options(t, tr)
	graph, err := resolve.Resolve(t.Context(), options)
	repos, mappings := []string{""}, ""
	if err == nil {
		repos, mappings = dumpMappings(graph)
	}
	result := j.world.Bazel(t, j.dir, "mod", slices.Concat([]string{"--noenable_workspace", "dump_repo_mapping"}, tr.flags, repos)...)
	if err != nil || result.Err != nil {
		if err == nil || result.Err == nil || failureKind(result.Stderr, 1) != failureKind(err.Error(), 2) {
			t.Fatalf("Resolve: %v\nBazel: %v\n%s", err, result.Err, result.Stderr)
		}
		return failureKind(result.Stderr, 1)
	}
	theirs, ours := strings.Split(result.Stdout, "\n"), strings.Split(mappings, "\n")
	for i, repo := range repos {
		if ours[i] != theirs[i] {
			t.Fatalf("the mapping of @@%s is\n%s\nbut Bazel's is\n%s", repo, ours[i], theirs[i])
		}
	}
	written, err := lockfile.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	if data, changed := written.Updated(graph.Release, graph.Locked()); changed && options.LockfileMode.Writes() {
		original, _ := os.ReadFile(path)
		t.Fatalf("the lockfile is\n%s\nbut Bazel's is\n%s", data, original)
	}
	return "resolved"
}

func (j *judge) options(t *testing.T, tr trial) resolve.Options {
	settings, err := workspace.Load(workspace.Options{
		Dir: j.dir, BazelVersion: "7.7.1", Env: []string{"BZLMOD_ALLOW_YANKED_VERSIONS=" + tr.allowYanked}, Flags: tr.flags, Warn: func(string) {},
	})
	if err != nil {
		t.Fatal(err)
	}
	options, err := resolve.OptionsFor(settings)
	if err != nil {
		t.Fatal(err)
	}
	options.CheckBazelCompatibility = resolve.CheckOff // this Bazel does not know its version
	options.Repos = j.registryHost
	if options.Files, err = fetch.New(fetch.Options{}); err != nil {
		t.Fatal(err)
	}
	if options.Lockfile, err = lockfile.Read(filepath.Join(j.dir, lockfile.FileName)); err != nil {
		t.Fatal(err)
	}
	return options
}

// dumpMappings lists the modules' repos, and prints their mappings as Bazel does.
func dumpMappings(graph *resolve.Graph) (repos []string, text string) {
	for _, m := range graph.Modules {
		var pairs []string
		for apparent, canonical := range graph.RepoMapping(m).All() {
			pairs = append(pairs, fmt.Sprintf("%q:%q", apparent, canonical))
		}
		repos, text = append(repos, m.RepoName), text+"{"+strings.Join(pairs, ",")+"}\n"
	}
	return repos, text
}

// TestRealBazelAgrees has Bazel and Resolve work on the same workspaces. They
// must give the same lockfile and repo mappings, or fail for the same reason.
func TestRealBazelAgrees(t *testing.T) {
	j := &judge{world: realtest.World(t), registryHost: newRegistryHost(t), dir: t.TempDir()}
	write(t, filepath.Join(j.dir, "BUILD"), "")

	t.Run("drawn", func(t *testing.T) {
		first, end := seeds(t)
		outcomes := map[string]int{}
		for seed := first; seed < end; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) { outcomes[j.compare(t, j.draw(t, seed))]++ })
		}
		t.Log(outcomes)
	})
	t.Run("lockfile modes", j.compareModes)
	t.Run("refused versions", func(t *testing.T) {
		for _, key := range sample(slices.Sorted(maps.Keys(refusedVersions("7.7.1"))), 1) {
			name, version, _ := strings.Cut(key, "@")
			j.checkRefused(t, key, fmt.Sprintf("bazel_dep(name = %q, version = %q)", name, version))
		}
	})
	t.Run("bad files", func(t *testing.T) {
		for _, c := range sample(badFiles(), 1) {
			if c.release == "" && !c.oursAlone {
				j.checkRefused(t, c.name, c.text)
			}
		}
	})
}

func (j *judge) checkRefused(t *testing.T, name, text string) {
	t.Run(name, func(t *testing.T) {
		if j.compare(t, j.plain(text)) == "resolved" {
			t.Error("it resolves")
		}
	})
}

// sample returns the first few cases, unless more are asked for.
func sample[T any](cases []T, count int) []T {
	if os.Getenv(drawsVariable) != "" {
		return cases
	}
	return cases[:count]
}

// draw draws a workspace. Bazel takes seconds to start, so an even seed packs a
// part for each family into one root module, drawing each again until Resolve
// takes it. An odd seed looks for a part that Resolve refuses, for each reason
// in turn.
func (j *judge) draw(t *testing.T, seed uint64) trial {
	d := dice{rand.New(rand.NewPCG(seed, 2))}
	if seed%2 == 1 {
		kinds := []string{"levels differ", "not allowed", "yanked", "twice", "not found", "allows unknown",
			"direct dependency", "maximum too low", "idle override", "declares another", "bad file"}
		for range 2000 {
			tr := j.registryHost.drawPart(d, j.registryHost.drawSettings(d), d.IntN(families))
			if outcome := j.try(t, tr); outcome == kinds[int(seed/2)%len(kinds)] {
				return tr
			}
		}
		t.Fatal("no draw fails for the reason wanted")
	}
	packed, parts := j.registryHost.drawSettings(d), 0
	for _, family := range d.Perm(families) {
		for range 6 {
			if tr := j.registryHost.drawPart(d, packed, family); j.try(t, tr) == "resolved" {
				packed, parts = tr, parts+1
				break
			}
		}
	}
	t.Logf("%d parts", parts)
	if parts == 0 {
		t.Fatal("no part resolves")
	}
	return packed
}

// try returns the outcome that Resolve alone gives.
func (j *judge) try(t *testing.T, tr trial) string {
	options := j.options(t, j.withFiles(t, tr))
	options.Files = j.registryHost
	graph, err := resolve.Resolve(t.Context(), options)
	if err != nil {
		return failureKind(err.Error(), 2)
	}
	if combinations(graph) > 1<<14 {
		return "too slow for Bazel"
	}
	return "resolved"
}

// combinations bounds the choices of compatibility levels, all of which Bazel may try.
func combinations(graph *resolve.Graph) float64 {
	modules := slices.Concat(graph.Modules, graph.Unused)
	levels := map[string]map[int]bool{}
	for _, m := range modules {
		if levels[m.Name] == nil {
			levels[m.Name] = map[int]bool{}
		}
		levels[m.Name][m.File.CompatibilityLevel] = true
	}
	product, seen := 1.0, map[selection.Requirement]bool{}
	for _, m := range modules {
		for _, dep := range m.File.Deps {
			if r := (selection.Requirement{Key: dep.Key, MaxLevel: dep.MaxCompatibilityLevel}); r.MaxLevel >= 0 && !seen[r] {
				product, seen[r] = product*float64(max(1, len(levels[dep.Name]))), true
			}
		}
	}
	return product
}

func seeds(t *testing.T) (first, end uint64) {
	text := cmp.Or(os.Getenv(drawsVariable), "8")
	if !strings.Contains(text, "-") {
		text = "0-" + text
	}
	low, high, _ := strings.Cut(text, "-")
	first, lowErr := strconv.ParseUint(low, 10, 64)
	end, highErr := strconv.ParseUint(high, 10, 64)
	if lowErr != nil || highErr != nil {
		t.Fatalf("%s: want COUNT or FIRST-END", drawsVariable)
	}
	return first, end
}

func (j *judge) plain(text string) trial {
	return trial{files: map[string]string{"MODULE.bazel": text}, flags: []string{"--registry=" + j.registryHost.url + "/extra", "--registry=" + j.registryHost.url + "/central"}}
}

// compareModes resolves from lockfiles that are out of date in various ways.
func (j *judge) compareModes(t *testing.T) {
	const text = `bazel_dep(name = "bazel_skylib", version = "1.7.1")`
	graph := mustResolve(t, j.options(t, j.withFiles(t, j.plain(text))))
	inExtra, inCentral := j.registryHost.url+"/extra/modules/bazel_skylib/1.7.1/", j.registryHost.url+"/central/modules/bazel_skylib/1.7.1/"
	for _, c := range sample([]struct {
		name, mode, want string
		edit             func(*lockfile.Registry)
	}{
		{"old miss", "update", "resolved", func(r *lockfile.Registry) { r.AddFile(inExtra+"MODULE.bazel", nil, false) }},
		{"fresh", "error", "resolved", func(*lockfile.Registry) {}},
		{"line removed", "error", "not locked", func(r *lockfile.Registry) { delete(r.Hashes, inExtra+"MODULE.bazel") }},
		{"wrong hash", "update", "changed", func(r *lockfile.Registry) { r.AddFile(inExtra+"source.json", nil, true) }},
		{"old miss", "refresh", "resolved", func(r *lockfile.Registry) { r.AddFile(inExtra+"MODULE.bazel", nil, false) }},
		{"only misses", "off", "not found", func(r *lockfile.Registry) {
			r.AddFile(inExtra+"MODULE.bazel", nil, false)
			r.AddFile(inCentral+"MODULE.bazel", nil, false)
		}},
		{"once yanked", "update", "yanked", func(r *lockfile.Registry) { r.Yanked["bazel_skylib@1.7.1"] = "why" }},
		{"once yanked", "refresh", "resolved", func(r *lockfile.Registry) { r.Yanked["bazel_skylib@1.7.1"] = "why" }},
	}, 2) {
		t.Run(c.name+" "+c.mode, func(t *testing.T) {
			locked, tr := graph.Locked(), j.plain(text)
			c.edit(&locked)
			data, _ := (*lockfile.File)(nil).Updated(graph.Release, locked)
			tr.files[lockfile.FileName], tr.flags = string(data), append(tr.flags, "--lockfile_mode="+c.mode)
			if got := j.compare(t, tr); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

// withFiles puts a trial's files in place of the last one's, and returns it.
func (j *judge) withFiles(t *testing.T, tr trial) trial {
	_ = os.Remove(filepath.Join(j.dir, lockfile.FileName))
	for name, content := range tr.files {
		write(t, filepath.Join(j.dir, name), content)
	}
	return tr
}

// TestRealSpecs compares rule calls with those that `bazel mod show_repo` prints.
func TestRealSpecs(t *testing.T) {
	j := &judge{world: realtest.World(t), registryHost: &registryHost{files: map[string][]byte{}, outside: map[string]outside{}}, dir: t.TempDir()}
	j.registryHost.addOutside(t, "packed", `module(name = "packed")`)
	j.registryHost.addOutside(t, "cloned", `module(name = "cloned")`)
	packed, cloned := j.registryHost.outside["packed"], j.registryHost.outside["cloned"]
	tr := trial{flags: []string{"--registry=file://%workspace%/reg", "--registry=" + j.world.URL + "/registry"}, files: map[string]string{
		"BUILD": "", "p.patch": "", "packed.tar.gz": string(j.registryHost.files["/packed.tar.gz"]),
		"reg/bazel_registry.json": `{"mirrors": ["http://127.0.0.1/m/", "http://127.0.0.1/n"], "module_base_path": "../src"}`,
		"MODULE.bazel": expand("archive@1\ngit@1\nlocal@1\npacked@1\ncloned@1\n") + fmt.Sprintf(`
single_version_override(module_name = "archive", patches = ["//:p.patch"], patch_cmds = ["true"], patch_strip = 1)
archive_override(module_name = "packed", urls = %q, integrity = %q, strip_prefix = "top")
git_override(module_name = "cloned", remote = %q, commit = %q)`, "file://"+j.dir+"/packed.tar.gz", packed.integrity, cloned.remote, cloned.commit),
	}}
	modules{"archive@1": "", "git@1": "", "local@1": ""}.addTo(tr.files, "reg")
	tr.files["reg/modules/git/1/source.json"] = `{"type": "git_repository", "remote": "/r", "tag": "t", "strip_prefix": "s", "shallow_since": "1", "init_submodules": true}`
	tr.files["reg/modules/local/1/source.json"] = `{"type": "local_path", "path": "l"}`
	tr.files["reg/modules/archive/1/source.json"] = `{"url": "http://127.0.0.1/a.zip?x#f", "mirror_urls": ["http://127.0.0.1/b"], "integrity": "",
		"archive_type": "zip", "patches": {"z": "", "../../0/patches/a": ""}, "overlay": {"b/c": "", "a": ""}, "patch_strip": 2}`

	graph := mustResolve(t, j.options(t, j.withFiles(t, tr)))
	var names, ours, theirs []string
	for _, dep := range graph.Root().Deps[:5] {
		names = append(names, dep.RepoName)
		ours = append(ours, dep.Module.Spec.Rule.Name+"(", fmt.Sprintf("  name = %q,", dep.Module.RepoName))
		for _, attr := range dep.Module.Spec.Attrs {
			ours = append(ours, fmt.Sprintf("  %s = %s,", attr.Name, strings.ReplaceAll(attr.Value.String(), "@@//:p.patch", `"//:p.patch"`)))
		}
	}
	shown := j.world.Bazel(t, j.dir, "mod", slices.Concat([]string{"--noenable_workspace", "show_repo"}, tr.flags, names)...).Must(t)
	for line := range strings.SplitSeq(shown, "\n") {
		if line != "" && line != ")" && line[0] != '#' {
			theirs = append(theirs, line)
		}
	}
	if !slices.Equal(slices.Sorted(slices.Values(ours)), slices.Sorted(slices.Values(theirs))) {
		t.Errorf("got\n%s\nbut Bazel has\n%s", strings.Join(ours, "\n"), strings.Join(theirs, "\n"))
	}
}
