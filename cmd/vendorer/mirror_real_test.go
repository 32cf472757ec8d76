package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"vendorer/internal/realtest"
)

// gapVariable names the folder that was carried across. The test sets it when
// it runs itself again in a network namespace, where only its own servers are.
const gapVariable = "VENDORER_TEST_GAP"

func TestRealMirrorAcrossTheGap(t *testing.T) {
	world := realtest.World(t)
	if carried := os.Getenv(gapVariable); carried != "" {
		insideTheGap(t, world, carried)
		return
	}
	carried := t.TempDir()

	// One online build fills the recorded mirror, and writes the lockfile.
	app := world.Workspace(t, "app")
	url, stop := startMirror(t, vendorerCommand(t, t.TempDir(), carried, "mirror", "serve", "recorded", "--record", "--allow_host="+world.URL))
	_, config := httpGet(t, http.DefaultClient, url+"/_vendorer/mirror.cfg")
	check(t, writeFile(filepath.Join(app, "mirror.cfg"), config))
	world.Bazel(t, app, "build", "--experimental_downloader_config=mirror.cfg", "--disk_cache="+filepath.Join(carried, "actions"), "//:app", "//:greet").Must(t)
	check(t, stop())
	lockfile := textOf(t, app, "MODULE.bazel.lock")
	check(t, writeFile(filepath.Join(carried, "MODULE.bazel.lock"), lockfile))
	if vendorer(t, app, "lock").Must(t); textOf(t, app, "MODULE.bazel.lock") != lockfile {
		t.Error("the lockfile written through the mirror is not that of the registry itself")
	}

	outside := world.Workspace(t, "app")
	upstream := t.TempDir()
	module := textOf(t, outside, "MODULE.bazel") + awkwardModules(t, upstream)
	check(t, writeFile(filepath.Join(outside, "MODULE.bazel"), module))
	check(t, writeFile(filepath.Join(carried, "MODULE.bazel"), module))
	vendorer(t, outside, "mirror", "create", "../mirror", "--nobazel").Must(t)
	vendorer(t, outside, "mirror", "export", "../mirror", filepath.Join(carried, "bundle")).Must(t)
	s3 := startS3(t, filepath.Join(carried, "s3"))
	runCommand(s3.command(t, outside, "mirror", "create", "s3://deps/bazel", "--nobazel")).Must(t)
	_ = s3.stop()
	check(t, os.RemoveAll(upstream))

	inside := exec.CommandContext(t.Context(), realtest.Shared(t, "tools/offline"), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v")
	inside.Env = append(os.Environ(), gapVariable+"="+carried)
	result := runCommand(inside)
	if t.Log(result.Stdout, result.Stderr); result.Err != nil || strings.Count(result.Stdout, "--- PASS: "+t.Name()+"/") != 5 {
		t.Errorf("inside the gap: %v", result.Err)
	}
}

func textOf(t testing.TB, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(data)
}

// awkwardModules returns lines of MODULE.bazel for modules whose URLs a static
// server cannot tell apart as they are, and for one in git.
func awkwardModules(t *testing.T, dir string) string {
	archives := map[string]string{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeFile(w, r, archives[r.RequestURI])
	}))
	t.Cleanup(server.Close)
	var lines strings.Builder
	for i, target := range []string{"/a.tar.gz", "/A.tar.gz", "/a.tar.gz?v=1/2&w=$1", "/a.tar.gz/b+c%20d.tar.gz", "/e+f.tar.gz"} {
		name := fmt.Sprint("odd", i)
		integrity, err := webRoot{dir: dir}.writeArchive(name, fstest.MapFS{"MODULE.bazel": {Data: fmt.Appendf(nil, "module(name = %q)\n", name)}})
		check(t, err)
		archives[target] = filepath.Join(dir, "archives", name+".tar.gz")
		fmt.Fprintf(&lines, "bazel_dep(name = %q)\narchive_override(module_name = %[1]q, urls = [%q], integrity = %q, strip_prefix = \"p\")\n", name, server.URL+target, integrity)
	}
	remote := filepath.Join(dir, "in_git")
	check(t, writeFile(filepath.Join(remote, "MODULE.bazel"), "module(name = \"in_git\")\n"))
	git := exec.CommandContext(t.Context(), "sh", "-c", "git init -q && git add . && git commit -qm first && git rev-parse HEAD")
	git.Dir, git.Env = remote, append(sealedEnv(dir), "PATH="+os.Getenv("PATH"))
	commit := strings.TrimSpace(runCommand(git).Must(t))
	fmt.Fprintf(&lines, "bazel_dep(name = \"in_git\")\ngit_override(module_name = \"in_git\", remote = %q, commit = %q)\n", remote, commit)
	return lines.String()
}

