package resolve_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/repo/repospec"
)

// outcome returns the selected modules as REPO=KEY, or the error; then any warnings.
func outcome(t *testing.T, options resolve.Options) string {
	warnings := make(chan string, 100)
	options.Warn = func(warning string) { warnings <- warning }
	graph, err := resolve.Resolve(t.Context(), options)
	close(warnings)
	text := fmt.Sprint("error: ", err)
	if err == nil {
		text = "selected:"
		for _, m := range graph.Modules[1:] {
			if !m.Builtin && m.Name != "platforms" {
				text += fmt.Sprintf(" %s=%s", m.RepoName, m.Key)
			}
		}
	}
	for warning := range warnings {
		text += "\nwarning: " + warning
	}
	return text
}

func check(t *testing.T, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile("(?s)" + pattern).MatchString(got) {
		t.Errorf("got\n%s\nwant %s", got, pattern)
	}
}

func filesOf(options resolve.Options) *fakeFiles { return options.Files.(*fakeFiles) }

func TestRulesByRelease(t *testing.T) {
	levels := modules{"a@1": "c@1", "b@1": "c@2", "c@1:1": "", "c@2:2": ""}
	nodeps := modules{"a@1": "?b@2\n?unknown@1", "b@1": "", "b@2": "?c@2", "c@1": "", "c@2": ""}
	const several = "a@1\nb@1\nmultiple_version_override(module_name = 'c', versions = ['1', '2'])"
	const pinned = "a@1\nb@1\nsingle_version_override(module_name = 'b', version = '1')"
	const patched = "a@1\nsingle_version_override(module_name = 'a', patches = ['a.patch'], patch_strip = 1)"
	const commands = "c@1\nsingle_version_override(module_name = 'c', patch_cmds = ['true'])"
	const local = "bazel_dep(name = 'l')\nlocal_path_override(module_name = 'l', path = 'l')"
	for _, c := range []struct {
		name, releases, root string
		registry             modules
		want                 string
	}{
		{"levels count", "7.2.0 8.5.1 9.0.2", "a@1\nb@1", levels, `<root> -> a@1 -> c@1\n  <root> -> b@1 -> c@2\n.*single_version_override`},
		{"levels are ignored", "8.6.0 9.1.0", "a@1\nb@1", levels, `selected: a\+=a@1 b\+=b@1 c\+=c@2$`},
		{"several versions", "7.7.1", several, levels, `c~v1=c@1 c~v2=c@2$`},
		{"several versions", "8.0.0 9.2.0", several, levels, `c\+1=c@1 c\+2=c@2$`},
		{"nodep edges", "7.6.0 8.2.0 9.2.0", "a@1\nbazel_dep(name = 'b', version = '1')\nc@1", nodeps, `=b@2 c.=c@2\n.*requires b@1, but gets b@2`},
		{"a nodep edge beats a pin", "7.7.1 8.3.1", pinned, nodeps, `=b@2\n`},
		{"a pin beats a nodep edge", "8.4.0 9.0.0", pinned, nodeps, `=b@1$`},
		{"a pin goes down", "8.7.0", "b@2\nsingle_version_override(module_name = 'b', version = '1')", nodeps, `selected: b\+=b@1$`},
		{"a patch comes too late", "7.3.2", patched, levels, `c~=c@1$`},
		{"a patch changes the graph", "7.4.0 9.0.0", patched, levels, `c.=c@2$`},
		{"a patch with no diff", "7.7.1", strings.Replace(patched, "a.patch", "l/l.MODULE.bazel", 1), levels, `single_version_override: patch //:l/l.MODULE.bazel: it holds no diff`},
		{"include under an override", "8.5.0", local, levels, `selected: l\+=l@_ c\+=c@2\nwarning: @@l\+//:MODULE.bazel:2:6: hello$`},
		{"include under an override", "8.4.2", local, levels, `MODULE.bazel:3:8: include can only be used in the root module`},
		{"include in a registry", "9.0.0", "a@1", modules{"a@1": "include('//:a.MODULE.bazel')"}, `only be used in the root module and under`},
		{"a cycle through the root", "7.7.1", "module(name = 'top')\na@1", modules{"a@1": "top@9\nprint('quiet')"}, `selected: a~=a@1$`},
		{"no version", "7.7.1", "a@1", modules{"a@1": "b@"}, `module b@_: .* has no version.*<root> -> a@1 -> b@_`},
		{"a bad dependency", "7.7.1", "a@1", modules{"a@1": "fail('no')"}, `module a@1: https://registry.invalid/modules/a/1/MODULE.bazel:2:5: .*no`},
		{"too old", "7.7.1 8.0.0rc1", "module(bazel_compatibility = ['>=8.0.0'])", nil, `^error: .* not compatible with Bazel`},
		{"excluded", "8.0.1", "module(bazel_compatibility = ['>7.0.0', '-8.0.1'])", nil, `^error: .* not compatible with Bazel`},
		{"compatible", "8.0.0 8.10.0", "module(bazel_compatibility = ['>=8.0.0', '-8.0.1', '<9.0.0', '<=8.10.0'])", nil, `^selected:$`},
		{"a guessed release", "rolling", "module(bazel_compatibility = ['<8.0.0'])", nil, `^selected:\nwarning: .* not compatible`},
		{"a floating release", "8.x latest", "module(bazel_compatibility = ['>=99.0.0'])", nil, `^selected:\nwarning: .* not compatible`},
		{"commands alone", "7.6.2 8.4.2", commands, levels, `warning: .*MODULE.bazel:2:24: Bazel .* ignores patch_cmds`},
		{"commands alone", "7.7.0 8.5.0", commands, levels, `=c@1$`},
	} {
		for release := range strings.FieldsSeq(c.releases) {
			t.Run(c.name+" on "+release, func(t *testing.T) {
				options := newWorkspace(t, release, c.root, c.registry)
				write(t, filepath.Join(options.Root, "a.patch"), "--- a/MODULE.bazel\n+++ b/MODULE.bazel\n@@ -2 +2 @@\n-"+expand("c@1")+"\n+"+expand("c@2")+"\n")
				write(t, filepath.Join(options.Root, "l/MODULE.bazel"), "module(name = 'l', version = '5')\nprint('hello')\ninclude('//:l.MODULE.bazel')")
				write(t, filepath.Join(options.Root, "l/l.MODULE.bazel"), expand("c@2"))
				check(t, outcome(t, options), c.want)
			})
		}
	}
}

