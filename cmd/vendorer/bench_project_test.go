//go:build linux

package main

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"vendorer/internal/realtest"
)

// projectRounds is how often vendorer runs on a project. Bazel's long runs are made once.
const projectRounds = 3

// project is a workspace with all that it downloads.
type project struct {
	workspace, www string
	change         string // a shell command that raises one package's version, or ""
}

// projectRace times programs on a project, in a sealed network.
type projectRace struct {
	*race
	project
	network  *realtest.Network
	registry string // its host
}

func (r *race) on(p project, latency time.Duration) projectRace {
	world := realtest.NewInternet(r.b)
	return projectRace{r, p, world.Serve(r.b, p.www, latency), filepath.Base(world.Registry)}
}

// BenchmarkProject runs vendorer and bazel vendor on //... of the generated project,
// or of the one that VENDORER_BENCH_WORKSPACE, _WWW and _CHANGE describe.
func BenchmarkProject(b *testing.B) {
	p := project{os.Getenv("VENDORER_BENCH_WORKSPACE"), os.Getenv("VENDORER_BENCH_WWW"), os.Getenv("VENDORER_BENCH_CHANGE")}
	if (p.workspace == "") != (p.www == "") {
		b.Fatal("set both VENDORER_BENCH_WORKSPACE and VENDORER_BENCH_WWW, or neither")
	}
	if p.workspace == "" {
		p = generateProject(b, b.TempDir(), fullSize(b))
	}
	for _, latency := range []time.Duration{0, 30 * time.Millisecond} {
		b.Run(fmt.Sprintf("latency=%dms", latency.Milliseconds()), func(b *testing.B) {
			r := newRace(b).on(p, latency)
			ratios := []string{"sync/verify"}
			if p.change != "" {
				ratios = append(ratios, "sync/changed")
			}
			r.round()
			if os.Getenv("VENDORER_BENCH_NOBAZEL") == "" {
				ratios = append(ratios, r.bazelVendor(latency == 0)...)
			}
			for range projectRounds - 1 {
				r.round()
			}
			r.report(ratios...)
		})
	}
}

// BenchmarkGrowth syncs the generated project at a tenth and a quarter of its size,
// and with ten times the repos, the packages or both.
func BenchmarkGrowth(b *testing.B) {
	full, all := fullSize(b), newRace(b)
	for name, size := range map[string]projectSize{
		"tenth":      {full.repos / 10, full.packages / 10},
		"quarter":    {full.repos / 4, full.packages / 4},
		"repos10":    {full.repos, full.packages / 10},
		"packages10": {full.repos / 10, full.packages},
		"full":       full,
	} {
		r := all.on(generateProject(b, b.TempDir(), size), 0)
		for range projectRounds {
			r.vendorer(name, b.TempDir(), r.copyWorkspace(), "sync", "--nobazel", "--strict", "//...")
		}
		r.network.Close(b)
	}
	all.report("repos10/tenth", "packages10/tenth", "full/tenth")
	for _, name := range []string{"repos10", "packages10", "full"} {
		b.ReportMetric(all.peakMB[name]/all.peakMB["tenth"], name+"-MB/tenth-MB")
	}
}

func (r projectRace) copyWorkspace() string {
	dir := filepath.Join(r.b.TempDir(), "ws")
	realtest.Run(r.b, "", "cp", "-a", r.workspace+"/.", dir).Must(r.b)
	return dir
}

// time runs a program in dir, on a disk that has nothing left to write.
func (r projectRace) time(name, dir, program string, args ...string) {
	syscall.Sync()
	start := time.Now()
	r.network.Run(r.b, dir, program, args...).Must(r.b)
	r.seconds[name] = append(r.seconds[name], time.Since(start).Seconds())
}

func (r projectRace) vendorer(name, cache, dir string, args ...string) {
	usage := filepath.Join(r.b.TempDir(), "usage")
	r.time(name, dir, "env", append([]string{"VENDORER_CACHE_DIR=" + cache, "time", "-f", "%M", "-o", usage, r.program}, args...)...)
	text, err := os.ReadFile(usage)
	check(r.b, err)
	r.notePeak(name, string(text))
}

func (r projectRace) notePeak(name, kibibytes string) {
	peak, err := strconv.ParseFloat(strings.TrimSpace(kibibytes), 64)
	check(r.b, err)
	r.peakMB[name] = max(r.peakMB[name], peak*1024/1e6)
}

