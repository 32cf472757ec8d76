//go:build linux

package main

import (
	"archive/tar"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/klauspost/compress/gzip"

	"vendorer/internal/realtest"
)

// rounds is how often each contender runs. They take turns; medians are reported.
const rounds = 5

// race times the runs of some contenders.
type race struct {
	b       *testing.B
	program string // vendorer, as users build it
	seconds map[string][]float64
	peakMB  map[string]float64 // of vendorer
}

func newRace(b *testing.B) *race {
	r := &race{b: b, program: filepath.Join(b.TempDir(), "vendorer"), seconds: map[string][]float64{}, peakMB: map[string]float64{}}
	realtest.Run(b, ".", "go", "build", "-o", r.program, ".").Must(b)
	b.ReportMetric(0, "ns/op")
	return r
}

// time runs cmd in dir, on a disk that has nothing left to write.
func (r *race) time(name, dir string, cmd *exec.Cmd) {
	syscall.Sync()
	cmd.Dir = dir
	start := time.Now()
	runCommand(cmd).Must(r.b)
	r.seconds[name] = append(r.seconds[name], time.Since(start).Seconds())
}

func (r *race) vendorer(name, home, dir string, args ...string) {
	// A child's peak starts at its parent's, so this process gives up its own.
	debug.FreeOSMemory()
	check(r.b, os.WriteFile("/proc/self/clear_refs", []byte("5"), 0))
	cmd := exec.CommandContext(r.b.Context(), r.program, args...)
	cmd.Env = append(sealedEnv(home), "PATH="+os.Getenv("PATH"))
	r.time(name, dir, cmd)
	r.peakMB[name] = max(r.peakMB[name], float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)*1024/1e6)
}

// bazel runs Bazel with its own defaults, and caches of its own in base.
func (r *race) bazel(name, base, dir, command string, args ...string) {
	words := []string{"--batch", "--nohome_rc", "--output_base=" + base + "/out", command, "--repository_cache=" + base + "/cache"}
	r.time(name, dir, exec.CommandContext(r.b.Context(), "bazel", append(words, args...)...))
}

func (r *race) median(name string) float64 {
	sorted := slices.Sorted(slices.Values(r.seconds[name]))
	return sorted[len(sorted)/2]
}

// report reports each median, and the ratios named as "a/b".
func (r *race) report(ratios ...string) {
	for name := range r.seconds {
		r.b.ReportMetric(r.median(name), name+"-s")
	}
	for _, ratio := range ratios {
		a, b, _ := strings.Cut(ratio, "/")
		r.b.ReportMetric(r.median(a)/r.median(b), ratio)
	}
	for name, peak := range r.peakMB {
		r.b.ReportMetric(peak, name+"-MB")
	}
}

