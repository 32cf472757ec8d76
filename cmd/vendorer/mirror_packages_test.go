package main

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/dirhash"

	"vendorer/fetch"
	"vendorer/internal/realtest"
)

// The test's own packages. The capital letter is escaped in a proxy's paths.
const (
	goModulePath  = "example.com/Greet"
	goModuleFiles = "/example.com/!greet/@v/v1.0.0"
	wheelName     = "my_words-1.0-py3-none-any.whl"
)

// packageRules run go and pip as rules do: past Bazel's downloader, with the environment of --repo_env.
const packageRules = `
def _run(ctx, *command):
    result = ctx.execute(command, environment = {"GOMODCACHE": str(ctx.path("modules"))})
    if result.return_code:
        fail(result.stderr)
    ctx.file("BUILD", "filegroup(name = 'all_files', visibility = ['//visibility:public'])")

def _go(ctx):
    ctx.file("go.mod", "module m\ngo 1.21\nrequire example.com/Greet v1.0.0\n")
    ctx.file("go.sum", ctx.read(Label("//:go.sum")))
    _run(ctx, "go", "mod", "download", "-modcacherw")

def _pip(ctx):
    _run(ctx, "python3", "-m", "pip", "download", "--no-cache-dir", "--disable-pip-version-check", "-r", ctx.path(Label("//:requirements.txt")))

go = repository_rule(_go)
pip = repository_rule(_pip)
`

func zipOf(t *testing.T, files map[string]string) string {
	t.Helper()
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		file, err := archive.Create(name)
		check(t, err)
		_, err = io.WriteString(file, files[name])
		check(t, err)
	}
	check(t, archive.Close())
	return out.String()
}

// publishPackages puts a module in proxy.example/go and a wheel in index.example/simple,
// and returns their lines in go.sum and in a requirements file. Both hold text.
func publishPackages(t *testing.T, www, text string) (goSum, requirement string) {
	t.Helper()
	const goMod, prefix = "module " + goModulePath + "\n", goModulePath + "@v1.0.0/"
	stem := filepath.Join(www, "proxy.example", "go", goModuleFiles)
	check(t, writeFile(stem+".info", `{"Version":"v1.0.0"}`))
	check(t, writeFile(stem+".mod", goMod))
	check(t, writeFile(stem+".zip", zipOf(t, map[string]string{prefix + "go.mod": goMod, prefix + "greet.go": "package greet // " + text + "\n"})))
	zipSum, err := dirhash.HashZip(stem+".zip", dirhash.Hash1)
	check(t, err)
	modSum, err := dirhash.Hash1([]string{"go.mod"}, func(string) (io.ReadCloser, error) { return os.Open(stem + ".mod") })
	check(t, err)

	wheel := zipOf(t, map[string]string{
		"my_words.py":                     "# " + text + "\n",
		"my_words-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: My.Words\nVersion: 1.0\n",
		"my_words-1.0.dist-info/WHEEL":    "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
		"my_words-1.0.dist-info/RECORD":   "",
	})
	sum := fetch.SHA256([]byte(wheel)).Hex()
	check(t, writeFile(filepath.Join(www, "wheels.example", "ab", wheelName), wheel))
	check(t, writeFile(filepath.Join(www, "index.example", "simple", "my-words", "index.html"),
		`<!DOCTYPE html><a href="https://wheels.example/ab/`+wheelName+`#sha256=`+sum+`" data-requires-python="&gt;=3">`+wheelName+`</a>`))
	return fmt.Sprintf("%s v1.0.0 %s\n%[1]s v1.0.0/go.mod %[3]s\n", goModulePath, zipSum, modSum), "My.Words==1.0.0 \\\n    --hash=sha256:" + sum + "\n"
}

// packageWorld is a world with the packages, and a workspace whose targets need both.
type packageWorld struct {
	realtest.Internet
	dir, requirement string
}

