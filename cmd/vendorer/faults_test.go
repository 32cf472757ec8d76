//go:build unix

package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	engine "vendorer/vendor_engine"
)

// ordeal is a workspace that moves between three states, each with its own set
// of modules and versions, while faults strike. One repo is pinned and edited;
// another is edited and not pinned. Each state has its own facts, kept folder and download too.
type ordeal struct {
	t        *testing.T
	random   *rand.Rand
	home, ws string
	cut      atomic.Bool // the server breaks off archives
	want     [3]string   // the snapshot of each state
	typical  time.Duration
}

// ordealExtension looks a version up in an index, unless its facts know it. With no
// checksum, its rule's folder is kept; with one, the rule is fed.
const ordealExtension = `
def _package(ctx):
    ctx.download_and_extract(ctx.attr.url, integrity = ctx.attr.integrity)
    ctx.file("BUILD")

package = repository_rule(_package, attrs = {"url": attr.string(), "integrity": attr.string()})

def _packages(ctx):
    version = ctx.modules[0].tags.use[0].version
    url = "https://packages.invalid/archives/package" + version
    integrity = ctx.facts.get(version)
    if not integrity:
        ctx.download(url + ".integrity", "integrity")
        integrity = ctx.read("integrity")
    package(name = "kept", url = url + ".tar.gz")
    package(name = "fed", url = url + ".tar.gz", integrity = integrity)
    return ctx.extension_metadata(reproducible = True, facts = {version: integrity})

packages = module_extension(_packages, tag_classes = {"use": tag_class(attrs = {"version": attr.string()})})
`

func newOrdeal(t *testing.T, seed uint64) *ordeal {
	o := &ordeal{t: t, random: rand.New(rand.NewPCG(seed, 4)), home: t.TempDir(), ws: t.TempDir()}
	www := t.TempDir()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if o.cut.Load() && strings.HasPrefix(r.URL.Path, "/archives/") {
			w.Header().Set("Content-Length", "100000")
			fmt.Fprint(w, "\x1f\x8b")
			return
		}
		http.FileServer(http.Dir(www)).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	registry := webRoot{www, server.URL}
	check(t, writeFile(filepath.Join(www, "registry/bazel_registry.json"), "{}"))
	for _, module := range []string{"a@0", "a@1", "a@2", "b@0", "b@1", "b@2", "only0@1", "only1@1", "only2@1", "pinned@1", "edited@1"} {
		files := fstest.MapFS{"large": {Data: []byte(strings.Repeat(module, 2000))}}
		for i := range 6 {
			files[fmt.Sprintf("dir%d/%d.txt", i%3, i)] = &fstest.MapFile{Data: []byte(module)}
		}
		name, version, _ := strings.Cut(module, "@")
		_, err := registry.publish(name, version, files, fstest.MapFS{}, fstest.MapFS{})
		check(t, err)
	}
	for state := range o.want {
		name := fmt.Sprint("package", state)
		integrity, err := registry.writeArchive(name, fstest.MapFS{"large": {Data: []byte(strings.Repeat(name, 1000))}, "dir/small": {}})
		check(t, errors.Join(err, writeFile(filepath.Join(www, "archives", name+".integrity"), integrity.String())))
	}
	check(t, writeFile(filepath.Join(o.ws, "packages.bzl"), ordealExtension))
	check(t, writeFile(filepath.Join(o.ws, "downloader.cfg"), "rewrite packages.invalid/(.*) "+server.URL+"/$1\n"))
	check(t, writeFile(filepath.Join(o.ws, "BUILD"), ""))
	check(t, writeFile(filepath.Join(o.ws, ".bazelversion"), "9.1.1"))
	check(t, writeFile(filepath.Join(o.ws, "tools"), `module(name = "bazel_tools")`)) // with no dependencies
	check(t, writeFile(filepath.Join(o.ws, ".bazelrc"), "common --downloader_config=downloader.cfg --http_connector_attempts=1 --experimental_repository_downloader_retries=0 --registry="+server.URL+"/registry\n"))
	o.enter(0)
	runCommand(o.command()).Must(t)
	check(t, appendLine(filepath.Join(o.ws, "vendor_src/VENDOR.bazel"), `pin("@@pinned+")`))
	check(t, appendLine(filepath.Join(o.ws, "vendor_src/pinned+/large"), "my work"))
	check(t, appendLine(filepath.Join(o.ws, "vendor_src/edited+/mine"), "my work"))
	for _, state := range []int{1, 2, 0} {
		o.enter(state)
		start := time.Now()
		runCommand(o.command())
		o.typical, o.want[state] = time.Since(start), o.snapshot()
	}
	if !strings.Contains(o.want[0], "+packages+kept/p/large") || !strings.Contains(o.want[0], "_downloads/1/package0.tar.gz") ||
		!fileHas(filepath.Join(o.ws, "MODULE.bazel.lock"), `"0": "sha256-`) {
		t.Fatalf("a kept folder, a download or the facts are missing: %+v", runCommand(o.command()))
	}
	return o
}

func (o *ordeal) enter(state int) {
	var module strings.Builder
	for _, dep := range []string{"a@#", "b@#", "only#@1", "pinned@1", "edited@1"} {
		name, version, _ := strings.Cut(strings.ReplaceAll(dep, "#", strconv.Itoa(state)), "@")
		fmt.Fprintf(&module, "bazel_dep(name = %q, version = %q)\n", name, version)
	}
	fmt.Fprintf(&module, "p = use_extension('//:packages.bzl', 'packages')\np.use(version = '%d')\nuse_repo(p, 'kept', 'fed')\n", state)
	check(o.t, writeFile(filepath.Join(o.ws, "MODULE.bazel"), module.String()))
}

