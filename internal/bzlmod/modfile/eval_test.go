package modfile

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"

	"vendorer/internal/bazel/release"
)

// The files that are refused are tried in package resolve, beside real Bazel.

func options(name string, included map[string]string) Options {
	r, _, _ := release.Lookup(name)
	return Options{Release: r, IsolatedUsages: true, MaxSteps: 200_000, Include: func(path string) (Source, error) {
		if text, ok := included[path]; ok {
			return Source{path, []byte(text)}, nil
		}
		return Source{}, fs.ErrNotExist
	}}
}

func describe(t *testing.T, text string, options Options) string {
	f, err := Eval(t.Context(), Source{"M", []byte(text)}, options)
	if err != nil {
		return err.Error()
	}
	lines := fmt.Sprintln("module", f.Name, f.Version, f.RepoName, f.CompatibilityLevel, f.BazelCompatibility)
	for _, dep := range append(f.Deps, f.NodepDeps...) {
		lines += fmt.Sprintf("dep %s as %q %d %t %s\n", dep.Key, dep.RepoName, dep.MaxCompatibilityLevel, dep.Dev, dep.Pos)
	}
	for _, u := range f.Usages {
		lines += fmt.Sprintln("usage", u.BzlFile, u.Name, u.Innate, u.Isolated, u.HasNonDevProxy(), u.RepoOverrides)
		for _, proxy := range u.Proxies {
			lines += fmt.Sprintln("proxy", *proxy)
		}
		for _, tag := range u.Tags {
			lines += fmt.Sprintln("tag", tag.Name, tag.Attrs, tag.Dev, tag.Pos)
		}
	}
	for _, o := range f.Overrides {
		lines += fmt.Sprintln(o.Kind, o.Module, o.Registry, o.Versions, o.Version, o.Patches, o.PatchCmds, o.PatchStrip, o.Spec.Rule.Name, o.Spec.Attrs)
	}
	return lines
}

const everything = `module(name = "m", version = "1+b", repo_name = "own", compatibility_level = 2, bazel_compatibility = [">=7.0.0"])
bazel_dep(name = "a", version = "1", max_compatibility_level = 3)
bazel_dep(name = "b", repo_name = "bee", dev_dependency = True)
bazel_dep(name = "c", version = "2", repo_name = None)
register_toolchains("//:t")
register_execution_platforms("@a//:p", dev_dependency = True)
flag_alias(name = "f", starlark_flag = "//:f")
z = use_extension(":e.bzl", "e")
also = z
[z.include(include = i) for i in (1, 2)]
dev = use_extension("@own//:e.bzl", "e", dev_dependency = True)
dev.tag(**{"a": ["//:x"]})
use_repo(z, "r", s = "t")
override_repo(z, r = "a")
include("//sub:" + "more.MODULE.bazel")
declare = use_repo_rule("//:r.bzl", "rule")
declare(name = "made", size = 1)
use_repo_rule("//:r.bzl", "idle")
single_version_override(module_name = "a", version = "2", registry = "u", patches = ["@own//p:a"], patch_cmds = ["c"], patch_strip = 1)
multiple_version_override(module_name = "c", versions = ("2", "1"))
archive_override(module_name = "b", urls = "u", patches = ["p"])
git_override(module_name = "g", remote = "r", init_submodules = True)
local_path_override(module_name = "l", path = "../l")`

func everythingOn(name string) Options {
	return options(name, map[string]string{"sub/more.MODULE.bazel": `z = use_extension("@a//:e.bzl", "e", isolate = True); use_repo(z, "i")`})
}

func TestEveryDirective(t *testing.T) {
	want := `module m 1 own 2 [>=7.0.0]
dep a@1 as "a" 3 false M:2:10
dep b@_ as "bee" -1 true M:3:10
dep bazel_tools@_ as "bazel_tools" -1 false :0:0
dep local_config_platform@_ as "local_config_platform" -1 false :0:0
dep c@2 as "" -1 false M:4:10
usage @own//:e.bzl e false false true [{r a true M:14:14}]
proxy {z false M:8:18 [{r r} {s t}]}
proxy {dev true M:11:20 []}
tag include [{include 1}] false M:10:11
tag include [{include 2}] false M:10:11
tag tag [{a ["//:x"]}] true M:12:8
usage @a//:e.bzl e false true true []
proxy {z false sub/more.MODULE.bazel:1:18 [{i i}]}
usage //:MODULE.bazel _repo_rules true false true []
proxy { false M:17:8 [{made made}]}
tag //:r.bzl%rule [{size 1} {name "made"}] false M:17:8
single_version_override a u [] 2 [@@//p:a] [c] 1  []
multiple_version_override c  [2 1]  [] [] 0  []
archive_override b  []  [] [] 0 http_archive [{urls ["u"]} {integrity ""} {strip_prefix ""} {patches [@@//:p]} {patch_cmds []} {patch_args ["-p0"]}]
git_override g  []  [] [] 0 git_repository [{remote "r"} {patch_args ["-p0"]} {init_submodules True} {recursive_init_submodules True}]
local_path_override l  []  [] [] 0 local_repository [{path "../l"}]
`
	for name, text := range map[string]string{"plain": everything, "CRLF and BOM": "\uFEFF" + strings.ReplaceAll(everything, "\n", "\r\n")} {
		if got := describe(t, text, everythingOn("7.7.1")); got != want {
			t.Errorf("%s: got\n%s", name, got)
		}
	}
}

