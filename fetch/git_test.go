package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/cgi"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/internal/realtest"
)

func gitEnv(t *testing.T, userConfig string) []string {
	return []string{"PATH=" + os.Getenv("PATH"), "GIT_CONFIG_NOSYSTEM=1", "HOME=" + filepath.Dir(writeFile(t, t.TempDir()+"/.gitconfig", userConfig))}
}

// shell runs a script in dir, in which `save` commits everything.
func shell(t *testing.T, dir, script string) string {
	t.Helper()
	command := exec.CommandContext(t.Context(), "sh", "-ec", "save() { git add -A; git commit -qm change; }\n"+script)
	command.Dir = dir
	command.Env = gitEnv(t, "[user]\nname=T\nemail=t@a.invalid\n[init]\ndefaultBranch=main\n[protocol]\nallow=always\n[core]\nsafecrlf=false")
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return strings.TrimSpace(string(output))
}

// serveGit serves the repositories under dir by git's smart protocol.
func serveGit(t *testing.T, dir string) *server {
	git, err := exec.LookPath("git")
	check(t, err)
	backend := &cgi.Handler{Path: git, Args: []string{"http-backend"}, Env: []string{"GIT_PROJECT_ROOT=" + dir, "GIT_HTTP_EXPORT_ALL=1"}, Stderr: io.Discard}
	return serve(t, func(_ int, w http.ResponseWriter, r *http.Request) { backend.ServeHTTP(w, r) })
}

func wantCheckout(t *testing.T, client *Client, request GitRequest, want map[string]string) (commit string) {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "out")
	commit, err := client.Checkout(t.Context(), request, dir)
	check(t, err)
	got := readTree(t, dir)
	maps.DeleteFunc(got, func(name, _ string) bool { return strings.HasSuffix(name, ".gitmodules") })
	if !maps.Equal(got, want) {
		t.Errorf("%v: got %q, want %q", request, got, want)
	}
	return commit
}

func version(text string) map[string]string { return map[string]string{"v": text + "\n"} }

// history makes dir/r, with versions 1 (tagged), 2, 3 (main) and 4 (a branch),
// and returns the commit of 2, at which no ref points.
func history(t *testing.T, dir string) string {
	return shell(t, dir, `git init -q r; cd r; echo 1 >v; save; git tag -am t v1; echo 2 >v; save; git rev-parse HEAD
		echo 3 >v; save; git checkout -qb topic/x; echo 4 >v; save; git checkout -q main`)
}

func TestGitRevisions(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	middle, server, cache := history(t, dir), serveGit(t, dir), t.TempDir()
	remote := server.URL + "/r"
	requests := map[*GitRequest]string{
		{Remote: remote}:                                             "3",
		{Remote: remote, Tag: "v1"}:                                  "1",
		{Remote: remote, Branch: "topic/x"}:                          "4",
		{Remote: remote, Commit: middle, ShallowSince: "2001-01-01"}: "2",
		{Remote: remote, Commit: middle[:8]}:                         "2",
		{Remote: filepath.Join(dir, "r"), Commit: middle}:            "2",
	}
	for _, offline := range []bool{false, true} {
		client := newClient(t, Options{CacheDir: cache, Offline: offline, Env: gitEnv(t, "")})
		for request, want := range requests {
			if commit := wantCheckout(t, client, *request, version(want)); (commit == middle) != (want == "2") {
				t.Errorf("%v: got commit %s", request, commit)
			}
		}
		wantNoLitter(t, cache)
		server.Close()
	}
	noGit := newClient(t, Options{CacheDir: cache, Env: []string{"PATH=" + t.TempDir()}})
	wantCheckout(t, noGit, GitRequest{Remote: remote, Commit: middle}, version("2"))
	_, err := noGit.Checkout(t.Context(), GitRequest{Remote: remote, Tag: "v1"}, t.TempDir())
	wantError(t, err, "not on the PATH", "--offline would use")
	_, err = newClient(t, Options{Offline: true}).Checkout(t.Context(), GitRequest{Remote: remote, Tag: "v1"}, t.TempDir())
	if wantError(t, err, remote, "tag v1"); !errors.Is(err, ErrOffline) {
		t.Errorf("got %v, want ErrOffline", err)
	}
}