// https://github.com/bazelbuild/bazel/issues/26806
// https://github.com/bazelbuild/bazel/issues/29222
func TestAnEmptyWorkspaceHasTheBuiltinDependencies(t *testing.T) {
	registry := modules{}
	for _, dep := range lookup(t, "8.3.1").BuiltinDeps {
		registry[dep.Name+"@"+dep.Version] = ""
	}
	options := newWorkspace(t, "8.3.1", "", registry)
	options.BazelTools = nil
	graph := mustResolve(t, options)
	for key := range registry {
		if _, ok := graph.Locked().Hashes[testRegistry+"/modules/"+strings.Replace(key, "@", "/", 1)+"/source.json"]; !ok {
			t.Errorf("%s is not selected", key)
		}
	}
	if e, repo := graph.ExtensionOfRepo("buildozer++buildozer_binary+buildozer_binary"); e == nil || e.Module.RepoName != "buildozer+" || repo != "buildozer_binary" {
		t.Errorf("got %v, %q", e, repo)
	}
}

func TestExtensionNames(t *testing.T) {
	const root = `a@1
use_repo(use_extension("//:e.bzl", "e"), "own")
use_repo(use_extension("@a//:two.bzl", "e"), "two")
one = use_extension("@a//:one.bzl", "e")
inject_repo(one, added = "own")
override_repo(one, shared = "a")
use_repo_rule("//:r.bzl", "first")(name = "r1")
use_repo_rule("//:r.bzl", "second")(name = "r2")`
	const a = `use_repo(use_extension("//:one.bzl", "e"), "shared", "one")
alone = use_extension("//:one.bzl", "e", isolate = True)
use_repo(alone, "isolated")`
	for release, want := range map[string]string{
		"7.7.1": "_main~e~own a~~e~two _main~_repo_rules~r1 _main~_repo_rules~r2 a~ a~~e2~one a~~_e~a~1~alone~isolated _main~e~own a~~e2~new",
		"8.4.2": "+e+own a++e+two +_repo_rules+r1 +_repo_rules2+r2 a+ a++e2+one a++_e+a+1+alone+isolated +e+own a++e2+new",
		"9.0.0": "+e+own a++e+two +first+r1 +second+r2 a+ a++e2+one a++_e+a+1+alone+isolated +e+own a++e2+new",
	} {
		options := newWorkspace(t, release, root, modules{"a@1": a})
		options.IsolatedExtensionUsages = true
		graph := mustResolve(t, options)
		one := graph.Extensions[2]
		names := maps.Collect(graph.RepoMapping(graph.Root()).All())
		maps.Insert(names, graph.ExtensionMapping(one, []string{"new", "shared"}).All())
		var got []string
		for name := range strings.FieldsSeq("own two r1 r2 shared one isolated added new") {
			got = append(got, names[name])
		}
		check(t, strings.Join(got, " "), "^"+regexp.QuoteMeta(want)+"$")
		check(t, fmt.Sprint(graph.Extensions[0], one, one.Usages[0].Module.Key, one.Usages[1].Module.Key), `^//:e.bzl%e @@a.//:one.bzl%e <root> a@1$`)
	}
}