func TestOnlyTheRootHasDevDependenciesAndOverrides(t *testing.T) {
	dependency, ignoring := everythingOn("7.7.1"), everythingOn("7.7.1")
	dependency.Key.Name, ignoring.IgnoreDevDependency = "m", true
	for _, options := range []Options{dependency, ignoring} {
		got := describe(t, everything, options)
		if !strings.Contains(got, "dep a@1") || strings.Contains(got, "true M:") || strings.Contains(got, "_override") || strings.Contains(got, "@a//:p") {
			t.Errorf("got\n%s", got)
		}
	}
}

func TestLaterReleases(t *testing.T) {
	injecting := options("9.0.0", nil)
	injecting.Injected = []InjectedRepo{{"in", "/in"}}
	for _, c := range []struct {
		options    Options
		text, want string
	}{
		{everythingOn("8.5.0"), everything, "usage //:MODULE.bazel //:r.bzl rule true false true []\nproxy { false M:17:8 [{made made}]}\ntag repo "},
		{everythingOn("9.0.0"), everything, "false :0:0\ndep c@2"},
		{injecting, "include = use_extension('e', 'e')\ninclude.tag()", "proxy {include false"},
		{injecting, "", `tag repo [{path "/in"} {name "in"}]`},
		{injecting, "bazel_dep(name = 'in')", `--inject_repository: the repo name "in" is already used`},
		{
			options("8.0.0", nil), `archive_override(module_name = "a", url = "u", patches = ("p",), build_file = "//:b", files = {"f": ":g"}, workspace_file = None)`,
			`http_archive [{url "u"} {patches [@@//:p]} {build_file @@//:b} {files {"f": @@//:g}} {workspace_file None}]`,
		},
		{options("9.0.0", nil), "module(name = 'm', version = '1')\nuse_repo(use_extension('e', 'e'), a = '{name}_{version}')", "[{a m_1}]"},
	} {
		if got := describe(t, c.text, c.options); !strings.Contains(got, c.want) {
			t.Errorf("got\n%s\nwant %s", got, c.want)
		}
	}
}

func TestBadIncludes(t *testing.T) {
	include := func(name any) string { return fmt.Sprintf("include('//:%v.MODULE.bazel')\n", name) }
	files := map[string]string{
		"a.MODULE.bazel": include("b"), "b.MODULE.bazel": include("a"), "private.MODULE.bazel": "\nprint(secret)",
		"busy.MODULE.bazel": "[0 for i in range(10000) if False]", "40.MODULE.bazel": "",
	}
	for i := range 40 {
		files[fmt.Sprint(i, ".MODULE.bazel")] = include(i+1) + include(i+1)
	}
	for text, want := range map[string]string{
		include("a"):                        "cycle: a.MODULE.bazel -> b.MODULE.bazel -> a.MODULE.bazel",
		include("none"):                     `M:1:8: include("//:none.MODULE.bazel"): file does not exist`,
		"secret = 1\n" + include("private"): "private.MODULE.bazel:2:7: undefined: secret",
		include(0):                          "--max_module_steps",
		strings.Repeat(include("busy"), 20): "--max_module_steps",
	} {
		if got := describe(t, text, options("7.7.1", files)); !strings.Contains(got, want) {
			t.Errorf("%.40q: got %s, want %s", text, got, want)
		}
	}
}

func TestParseKey(t *testing.T) {
	for text, valid := range map[string]bool{"a.b@1.0": true, "a@_": true, "a": false, "A@1": false, "a@1/": false, "a-@1": false, "a\n@1": false} {
		if key, err := ParseKey(text); (err == nil) != valid || valid && key.String() != text {
			t.Errorf("%q: got %v, %v", text, key, err)
		}
	}
}

func FuzzEval(f *testing.F) {
	f.Add(everything, true)
	f.Add(everything, false)
	old, recent := everythingOn("7.7.1"), everythingOn("9.2.0")
	f.Fuzz(func(t *testing.T, text string, isRecent bool) {
		options := old
		if isRecent {
			options = recent
		}
		if _, err := Eval(t.Context(), Source{"M", []byte(text)}, options); err != nil && !strings.HasPrefix(err.Error(), "M:") && !strings.HasPrefix(err.Error(), "sub/") {
			t.Fatalf("the error has no position: %v", err)
		}
	})
}
