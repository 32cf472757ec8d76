package patch

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/realtest"
)

// trial is a tree and a patch for Bazel's patcher.
type trial struct {
	before  files
	patches [][]byte
	strip   int
	// check gets what Bazel made, or nil if it refused.
	check func(bazel files)
}

const trialRule = `def _impl(ctx):
    ctx.execute(["cp", "-a", ctx.attr.dir + "/before/.", "."])
    ctx.execute(["touch", ctx.attr.dir + "/tried"])
    for i in range(ctx.attr.count):
        ctx.patch("%s/%d.patch" % (ctx.attr.dir, i), ctx.attr.strip)
    ctx.execute(["cp", "-a", ".", ctx.attr.dir + "/after"])
    ctx.execute(["chmod", "-R", "u+r", ctx.attr.dir + "/after"])
    ctx.file("trial/BUILD")

trial = repository_rule(_impl, attrs = {"dir": attr.string(), "count": attr.int(), "strip": attr.int()})
`

// All trials share one run of Bazel, as starting it takes longest.
func TestRealBazel(t *testing.T) {
	world := realtest.World(t)
	trials := slices.Concat(warningTrials(t), carryTrials(t), seriesTrials(t, world))
	root, top := world.Workspace(t, "app"), t.TempDir()
	module, targets := `trial = use_repo_rule("//:trial.bzl", "trial")`+"\n", []string{"--keep_going"}
	for i, trial := range trials {
		dir := filepath.Join(top, fmt.Sprint(i))
		trial.before.writeTo(t, filepath.Join(dir, "before"))
		for j, patch := range trial.patches {
			files{fmt.Sprint(j, ".patch"): string(patch)}.writeTo(t, dir)
		}
		module += fmt.Sprintf("trial(name = 't%d', dir = %q, count = %d, strip = %d)\n", i, dir, len(trial.patches), trial.strip)
		targets = append(targets, fmt.Sprintf("--repo=@t%d", i))
	}
	files{"MODULE.bazel": module, "trial.bzl": trialRule}.writeTo(t, root)
	result := world.Bazel(t, root, "fetch", targets...)
	for i, trial := range trials {
		dir := filepath.Join(top, fmt.Sprint(i))
		if _, err := os.Stat(filepath.Join(dir, "tried")); err != nil {
			t.Fatalf("Bazel did not try case %d:\n%s", i, result.Stderr)
		}
		var made files
		if _, err := os.Stat(filepath.Join(dir, "after")); err == nil {
			made = readFiles(t, filepath.Join(dir, "after"))
		}
		trial.check(made)
	}
}

func same(bazel, want files) bool { return bazel != nil && maps.Equal(bazel, want) }

// warningTrials check that each warning's claim about Bazel is true, and that
// without one the bytes are Bazel's.
func warningTrials(t *testing.T) (trials []trial) {
	for _, c := range applyCases() {
		if slices.Contains(c.warns, shifted) {
			continue // this build of Bazel allows no offset, unlike the official ones
		}
		differs := slices.ContainsFunc(c.warns, func(t trouble) bool { return strings.Contains(string(t), " would ") })
		trials = append(trials, trial{c.before, [][]byte{[]byte(c.patch)}, 1, func(bazel files) {
			if same(bazel, c.want) == differs {
				t.Errorf("%s: Bazel made %q, we made %q and warned %q", c.name, bazel, c.want, c.warns)
			}
		}})
	}
	return trials
}

// carryTrials check that Bazel carries every patch of DiffForBazel, and fails on
// the plain diff of every edit that is called an obstacle.
func carryTrials(t *testing.T) (trials []trial) {
	cases := carryCases()
	for seed := range 25 {
		e := edits(false).Example(seed)
		cases = append(cases, carryCase{base: e.base, edited: e.edited})
	}
	for i, c := range cases {
		base, edited, opts := c.base.writeTo(t, t.TempDir()), c.edited.writeTo(t, t.TempDir()), DiffOptions{Strip: i % 3}
		diff, obstacles, err := DiffForBazel(t.Context(), base, edited, opts)
		if len(obstacles) > 0 {
			diff, err = Diff(t.Context(), base, edited, opts)
		}
		must(t, err)
		trials = append(trials, trial{c.base, [][]byte{diff}, opts.Strip, func(bazel files) {
			if same(bazel, c.edited) != (len(obstacles) == 0) {
				t.Errorf("the obstacles are %q, but Bazel made %q of\n%s", obstacles, bazel, diff)
			}
		}})
	}
	return trials
}