type reposFunc func(name string, spec repospec.Spec) ([]byte, error)

func (f reposFunc) ReadFile(_ context.Context, name string, spec repospec.Spec, _ string) ([]byte, error) {
	return f(name, spec)
}

func TestEdgesAndSpecs(t *testing.T) {
	options := newWorkspace(t, "8.4.2", `a@1
b@1
c@1
bazel_dep(name = "d", version = "1", dev_dependency = True)
e@1
single_version_override(module_name = "b", version = "2", patch_cmds = ["true"])
git_override(module_name = "c", remote = "r", tag = "t")
git_override(module_name = "d", remote = "replaced")`, modules{"a@1": "", "a@2": "", "b@2": "", "e@1": ""})
	write(t, filepath.Join(options.Root, "d/MODULE.bazel"), "module(name = 'd')")
	options.ModuleOverrides = map[string]string{"d": "d"}
	options.ModuleMirrors = []string{"https://old", testRegistry + "/=https://m1,https://m2", "https://all", "https://other=https://no"}
	options.Repos = reposFunc(func(name string, spec repospec.Spec) ([]byte, error) {
		check(t, fmt.Sprint(name, spec.Rule.Name, spec.Attrs), `^c\+git_repository\[{remote "r"} {tag "t"}\]$`)
		return []byte(expand("module(name = 'c')\na@2")), nil
	})
	graph := mustResolve(t, options)
	var edges []string
	for _, dep := range graph.Root().Deps[:5] {
		edges = append(edges, fmt.Sprint(dep.Original, dep.Module.Key, dep.Dev, " ", dep.Reason))
	}
	check(t, strings.Join(edges, ";"), `^a@1 a@2 false minimal version selection;b@1 b@2 false single_version_override;c@1 c@_ false git_override;d@1 d@_ true local_path_override;e@1 e@1 false $`)
	check(t, fmt.Sprint(len(graph.Unused), graph.Unused[0].Key, graph.Module(graph.Unused[0].Key).Selected), `^1 a@1 false$`)
	check(t, fmt.Sprint(graph.ModuleOfRepo("b+").Spec.Attrs),
		`urls \["https://m1/source.invalid/b.zip", "https://m2/source.invalid/b.zip", "https://source.invalid/b.zip"\].*{patches \[\]} {patch_cmds \["true"\]} {patch_args \["-p0"\]}\]$`)

	options.CheckDirectDependencies = resolve.CheckError
	check(t, outcome(t, options), `^error: .*MODULE.bazel:1:10: the root module requires a@1, but gets a@2.*--check_direct_dependencies=warning`)
	options.Repos = reposFunc(func(string, repospec.Spec) ([]byte, error) { return nil, fetch.ErrOffline })
	if _, err := resolve.Resolve(t.Context(), options); !errors.Is(err, fetch.ErrOffline) || !strings.Contains(err.Error(), "module c@_") {
		t.Errorf("got %v", err)
	}
}

