package builtin

import (
	"io/fs"
	"path"
	"slices"
	"strings"
	"testing"

	"go.starlark.net/syntax"

	"vendorer/internal/bazel/release"
)

func lookup(t testing.TB, version string) release.Release {
	t.Helper()
	r, _, err := release.Lookup(version)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestFor(t *testing.T) {
	for asked, want := range map[string]string{
		"6.5.0": "7.7.1", "7.2.0": "7.7.1", "7.7.1": "7.7.1", "8.0.0": "8.7.0", "8.x": "8.7.0",
		"9.0.0": "9.0.0", "9.2.0": "9.0.0", "10.0.0": "9.0.0", "": "9.0.0",
	} {
		if got := For(lookup(t, asked)).Release; got != want {
			t.Errorf("Bazel %q has the table of %s, want %s", asked, got, want)
		}
	}
}

func TestExtension(t *testing.T) {
	for asked, want := range map[string]bool{
		"7.7.1": true, "8.7.0": true, "9.0.0": true,
		"7.7.0": false, "8.x": false, "9.0.0rc1": false, "9.0.1": false, "": false,
	} {
		r := lookup(t, asked)
		if got := Extension(r, "tools/test/extensions.bzl") != nil; got != want {
			t.Errorf("Bazel %q: the coverage tools are known: %v, want %v", asked, got, want)
		}
		if Extension(r, "tools/build_defs/repo/http.bzl") != nil {
			t.Errorf("Bazel %q: http.bzl is taken for an extension", asked)
		}
	}
}

func TestTables(t *testing.T) {
	for _, name := range releases() {
		t.Run(name, func(t *testing.T) {
			table, err := read(name)
			if err != nil {
				t.Fatal(err)
			}
			checkFacts(t, table)
			err = fs.WalkDir(table.Files, ".", func(file string, entry fs.DirEntry, err error) error {
				if err == nil && !entry.IsDir() {
					checkFile(t, table, file)
				}
				return err
			})
			if err != nil {
				t.Fatal(err)
			}
		})
	}
}

func checkFacts(t *testing.T, table *Table) {
	if !slices.Contains(table.Globals, "rule") || !slices.Contains(table.Natives, "genrule") {
		t.Errorf("the globals are %q, and the natives %q", table.Globals, table.Natives)
	}
	for name, field := range table.Fields {
		checkLabel(t, table, name, field.Label)
		for _, flag := range append([]string{field.Flag}, field.OnlyWith...) {
			if _, known := table.Flags[flag]; flag != "" && !known {
				t.Errorf("%s reads --%s, which is not a flag", name, flag)
			}
		}
	}
	for _, pattern := range slices.Concat(table.Toolchains, table.SuffixToolchains) {
		checkLabel(t, table, "a registered toolchain", pattern)
	}
	for _, file := range table.Extensions {
		if Extension(lookup(t, table.Release), file) == nil {
			t.Errorf("the extension in %s is not served", file)
		}
	}
	repos := map[string]bool{}
	for _, autoload := range table.Autoloads {
		repos["@"+autoload.Repo] = true
	}
	for _, item := range table.AutoloadDefault {
		if item = strings.TrimLeft(item, "+-"); !repos[item] && table.Autoloads[item].Module == "" {
			t.Errorf("%s is autoloaded by default, from nowhere", item)
		}
	}
}

// checkFile checks that a file parses, and that what it names is in the table.
func checkFile(t *testing.T, table *Table, name string) {
	data, err := fs.ReadFile(table.Files, name)
	if err != nil {
		t.Fatal(err)
	}
	file, err := new(syntax.FileOptions).Parse(name, data, 0)
	if err != nil {
		t.Fatal(err)
	}
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.LoadStmt:
			if pkg, base, ok := splitOwn(node.ModuleName()); ok && !has(table, path.Join(pkg, base)) {
				t.Errorf("%s loads %s, which is not in the table", name, node.ModuleName())
			}
		case *syntax.Literal:
			if text, ok := node.Value.(string); ok {
				checkLabel(t, table, name, text)
			}
		case *syntax.CallExpr:
			if function, ok := node.Fn.(*syntax.Ident); ok && function.Name == "configuration_field" {
				field := node.Args[0].(*syntax.Literal).Value.(string) + "." + node.Args[1].(*syntax.Literal).Value.(string)
				if _, known := table.Fields[field]; !known {
					t.Errorf("%s uses the field %s, which is not in the table", name, field)
				}
			}
			if method, ok := node.Fn.(*syntax.DotExpr); ok && method.Name.Name == "endswith" {
				return false // its argument is only the end of a label
			}
		}
		return true
	})
}

func checkLabel(t *testing.T, table *Table, where, text string) {
	if pkg, _, ok := splitOwn(text); ok && text != "//conditions:default" && !has(table, path.Join(pkg, "BUILD")) {
		t.Errorf("%s names %s, whose package is not in the table", where, text)
	}
}

// splitOwn takes apart an absolute label in @bazel_tools.
func splitOwn(text string) (pkg, name string, ok bool) {
	rest, ok := strings.CutPrefix(strings.TrimPrefix(text, "@"+Repo), "//")
	pkg, name, _ = strings.Cut(rest, ":")
	return pkg, name, ok
}

func has(table *Table, name string) bool {
	_, err := fs.Stat(table.Files, name)
	return err == nil
}

func BenchmarkFor(b *testing.B) {
	r := lookup(b, "7.7.1")
	for b.Loop() {
		For(r)
	}
}