func newPackageWorld(t *testing.T) packageWorld {
	t.Helper()
	world := packageWorld{Internet: realtest.NewInternet(t)}
	world.dir = world.Workspace(t, "9.0.0")
	var goSum string
	goSum, world.requirement = publishPackages(t, world.WWW, "hello")
	for name, text := range map[string]string{
		"go.sum": goSum, "rules.bzl": packageRules,
		"requirements.txt": "--index-url https://index.example/simple\n" + world.requirement,
		"uses/BUILD":       `filegroup(name = "uses", srcs = ["@greet//:all_files", "@words_py//:all_files"])`,
	} {
		check(t, writeFile(filepath.Join(world.dir, name), text))
	}
	check(t, appendLine(filepath.Join(world.dir, "MODULE.bazel"), `use_repo_rule("//:rules.bzl", "go")(name = "greet")`))
	check(t, appendLine(filepath.Join(world.dir, "MODULE.bazel"), `use_repo_rule("//:rules.bzl", "pip")(name = "words_py")`))
	check(t, appendLine(filepath.Join(world.dir, ".bazelrc"), "common --repo_env=GOPROXY=https://empty.example,https://proxy.example/go"))
	return world
}

// serveIn starts a server that ends with the network, and waits until it answers at url.
func serveIn(t *testing.T, network *realtest.Network, url string, command ...string) {
	t.Helper()
	const script = `"$@" >/dev/null 2>&1 & curl -sS --retry 60 --retry-delay 1 --retry-connrefused -o /dev/null "$0"`
	network.Run(t, "/", "sh", append([]string{"-c", script, url}, command...)...).Must(t)
}

// fetchWithTools has go and pip fetch the packages, with nothing but the variables in lines.
func (w packageWorld) fetchWithTools(t *testing.T, network *realtest.Network, lines, requirements string) {
	t.Helper()
	dir := t.TempDir()
	env := []string{"GOMODCACHE=" + filepath.Join(dir, "modules"), "GOFLAGS=-modcacherw", "GOPRIVATE=example.com"}
	for line := range strings.Lines(lines) {
		if _, setting, found := strings.Cut(line, "--repo_env="); found {
			env = append(env, strings.Trim(setting, "'\"\n"))
		}
	}
	with := func(command ...string) {
		network.Run(t, dir, "env", slices.Concat(env, command)...).Must(t)
	}
	check(t, writeFile(filepath.Join(dir, "go.mod"), "module m\ngo 1.21\n"))
	check(t, writeFile(filepath.Join(dir, "go.sum"), textOf(t, w.dir, "go.sum")))
	check(t, writeFile(filepath.Join(dir, "requirements.txt"), requirements))
	with("go", "mod", "download", goModulePath+"@v1.0.0")
	with("python3", "-m", "pip", "download", "--no-cache-dir", "--retries=0", "-r", "requirements.txt")
	for _, file := range []string{wheelName, "modules/example.com/!greet@v1.0.0/greet.go"} {
		if _, err := os.Stat(filepath.Join(dir, file)); err != nil {
			t.Error(err)
		}
	}
}

func wantNoRequests(t *testing.T, network *realtest.Network) {
	t.Helper()
	// The lines name a port, so that a request to a mirror is not among them.
	if requests := network.Requests(t); len(requests) > 0 {
		t.Errorf("inside the gap, something asked for %q", requests)
	}
}