const private = "https://private.invalid"

func twoRegistries(t *testing.T, root string) resolve.Options {
	options := newWorkspace(t, "", root, modules{"a@1": "b@1", "b@1": "", "own@1": "fail('the public one')"})
	modules{"own@1": "a@1"}.addTo(filesOf(options).files, private)
	options.Registries = []string{private, testRegistry + "/", private}
	return options
}

func locking(t *testing.T, options resolve.Options) resolve.Options {
	data, _ := options.Lockfile.Updated(options.Release, mustResolve(t, options).Locked())
	var err error
	if options.Lockfile, err = lockfile.Parse(lockfile.FileName, data); err != nil {
		t.Fatal(err)
	}
	filesOf(options).requests = nil
	return options
}

func TestRecordedFiles(t *testing.T) {
	options := twoRegistries(t, "own@1\nsingle_version_override(module_name = 'platforms', registry = '"+testRegistry+"')")
	var got []string
	for _, file := range mustResolve(t, options).RegistryFiles {
		got = append(got, fmt.Sprint(strings.NewReplacer(private, "P", testRegistry, "R", "/modules", "").Replace(file.URL), map[bool]string{false: "?"}[file.Found]))
	}
	want := strings.Fields(`P/bazel_registry.json? P/a/1/MODULE.bazel? P/b/1/MODULE.bazel? P/own/1/MODULE.bazel P/own/1/source.json
		R/bazel_registry.json? R/a/1/MODULE.bazel R/a/1/source.json R/b/1/MODULE.bazel R/b/1/source.json R/platforms/0.0.7/MODULE.bazel R/platforms/0.0.7/source.json`)
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	for _, request := range filesOf(options).requests {
		if strings.HasPrefix(request.URLs[0], testRegistry+"/modules/own/") {
			t.Errorf("the later registry is asked for %s", request.URLs[0])
		}
	}

	options = locking(t, options)
	mustResolve(t, options)
	requests := filesOf(options).requests
	if len(requests) != 8 || slices.ContainsFunc(requests, func(r fetch.Request) bool { return r.Integrity.IsZero() }) {
		t.Errorf("with a fresh lockfile, want each of 8 files once, with its hash; got %v", requests)
	}
}

// https://github.com/bazelbuild/bazel/issues/28101
// https://github.com/bazelbuild/bazel/issues/24548
func TestAnOutageIsNotAMiss(t *testing.T) {
	outage := errors.New("the certificate has expired")
	for _, path := range []string{"/modules/b/1/MODULE.bazel", "/modules/own/1/source.json", "/bazel_registry.json"} {
		options := twoRegistries(t, "own@1")
		filesOf(options).errors = map[string]error{private + path: outage}
		_, err := resolve.Resolve(t.Context(), options)
		if !errors.Is(err, outage) || strings.Contains(err.Error(), "not found") {
			t.Errorf("%s: got %v", path, err)
		}
		check(t, fmt.Sprint(err), `^module (b|own)@1: reading the registry https://private.invalid: .*<root> -> own@1`)
	}
}