// Bazel hands commit to git reset, after fetching every branch and tag if need be.
func TestGitNamedRevisions(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	history(t, dir)
	remote := filepath.Join(dir, "r")
	described := shell(t, remote, "git tag V2 main^; git update-ref refs/pull/1/head topic/x; git describe")
	for request, want := range map[*GitRequest]string{
		{Commit: "origin/main"}:      "3",
		{Commit: "origin/topic/x~2"}: "2",
		{Commit: "V2^"}:              "1",
		{Commit: "V2"}:               "2",
		{Commit: described}:          "3",
		{Branch: "refs/pull/1/head"}: "4",
	} {
		request.Remote = remote
		client, mirror := newClient(t, Options{Env: gitEnv(t, "")}), t.TempDir()
		wantCheckout(t, client, *request, version(want))
		exports, err := client.ExportGit(t.Context(), *request, mirror)
		check(t, err)
		for _, file := range exports[0].Files {
			if strings.HasPrefix(file, "refs/") && !strings.HasPrefix(file, "refs/heads/") && !strings.HasPrefix(file, "refs/tags/") {
				t.Errorf("%v: a mirror would not list %s", request, file)
			}
		}
		request.Remote = filepath.Join(mirror, exports[0].Path)
		wantCheckout(t, client, *request, version(want))
	}
}

func TestGitBranchMovesBetweenRuns(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	history(t, dir)
	options, request := Options{CacheDir: t.TempDir(), Env: gitEnv(t, "")}, GitRequest{Remote: filepath.Join(dir, "r"), Branch: "main"}
	client := newClient(t, options)
	wantCheckout(t, client, request, version("3"))
	shell(t, dir, "cd r; echo 5 >v; save")
	wantCheckout(t, client, request, version("3"))
	blobs, _ := filepath.Glob(filepath.Join(options.CacheDir, blobsDir, "*", "*"))
	writeFile(t, blobs[0], "damaged")
	wantCheckout(t, client, request, version("3"))
	wantCheckout(t, newClient(t, options), request, version("5"))
}

func TestGitBytesIgnoreTheUsersConfig(t *testing.T) {
	t.Parallel()
	dir, own := t.TempDir(), t.TempDir()
	const attributes = "*.bat eol=crlf\n*.txt text\nkept export-ignore\n"
	writeFile(t, dir+"/.gitattributes", attributes)
	shell(t, dir, `git init -q; mkdir d; echo a >a.bat; echo a >a.txt; echo a >kept; echo a >'d/ü x'; chmod 700 kept; ln -s /absent d/link; save`)
	env := gitEnv(t, "[core]\nautocrlf=true\neol=crlf\nsymlinks=false\nattributesFile="+tempFile(t, "* eol=crlf"))
	client := newClient(t, Options{Env: append(env, "GIT_DIR="+own, "GIT_INDEX_FILE="+own+"/index")})
	wantCheckout(t, client, GitRequest{Remote: dir}, map[string]string{
		".gitattributes": attributes, "a.bat": "a\r\n", "a.txt": "a\n", "kept": "*a\n", "d/ü x": "a\n", "d/link": "-> /absent",
	})
	wantCheckout(t, client, GitRequest{Remote: dir, SparsePatterns: []string{"*.txt", "/kept"}}, map[string]string{"a.txt": "a\n", "kept": "*a\n"})
	if left := readTree(t, own); len(left) > 0 {
		t.Errorf("git wrote into the user's repository: %q", left)
	}
}

func TestGitLFSPointer(t *testing.T) {
	t.Parallel()
	dir := filepath.Dir(tempFile(t, lfsSignature))
	shell(t, dir, "git init -q; save")
	var warned warnings
	wantCheckout(t, newClient(t, Options{Env: gitEnv(t, ""), Warn: warned.add}), GitRequest{Remote: dir}, map[string]string{"file": lfsSignature})
	warned.wantOne(t, "file is a Git LFS pointer")
}

// nested makes dir/top, which holds dir/mid at an old commit, which holds dir/leaf.
func nested(t *testing.T, dir string) (commit string) {
	return shell(t, dir, `git init -q leaf; cd leaf; echo leaf >f; save; cd ..
		git init -q mid; cd mid; echo mid >f; git submodule -q add ../leaf; save; cd ..
		git init -q top; cd top; echo 'exports_files(["deps/m/leaf/f"])' >BUILD; git submodule -q add --name a.b ../mid deps/m; save; git tag v1
		git rev-parse HEAD; cd ../mid; echo later >f; save`)
}

