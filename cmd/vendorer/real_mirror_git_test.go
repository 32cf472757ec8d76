package main

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"vendorer/internal/realtest"
)

// gitSources makes, in the current folder, a remote that a static server can serve
// from $1, with a submodule, and one on disk that has a file in Git LFS.
const gitSources = `set -e
git config --global user.name 'Own Name'
git config --global user.email own@example.invalid
git lfs install --skip-repo
for name in inner outer large; do
  git init -q $name
  cd $name
  echo "module(name = \"$name\")" >MODULE.bazel
  echo $name >file.txt
  : >BUILD
  case $name in
    outer) git submodule -q add https://git.example.com/inner.git inner ;;
    large) git lfs track file.txt ;;
  esac
  git add . && git commit -qm first && git tag v1
  cd ..
  if [ $name != large ]; then
    git clone -q --bare $name "$1/$name.git"
    git -C "$1/$name.git" update-server-info
  fi
done`

// TestRealGitFromMirror has each release fetch git sources from a static server,
// with only the lines that are printed for it.
func TestRealGitFromMirror(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	for _, release := range []string{"7.7.1", "8.7.0", "9.0.0"} {
		t.Run(release, func(t *testing.T) {
			world, remotes := realtest.NewInternet(t), t.TempDir()
			dir, network := world.Workspace(t, release), world.Online(t)
			served, mirror := filepath.Join(world.WWW, "git.example.com"), filepath.Join(world.WWW, "mirror.example.com")
			network.Run(t, remotes, "sh", "-c", gitSources, "sh", served).Must(t)
			commit := strings.TrimSpace(network.Run(t, remotes, "git", "-C", "outer", "rev-parse", "HEAD").Must(t))
			check(t, appendLine(filepath.Join(dir, "MODULE.bazel"), fmt.Sprintf(`
bazel_dep(name = "outer")
git_override(module_name = "outer", remote = "https://git.example.com/outer.git", commit = %q, init_submodules = True)
git = use_repo_rule("@bazel_tools//tools/build_defs/repo:git.bzl", "git_repository")
git(name = "large", remote = %q, tag = "v1", patch_cmds = ["git config user.name >user.txt"])`, commit, filepath.Join(remotes, "large"))))
			binary := fmt.Sprintf("bazel-%s-linux-%s", release, strings.Replace(runtime.GOARCH, "amd64", "x86_64", 1))
			published := filepath.Join(world.WWW, "releases.bazel.build", release, "release", binary)
			check(t, writeFile(published, release))
			check(t, writeFile(published+".sha256", fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(release)), binary)))

			network.Run(t, dir, "vendorer", "mirror", "create", mirror, "--nobazel", "--repo=@large", "//:hello").Must(t)
			check(t, os.RemoveAll(served))
			check(t, os.RemoveAll(filepath.Join(remotes, "large")))
			lines := func(part string) string {
				return network.Run(t, dir, "vendorer", "mirror", "config", mirror, "--url=https://mirror.example.com", "--output="+part).Must(t)
			}
			check(t, writeFile(filepath.Join(dir, "mirror.cfg"), lines("downloader")))
			check(t, appendLine(filepath.Join(dir, ".bazelrc"), lines("bazelrc")))
			network.Requests(t)

			_, base, _ := strings.Cut(strings.TrimSpace(lines("bazeliskrc")), "=")
			if got := network.Run(t, dir, "curl", "-fsS", base+"/"+release+"/"+binary).Must(t); got != release {
				t.Errorf("where Bazelisk would look there is %q", got)
			}
			result := network.Bazel(t, dir, "query", "--output=location", "@outer//:BUILD + @large//:BUILD")
			if result.Must(t); strings.Contains(result.Stderr, "deprecated") {
				t.Errorf("Bazel warned:\n%s", result.Stderr)
			}
			var got string
			for _, repo := range []struct{ name, file string }{{"outer", "inner/file.txt"}, {"large", "file.txt"}, {"large", "user.txt"}} {
				for line := range strings.Lines(result.Stdout) {
					if folder, _, _ := strings.Cut(line, "/BUILD:"); strings.Contains(filepath.Base(folder), repo.name) {
						got += textOf(t, folder, repo.file)
					}
				}
			}
			if got != "inner\nlarge\nOwn Name\n" {
				t.Errorf("the submodule, the LFS file and the user's name are %q", got)
			}
			for _, place := range network.Requests(t) {
				if !strings.HasPrefix(place, "mirror.example.com/") {
					t.Errorf("%s was asked for", place)
				}
			}
		})
	}
}
