//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/tools/txtar"

	"vendorer/internal/realtest"
)

// projectSize is the size of a generated project.
type projectSize struct {
	repos    int // of one custom rule, all of which //... needs
	packages int // of the workspace
}

// fullSize returns the size that the environment asks for.
func fullSize(b *testing.B) projectSize {
	number := func(variable string, fallback int) int {
		text := os.Getenv(variable)
		if text == "" {
			return fallback
		}
		n, err := strconv.Atoi(text)
		if err != nil || n < 20 {
			b.Fatalf("%s is %q, want a number from 20 up", variable, text)
		}
		return n
	}
	repos := number("VENDORER_BENCH_REPOS", 2000)
	return projectSize{repos, number("VENDORER_BENCH_PACKAGES", repos*5/2)}
}

// BenchmarkWriteProject writes the generated project to the folder that
// VENDORER_BENCH_WRITE names, for profiling by hand.
func BenchmarkWriteProject(b *testing.B) {
	dir := os.Getenv("VENDORER_BENCH_WRITE")
	if dir == "" {
		b.Skip("VENDORER_BENCH_WRITE names no folder")
	}
	generateProject(b, dir, fullSize(b))
}

// generateProject writes a workspace for Bazel 9.0.0 to dir/ws, and all that it
// downloads to dir/www. In it, the script raise.sh raises one package's version.
func generateProject(b *testing.B, dir string, size projectSize) project {
	p := project{workspace: filepath.Join(dir, "ws"), www: filepath.Join(dir, "www"), change: "sh raise.sh"}
	world := realtest.NewInternet(b)
	check(b, os.CopyFS(p.www, os.DirFS(world.WWW)))
	fixed, err := txtar.ParseFile("testdata/bench/project.txtar")
	check(b, err)
	appendFiles(b, fixed.Files, "ws/", p.workspace)
	archives := webRoot{dir: filepath.Join(p.www, "packages.example")}

	ruleset := b.TempDir()
	appendFiles(b, fixed.Files, "rules_gen/", ruleset)
	writeHelpers(b, filepath.Join(ruleset, "gen/private"))
	writeTools(b, filepath.Join(ruleset, "gen/private/versions.bzl"), archives)
	modules := webRoot{filepath.Join(p.www, modulesHost), "https://" + modulesHost}
	check(b, os.Symlink(filepath.Join("..", filepath.Base(world.Registry)), filepath.Join(modules.dir, "registry")))
	_, err = modules.publish("rules_gen", "1.0", os.DirFS(ruleset), fstest.MapFS{}, fstest.MapFS{})
	check(b, err)

	writeLockFile(b, p.workspace, archives, size.repos)
	writePackages(b, p.workspace, size)
	return p
}

// writeHelpers writes the files that the repo rule loads: about 2,000 lines in
// eight files, where the rule of rules_js loads more.
func writeHelpers(b *testing.B, dir string) {
	var loads, names []string
	for file := range 8 {
		var text strings.Builder
		var fields []string
		for i := range 25 {
			fmt.Fprintf(&text, `def _describe%d(manifest, separator = ", "):
    """Returns the string fields of a manifest, on one line."""
    parts = []
    for key in sorted(manifest):
        value = manifest[key]
        if type(value) == "string" and not key.startswith("_%d"):
            parts.append("{}: {}".format(key, value.strip()))
    return separator.join(parts)

`, i, file)
			fields = append(fields, fmt.Sprintf("    describe%d = _describe%[1]d,\n", i))
		}
		name := fmt.Sprint("helper", file)
		check(b, writeFile(filepath.Join(dir, name+".bzl"), text.String()+name+" = struct(\n"+strings.Join(fields, "")+")\n"))
		loads, names = append(loads, fmt.Sprintf("load(\":%s.bzl\", %[1]q)\n", name)), append(names, name)
	}
	check(b, writeFile(filepath.Join(dir, "helpers.bzl"), strings.Join(loads, "")+"\nhelpers = ["+strings.Join(names, ", ")+"]\n"))
}