// series returns a module's patches. Their names start with their number.
func series(t *testing.T, world realtest.ServedWorld, module, version string) (patches [][]byte) {
	names, err := filepath.Glob(filepath.Join(world.Dir, "www/registry/modules", module, version, "patches/*"))
	must(t, err)
	for _, name := range names {
		data, err := os.ReadFile(name)
		must(t, err)
		patches = append(patches, data)
	}
	return patches
}

// upstream returns the files that a module's patches change, as they were. To
// undo the patches with GNU patch is much quicker than to unpack the archive.
func upstream(t *testing.T, expected string, patches [][]byte) files {
	patched := files{}
	for line := range bytes.Lines(bytes.Join(patches, nil)) {
		if rest, ok := bytes.CutPrefix(line, []byte("diff -u a/")); ok {
			name, _, _ := strings.Cut(string(rest), " b/")
			if data, err := os.ReadFile(filepath.Join(expected, name)); err == nil {
				patched[name] = string(data)
			}
		}
	}
	dir := patched.writeTo(t, t.TempDir())
	for _, patch := range slices.Backward(patches) {
		if bytes.Contains(patch, []byte("\n@@ ")) {
			run(t, dir, patch, "patch", "--reverse", "--binary", "--force", "-p1")
		}
	}
	return readFiles(t, dir)
}

func applyAll(t *testing.T, before files, patches [][]byte, exact bool) files {
	dir := before.writeTo(t, t.TempDir())
	for _, patch := range patches {
		_, _, err := apply(t, dir, string(patch), Options{Strip: 1, Exact: exact})
		must(t, err)
	}
	return readFiles(t, dir)
}

// seriesTrials check that Debian's patches as shipped give what GNU patch gives,
// and with exact line numbers what Bazel gives.
func seriesTrials(t *testing.T, world realtest.ServedWorld) (trials []trial) {
	modules, err := filepath.Glob(filepath.Join(world.Dir, "expected/*"))
	must(t, err)
	count := 0
	for _, expected := range modules {
		module := filepath.Base(expected)
		shipped, refreshed := series(t, world, module, "0.9"), series(t, world, module, "1.0")
		count += len(shipped)
		before := upstream(t, expected, refreshed)
		exact, loose := applyAll(t, before, shipped, true), applyAll(t, before, shipped, false)
		for _, tree := range []files{before, exact, loose} {
			for name := range tree {
				name = strings.TrimSuffix(name, "*")
				want, err := os.ReadFile(filepath.Join(expected, name))
				_, plain := loose[name]
				_, executable := loose[name+"*"]
				if (plain || executable) != (err == nil) || exact[name]+exact[name+"*"] != string(want) ||
					normalize(loose[name]+loose[name+"*"], false) != normalize(string(want), false) {
					t.Errorf("%s: %s is not what GNU patch makes", module, name)
				}
			}
		}
		if module == "src_spdlog" {
			continue // Bazel 7 cannot parse its series
		}
		ours := applyAll(t, before, refreshed, false)
		trials = append(trials, trial{before, refreshed, 1, func(bazel files) {
			// Bazel replaces bytes that are not UTF-8.
			if bazel == nil || !maps.EqualFunc(bazel, ours, func(bazel, ours string) bool { return bazel == string([]rune(ours)) }) {
				t.Errorf("%s is not what Bazel makes", module)
			}
		}})
	}
	if t.Logf("%d patches", count); count < 200 {
		t.Error("the world has too few patches")
	}
	return trials
}
