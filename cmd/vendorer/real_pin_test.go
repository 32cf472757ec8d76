package main

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"vendorer/internal/realtest"
)

// patchableRules have the shape of gazelle's, so that a saved patch has a tag to go in.
const patchableRules = `
def _package(ctx):
    ctx.download_and_extract("https://files.example/archives/poem.tar.gz", integrity = "%s", stripPrefix = "p")
    for patch in ctx.attr.patches:
        ctx.patch(patch, ctx.attr.patch_strip)
    ctx.file("BUILD", 'exports_files(["line.txt"])')

_PATCHES = {"patches": attr.label_list(), "patch_strip": attr.int()}
package = repository_rule(_package, attrs = _PATCHES | {"importpath": attr.string()})

def _go_deps(ctx):
    patches = {name: getattr(tag, name) for tag in ctx.modules[0].tags.module_override for name in _PATCHES}
    package(name = "poem", importpath = "example.com/poem", **patches)

go_deps = module_extension(_go_deps, tag_classes = {"module_override": tag_class(_PATCHES | {"path": attr.string()})})
`

// TestRealPinOfAFedRepo edits a repo of which the tree holds only the download. Bazel
// builds the edit offline: first from the pinned folder, then by running the rule with the saved patch.
func TestRealPinOfAFedRepo(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	world := realtest.NewInternet(t)
	dir, online, offline := world.Workspace(t, "9.0.0"), world.Online(t), world.Offline(t)
	integrity, err := webRoot{dir: filepath.Join(world.WWW, "files.example")}.writeArchive("poem", fstest.MapFS{"line.txt": {Data: []byte("upstream\n")}})
	check(t, err)
	check(t, writeFile(filepath.Join(dir, "rules.bzl"), fmt.Sprintf(patchableRules, integrity)))
	check(t, appendLine(filepath.Join(dir, "MODULE.bazel"), `go_deps = use_extension("//:rules.bzl", "go_deps")`+"\n"+`use_repo(go_deps, "poem")`))
	check(t, appendLine(filepath.Join(dir, "BUILD.bazel"),
		`genrule(name = "recite", srcs = ["@poem//:line.txt"], outs = ["recite.sh"], executable = True, cmd = "sed 's/^/echo /' $< >$@")`))
	folder := filepath.Join(dir, "vendor_src", "+go_deps+poem")
	wantFedBuild := func(want string) {
		t.Helper()
		if _, err := os.Stat(folder); err == nil {
			t.Fatalf("%s is in the tree, so the repo is not fed", folder)
		}
		wantOutput(t, offline.Bazel(t, dir, "run", "//:recite"), want)
	}

	online.Run(t, dir, "vendorer", "sync", "--nobazel", "--strict").Must(t)
	wantFedBuild("upstream\n")

	offline.Run(t, dir, "vendorer", "pin", "--nobazel", "@poem").Must(t)
	check(t, appendLine(filepath.Join(folder, "line.txt"), "edited"))
	wantOutput(t, offline.Bazel(t, dir, "run", "//:recite"), "upstream\nedited\n")

	offline.Run(t, dir, "vendorer", "unpin", "--nobazel", "--save", "@poem").Must(t)
	wantFedBuild("upstream\nedited\n")
	offline.Run(t, dir, "vendorer", "verify", "--strict").Must(t)
	wantNoRequests(t, offline)
}
