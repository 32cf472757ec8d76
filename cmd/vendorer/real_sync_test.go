package main

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/realtest"
)

const appOutput = "crc 352441c2, patched 1\n"

func wantOutput(t *testing.T, result realtest.Result, want string) {
	t.Helper()
	if got := result.Must(t); got != want {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func wantFailure(t *testing.T, result realtest.Result, message string) {
	t.Helper()
	if result.Err == nil || !strings.Contains(result.Stdout+result.Stderr, message) {
		t.Fatalf("want a failure that says %q; got %v\n%s%s", message, result.Err, result.Stdout, result.Stderr)
	}
}

// cloneOf commits a workspace as it is, and returns a clone of it.
func cloneOf(t *testing.T, dir string) string {
	clone := filepath.Join(t.TempDir(), "the clone")
	cmd := exec.CommandContext(t.Context(), "sh", "-ec", `git init -q; git add .; git commit -qm vendored; git clone -q . "$0"`, clone)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), sealedEnv(t.TempDir())...)
	runCommand(cmd).Must(t)
	return clone
}

func TestRealCloneBuildsOffline(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	dir := world.Workspace(t, "app")
	vendorer(t, dir, "sync").Must(t)
	clone := cloneOf(t, dir)
	wantOutput(t, world.OfflineBazel(t, clone, "run", "//:app"), appOutput)

	ours, err := lockfile.Read(filepath.Join(dir, lockfile.FileName))
	check(t, err)
	plain := world.Workspace(t, "app")
	world.Bazel(t, plain, "query", "//:app").Must(t)
	bazels, err := lockfile.Read(filepath.Join(plain, lockfile.FileName))
	check(t, err)
	if len(ours.Hashes) == 0 || !maps.Equal(ours.Hashes, bazels.Hashes) {
		t.Errorf("registry hashes:\n%v\nBazel's:\n%v", ours.Hashes, bazels.Hashes)
	}

	// What git hid aside, which sync restores, the tree is still fresh after the build.
	vendorer(t, clone, "sync").Must(t)
	vendorer(t, clone, "verify").Must(t)

	check(t, appendLine(filepath.Join(clone, "MODULE.bazel"), `single_version_override(module_name = "rules_license", version = "1.0.0")`))
	wantFailure(t, world.Bazel(t, clone, "build", "//:app"), "run vendorer sync")
}

func TestRealGuardWithOwnConfig(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	dir := world.Workspace(t, "app")
	// The registry is reached only through the user's rewrite.
	host := strings.TrimPrefix(world.URL, "http://")
	check(t, writeFile(filepath.Join(dir, "own.cfg"), `rewrite 127\.0\.0\.1:1/(.*) `+host+"/$1\n"))
	check(t, replaceIn(filepath.Join(dir, ".bazelrc"), host, "127.0.0.1:1"))
	check(t, appendLine(filepath.Join(dir, ".bazelrc"), "build --experimental_downloader_config=own.cfg"))
	vendorer(t, dir, "sync", "--vendor_dir=third party/vendor").Must(t)
	vendorer(t, dir, "ignore", "@zlib").Must(t)
	vendorer(t, dir, "sync").Must(t)
	if _, err := os.Stat(filepath.Join(dir, "third party/vendor/zlib~")); err == nil {
		t.Fatal("the ignored zlib is vendored")
	}
	// Bazel fetches zlib itself, and //... skips the tree: https://github.com/bazelbuild/bazel/issues/23521
	world.Bazel(t, dir, "build", "//...").Must(t)
	wantOutput(t, realtest.Run(t, dir, filepath.Join(dir, "bazel-bin/app")), appOutput)

	check(t, replaceIn(filepath.Join(dir, "MODULE.bazel"), `"greeter", version = "1.0"`, `"greeter", version = "1.1"`))
	wantFailure(t, world.Bazel(t, dir, "build", "//:app"), "run vendorer sync")
}

func TestRealPinEditAndSave(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	dir := world.Workspace(t, "app")

	// The tree starts as one that Bazel made, with a pin and an edit.
	world.Bazel(t, dir, "vendor", "--vendor_dir=vendor_src", "//:app").Must(t)
	check(t, appendLine(filepath.Join(dir, "vendor_src/VENDOR.bazel"), `pin("@@zlib~")`))
	check(t, replaceIn(filepath.Join(dir, "vendor_src/zlib~/BUILD.bazel"), "PATCHED_OVERLAY=1", "PATCHED_OVERLAY=2"))
	vendorer(t, dir, "sync").Must(t)
	vendorer(t, dir, "verify").Must(t)
	const edited = "crc 352441c2, patched 2\n"
	wantOutput(t, world.OfflineBazel(t, dir, "run", "//:app"), edited)

	vendorer(t, dir, "unpin", "--save", "@zlib").Must(t)
	vendorer(t, dir, "verify").Must(t)
	check(t, os.RemoveAll(filepath.Join(dir, "vendor_src")))
	wantOutput(t, world.Bazel(t, dir, "run", "//:app"), edited)
}

// difference is a path at which one of our repos differs from its peer.
type difference struct {
	filetree.Change
	ours, theirs []byte
}

func (d difference) isInContent() bool { return d.New.IsFile() && d.Old.Kind == d.New.Kind }