// BenchmarkRealSync runs vendorer, bazel vendor and tar on the world's big.
func BenchmarkRealSync(b *testing.B) {
	world := realtest.World(b)
	r := newRace(b)
	archives, err := filepath.Glob(filepath.Join(world.Dir, "www/archives/src_*"))
	check(b, err)
	archives = slices.DeleteFunc(archives, func(path string) bool { return strings.Contains(path, "spdlog") })
	slices.SortFunc(archives, func(x, y string) int { return cmp.Compare(sizeOf(b, y), sizeOf(b, x)) })
	vendor := []string{"--vendor_dir=vendor_src"}
	for _, archive := range archives {
		name, _, _ := strings.Cut(filepath.Base(archive), ".")
		vendor = append(vendor, "--repo=@"+name)
	}
	for range rounds {
		home, ours, bazels, base := b.TempDir(), world.Workspace(b, "big"), world.Workspace(b, "big"), b.TempDir()
		r.vendorer("sync", home, ours, "sync")
		r.vendorer("again", home, ours, "sync") // at once, like Bazel's second run, so that both find their files in memory
		r.vendorer("verify", home, ours, "verify")
		r.time("tar", b.TempDir(), exec.CommandContext(b.Context(), "sh", append([]string{"-c",
			`printf '%s\n' "$@" | xargs -P2 -n1 sh -c 'mkdir "${0##*/}" && tar -xf "$0" -C "${0##*/}"'`, "sh"}, archives...)...))
		r.bazel("bazel", base, bazels, "vendor", vendor...)
		r.bazel("bazel-again", base, bazels, "vendor", vendor...)

		// One module gets a patch. Its own time is taken in two ways: a first
		// sync of it alone, and the same change in a tree that holds nothing else.
		alone := world.Workspace(b, "big")
		r.vendorer("one-added-alone", home, alone, "sync", "--repo=@src_curl")
		for _, dir := range []string{ours, alone} {
			check(b, appendLine(filepath.Join(dir, "MODULE.bazel"), `single_version_override(module_name = "src_curl", patches = ["//:p.patch"])`))
			check(b, writeFile(filepath.Join(dir, "p.patch"), "--- /dev/null\n+++ new\n@@ -0,0 +1 @@\n+new\n"))
		}
		r.vendorer("one-changed", home, ours, "sync")
		r.vendorer("one-changed-alone", home, alone, "sync")
	}
	r.report("bazel/sync", "tar/sync", "bazel-again/again", "sync/verify", "one-changed/one-changed-alone", "one-changed/one-added-alone")
}

func sizeOf(b *testing.B, path string) int64 {
	info, err := os.Stat(path)
	check(b, err)
	return info.Size()
}

// serveWebRoot serves a new web root with the given latency. The world's registry,
// which has the built-in modules, is under /world.
func serveWebRoot(b *testing.B, latency time.Duration) (s webRoot, bazelrc string) {
	s.dir = b.TempDir()
	check(b, os.Symlink(filepath.Join(realtest.World(b).Dir, "www/registry"), filepath.Join(s.dir, "world")))
	files := http.FileServer(http.Dir(s.dir))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(latency)
		files.ServeHTTP(w, r)
	}))
	b.Cleanup(server.Close)
	s.url = server.URL
	return s, fmt.Sprintf("common --noenable_workspace --registry=%s/registry --registry=%[1]s/world\n", s.url)
}

func newWorkspace(b *testing.B, bazelrc, module string) string {
	dir := b.TempDir()
	for name, content := range map[string]string{".bazelversion": "7.7.1", ".bazelrc": bazelrc, "MODULE.bazel": module, "BUILD": ""} {
		check(b, writeFile(filepath.Join(dir, name), content))
	}
	return dir
}

func dep(name, version string) string {
	return fmt.Sprintf("bazel_dep(name = %q, version = %q)\n", name, version)
}

// BenchmarkRealResolve resolves 400 module files behind 30 ms of latency: 100
// modules in ten layers, of four versions each. The query is one for which Bazel
// evaluates no extension, so that both do the same work.
func BenchmarkRealResolve(b *testing.B) {
	s, bazelrc := serveWebRoot(b, 30*time.Millisecond)
	r := newRace(b)
	var root strings.Builder
	for m := range 100 {
		for v := range 4 {
			module := fmt.Sprintf("module(name = \"m%d\", version = \"%d\")\n", m, v)
			for k := 0; k < 4 && m < 90; k++ {
				module += dep(fmt.Sprint("m", m/10*10+10+(m+k)%10), fmt.Sprint((v+k)%4))
			}
			if m < 10 && v > 0 { // the first layer's older versions, by way of a neighbour
				module += dep(fmt.Sprint("m", (m+1)%10), fmt.Sprint(v-1))
			}
			_, err := s.publish(fmt.Sprint("m", m), fmt.Sprint(v), fstest.MapFS{"MODULE.bazel": {Data: []byte(module)}}, fstest.MapFS{}, fstest.MapFS{})
			check(b, err)
		}
		if m < 10 {
			root.WriteString(dep(fmt.Sprint("m", m), "3"))
		}
	}
	for range rounds {
		home, ours := b.TempDir(), newWorkspace(b, bazelrc, root.String())
		r.bazel("bazel", b.TempDir(), newWorkspace(b, bazelrc, root.String()), "mod", "dump_repo_mapping", "")
		r.vendorer("registry", home, ours, "mod", "dump_repo_mapping", "")
		r.vendorer("sync", home, ours, "sync")
		r.bazel("bazel-vendored", b.TempDir(), ours, "mod", "dump_repo_mapping", "")
		r.vendorer("vendored", b.TempDir(), ours, "mod", "dump_repo_mapping", "")
		files, err := filepath.Glob(filepath.Join(ours, "vendor_src/_registries/*/registry/modules/*/*/MODULE.bazel"))
		if check(b, err); len(files) != 400 {
			b.Fatalf("the graph has %d module files", len(files))
		}
	}
	r.report("bazel/registry", "bazel/vendored", "bazel-vendored/vendored")
}