// round takes a new copy of the workspace and an empty cache through each use of vendorer.
func (r projectRace) round() {
	cache, dir := r.b.TempDir(), r.copyWorkspace()
	r.network.Requests(r.b)
	r.vendorer("sync", cache, dir, "sync", "--nobazel", "//...")
	repos := len(slices.DeleteFunc(r.network.Requests(r.b), func(place string) bool { // one download stands for one repo
		return strings.HasPrefix(place, r.registry+"/")
	}))
	r.b.ReportMetric(float64(repos), "repos")
	r.vendorer("again", cache, dir, "sync", "--nobazel")
	r.vendorer("verify", cache, dir, "verify")
	before := readRecords(r.b, dir)
	r.b.ReportMetric(float64(before.bytes)/float64(repos), "record-B/repo")
	if r.change != "" {
		r.network.Run(r.b, dir, "sh", "-c", r.change).Must(r.b)
		r.vendorer("changed", cache, dir, "sync", "--nobazel")
		lines, bytes := before.changes(readRecords(r.b, dir))
		if lines == 0 {
			r.b.Fatalf("%q changed no record", r.change)
		}
		r.b.ReportMetric(float64(lines), "changed-record-lines")
		r.b.ReportMetric(float64(bytes), "changed-record-B")
	}
}

// bazelVendor runs Bazel with its own defaults: with no server and empty caches, then
// with nothing to do, and if refetch is set, with that server and empty caches again.
// It returns the ratios to report.
func (r projectRace) bazelVendor(refetch bool) []string {
	root, dir := r.b.TempDir(), r.copyWorkspace()
	bazel := func(args ...string) []string {
		return append([]string{"--nosystem_rc", "--output_user_root=" + root, "--output_base=" + root + "/base"}, args...)
	}
	vendor := func(name, cache string) {
		r.time(name, dir, "bazel", bazel("vendor", "--vendor_dir=vendor_src", "--repository_cache="+filepath.Join(root, cache), "//...")...)
	}
	vendor("bazel", "cache")
	pid := strings.TrimSpace(r.network.Run(r.b, dir, "cat", root+"/base/server/server.pid.txt").Must(r.b))
	r.notePeak("bazel", r.network.Run(r.b, dir, "awk", "/^VmHWM/ {print $2}", "/proc/"+pid+"/status").Must(r.b))
	r.b.ReportMetric(r.peakMB["bazel"]/r.peakMB["sync"], "bazel-MB/sync-MB")
	for range rounds {
		vendor("bazel-again", "cache")
	}
	ratios := []string{"bazel/sync", "bazel-again/again"}
	if refetch {
		r.network.Run(r.b, dir, "bazel", bazel("clean")...).Must(r.b) // the server forgets all but its compiled code
		for _, path := range []string{root + "/base/external", dir + "/vendor_src"} {
			check(r.b, os.RemoveAll(path))
		}
		vendor("bazel-warm", "cache2")
		ratios = append(ratios, "bazel-warm/sync")
	}
	r.network.Run(r.b, dir, "bazel", bazel("shutdown")...).Must(r.b)
	return ratios
}

// records are the lines that vendorer writes about a tree, less the hashes of the repos' files.
type records struct {
	lines map[recordLine]int // how often each occurs
	bytes int
}

type recordLine struct{ path, text string }

func readRecords(b *testing.B, workspace string) records {
	tree, found := filepath.Join(workspace, "vendor_src"), records{lines: map[recordLine]int{}}
	listsFile := regexp.MustCompile(`^(file|link) `)
	check(b, fs.WalkDir(os.DirFS(tree), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			if path != "." && !strings.HasPrefix(path, "_vendorer") {
				return cmp.Or(err, fs.SkipDir)
			}
			return err
		}
		if !entry.Type().IsRegular() {
			return nil
		}
		data, err := os.ReadFile(filepath.Join(tree, path))
		for line := range strings.Lines(string(data)) {
			if !listsFile.MatchString(line) {
				found.lines[recordLine{path, line}]++
				found.bytes += len(line)
			}
		}
		return err
	}))
	return found
}

// changes counts the lines that only one of two sets of records has, and their bytes.
func (r records) changes(other records) (lines, bytes int) {
	for _, pair := range [][2]records{{r, other}, {other, r}} {
		for line, n := range pair[0].lines {
			more := max(0, n-pair[1].lines[line])
			lines, bytes = lines+more, bytes+more*len(line.text)
		}
	}
	return lines, bytes
}
