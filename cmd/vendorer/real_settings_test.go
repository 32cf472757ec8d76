package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/realtest"
)

// kitsFile has an extension that picks its download by a tag and by a variable.
const kitsFile = `load("@bazel_tools//tools/build_defs/repo:http.bzl", "http_file")

SUMS = {%s}

def _kits(ctx):
    name = ctx.getenv("KIT", "cpu") + ctx.modules[0].tags.kit[0].version
    http_file(name = "kit", urls = ["https://kits.example/" + name], sha256 = SUMS[name])

kits = module_extension(_kits, tag_classes = {"kit": tag_class(attrs = {"version": attr.string()})})
`

// TestRealSettings holds sync to what each release does under the flags in .bazelrc.
func TestRealSettings(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	world := realtest.NewInternet(t)
	var sums []string
	for _, name := range []string{"cpu1", "gpu1", "cpu2", "gpu2"} {
		check(t, writeFile(filepath.Join(world.WWW, "kits.example", name), "echo "+name+"\n"))
		sums = append(sums, fmt.Sprintf("%q: %q", name, fetch.SHA256([]byte("echo "+name+"\n")).Hex()))
	}
	for _, c := range []struct {
		release, kit           string
		workspace, sharesRepos bool // it can read WORKSPACE; it has a repo contents cache by default
	}{{"7.7.1", "gpu", true, false}, {"8.7.0", "gpu", true, false}, {"9.0.0", "cpu", false, true}} {
		t.Run(c.release, func(t *testing.T) {
			dir, online, offline := world.Workspace(t, c.release), world.Online(t), world.Offline(t)
			rc, module := filepath.Join(dir, ".bazelrc"), filepath.Join(dir, "MODULE.bazel")
			check(t, errors.Join(
				writeFile(filepath.Join(dir, "kits.bzl"), fmt.Sprintf(kitsFile, strings.Join(sums, ", "))),
				appendLine(module, "kits = use_extension('//:kits.bzl', 'kits')\nkits.kit(version = '1')\nuse_repo(kits, 'kit')"),
				appendLine(filepath.Join(dir, "BUILD.bazel"), "genrule(name = 'x', srcs = ['@kit//file'], outs = ['x.sh'], executable = True, cmd = 'cp $< $@')"),
				// https://github.com/bazelbuild/bazel/pull/26221 and https://github.com/bazelbuild/bazel/issues/22302
				appendLine(rc, "build --action_env=KIT=gpu\ncommon --nofetch\nstartup --host_jvm_args=-XX:TieredStopAtLevel=1"),
			))
			wantKit := func(network *realtest.Network, want string, flags ...string) {
				t.Helper()
				if got := network.Bazel(t, dir, "run", append(flags, "--fetch", "//:x")...).Must(t); got != want+"\n" {
					t.Errorf("the program printed %q, want %q", got, want)
				}
			}
			wantKit(online, c.kit+"1")

			contents := t.TempDir()
			if c.sharesRepos {
				check(t, appendLine(rc, "common --repo_contents_cache="+contents))
			}
			online.Run(t, dir, "vendorer", "sync", "--strict", "--ask_bazel", "--lockfile_mode=error", "//:x").Must(t)
			if c.sharesRepos {
				offline.Run(t, dir, "vendorer", "verify", "--build").Must(t)
			}
			if shared, _ := filepath.Glob(filepath.Join(contents, "*", "*")); len(shared) > 0 {
				t.Errorf("vendorer had Bazel put %q in the repo contents cache", shared)
			}

			// https://github.com/bazel-contrib/rules_python/issues/3707
			const update = "bazel mod deps --lockfile_mode=update"
			check(t, replaceIn(module, "version = '1'", "version = '2'"))
			check(t, appendLine(rc, "common --lockfile_mode=error"))
			wantGap(t, online.Run(t, dir, "vendorer", "sync", "--strict", "--nobazel"), "//:kits.bzl%kits", update)
			wantGap(t, offline.Run(t, dir, "vendorer", "verify", "--strict"), "//:kits.bzl%kits", update)
			online.Close(t)
			if refused := offline.Bazel(t, dir, "build", "--fetch", "//:x"); refused.Err == nil || !strings.Contains(refused.Stderr, update) {
				t.Errorf("Bazel did not refuse the lockfile:\n%s", refused.Stderr)
			}
			wantKit(offline, c.kit+"2", "--lockfile_mode=update")
			offline.Run(t, dir, "vendorer", "verify", "--strict").Must(t)
			wantKit(offline, c.kit+"2")
			if requests := offline.Requests(t); len(requests) > 0 {
				t.Errorf("the offline builds asked for %q", requests)
			}
			check(t, replaceIn(filepath.Join(dir, "kits.bzl"), "def _kits", "# Bazel hashes comments too.\ndef _kits"))
			wantGap(t, offline.Run(t, dir, "vendorer", "sync", "--strict", "--nobazel"), "its entry in the lockfile is out of date")

			// https://github.com/bazelbuild/bazel/issues/11001
			dir, online = world.Workspace(t, c.release), world.Online(t)
			check(t, errors.Join(
				appendLine(filepath.Join(dir, ".bazelrc"), "common --enable_workspace"),
				writeFile(filepath.Join(dir, "WORKSPACE"), "load('@bazel_tools//tools/build_defs/repo:http.bzl', 'http_file')\nhttp_file(name = 'old', urls = ['https://kits.example/cpu1'])\n"),
			))
			if synced := online.Run(t, dir, "vendorer", "sync", "--strict", "--nobazel"); c.workspace {
				wantGap(t, synced, "@@old: WORKSPACE:2 declares it")
			} else {
				synced.Must(t)
			}
		})
	}
}

// wantGap wants the result of a command with --strict to be a failure that says all of texts.
func wantGap(t *testing.T, result realtest.Result, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !errors.Is(result.Err, realtest.ExitCode(1)) || !strings.Contains(result.Stdout, text) {
			t.Errorf("got %v, want exit code 1 and %q in:\n%s%s", result.Err, text, result.Stdout, result.Stderr)
		}
	}
}