// writeTools publishes two tools for six platforms, and lists them in a .bzl file.
func writeTools(b *testing.B, path string, archives webRoot) {
	tools := map[string]string{}
	for _, tool := range []string{"compiler", "runtime"} {
		for _, system := range []string{"linux", "macos", "windows"} {
			for _, cpu := range []string{"x86_64", "aarch64"} {
				name := tool + "-" + system + "-" + cpu
				tools[name] = publishPackage(b, archives, name, name, "1.0.0")
			}
		}
	}
	text, err := json.MarshalIndent(tools, "", "    ")
	check(b, err)
	check(b, writeFile(path, "TOOLS = "+string(text)+"\n"))
}

// publishPackage writes an archive of six files and about 6 kB, and returns its integrity.
func publishPackage(b *testing.B, archives webRoot, archive, name, version string) string {
	files := fstest.MapFS{"package.json": {Data: fmt.Appendf(nil, `{"name": %q, "version": %q}`, name, version)}}
	for _, path := range []string{"README.md", "index.src", "lib/a.src", "lib/b.src", "lib/c.src"} {
		var text []byte
		for line := range 30 {
			text = fmt.Appendf(text, "line %d of %s in %s\n", line, path, archive)
		}
		files[path] = &fstest.MapFile{Data: text}
	}
	integrity, err := archives.writeArchive(archive, files)
	check(b, err)
	return integrity.String()
}

func packageName(i int) string { return fmt.Sprintf("p%05d", i) }

// writeLockFile publishes the third-party packages, and writes the lock file and
// raise.sh. Package i depends on 2i+1 and 2i+2. One more package in twenty is
// locked and not used.
func writeLockFile(b *testing.B, workspace string, archives webRoot, used int) {
	type entry struct {
		Version      string   `json:"version"`
		Integrity    string   `json:"integrity"`
		Dependencies []string `json:"dependencies"`
	}
	var lines []string
	for i := range used + used/20 {
		name, deps := packageName(i), []string{}
		for dep := 2*i + 1; dep <= 2*i+2 && dep < used; dep++ {
			deps = append(deps, packageName(dep))
		}
		line := func(version string) string {
			text, err := json.Marshal(entry{version, publishPackage(b, archives, name+"-"+version, name, version), deps})
			check(b, err)
			return fmt.Sprintf("  %q: %s", name, text)
		}
		lines = append(lines, line("1.0.0"))
		if i == used/3 {
			script := fmt.Sprintf("sed -i 's|^  %q: .*|%s,|' packages.lock.json\n", name, line("1.0.1"))
			check(b, writeFile(filepath.Join(workspace, "raise.sh"), script))
		}
	}
	check(b, writeFile(filepath.Join(workspace, "packages.lock.json"), "{\"packages\": {\n"+strings.Join(lines, ",\n")+"\n}}\n"))
}

// writePackages writes the workspace's own packages. Each has a library that depends
// on two earlier ones, and one in fifty has a program with a transition. They name
// the first quarter of the third-party packages, so the rest are two downloads away at most.
func writePackages(b *testing.B, workspace string, size projectSize) {
	random, direct := rand.New(rand.NewPCG(1, 2)), size.repos/4
	path := func(i int) string { return fmt.Sprintf("src/g%03d/m%05d", i/50, i) }
	for i := range size.packages {
		var deps strings.Builder
		for repo := i % direct; repo < direct; repo += size.packages {
			fmt.Fprintf(&deps, "        requirement(%q),\n", packageName(repo))
		}
		if half := i / 2; half > 0 {
			fmt.Fprintf(&deps, "        \"//%s:lib\",\n        \"//%s:lib\",\n", path(random.IntN(half)), path(half+random.IntN(half)))
		}
		symbols, program := `"gen_library"`, ""
		if i%50 == 49 {
			symbols, program = `"gen_binary", "gen_library"`, "\ngen_binary(\n    name = \"main\",\n    deps = [\":lib\"],\n)\n"
		}
		dir := filepath.Join(workspace, path(i))
		check(b, writeFile(filepath.Join(dir, "BUILD.bazel"), fmt.Sprintf(`load("@pkgs//:defs.bzl", "requirement")
load("@rules_gen//gen:defs.bzl", %s)

gen_library(
    name = "lib",
    srcs = glob(["*.src"]),
    visibility = ["//visibility:public"],
    deps = [
%s    ],
)
%s`, symbols, &deps, program)))
		check(b, writeFile(filepath.Join(dir, "lib.src"), fmt.Sprintln("library", i)))
	}
}