func TestRegistryChanges(t *testing.T) {
	const b, yanked = testRegistry + "/modules/b/", `{"yanked_versions": {"1": "a flaw"}}`
	set := func(url, text string) func(*resolve.Options) {
		return func(o *resolve.Options) { filesOf(*o).files[url] = text }
	}
	ask := func(text string) func(*resolve.Options) {
		return func(o *resolve.Options) { write(t, filepath.Join(o.Root, "MODULE.bazel"), expand(text)) }
	}
	const fine = `^selected: own~=own@1 a~=a@1 b~=b@1$`
	for _, c := range []struct {
		name, modes string // "none" is update with no lockfile
		change      func(*resolve.Options)
		want        string
	}{
		{"a missing module", "none update", ask("own@1\nb@2"), `module b@2: not found .*\n  ` + private + `/modules/b/2/MODULE.bazel\n  ` + b + `2/MODULE.bazel\nneeded by: <root> -> b@2$`},
		{"a new module", "error", ask("b@2"), `b/2/MODULE.bazel is not in MODULE.bazel.lock.*vendorer lock`},
		{"a dropped module", "update error", func(o *resolve.Options) { ask("b@1")(o); set(private+"/modules/own/1/MODULE.bazel", "")(o) }, `^selected: b~=b@1$`},
		{"an edited file", "update refresh error", set(b+"1/source.json", ""), b + `1/source.json has the wrong checksum\n.* has \w{64}\n.* has e3b0c442\w{56}\n.*delete its line`},
		{"an edited file", "off", set(b+"1/MODULE.bazel", "module(name = 'b', version = '1')"), `b~=b@1\nwarning: .*Bazel checks even with --lockfile_mode=off`},
		{"a wrong name", "none", set(b+"1/MODULE.bazel", "module(name = 'c', version = '1')"), `declares a different name, "c"`},
		{"a bad source", "none", set(b+"1/source.json", "{}"), `module b@1: ` + b + `1/source.json: "url" is missing`},
		{"no source", "none", func(o *resolve.Options) { delete(filesOf(*o).files, b+"1/source.json") }, `source.json was not found`},
		{"a former miss", "update error off", set(private+"/modules/b/1/MODULE.bazel", "fail('new')"), fine},
		{"a former miss", "refresh", set(private+"/modules/b/1/MODULE.bazel", "fail('new')"), `^error: .*new`},
		{"newly yanked", "update error off", set(b+"metadata.json", yanked), fine},
		{"newly yanked", "none refresh", set(b+"metadata.json", yanked), `module b@1: this version is yanked, for the reason "a flaw".*--allow_yanked_versions=b@1`},
		{"bad metadata", "none", set(b+"metadata.json", "{"), `b~=b@1\nwarning: could not check .*: b@1 `},
		{"another version", "update", func(o *resolve.Options) { o.Lockfile.Version = 11; set(b+"metadata.json", yanked)(o) }, `is yanked.*warning: .* counts as empty`},
		{"another version", "error", func(o *resolve.Options) { o.Lockfile.Version = 11 }, `lockFileVersion 11, but Bazel 7.7.1 reads only 13`},
		{"a password", "none", func(o *resolve.Options) { o.Registries = []string{"https://me:secret@r.invalid"} }, `Tried:\n  https://r.invalid/modules/own/`},
		{"a token", "none", func(o *resolve.Options) { o.Registries = []string{"https://token@r.invalid"} }, `Tried:\n  https://r.invalid/modules/own/`},
		{"a large graph", "none", func(o *resolve.Options) { o.Limits.Modules = 4 }, `more than 4 module versions.*--max_modules`},
	} {
		for mode := range strings.FieldsSeq(c.modes) {
			t.Run(c.name+" in "+mode, func(t *testing.T) {
				options := twoRegistries(t, "own@1")
				if mode != "none" {
					options = locking(t, options)
					options.LockfileMode, _ = lockfile.ParseMode(mode)
				}
				c.change(&options)
				check(t, outcome(t, options), c.want)
			})
		}
	}
}

