package targets

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strings"
	"testing"
	"time"

	"golang.org/x/tools/txtar"

	"vendorer/internal/limits"
	"vendorer/internal/starlark/dialect"
)

func runaways(tb testing.TB) []txtar.File {
	archive, err := txtar.ParseFile("testdata/runaway.txt")
	if err != nil {
		tb.Fatal(err)
	}
	return archive.Files
}

// calling returns a workspace in which each of some packages calls the function run of a .bzl file.
func calling(source []byte, packages int) *walkCase {
	files := []txtar.File{{Name: "BUILD"}, {Name: "defs.bzl", Data: source}}
	for i := range packages {
		files = append(files, txtar.File{Name: fmt.Sprintf("p%d/BUILD", i), Data: []byte("load('//:defs.bzl', 'run')\nrun()")})
	}
	return newCase(&txtar.Archive{Files: files})
}

func (c *walkCase) walkAll(tb testing.TB) (*Result, error) {
	c.options.Loading.Repos = c.world
	return Walk(tb.Context(), c.options, []Build{{Patterns: []string{"//..."}}})
}

func (c *walkCase) wantRefusal(tb testing.TB) {
	result, err := c.walkAll(tb)
	if err != nil || len(result.Failures) == 0 {
		tb.Fatalf("got %v, want a failure in the result", err)
	}
	for _, failure := range result.Failures {
		if !errors.Is(failure.Err, dialect.ErrLimit) || !strings.Contains(failure.Err.Error(), "defs.bzl:") {
			tb.Fatalf("got %.500v, want a limit's error with a place", failure.Err)
		}
	}
}

func TestRunaway(t *testing.T) {
	for _, program := range runaways(t) {
		t.Run(program.Name, func(t *testing.T) {
			c := calling(program.Data, 1)
			c.options.Loading.Limits.ExtensionSteps = 300_000
			c.wantRefusal(t)
		})
	}
}

// ballast is memory that only paces the collector. It is never touched, and is not reported.
const ballast = 64 << 20

// BenchmarkRunaway reports the time and memory of a refusal under the default limits,
// for code that one package calls and for code that many do.
func BenchmarkRunaway(b *testing.B) {
	// As in the command, a small heap is seldom collected, and a large one may grow by half.
	defer runtime.KeepAlive(make([]byte, ballast))
	defer debug.SetGCPercent(debug.SetGCPercent(50))
	for _, packages := range []int{1, 500} {
		for _, program := range runaways(b) {
			b.Run(fmt.Sprintf("packages=%d/%s", packages, program.Name), func(b *testing.B) {
				debug.FreeOSMemory()
				defer reportPeak(b)()
				for b.Loop() {
					calling(program.Data, packages).wantRefusal(b)
				}
			})
		}
	}
}

// reportPeak watches the memory that the process has from the system, until stop is called.
func reportPeak(b *testing.B) (stop func()) {
	done, peak := make(chan struct{}), make(chan uint64)
	go func() {
		samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		for most := uint64(0); ; {
			metrics.Read(samples)
			most = max(most, samples[0].Value.Uint64()-samples[1].Value.Uint64())
			select {
			case <-done:
				peak <- most
				return
			case <-time.After(5 * time.Millisecond):
			}
		}
	}()
	return func() {
		close(done)
		b.ReportMetric(float64(<-peak-ballast)/1e6, "peak-MB")
	}
}

func TestTooMany(t *testing.T) {
	const macro = `
def _split(settings, attr):
    return [{"//command_line_option:cpu": attr.name + str(i)} for i in range(20)]

split = rule(lambda ctx: [], attrs = {"dep": attr.label(cfg = transition(
    implementation = _split, inputs = [], outputs = ["//command_line_option:cpu"],
))})

def run():
    native.filegroup(name = "leaf")
    for i in range(9):
        split(name = "t%d" % i, dep = ":leaf")
    for i in range(TAGGED):
        native.filegroup(name = "m%d" % i, tags = ["manual"])
`
	for _, c := range []struct {
		limits limits.Limits
		manual string // how many more targets each package declares, which are not configured
		want   string
	}{
		{limits.Limits{Packages: 9}, "0", "more than 9 packages; if that is intended, raise --max_packages"},
		{limits.Limits{Targets: 5000}, "600", "more than 5000 targets; if that is intended, raise --max_targets"},
		{limits.Limits{Targets: 1000}, "0", "more than 1000 configured targets; if that is intended, raise --max_targets"},
		{limits.Limits{Configurations: 100}, "0", "more than 100 configurations; if that is intended, raise --max_configurations"},
		{limits.Limits{Packages: 30, Targets: 10_000, Configurations: 500}, "0", ""},
	} {
		workspace := calling([]byte(strings.Replace(macro, "TAGGED", c.manual, 1)), 10)
		c.limits.RegistryFileBytes = limits.Default().RegistryFileBytes
		workspace.options.Loading.Limits = c.limits
		_, err := workspace.walkAll(t)
		_, refused := errors.AsType[*limits.Error](err)
		if c.want == "" && err != nil || c.want != "" && (!refused || !strings.HasSuffix(err.Error(), c.want)) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestLargeMacroEarnsSteps(t *testing.T) {
	const macro = "def run():\n    for i in range(1000):\n        native.filegroup(name = str(i))\n"
	for padding, fits := range map[int]bool{0: false, 2_000_000: true} {
		c := calling([]byte(macro+strings.Repeat("#", padding)), 1)
		c.options.Loading.Limits.ExtensionSteps = 50_000
		if result, err := c.walkAll(t); err != nil || (len(result.Failures) == 0) != fits {
			t.Errorf("%d more bytes: got %v and %v, want it to fit: %t", padding, result, err, fits)
		}
	}
}
