package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/realtest"
)

// vendorerWithBazel runs the real command, and lets it call the real Bazel. That
// would take the sealed environment's proxy even to loopback.
func vendorerWithBazel(t *testing.T, dir string, args ...string) realtest.Result {
	home := t.TempDir()
	rc := filepath.Join(home, "quick.bazelrc")
	check(t, writeFile(rc, "startup --host_jvm_args=-XX:TieredStopAtLevel=1 --host_jvm_args=-XX:+UseSerialGC\ncommon --repository_cache=\n"))
	cmd := vendorerCommand(t, home, dir, slices.Insert(args, 1, "--bazelrc="+rc)...)
	cmd.Env = append(cmd.Env, "NO_PROXY=127.0.0.1")
	return runCommand(cmd)
}

// repoFolders lists the repos in a vendor directory.
func repoFolders(t *testing.T, dir string) (names []string) {
	entries, err := os.ReadDir(dir)
	check(t, err)
	for _, entry := range entries {
		if entry.IsDir() && !slices.Contains([]string{"_registries", "_downloads", "_vendorer"}, entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}

// Each download is one that Bazel looks for in a distdir under another name.
const platformRules = `
def _sdk(ctx):
    archive, integrity = {"linux": %[1]s, "mac os x": %[2]s}[ctx.os.name]
    ctx.download_and_extract("%[4]s/archives/" + archive + "?query=1", integrity = integrity, type = "zip" if ctx.os.name == "linux" else "")
    ctx.download(["%[4]s/blocked/first.bin", "%[4]s/before_rewrite"], "rewritten", integrity = %[3]s[1])
    ctx.file("BUILD", 'exports_files(["greeting/greeting.h", "rewritten"])')

sdk = repository_rule(_sdk)

def _tools(ctx):
    ctx.download("%[4]s/archives/" + %[2]s[0], "index", integrity = %[2]s[1])
    sdk(name = "sdk")

tools = module_extension(_tools)
`

func TestRealExtensionsBuildOffline(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	dir := world.Workspace(t, "app")
	archive := func(name string) string {
		data, err := os.ReadFile(filepath.Join(world.Dir, "www", "archives", name))
		check(t, err)
		return fmt.Sprintf("(%q, %q)", name, fetch.SHA256(data))
	}
	check(t, errors.Join(
		writeFile(filepath.Join(dir, "tools.bzl"), fmt.Sprintf(platformRules, archive("greeting-en.zip"), archive("greeter-1.0.tar.gz"), archive("buildozer-7.1.2.tar.gz"), world.URL)),
		writeFile(filepath.Join(dir, "down.cfg"), "rewrite (.*)/before_rewrite http://$1/archives/buildozer-7.1.2.tar.gz\nrewrite .*/blocked/.* blocked.invalid/x\nblock blocked.invalid\n"),
		appendLine(filepath.Join(dir, ".bazelrc"), "common --experimental_downloader_config=down.cfg"),
		appendLine(filepath.Join(dir, "MODULE.bazel"), `use_repo(use_extension("//:tools.bzl", "tools"), "sdk")`),
		appendLine(filepath.Join(dir, "BUILD.bazel"), `genrule(name = "from_sdk", srcs = ["@sdk//:greeting/greeting.h", "@sdk//:rewritten"], outs = ["out"], cmd = "cat $(SRCS) > $@")`),
	))
	vendorer(t, dir, "sync", "--nobazel", "--strict", "--platform=host", "--platform=macos/arm64").Must(t)
	world.OfflineBazel(t, dir, "build", "//:greet", "//:from_sdk").Must(t)
	vendorer(t, dir, "verify", "--strict").Must(t)
}

func TestRealTargetsNeedNoMoreThanBazelVendors(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	dir, theirs := world.Workspace(t, "app"), t.TempDir()
	world.Bazel(t, world.Workspace(t, "app"), "vendor", "--vendor_dir="+theirs, "//:app").Must(t)
	vendorerWithBazel(t, dir, "sync", "--strict", "//:app").Must(t)
	allowed := repoFolders(t, theirs)
	for _, repo := range repoFolders(t, filepath.Join(dir, "vendor_src")) {
		if !slices.Contains(allowed, repo) {
			t.Errorf("@@%s is vendored, but Bazel vendors only %q", repo, allowed)
		}
	}

	before, err := snapshot(dir)
	check(t, err)
	result := vendorerWithBazel(t, dir, "verify", "--build", "//:greet")
	if exit, _ := errors.AsType[*exec.ExitError](result.Err); exit == nil || exit.ExitCode() != 1 ||
		!strings.Contains(result.Stdout, "it wanted "+world.URL+"/archives/greeter-1.0.tar.gz") || !strings.Contains(result.Stdout, "fix: vendorer sync //:app //:greet") {
		t.Errorf("verify --build of a target that is not covered: %v\n%s%s", result.Err, result.Stdout, result.Stderr)
	}
	if after, err := snapshot(dir); err != nil || after != before {
		t.Errorf("verify --build changed the workspace (%v) from\n%s\nto\n%s", err, before, after)
	}
	world.OfflineBazel(t, dir, "build", "//:app").Must(t)
}

// The rule's wget stands for any tool: it takes a file from outside the workspace.
// Only Bazel can run the rule, as it reads a file that is built into Bazel.
const toolRules = `
def _fetched(ctx):
    ctx.read(Label("@bazel_tools//tools/genrule:genrule-setup.sh"))
    ctx.file("wget", "#!/bin/sh\ncp '%s' data.txt\n")
    if ctx.execute(["./wget"]).return_code:
        fail("wget failed")
    ctx.symlink(ctx.path("data.txt"), "link.txt")
    ctx.file("BUILD", 'exports_files(["link.txt"])')

fetched = repository_rule(_fetched)

def _fed(ctx):
    ctx.download("%s/archives/greeting-en.zip", "data.zip", integrity = "%s")
    ctx.file("BUILD", 'exports_files(["data.zip"])')

fed = repository_rule(_fed)
`

func TestRealBazelVendorsWhatOnlyItCan(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	dir, remote := world.Workspace(t, "app"), filepath.Join(t.TempDir(), "remote.txt")
	zip, err := os.ReadFile(filepath.Join(world.Dir, "www", "archives", "greeting-en.zip"))
	check(t, errors.Join(err,
		writeFile(remote, "fetched by a tool\n"),
		writeFile(filepath.Join(dir, "rules.bzl"), fmt.Sprintf(toolRules, remote, world.URL, fetch.SHA256(zip))),
		appendLine(filepath.Join(dir, "MODULE.bazel"), `use_repo_rule("//:rules.bzl", "fetched")(name = "fetched")`+"\n"+`use_repo_rule("//:rules.bzl", "fed")(name = "fed")`),
		appendLine(filepath.Join(dir, "BUILD.bazel"), `genrule(name = "both", srcs = ["@fetched//:link.txt", "@fed//:data.zip", "@zlib"], outs = ["out"], cmd = "cat $(SRCS) > $@")`),
	))
	// With a tree in place, Bazel must be kept from its overrides, its guard and its packages.
	if out := vendorer(t, dir, "sync", "--nobazel").Must(t); !strings.Contains(out, "is a file inside Bazel") {
		t.Fatalf("the rule is not reported:\n%s", out)
	}
	vendorerWithBazel(t, dir, "sync", "--strict", "--", "//...", "-//:app", "-//:greet").Must(t)
	check(t, os.Remove(remote))
	if target, err := os.Readlink(filepath.Join(dir, "vendor_src", "_main~_repo_rules~fetched", "link.txt")); err != nil || filepath.IsAbs(target) {
		t.Errorf("the link leads to %q (%v), want a relative path", target, err)
	}
	if out := vendorerWithBazel(t, dir, "verify", "--strict", "--deep", "--build").Must(t); !strings.Contains(out, "Bazel built //... ") {
		t.Errorf("the remembered targets were not built:\n%s", out)
	}
}