func TestAllowedYankedVersionsAreRemembered(t *testing.T) {
	for _, allowed := range []string{"all", "a@2,,b@1+build"} {
		options := twoRegistries(t, "b@1")
		filesOf(options).files[testRegistry+"/modules/b/metadata.json"] = `{"yanked_versions": {"1": "a flaw"}}`
		options.AllowYanked = []string{"", allowed}
		options = locking(t, options)
		check(t, fmt.Sprint(options.Lockfile.Yanked), `^map\[b@1:a flaw\]$`)
		delete(filesOf(options).files, testRegistry+"/modules/b/metadata.json")
		options.AllowYanked = []string{"b@2"}
		check(t, outcome(t, options), `b@1: this version is yanked`)
	}
}

func TestLocalRegistry(t *testing.T) {
	options := newWorkspace(t, "", "a@1", nil)
	options.Root = filepath.Join(options.Root, "100% mine")
	files := map[string]string{"MODULE.bazel": expand("a@1"), "reg/bazel_registry.json": `{"module_base_path": ".."}`}
	modules{"a@1": "", "platforms@0.0.7": ""}.addTo(files, "reg")
	files["reg/modules/a/1/source.json"] = `{"type": "local", "path": "external/a"}`
	for name, text := range files {
		write(t, filepath.Join(options.Root, name), text)
	}
	options.Registries, options.LockfileMode = []string{"file://%workspace%/reg"}, lockfile.Error
	options.Files, _ = fetch.New(fetch.Options{Offline: true})
	check(t, outcome(t, options), `^selected: a~=a@1\nwarning: .*source.json has "type": "local"`)
	graph := mustResolve(t, options)
	check(t, fmt.Sprint(graph.ModuleOfRepo("a~").Spec.Get("path"), len(graph.RegistryFiles), len(graph.Locked().Hashes)), `/100% mine/external/a"5 0$`)
}

// The test ends only if the deep module is read while the slow one is awaited.
func TestDiscoveryDoesNotWaitForALevel(t *testing.T) {
	options := newWorkspace(t, "", "slow@1\na@1", modules{"slow@1": "", "a@1": "b@1", "b@1": "deep@1", "deep@1": ""})
	reached := make(chan struct{})
	filesOf(options).before = func(url string) {
		switch url {
		case testRegistry + "/modules/deep/1/MODULE.bazel":
			close(reached)
		case testRegistry + "/modules/slow/1/MODULE.bazel":
			<-reached
		}
	}
	check(t, outcome(t, options), `slow@1 a~=a@1 b~=b@1 deep~=deep@1$`)
}

func TestCancel(t *testing.T) {
	for _, last := range []string{"MODULE.bazel", "metadata.json"} {
		ctx, cancel := context.WithCancel(t.Context())
		options := newWorkspace(t, "", "a@1", modules{"a@1": ""})
		filesOf(options).before = func(url string) {
			if strings.HasSuffix(url, last) {
				cancel()
			}
		}
		if _, err := resolve.Resolve(ctx, options); !errors.Is(err, context.Canceled) {
			t.Errorf("at %s: got %v", last, err)
		}
		cancel()
	}
}

// The name of the isolated extension starts with that of the other.
func TestExtensionOfAnIsolatedRepo(t *testing.T) {
	options := newWorkspace(t, "8.0.0", "use_extension('//:e.bzl', '_e')\nv = use_extension('//:e.bzl', 'e', isolate = True)\nuse_repo(v, 'r')", nil)
	options.IsolatedExtensionUsages = true
	if e, repo := mustResolve(t, options).ExtensionOfRepo("+_e+++v+r"); e == nil || !e.IsIsolated() || repo != "r" {
		t.Errorf("got %v, %q", e, repo)
	}
}