const nestedBuild = "exports_files([\"deps/m/leaf/f\"])\n"

func nestedTree() map[string]string {
	return map[string]string{"BUILD": nestedBuild, "deps/m/f": "mid\n", "deps/m/leaf/f": "leaf\n"}
}

func TestGitSubmodules(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	nested(t, dir)
	client, remote := newClient(t, Options{Env: gitEnv(t, "")}), filepath.Join(dir, "top")
	wantCheckout(t, client, GitRequest{Remote: remote}, map[string]string{"BUILD": nestedBuild, "deps/m": "/"})
	wantCheckout(t, client, GitRequest{Remote: remote, InitSubmodules: true}, map[string]string{"BUILD": nestedBuild, "deps/m/f": "mid\n", "deps/m/leaf": "/"})
	wantCheckout(t, client, GitRequest{Remote: remote, RecursiveSubmodules: true}, nestedTree())
	shell(t, remote, "git checkout -qb broken; git rm -q .gitmodules; git commit -qm change")
	_, err := client.Checkout(t.Context(), GitRequest{Remote: remote, Branch: "broken", InitSubmodules: true}, t.TempDir())
	wantError(t, err, "submodule deps/m", "no url in .gitmodules")
}

func TestGitBadRequests(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	history(t, dir)
	remote, marker := filepath.Join(dir, "r"), filepath.Join(dir, "ran")
	locked := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("WWW-Authenticate", "Basic")
		w.WriteHeader(http.StatusUnauthorized)
	})
	client := newClient(t, Options{Env: gitEnv(t, "")})
	for request, want := range map[*GitRequest]string{
		{}: "must be a URL",
		{Remote: "--upload-pack=touch " + marker}:          "must be a URL",
		{Remote: "ext::touch " + marker}:                   "not allowed",
		{Remote: remote, Branch: "--upload-pack=x"}:        "no such name",
		{Remote: remote, Tag: "a:refs/heads/b"}:            "no such name",
		{Remote: remote, Commit: "--all"}:                  "must be a hash",
		{Remote: remote, Commit: "main:refs/heads/b"}:      "no such commit",
		{Remote: remote, Tag: "v1", Branch: "main"}:        "only one",
		{Remote: remote, Tag: "v1", ShallowSince: "x"}:     "shallow_since",
		{Remote: remote, Tag: "v9"}:                        "couldn't find remote ref",
		{Remote: remote, Commit: strings.Repeat("1", 40)}:  "no such commit",
		{Remote: locked.URL + "/r"}:                        "prompts disabled",
		{Remote: "http://u:secret@" + locked.host() + "/"}: "Authentication failed",
	} {
		_, err := client.Checkout(t.Context(), *request, t.TempDir())
		wantError(t, err, want, "!secret")
	}
	if _, err := os.Stat(marker); err == nil {
		t.Error("a remote ran a command")
	}
	wantNoLitter(t, client.cache.dir)
}

func TestGitStopsWhenCancelled(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	// The server's Close waits for this handler, and so for git's helper process to die.
	silent := serve(t, func(_ int, _ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	})
	client := newClient(t, Options{Env: gitEnv(t, "")})
	if _, err := client.Checkout(ctx, GitRequest{Remote: silent.URL + "/r"}, t.TempDir()); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want cancellation", err)
	}
	wantNoLitter(t, client.cache.dir)
}

// exportNested returns a mirror of nested, whose origin is gone.
func exportNested(t *testing.T) (mirror, remote, commit string, exports []GitExport) {
	dir, mirror := t.TempDir(), t.TempDir()
	commit, origin := nested(t, dir), serveGit(t, dir)
	defer origin.Close()
	client, remote := newClient(t, Options{Env: gitEnv(t, "")}), origin.URL+"/top"
	for _, request := range []GitRequest{{Remote: remote}, {Remote: remote, Tag: "v1", RecursiveSubmodules: true}} {
		var err error
		exports, err = client.ExportGit(t.Context(), request, mirror)
		check(t, err)
	}
	if len(exports) != 3 || exports[0].Commit != commit || exports[2].Path != origin.host()+"/leaf" {
		t.Fatalf("got %+v", exports)
	}
	return mirror, remote, commit, exports
}