// compareRepos compares each src_ repo of a tree with the folder that peer
// names, and returns how many there were.
func compareRepos(t *testing.T, tree string, peer func(repo string) string, excused func(difference) bool) int {
	repos, err := filepath.Glob(filepath.Join(tree, "src_*"))
	check(t, err)
	for _, dir := range repos {
		other := peer(filepath.Base(dir))
		ours, err := filetree.Scan(t.Context(), dir)
		check(t, err)
		theirs, err := filetree.Scan(t.Context(), other)
		check(t, err)
		for _, change := range filetree.Compare(theirs, ours) {
			d := difference{Change: change}
			d.ours, _ = os.ReadFile(filepath.Join(dir, change.Path)) // either may be missing
			d.theirs, _ = os.ReadFile(filepath.Join(other, change.Path))
			if !excused(d) {
				t.Errorf("%s/%s: got %c %s, want %c %s", filepath.Base(dir), d.Path, d.New.Kind, d.New.Target, d.Old.Kind, d.Old.Target)
			}
		}
	}
	return len(repos)
}

func TestRealBigEqualsBazelVendor(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	ours, bazels := world.Workspace(t, "big"), world.Workspace(t, "big")
	vendorer(t, ours, "sync", "--exact_bytes").Must(t)
	args := []string{"--vendor_dir=vendor_src"}
	repos, err := filepath.Glob(filepath.Join(ours, "vendor_src/src_*"))
	check(t, err)
	for _, repo := range repos {
		args = append(args, "--repo=@@"+filepath.Base(repo))
	}
	world.Bazel(t, bazels, "vendor", args...).Must(t)
	compared := compareRepos(t, filepath.Join(ours, "vendor_src"),
		func(repo string) string { return filepath.Join(bazels, "vendor_src", repo) },
		func(d difference) bool {
			// Bazel mangles the bytes of a patched file that are not UTF-8.
			ascii := func(data []byte) []byte {
				return slices.DeleteFunc(slices.Clone(data), func(b byte) bool { return b >= utf8.RuneSelf })
			}
			return d.isInContent() && !utf8.Valid(d.ours) && bytes.Equal(ascii(d.ours), ascii(d.theirs))
		})
	if compared != 25 {
		t.Errorf("compared %d repos, want 25", compared)
	}
}

func TestRealRawEqualsGNUPatch(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	dir, other := world.Workspace(t, "raw"), world.Workspace(t, "raw")
	vendorer(t, dir, "sync", "--exact_bytes").Must(t)
	lines := func(data []byte) []byte {
		return bytes.TrimSuffix(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\n"))
	}
	compared := compareRepos(t, filepath.Join(dir, "vendor_src"),
		func(repo string) string { return filepath.Join(world.Dir, "expected", strings.TrimSuffix(repo, "~")) },
		func(d difference) bool {
			// Like Bazel and unlike tar, vendorer cuts the final slash off a link's target.
			return d.Path == "MODULE.bazel" || d.Old.Target == d.New.Target+"/" || d.isInContent() && bytes.Equal(lines(d.ours), lines(d.theirs))
		})
	if compared != 26 {
		t.Errorf("compared %d repos, want 26", compared)
	}
	vendorer(t, dir, "verify").Must(t)

	// Another folder and another umask give the same tree.
	cmd := exec.CommandContext(t.Context(), "sh", "-c", "umask 077 && vendorer sync --exact_bytes")
	cmd.Dir, cmd.Env = other, append(os.Environ(), sealedEnv(t.TempDir())...)
	runCommand(cmd).Must(t)
	first, err := snapshot(dir)
	check(t, err)
	second, err := snapshot(other)
	check(t, err)
	if first != second {
		t.Error("two syncs gave different trees")
	}
}

// The plain rules write files of their own, which must be Bazel's.
func TestRealPlainRulesEqualBazels(t *testing.T) {
	world := realtest.World(t)
	t.Parallel()
	archive, err := os.ReadFile(filepath.Join(world.Dir, "www/archives/greeting-en.zip"))
	check(t, err)
	module := strings.ReplaceAll(`
http_archive = use_repo_rule("@bazel_tools//tools/build_defs/repo:http.bzl", "http_archive")
http_file = use_repo_rule("@bazel_tools//tools/build_defs/repo:http.bzl", "http_file")
http_jar = use_repo_rule("@bazel_tools//tools/build_defs/repo:http.bzl", "http_jar")
http_archive(name = "src_a", url = ZIP, add_prefix = "in/here", strip_prefix = "greeting", build_file = "//:app.c")
http_archive(name = "src_b", url = ZIP, build_file_content = "# é", patch_cmds = ["ln -s $PWD/greeting link"])
http_archive(name = "src_c", url = ZIP, type = "jar", patches = ["//:p.patch"], patch_args = ["-p1", "-s"])
http_file(name = "src_d", url = ZIP, executable = True, downloaded_file_path = "a/b.zip")
http_jar(name = "src_e", url = ZIP)
`, "ZIP", fmt.Sprintf("%q, integrity = %q", world.URL+"/archives/greeting-en.zip", fetch.SHA256(archive)))
	var dirs [2]string
	for i := range dirs {
		dirs[i] = world.Workspace(t, "app")
		check(t, writeFile(filepath.Join(dirs[i], "MODULE.bazel"), module))
		check(t, writeFile(filepath.Join(dirs[i], "p.patch"), "--- /dev/null\n+++ b/new\n@@ -0,0 +1 @@\n+new\n"))
	}
	vendorer(t, dirs[0], "sync", "--nobazel").Must(t)
	world.Bazel(t, dirs[1], "vendor", "--vendor_dir=vendor_src", "--repo=@src_a", "--repo=@src_b", "--repo=@src_c", "--repo=@src_d", "--repo=@src_e").Must(t)
	for _, name := range strings.Fields("a b c d e") {
		repo := "vendor_src/_main~_repo_rules~src_" + name
		ours, err := snapshot(filepath.Join(dirs[0], repo))
		check(t, err)
		bazels, err := snapshot(filepath.Join(dirs[1], repo))
		check(t, err)
		if ours != bazels {
			t.Errorf("%s:\n%s\nBazel's:\n%s", repo, ours, bazels)
		}
	}
}
