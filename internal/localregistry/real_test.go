package localregistry

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/internal/bazel/release"
	"vendorer/internal/realtest"
)

func TestRealBazelBuildsOfflineFromTheRegistry(t *testing.T) {
	world := realtest.World(t)
	dir := filepath.Join(t.TempDir(), "first")
	r := registryIn(dir)
	writeFiles(t, dir, `
-- .bazelrc --
common --registry=file://%workspace%/registry --noenable_workspace
build --host_platform=//:host --platforms=//:host
-- BUILD --
load("@lib//:note.bzl", "note")
platform(name = "host")
note(name = "note")
-- external/lib/BUILD --
-- external/lib/note.bzl --
def _note(ctx):
    out = ctx.actions.declare_file("note.txt")
    ctx.actions.write(out, "from the checkout")
    return DefaultInfo(files = depset([out]))

note = rule(_note)
`)
	// Bazel resolves its own dependencies too, though this build uses none.
	versions, module := map[string]string{"lib": "1.2"}, "bazel_dep(name = \"lib\", version = \"1.2\")\n"
	for _, dep := range r.Release.BuiltinDeps {
		versions[dep.Name] = dep.Version
	}
	for name, v := range versions {
		module += fmt.Sprintf("single_version_override(module_name = %q, version = %q)\n", name, v)
		writeFiles(t, dir, fmt.Sprintf("-- external/%s/MODULE.bazel --\nmodule(name = %[1]q, version = \"99\")\n", name))
		if _, err := r.Add(t.Context(), []string{filepath.Join(dir, "external", name)}, AddOptions{Version: mustVersion(t, v)}); err != nil {
			t.Fatal(err)
		}
	}
	writeFiles(t, dir, "-- MODULE.bazel --\n"+module)
	if report, err := r.Check(t.Context(), CheckOptions{InWorkspace: true, Sole: true}); err != nil || len(report.Breaks) > 0 {
		t.Fatal(report, err)
	}

	moved := filepath.Join(filepath.Dir(dir), "moved")
	if err := os.Rename(dir, moved); err != nil {
		t.Fatal(err)
	}
	world.OfflineBazel(t, moved, "build", "//:note").Must(t)
	if got, err := os.ReadFile(filepath.Join(moved, "bazel-bin", "note.txt")); string(got) != "from the checkout" {
		t.Errorf("built %q, %v", got, err)
	}
}

// The snapshot has no patches or overlays, so all of those must be missed. Its
// only other faults are entries that declare another module, which Bazel refuses.
func TestRealCheckOfTheCentralRegistry(t *testing.T) {
	dir := t.TempDir()
	realtest.Run(t, dir, "tar", "-xf", realtest.Shared(t, "data/bcr-metadata.tar.xz"), "--wildcards", "*modules/[p-r]*").Must(t)
	r := registryIn(dir)
	r.Dir = dir
	r.Release, _, _ = release.Lookup("latest")
	report, err := r.Check(t.Context(), CheckOptions{})
	if err != nil {
		t.Fatal(err)
	}
	missing := 0
	for _, finding := range report.Breaks {
		if strings.HasSuffix(finding.Problem, " is missing") {
			missing++
		} else if finding.Module != "postgres@14.18" && finding.Module != "rules_pitest@0.0.0" {
			t.Error(finding)
		}
	}
	if report.Entries < 1000 || missing != report.Files {
		t.Errorf("%d entries; %d of %d files are missing", report.Entries, missing, report.Files)
	}
}