func TestGitFromAMirror(t *testing.T) {
	t.Parallel()
	mirror, remote, commit, _ := exportNested(t)
	if os.Getuid() == 0 {
		shell(t, mirror, "chown -R 1 .") // git distrusts another user's repository
	}
	static, ca := serveTLS(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer secret" {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		http.FileServer(http.Dir(mirror)).ServeHTTP(w, r)
	}))
	for _, options := range []Options{
		{GitMirrors: []string{fileURL(t.TempDir()), fileURL(mirror) + "/"}, Offline: true},
		{
			Config: parseConfig(t, "rewrite (.*) "+static.URL+"/$1"), CAFiles: []string{ca},
			CredentialHelpers: []string{script(t, `echo '{"headers": {"Authorization": ["Bearer secret"]}}'`)},
		},
	} {
		options.Env = gitEnv(t, "")
		client := newClient(t, options)
		for _, request := range []GitRequest{{Commit: commit}, {Tag: "v1"}, {}} {
			request.Remote, request.RecursiveSubmodules = remote, true
			wantCheckout(t, client, request, nestedTree())
		}
	}
}

// Bazel's own git_repository reads an export through insteadOf, from a static
// server and from a folder, and gets the files that Checkout does.
func TestRealBazelReadsAGitMirror(t *testing.T) {
	world := realtest.World(t)
	mirror, remote, commit, exports := exportNested(t)
	static := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) { http.FileServer(http.Dir(mirror)).ServeHTTP(w, r) })
	workspace := world.Workspace(t, "app")
	module := "git = use_repo_rule(\"@bazel_tools//tools/build_defs/repo:git.bzl\", \"git_repository\")\n"
	config := ""
	for name, c := range map[string][2]string{"served": {static.URL, "commit = \"" + commit + "\""}, "folder": {fileURL(mirror), `tag = "v1"`}} {
		alias := strings.TrimSuffix(remote, "top") + name + "/"
		module += fmt.Sprintf("git(name = %q, remote = %q, %s, recursive_init_submodules = True)\n", name, alias+"top", c[1])
		for _, export := range exports {
			config += fmt.Sprintf("[url %q]\ninsteadOf = %s\n", c[0]+"/"+export.Path, alias+filepath.Base(export.Remote))
		}
	}
	writeFile(t, workspace+"/MODULE.bazel", module)
	writeFile(t, workspace+"/BUILD.bazel", "")
	t.Setenv("GIT_CONFIG_GLOBAL", tempFile(t, config))
	vendor := t.TempDir()
	world.Bazel(t, workspace, "vendor", "--repo=@served", "--repo=@folder", "--vendor_dir="+vendor).Must(t)
	for _, name := range []string{"served", "folder"} {
		got := readTree(t, filepath.Join(vendor, "_main~_repo_rules~"+name))
		for path, want := range nestedTree() {
			if got[path] != want {
				t.Errorf("%s: %s is %q, want %q", name, path, got[path], want)
			}
		}
	}
}

func TestGitMirrorPath(t *testing.T) {
	for remote, want := range map[string]string{
		"https://u:p@a.test:8443/o/r.git/": "a.test:8443/o/r.git", "git@a.test:o/r.git": "a.test/o/r.git", "ssh://git@a.test:22/o/r": "a.test/o/r",
		"file:///srv/r": "localhost/srv/r", "/srv/r": "localhost/srv/r",
		"https://a.test/%2e%2e/r": "", "../r": "", "https://a.test": "", "..:r": "",
	} {
		if got, err := GitMirrorPath(remote); got != want || (err == nil) != (want != "") {
			t.Errorf("%s: got %q, %v; want %q", remote, got, err, want)
		}
	}
}

func TestResolveRemote(t *testing.T) {
	for _, c := range [][3]string{
		{"https://a.test/o/r.git/", "../s.git", "https://a.test/o/s.git"},
		{"https://a.test/o/r", "./s", "https://a.test/o/r/s"},
		{"git@a.test:o/r", "../../p/s", "git@a.test:p/s"},
		{"/srv/r", "https://b.test/s", "https://b.test/s"},
	} {
		if got := resolveRemote(c[0], c[1]); got != c[2] {
			t.Errorf("%q: got %s", c, got)
		}
	}
}
