package localregistry

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"vendorer/fetch"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bazel/version"
	"vendorer/internal/limits"
)

func writeFiles(t testing.TB, dir, archive string) {
	t.Helper()
	for _, file := range txtar.Parse([]byte(archive)).Files {
		path := filepath.Join(dir, file.Name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, file.Data, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
}

func registryIn(dir string) Registry {
	bazel, _, _ := release.Lookup("7.7.1")
	return Registry{Dir: filepath.Join(dir, "registry"), Workspace: dir, Release: bazel, Limits: limits.Default()}
}

func mustVersion(t testing.TB, text string) version.Version {
	t.Helper()
	v, err := version.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func checkout(rest string) string {
	return "-- external/lib/MODULE.bazel --\nmodule(name = \"lib\"" + rest + "\n"
}

func root(dep, pin string) string {
	text := fmt.Sprintf("-- MODULE.bazel --\nbazel_dep(name = \"lib\", version = %q)\n", dep)
	if pin != "" {
		text += fmt.Sprintf("single_version_override(module_name = \"lib\", version = %q)\n", pin)
	}
	return text
}

func archiveEntry(fields string) string {
	return "-- registry/modules/arc/1/MODULE.bazel --\nmodule(name = \"arc\", version = \"1\")\n-- registry/modules/arc/1/source.json --\n" +
		fmt.Sprintf(`{"url": "http://127.0.0.1/a.zip", "integrity": %q%s}`, fetch.SHA256(nil), fields) + "\n"
}

// Each case starts from a sound workspace that has lib@1.2 entered, and changes files.
func TestCheck(t *testing.T) {
	const entry, patch = "-- registry/modules/lib/1.2/", "-- registry/modules/arc/1/patches/p.patch --\n"
	patched := archiveEntry(fmt.Sprintf(`, "patches": {"p.patch": %q}`, fetch.SHA256([]byte("a\nb\n"))))
	for _, c := range []struct {
		name, files      string
		breaks, warnings []string
	}{
		{name: "sound", files: patched + patch + "a\nb\n"},
		{name: "dep below pin", files: root("1.1", "1.2"), breaks: []string{"bazel_dep asks for 1.1 (MODULE.bazel:1), but single_version_override for 1.2 (MODULE.bazel:2)\n  fix: write version = \"1.2\" in the bazel_dep"}},
		{name: "pin off the registry", files: root("1.2", "1.3"), breaks: []string{"but the registry has the checkout as 1.2", `"1.2" in the single_version_override`}},
		{name: "both off the registry", files: root("1.1", "1.1"), breaks: []string{"`vendorer registry add --dir=registry --version=1.1 external/lib`"}},
		{name: "no pin", files: root("1.2", ""), breaks: []string{`single_version_override(module_name = "lib", version = "1.2")`}},
		{name: "included pin", files: root("1.2", "") + "include(\"//:pins.MODULE.bazel\")\n-- pins.MODULE.bazel --\nsingle_version_override(module_name = \"lib\", version = \"1.2\")\n"},
		{name: "overridden", files: root("9", "") + "local_path_override(module_name = \"lib\", path = \"x\")\n"},
		{name: "not in the only registry", files: root("1.2", "1.2") + "bazel_dep(name = \"other\", version = \"1\")\n", breaks: []string{"other: bazel_dep asks for 1"}},
		{name: "checkout behind", files: checkout(`, version = "1.1")`), breaks: []string{"newer than the checkout's, 1.1"}},
		{name: "checkout ahead", files: checkout(`, version = "1.10")`), warnings: []string{"the checkout is ahead, at 1.10"}},
		{name: "checkout at another level", files: checkout(`, version = "2.0", compatibility_level = 2)`), breaks: []string{"compatibility level 0"}},
		{name: "checkout with no version", files: checkout(")"), warnings: []string{"declares no version"}},
		{name: "checkout with new deps", files: checkout(", version = \"1.2\")\nbazel_dep(name = \"x\", version = \"1\")"), warnings: []string{"dependencies differ"}},
		{name: "another module", files: "-- external/lib/MODULE.bazel --\nmodule(name = \"x\")\n", breaks: []string{`declares the module "x"`}},
		{name: "no checkout", files: entry + "source.json --\n{\"type\": \"local_path\", \"path\": \"gone\"}\n", breaks: []string{"the checkout gone is missing"}},
		{name: "type local", files: entry + "source.json --\n{\"type\": \"local\", \"path\": \"external/lib\"}\n", warnings: []string{`read as "local_path"`}},
		{name: "no base path", files: "-- registry/bazel_registry.json --\n{}\n", breaks: []string{`such as to ".."`}},
		{name: "entry of another version", files: entry + "MODULE.bazel --\nmodule(name = \"lib\", version = \"1.3\")\n", breaks: []string{"declares lib@1.3"}},
		{name: "bad JSON", files: entry + "source.json --\n{\n", breaks: []string{"source.json: invalid JSON"}},
		{name: "metadata", files: "-- registry/modules/lib/metadata.json --\n{\"versions\": [\"1.0\"]}\n", warnings: []string{"does not list 1.2", "lists 1.0, which has no folder"}},
		{name: "edited patch", files: patched + patch + "c\n", breaks: []string{"to " + fetch.SHA256([]byte("c\n")).String()}},
		{name: "CRLF patch", files: patched + patch + "a\r\nb\r\n", breaks: []string{"only in its line endings"}},
		{name: "missing patch", files: patched, breaks: []string{"p.patch is missing"}},
		{name: "forgotten patch", files: archiveEntry("") + patch, warnings: []string{"p.patch is never used"}},
		{name: "overlay", files: archiveEntry(`, "overlay": {"a/BUILD": "md5-x"}`) + "-- registry/modules/arc/1/overlay/a/BUILD --\n", breaks: []string{"the integrity of"}},
		{name: "patch outside", files: archiveEntry(`, "patches": {"../../../../../x": ""}`), breaks: []string{"outside"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			r := registryIn(dir)
			writeFiles(t, dir, root("1.2", "1.2")+checkout(`, version = "1.2")`))
			if _, err := r.Add(t.Context(), []string{filepath.Join(dir, "external", "lib")}, AddOptions{}); err != nil {
				t.Fatal(err)
			}
			writeFiles(t, dir, c.files)
			report, err := r.Check(t.Context(), CheckOptions{InWorkspace: true, Sole: true})
			if err != nil {
				t.Fatal(err)
			}
			expect(t, "breaks", report.Breaks, c.breaks)
			expect(t, "warnings", report.Warnings, c.warnings)
		})
	}
}

func expect(t *testing.T, kind string, got []Finding, want []string) {
	t.Helper()
	for i := range max(len(got), len(want)) {
		if len(got) != len(want) || !strings.Contains(got[i].String(), want[i]) {
			t.Fatalf("%s are\n%v\nwant %q", kind, got, want)
		}
	}
}

func TestURLNamesTheFolder(t *testing.T) {
	workspace := filepath.Join(t.TempDir(), "100% mine")
	for _, dir := range []string{"registry", "a b#c%41", "../beside"} {
		r := Registry{Dir: filepath.Join(workspace, dir), Workspace: workspace}
		if got, ok := DirOf(r.URL(), workspace); !ok || got != r.Dir {
			t.Errorf("%s names %s, want %s", r.URL(), got, r.Dir)
		}
	}
	if dir, ok := DirOf("file:///a%20b/", workspace); !ok || filepath.ToSlash(dir) != "/a b" {
		t.Errorf("got %q", dir)
	}
}

func TestAddKeepsWhatIsThere(t *testing.T) {
	dir := t.TempDir()
	r, lib := registryIn(dir), filepath.Join(dir, "external", "lib")
	writeFiles(t, dir, "-- external/lib/MODULE.bazel --\n\uFEFF# Licence.\r\nmodule(name = \"lib\")\r\n"+
		"-- registry/bazel_registry.json --\n{\"mirrors\": [\"http://127.0.0.1/m\"]}\n"+
		"-- registry/modules/lib/metadata.json --\n{\r\n\"versions\": [\"1.2\", \"1.10\"],\r\n\"homepage\": \"<h>\"}\r\n")
	linked := filepath.Join(r.Dir, "modules", "lib", "1.9", "MODULE.bazel")
	if err := errors.Join(os.Mkdir(filepath.Dir(linked), 0o755), os.Symlink(filepath.Join(lib, "MODULE.bazel"), linked)); err != nil {
		t.Fatal(err)
	}
	for _, wantChange := range []bool{true, false} {
		entries, err := r.Add(t.Context(), []string{lib}, AddOptions{Version: mustVersion(t, "1.9")})
		if err != nil || entries[0].Changed != wantChange {
			t.Fatalf("got %v, %v; want Changed = %t", entries, err, wantChange)
		}
	}
	for name, want := range map[string]string{
		"external/lib/MODULE.bazel":             "\uFEFF# Licence.\r\nmodule(name = \"lib\")\r\n",
		"registry/modules/lib/1.9/MODULE.bazel": "# Licence.\nmodule(name = \"lib\", version = \"1.9\")\n",
		"registry/modules/lib/1.9/source.json":  "{\n    \"type\": \"local_path\",\n    \"path\": \"external/lib\"\n}\n",
		"registry/bazel_registry.json":          "{\n    \"mirrors\": [\n        \"http://127.0.0.1/m\"\n    ],\n    \"module_base_path\": \"..\"\n}\n",
		"registry/modules/lib/metadata.json": "{\r\n    \"versions\": [\r\n        \"1.2\",\r\n        \"1.9\",\r\n        \"1.10\"\r\n    ],\r\n" +
			"    \"homepage\": \"<h>\",\r\n    \"yanked_versions\": {}\r\n}\r\n",
	} {
		if got, err := os.ReadFile(filepath.Join(dir, name)); err != nil || string(got) != want {
			t.Errorf("%s is %q, %v; want %q", name, got, err, want)
		}
	}
}

func TestAddRefusesWithNothingWritten(t *testing.T) {
	const good = "-- good/MODULE.bazel --\nmodule(name = \"good\", version = \"1\")\n"
	for files, want := range map[string]string{
		"":                                  "there is no external/lib/MODULE.bazel",
		checkout(")"):                       "--version",
		"-- external/lib/MODULE.bazel --\n": "names no module",
		"-- external/lib/MODULE.bazel --\nmodule(name = \"../x\", version = \"1\")":                   "invalid module name",
		"-- external/lib/MODULE.bazel --\nmodule(name = \"good\", version = \"1\")":                   "are both good@1",
		checkout(", version = \"1\")\ninclude(\"//:a.MODULE.bazel\")"):                                "include",
		archiveEntry("") + "-- external/lib/MODULE.bazel --\nmodule(name = \"arc\", version = \"1\")": "pass --force",
		checkout(`, version = "1")`) + "-- registry/modules/lib/metadata.json --\n{} // note":         "cannot be edited without loss",
	} {
		dir := t.TempDir()
		writeFiles(t, dir, good+files)
		_, err := registryIn(dir).Add(t.Context(), []string{filepath.Join(dir, "good"), filepath.Join(dir, "external", "lib")}, AddOptions{})
		if err == nil || !strings.Contains(filepath.ToSlash(err.Error()), want) {
			t.Errorf("%s: error %v, want %s", files, err, want)
		}
		if exists(dir, "registry", "modules", "good") || exists(dir, "registry", configFile) {
			t.Errorf("%s: files were written", files)
		}
	}
}