// BenchmarkRealScale syncs ten times the repos, the files and the patch size.
func BenchmarkRealScale(b *testing.B) {
	s, bazelrc := serveWebRoot(b, 0)
	r := newRace(b)
	type shape struct{ repos, files, hunks int }
	shapes := map[string]shape{
		"repos": {100, 20, 1}, "repos10": {1000, 20, 1},
		"files": {1, 10_000, 1}, "files10": {1, 100_000, 1},
		"patch": {1, 1, 20_000}, "patch10": {1, 1, 200_000},
	}
	modules := map[string]string{}
	for name, shape := range shapes {
		var text, patch strings.Builder
		patch.WriteString("--- a/text\n+++ b/text\n")
		for i := range shape.hunks {
			fmt.Fprintf(&text, "before %d\nold %[1]d\nafter %[1]d\n", i)
			fmt.Fprintf(&patch, "@@ -%d,3 +%[1]d,3 @@\n before %[2]d\n-old %[2]d\n+new %[2]d\n after %[2]d\n", 3*i+1, i)
		}
		source := b.TempDir()
		for i := range shape.files {
			check(b, writeFile(filepath.Join(source, fmt.Sprintf("d%d/f%d", i/50, i)), strings.Repeat(fmt.Sprintln(i), 100)))
		}
		for i := range shape.repos {
			module := fmt.Sprint(name, "_", i)
			check(b, writeFile(filepath.Join(source, "text"), text.String()+module+"\n"))
			_, err := s.publish(module, "1", os.DirFS(source), fstest.MapFS{"p.patch": {Data: []byte(patch.String())}}, fstest.MapFS{})
			check(b, err)
			modules[name] += dep(module, "1")
		}
	}
	for range rounds {
		for name, module := range modules {
			r.vendorer(name, b.TempDir(), newWorkspace(b, bazelrc, module), "sync")
		}
	}
	r.report("repos10/repos", "files10/files", "patch10/patch")
}

// BenchmarkRealHugeArchive syncs one archive of 2 GB that does not compress.
func BenchmarkRealHugeArchive(b *testing.B) {
	s, bazelrc := serveWebRoot(b, 0)
	r := newRace(b)
	path := filepath.Join(s.dir, "huge.tar.gz")
	file, err := os.Create(path)
	check(b, err)
	zipper, _ := gzip.NewWriterLevel(file, gzip.BestSpeed)
	archive := tar.NewWriter(zipper)
	check(b, archive.WriteHeader(&tar.Header{Name: "huge", Size: 2 << 30, Mode: 0o644}))
	_, err = io.CopyN(archive, rand.NewChaCha8([32]byte{}), 2<<30)
	check(b, err)
	check(b, errors.Join(archive.Close(), zipper.Close(), file.Close()))
	module := `use_repo_rule("@bazel_tools//tools/build_defs/repo:http.bzl", "http_archive")(name = "huge", url = "` + s.url + `/huge.tar.gz")`
	r.vendorer("sync", b.TempDir(), newWorkspace(b, bazelrc, module), "sync")
	r.time("tar", b.TempDir(), exec.CommandContext(b.Context(), "tar", "-xf", path))
	r.report("tar/sync")
}