// TestRealPackages has the real go and pip fetch from a mirror, alone and under Bazel.
func TestRealPackages(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	world, dir := newPackageWorld(t), t.TempDir()
	outer, inner, bundle := filepath.Join(dir, "outer"), filepath.Join(dir, "inner"), filepath.Join(dir, "bundle")
	online := world.Online(t)
	create := []string{"mirror", "create", outer, "--nobazel", "--nobazel_binary", "--strict"}
	online.Run(t, world.dir, "vendorer", create...).Must(t)
	online.Run(t, dir, "vendorer", "mirror", "export", outer, bundle).Must(t)

	gap := world.Offline(t)
	run := func(args ...string) string {
		return gap.Run(t, world.dir, "vendorer", append([]string{"mirror"}, args...)...).Must(t)
	}
	run("import", bundle, inner)
	run("verify", inner)
	check(t, writeFile(filepath.Join(dir, "nginx.conf"), nginxConfig("127.0.0.1:8081", inner)))
	const served, static = "http://mirror.example:8080", "http://mirror.example:8081"
	serveIn(t, gap, served, "vendorer", "mirror", "serve", inner)
	serveIn(t, gap, static, "nginx", "-e", "stderr", "-p", dir, "-c", "nginx.conf")
	for _, url := range []string{served, static} {
		lines := run("config", inner, "--url="+url, "--output=bazelrc")
		world.fetchWithTools(t, gap, lines, textOf(t, world.dir, "requirements.txt"))
		// A lock file that names no index is served by the simple index alone.
		simple, _, _ := strings.Cut(lines, "common --repo_env=PIP_NO_INDEX")
		world.fetchWithTools(t, gap, simple, world.requirement)
	}
	world.fetchWithTools(t, gap, run("config", inner, "--output=local")+textOf(t, inner, "_vendorer/local/bazelrc"), world.requirement)

	check(t, writeFile(filepath.Join(world.dir, "mirror.cfg"), run("config", inner, "--url="+static, "--output=downloader")))
	check(t, appendLine(filepath.Join(world.dir, ".bazelrc"), run("config", inner, "--url="+static, "--output=bazelrc")))
	gap.Bazel(t, world.dir, "build", "//uses").Must(t)
	if out := run("prune", inner, "--nobazel"); !strings.Contains(out, "Dropped 0 files") {
		t.Errorf("prune printed %q, want nothing dropped", out)
	}
	wantNoRequests(t, gap)

	// The lines in .bazelrc do not keep a later run from finding upstream.
	check(t, os.RemoveAll(outer))
	online.Run(t, world.dir, "vendorer", create...).Must(t)

	// A listing is verified, and goes with its package.
	page := filepath.Join(inner, "_vendorer", "python", "simple", "my-words", "index.html")
	check(t, writeFile(page, "forged"))
	if result := gap.Run(t, dir, "vendorer", "mirror", "verify", inner); result.Err == nil || !strings.Contains(result.Stdout, "my-words/index.html") {
		t.Errorf("verify printed %q (%v), want a finding for the page", result.Stdout, result.Err)
	}
	run("prune", inner, "--nobazel", "--workspace="+world.Workspace(t, "9.0.0"))
	run("verify", inner)
	wantNoPackages(t, inner)
}

func wantNoPackages(t *testing.T, mirror string) {
	t.Helper()
	for _, name := range []string{"proxy.example", "wheels.example", "_vendorer/python"} {
		if _, err := os.Stat(filepath.Join(mirror, name)); err == nil {
			t.Errorf("the mirror has %s", name)
		}
	}
}

func TestRealPackagesThatDifferFromTheirLocks(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	world, mirror := newPackageWorld(t), t.TempDir()
	publishPackages(t, world.WWW, "forged")
	result := world.Online(t).Run(t, world.dir, "vendorer", "mirror", "create", mirror, "--nobazel", "--nobazel_binary")
	wantFailure(t, result, "the Go module "+goModulePath+"@v1.0.0 is refused")
	wantFailure(t, result, "the Python package my-words==1.0.0 is refused")
	wantNoPackages(t, mirror)
}

func TestRealPackagesRecorded(t *testing.T) {
	realtest.World(t)
	t.Parallel()
	world, mirror := newPackageWorld(t), t.TempDir()
	const url = "http://127.0.0.1:8080"
	online := world.Online(t)
	serveIn(t, online, url, "env", "GOPROXY=https://proxy.example/go", "PIP_INDEX_URL=https://index.example/simple",
		"vendorer", "mirror", "serve", mirror, "--record", "--allow_host=*.example")
	lines := online.Run(t, mirror, "curl", "-fsS", url+"/_vendorer/bazelrc").Must(t)
	world.fetchWithTools(t, online, lines, world.requirement)
	online.Close(t)

	gap := world.Offline(t)
	gap.Run(t, mirror, "vendorer", "mirror", "verify", mirror).Must(t)
	serveIn(t, gap, url, "vendorer", "mirror", "serve", mirror)
	world.fetchWithTools(t, gap, lines, world.requirement)
	wantNoRequests(t, gap)
}
