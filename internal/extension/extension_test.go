package extension_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/aymanbagabas/go-udiff"

	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/limits"
	"vendorer/internal/starlark/dialect"
)

var update = flag.Bool("update", false, "rewrite testdata/probe.golden")

func TestProbe(t *testing.T) {
	f := open(t, readProbe(t)+"-- .bazelversion --\n7.7.1")
	var got strings.Builder
	for _, e := range f.options.Graph.Extensions {
		result, err := f.Extension(t.Context(), e)
		if err != nil {
			t.Fatal(err)
		}
		for _, repo := range result.Repos {
			fmt.Fprintf(&got, "@@%s (%s) %s", repo.Canonical, repo.Kind, show(repo.Spec))
		}
	}
	if *update {
		write(t, "testdata", "-- probe.golden --\n"+got.String())
	}
	want, err := os.ReadFile("testdata/probe.golden")
	if diff := udiff.Unified("want", "got", string(want), got.String()); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

// withExtension returns a workspace with the extension e, given its usage and
// the body of its function.
func withExtension(usage, body string) string {
	return `
-- MODULE.bazel --
e = use_extension("//:e.bzl", "e")
` + usage + `
-- e.bzl --
load("@bazel_tools//tools/build_defs/repo:http.bzl", "http_archive")
load("@bazel_tools//tools/build_defs/repo:jvm.bzl", "jvm_maven_import_external")
load("@bazel_tools//tools/build_defs/repo:maven_rules.bzl", "maven_jar")
def _rule(ctx):
    ctx.file("out", ctx.attr.text)
r = repository_rule(_rule, attrs = {"text": attr.string(default = "d"), "file": attr.label()})
hidden = struct(r = repository_rule(_rule))
probe = repository_rule(lambda ctx: fail("it ran"), configure = True)
def _impl(ctx):
    ` + strings.ReplaceAll(body, "\n", "\n    ") + `
e = module_extension(_impl, tag_classes = {"t": tag_class({"v": attr.string(mandatory = True, values = ["a"]), "l": attr.label()})})
`
}

func TestFaults(t *testing.T) {
	for _, c := range [][3]string{
		{`e.u()`, `pass`, `MODULE.bazel:2:4: the extension has no tag class u; it has: t`},
		{`e.t()`, `pass`, `tag t: attribute v is mandatory`},
		{`e.t(v = "b")`, `pass`, `got "b", want one of ["a"]`},
		{`e.t(v = "a", w = 1)`, `pass`, `there is no attribute w; there are v, l`},
		{`e.t(v = "a", l = "@gone")`, `pass`, `no repo is visible as @gone from the main repo`},
		{`e.t(v = "a")`, `fail("at", ctx.modules[0].tags.t[0])`, `fail: at 't' tag at `},
		{`e.t(v = "a")`, `ctx.modules[0].tags.t.clear()`, `frozen`},
		{``, `r(name = "x", text = 1)`, `//:e.bzl:10:6: r "x": attribute text: got 1 (int), want string`},
		{``, `r(name = "x", text = cc_common.x)`, `got <cc_common.x, a build-time value>`},
		{``, `r(name = "../x")`, `the name "../x" must be`},
		{``, "r(name = 'x')\nr(name = 'x')", `already made a repo named x, at //:e.bzl:10:6`},
		{``, `hidden.r(name = "x")`, `must be assigned to a global`},
		{``, `maven_jar(name = "x")`, `maven_jar of @@bazel_tools//tools/build_defs/repo:maven_rules.bzl is part of Bazel`},
		{``, `ctx.read(Label("@bazel_tools//tools/jdk:BUILD"))`, `is a file inside Bazel`},
		{``, `return 1`, `the extension returned a int`},
		{``, `nowhere()`, `//:e.bzl:10:5: undefined: nowhere`},
		{``, "x = []\nx.append(x)\njson.encode(x)", `holds itself`},
		{``, `json.decode("[" * 100000)`, `nested more than`},
		{``, `json.decode("[" + "{}," * 1000000)`, `--max_extension_steps`},
		{``, `json.encode(["a" * 1000000] * 100000)`, `--max_extension_steps`},
		{``, `json.indent("[" * 1000 + "]" * 1000, indent = " " * 100000)`, `--max_extension_steps`},
		{``, `r(name = "x", tags = range(1 << 30))`, `--max_extension_steps`},
		{``, `attr.int(values = range(1 << 30))`, `--max_extension_steps`},
		{``, `Label(["a" * 1000000] * 100000)`, `aaa... (list), want Label`},
	} {
		_, err := open(t, withExtension(c[0], c[1])).extension("e")
		wantError(t, err, c[2])
	}
}

func TestRuleThatHoldsItself(t *testing.T) {
	f := open(t, `
-- MODULE.bazel --
use_repo_rule("//:rule.bzl", "custom")(name = "r")
-- rule.bzl --
def _make():
    rule = repository_rule(lambda ctx: ctx.file("out", type(rule) + " " + ctx.path("a").get_child("b", "/c").dirname.basename))
    return rule
custom = _make()
`)
	wantText(t, f.output(), "repository_rule b")
}

func TestStepLimit(t *testing.T) {
	f := open(t, withExtension("", "for _ in range(1 << 30):\n    pass"), func(o *extension.Options) {
		o.Limits = limits.Default()
		o.Limits.ExtensionSteps = 10_000
	})
	_, err := f.extension("e")
	if wantError(t, err, "--max_extension_steps"); !errors.Is(err, dialect.ErrLimit) {
		t.Error("the cause is lost")
	}
}

func TestSpecsByRelease(t *testing.T) {
	for version, want := range map[string]string{
		"8.5.1": "@@//:e.bzl%r\n  text = \"d\"\n  tags = [\"a\", \"b\"]\n",
		"9.0.0": "@@//:e.bzl%r\n",
	} {
		result, err := open(t, withExtension("", `r(name = "x", text = None, tags = ["b", "a"])`)+"-- .bazelversion --\n"+version).extension("e")
		if err != nil {
			t.Fatal(err)
		}
		wantText(t, show(result.Repos[0].Spec), want)
	}
}

func TestKinds(t *testing.T) {
	f := open(t, withExtension(`use_repo(e, "gone")`, `probe(name = "host")
http_archive(name = "plain", url = "www", of_a_later_release = 1)
r(name = "own")`))
	result, err := f.extension("e")
	if err != nil {
		t.Fatal(err)
	}
	wantText(t, fmt.Sprintln(result.Repos[0].Kind, result.Repos[1].Kind, result.Repos[2].Kind), "local plain custom\n")
	_, err = f.Make(t.Context(), "+e+host")
	wantError(t, err, "it ran")
	_, err = f.Make(t.Context(), "+e+gone")
	wantError(t, err, "makes no repo named gone")
	_, err = f.Make(t.Context(), "unknown+")
	wantError(t, err, "no module or extension has a repo")
}

func TestMavenArtifact(t *testing.T) {
	f := open(t, withExtension("", `jvm_maven_import_external("j", "g.h:n:jar:all:1", ["https://m/"], fetch_sources = True)`)+
		"-- www/n-1-all.jar --\n-- www/n-1-sources.jar --\n")
	downloads := f.mustRepo("+e+j").Downloads
	wantText(t, append(downloads[0].URLs, downloads[1].URLs...), "[https://m/g/h/n/1/n-1-all.jar https://m/g/h/n/1/n-1-sources.jar]")
}

const lockedEntries = `-- MODULE.bazel.lock --
{"lockFileVersion": 24, "facts": {"//:e.bzl%e": {"k": "stored"}}, "moduleExtensions": {"//:e.bzl%e": {
  "os:osx,arch:aarch64": {"generatedRepoSpecs": {"x": {"repoRuleId": "@@//:e.bzl%r", "attributes": {"text": "mac"}}}},
  "os:linux,arch:amd64": {"generatedRepoSpecs": {"x": {"repoRuleId": "@@//:e.bzl%r", "attributes": {"text": "linux"}}}}}}}
`

func on(os, arch string) func(*extension.Options) {
	return func(o *extension.Options) { o.Platform = extension.Platform{OS: os, Arch: arch} }
}

func TestLockfile(t *testing.T) {
	result, err := open(t, withExtension("", `r(name = "x", text = ctx.facts.get("k") + ctx.facts.get("z", "!"))`)+lockedEntries).extension("e")
	if err != nil || result.FromLockfile != nil {
		t.Fatal(err, result.FromLockfile)
	}
	wantText(t, result.Repos[0].Spec.Get("text"), `"stored!"`)

	broken := withExtension("", `fail("broken")`) + lockedEntries
	f := open(t, broken, on("macos", "arm64"))
	if result, err = f.extension("e"); err != nil {
		t.Fatal(err)
	}
	wantError(t, result.FromLockfile, "broken")
	out, _ := os.ReadFile(filepath.Join(f.mustRepo("+e+x").Dir, "out"))
	wantText(t, string(out), "mac")

	_, err = open(t, broken, on("windows", "amd64")).extension("e")
	wantError(t, err, "broken")
}

func TestInputs(t *testing.T) {
	f := open(t, `
-- MODULE.bazel --
bazel_dep(name = "lib")
local_path_override(module_name = "lib", path = "third_party/lib")
use_repo_rule("@bazel_tools//tools/build_defs/repo:http.bzl", "http_archive")(name = "archive", url = "www", build_file = "//:archive.BUILD")
use_extension("//:e.bzl", "e")
-- e.bzl --
load("@archive//:a.bzl", "A")
load("@lib//:lib.bzl", "B")
def _impl(ctx):
    root = ctx.path(Label("//:MODULE.bazel.lock")).dirname
    ctx.read(root.get_child("list.txt"), watch = "no")
    root.get_child("optional").exists
    root.readdir()
    ctx.getenv("SET"), ctx.os.environ.get("HOME")
e = module_extension(_impl, environ = ["UNSET"])
-- list.txt --
-- unread.txt --
-- archive.BUILD --
-- www/a.bzl --
A = 1
-- third_party/lib/MODULE.bazel --
module(name = "lib")
-- third_party/lib/lib.bzl --
B = 1
`, func(o *extension.Options) {
		o.Env, o.VendorDir = []string{"SET=secret"}, filepath.Join(o.Root, "vendor")
	})
	result, err := f.extension("e")
	if err != nil {
		t.Fatal(err)
	}
	wantText(t, fmt.Sprint(result.Inputs.Loaded, result.Inputs.Repos), "[@@+_repo_rules+archive//:a.bzl] [lib+]")
	in := f.Expand(t.Context(), result.Inputs)
	var seen []string
	for _, file := range in.Files {
		seen = append(seen, file.Path+":"+string(file.Probe))
	}
	for _, v := range in.Variables {
		seen = append(seen, fmt.Sprintf("$%s:%v", v.Name, v.Declared))
	}
	wantText(t, seen, "[.:listing archive.BUILD:content e.bzl:code list.txt:content optional:exists third_party/lib/lib.bzl:code "+
		"$HOME:false $SET:true $UNSET:true]")
	wantText(t, fmt.Sprint(in.Repos, in.Platform), "[+_repo_rules+archive lib+] false")

	workspace := inputs.Workspace{Root: f.options.Root, VendorDir: f.options.VendorDir}
	changed := func() (paths []string) {
		for _, file := range in.Files {
			if workspace.Observe(t.Context(), file.Path, file.Probe) != file.State {
				paths = append(paths, file.Path)
			}
		}
		return paths
	}
	write(t, workspace.Root, "-- unread.txt --\nnew\n-- vendor/x --\n-- MODULE.bazel.lock --\n")
	wantText(t, changed(), "[]")
	write(t, workspace.Root, "-- third_party/lib/lib.bzl --\nB = 2\n-- optional --\n")
	wantText(t, changed(), "[. optional third_party/lib/lib.bzl]")
}

func TestOverriddenRepo(t *testing.T) {
	f := open(t, withRule(`fail("it ran")`), func(o *extension.Options) { o.Overrides = map[string]string{ruleRepo: o.Root} })
	wantText(t, f.mustRepo(ruleRepo).Dir, f.options.Root)
}

func TestMisusedOverrides(t *testing.T) {
	f := open(t, withExtension(`bazel_dep(name = "platforms")
inject_repo(e, x = "platforms")
override_repo(e, y = "platforms")`, `r(name = "x")`))
	if _, err := f.extension("e"); err != nil || len(f.warnings) != 2 {
		t.Fatal(err, f.warnings)
	}
	wantError(t, errors.New(f.warnings[0]), "use override_repo")
	wantError(t, errors.New(f.warnings[1]), "use inject_repo")
}

// Each extension loads from the other's repo, and several goroutines enter the
// cycle at both ends.
func TestCycle(t *testing.T) {
	f := open(t, `
-- MODULE.bazel --
use_repo(use_extension("//:a.bzl", "a"), "of_a")
use_repo(use_extension("//:b.bzl", "b"), "of_b")
-- a.bzl --
load("@of_b//:x.bzl", "x")
-- b.bzl --
load("@of_a//:x.bzl", "x")
`)
	var group sync.WaitGroup
	for _, name := range strings.Split("abababab", "") {
		group.Go(func() {
			_, err := f.extension(name)
			wantError(t, err, "needs extension //:")
		})
	}
	group.Wait()
}

func TestRunsOnce(t *testing.T) {
	f := open(t, withRule(`ctx.download("https://h/f", "out")`)+"-- www/f --\n")
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if _, err := f.Make(t.Context(), ruleRepo); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	wantText(t, len(f.requests), "1")
}

func TestCancellationIsNotKept(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	f := open(t, withExtension("", "print()\nr(name = 'x')")+lockedEntries, func(o *extension.Options) { o.Print = func(string) { cancel() } })
	if _, err := f.Extension(ctx, f.options.Graph.Extensions[0]); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want cancellation", err)
	}
	if result, err := f.extension("e"); err != nil || result.FromLockfile != nil || len(result.Repos) != 1 {
		t.Fatal(result, err)
	}
}