func (o *ordeal) command() *exec.Cmd {
	return vendorerCommand(o.t, o.home, o.ws, "sync", "--quiet", "--bazel_tools=tools")
}

func (o *ordeal) options() engine.Options {
	return engine.Options{Dir: o.ws, BazelTools: "tools", CacheDir: filepath.Join(o.home, "cache")}
}

func (o *ordeal) snapshot() string {
	listing, err := snapshot(o.ws)
	check(o.t, err)
	return listing
}

// signalAfter sends a sync a signal once wait returns, unless it has ended.
func (o *ordeal) signalAfter(signal os.Signal, wait func(ended *atomic.Bool)) {
	cmd := o.command()
	check(o.t, cmd.Start())
	var ended atomic.Bool
	done := make(chan struct{})
	go func() {
		_ = cmd.Wait() // any way of ending will do
		ended.Store(true)
		close(done)
	}()
	wait(&ended)
	_ = cmd.Process.Signal(signal)
	<-done
}

func (o *ordeal) anyMoment(*atomic.Bool) {
	time.Sleep(time.Duration(o.random.Int64N(int64(o.typical))))
}

// whileRenaming waits for the short time in which the tree is half changed.
func (o *ordeal) whileRenaming(ended *atomic.Bool) {
	index := filepath.Join(o.ws, "vendor_src/_vendorer/index.txt")
	for !ended.Load() && !fileHas(index, "\nunfinished\n") {
		time.Sleep(50 * time.Microsecond)
	}
	for range o.random.IntN(40) {
		fileHas(index, "") // a few microseconds
	}
}

func (o *ordeal) strike(fault int) {
	switch fault {
	case 0, 1:
		o.signalAfter(syscall.SIGKILL, o.anyMoment)
	case 2, 3, 4:
		o.signalAfter(syscall.SIGKILL, o.whileRenaming)
	case 5:
		o.signalAfter(os.Interrupt, o.anyMoment)
	case 6: // writes fail part way, as on a full disk
		cmd := o.command()
		limited := exec.CommandContext(o.t.Context(), "sh", "-c", fmt.Sprintf("ulimit -f %d && exec vendorer sync --bazel_tools=tools", o.random.IntN(24)))
		limited.Dir, limited.Env = cmd.Dir, cmd.Env
		runCommand(limited)
	case 7:
		check(o.t, os.RemoveAll(o.options().CacheDir))
		o.cut.Store(true)
		runCommand(o.command())
		o.cut.Store(false)
	case 8: // two at once, one of which is killed
		other := o.command()
		check(o.t, other.Start())
		o.signalAfter(syscall.SIGKILL, o.anyMoment)
		if _ = other.Wait(); other.ProcessState.ExitCode() != exitFindings {
			o.t.Fatalf("the sync that was not killed: %v", other.ProcessState)
		}
	case 9:
		o.damageCache()
	}
}

func (o *ordeal) damageCache() {
	check(o.t, filepath.WalkDir(o.options().CacheDir, func(path string, entry os.DirEntry, err error) error {
		if err != nil || entry.IsDir() || len(entry.Name()) < 32 || o.random.IntN(2) == 0 {
			return err
		}
		return errors.Join(os.Remove(path), os.WriteFile(path, []byte("damaged"), 0o644))
	}))
}

// TestNothingLost strikes 240 times. After each fault, verify may pass only the
// right tree and all edits must be there; and the next sync, even to another
// state, must end in exactly the right tree.
func TestNothingLost(t *testing.T) {
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			o, state, halfway := newOrdeal(t, seed), 0, 0
			for round := range 120 {
				state = (state + 1 + o.random.IntN(2)) % 3
				o.enter(state)
				o.strike(round % 10)
				if fileHas(filepath.Join(o.ws, "vendor_src/_vendorer/index.txt"), "\nunfinished\n") {
					halfway++
				}
				o.checkAfterFault(round, state)

				state = (state + o.random.IntN(2)) % 3
				o.enter(state)
				_, err := engine.Sync(t.Context(), o.options(), engine.SyncOptions{})
				check(t, err)
				if got := o.snapshot(); got != o.want[state] {
					t.Fatalf("round %d: the next sync left\n%s\nwant\n%s", round, got, o.want[state])
				}
			}
			t.Logf("%d faults left the tree half changed", halfway)
		})
	}
}

func (o *ordeal) checkAfterFault(round, state int) {
	for _, work := range []string{"pinned+/large", "edited+/mine"} {
		if !fileHas(filepath.Join(o.ws, "vendor_src", work), "my work") {
			o.t.Fatalf("round %d: the edit of %s is lost", round, work)
		}
	}
	report, err := engine.Verify(o.t.Context(), o.options(), engine.VerifyOptions{})
	check(o.t, err)
	if len(report.Findings) > 1 { // one is the edit that is not pinned
		return
	}
	var settled strings.Builder
	for line := range strings.Lines(o.snapshot()) {
		if !strings.Contains(line, "/_vendorer/tmp/") && !strings.Contains(line, ".vendorer-tmp-") {
			settled.WriteString(line)
		}
	}
	if settled.String() != o.want[state] {
		o.t.Fatalf("round %d: verify passed a partial tree:\n%s\nwant\n%s", round, &settled, o.want[state])
	}
}