func insideTheGap(t *testing.T, world realtest.ServedWorld, carried string) {
	mirror := filepath.Join(t.TempDir(), "the mirror")
	vendorer(t, carried, "mirror", "import", "bundle", mirror).Must(t)
	vendorer(t, carried, "mirror", "verify", mirror).Must(t)
	lockfile, actions := textOf(t, carried, "MODULE.bazel.lock"), "--disk_cache="+filepath.Join(carried, "actions")

	// use gives a workspace the lines that are printed for a mirror.
	use := func(t *testing.T, app, output string, config func(args ...string) realtest.Result) {
		check(t, writeFile(filepath.Join(app, "mirror.cfg"), config("--output=downloader").Must(t)))
		check(t, appendLine(filepath.Join(app, ".bazelrc"), config("--output="+output).Must(t)))
	}
	folder := func(t *testing.T, dir, url string) func(...string) realtest.Result {
		return func(args ...string) realtest.Result {
			return vendorer(t, carried, append([]string{"mirror", "config", dir, "--url=" + url}, args...)...)
		}
	}
	for name, prepare := range map[string]func(t *testing.T, app string){
		"serve": func(t *testing.T, app string) {
			url, _ := startMirror(t, vendorerCommand(t, t.TempDir(), carried, "mirror", "serve", mirror))
			use(t, app, "bazelrc", folder(t, mirror, url))
			_, config := httpGet(t, http.DefaultClient, url+"/_vendorer/mirror.cfg")
			check(t, writeFile(filepath.Join(app, "mirror.cfg"), config))
		},
		"nginx":     func(t *testing.T, app string) { use(t, app, "bazelrc", folder(t, mirror, startNginx(t, mirror))) },
		"no server": func(t *testing.T, app string) { use(t, app, "local", folder(t, mirror, "http://127.0.0.1:1")) },
		"bucket": func(t *testing.T, app string) {
			s3 := startS3(t, filepath.Join(carried, "s3"))
			use(t, app, "bazelrc", func(args ...string) realtest.Result {
				return runCommand(s3.command(t, carried, append([]string{"mirror", "config", "s3://deps/bazel"}, args...)...))
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			app := world.Workspace(t, "app")
			check(t, writeFile(filepath.Join(app, "MODULE.bazel"), textOf(t, carried, "MODULE.bazel")))
			check(t, writeFile(filepath.Join(app, "MODULE.bazel.lock"), lockfile))
			prepare(t, app)
			result := world.Bazel(t, app, "run", actions, "//:app")
			if got := result.Must(t); got != "crc 352441c2, patched 1\n" || strings.Contains(result.Stderr, "WARNING: Download") {
				t.Errorf("the app printed %q\n%s", got, result.Stderr)
			}
			if textOf(t, app, "MODULE.bazel.lock") != lockfile {
				t.Error("the lockfile changed")
			}
		})
	}

	// With no lockfile, Bazel also asks for each module's metadata.json.
	t.Run("recorded", func(t *testing.T) {
		app := world.Workspace(t, "app")
		vendorer(t, carried, "mirror", "verify", "recorded").Must(t)
		url, _ := startMirror(t, vendorerCommand(t, t.TempDir(), carried, "mirror", "serve", "recorded"))
		use(t, app, "bazelrc", folder(t, "recorded", url))
		if got := world.Bazel(t, app, "run", actions, "//:greet").Must(t); got != "hello\n" || textOf(t, app, "MODULE.bazel.lock") != lockfile {
			t.Errorf("it printed %q, or wrote another lockfile", got)
		}
		if _, misses := httpGet(t, http.DefaultClient, url+"/_vendorer/missing.txt"); misses != "" {
			t.Errorf("Bazel missed:\n%s", misses)
		}
	})
}
