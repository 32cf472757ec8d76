package extension_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/aymanbagabas/go-udiff"
	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/invocation"
	"vendorer/internal/plan"
	"vendorer/internal/realtest"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// realExtensions uses the extensions of the world's modules.
const realExtensions = `
bazel_dep(name = "greeter", version = "1.0")
bazel_dep(name = "rules_python", version = "0.22.1")
greetings = use_extension("@greeter//:extensions.bzl", "greetings")
greetings.language(name = "en")
python = use_extension("@rules_python//python/extensions:python.bzl", "python")
python.toolchain(name = "python_3_11", python_version = "3.11", configure_coverage_tool = True)
`

// TestRealExtensions compares with Bazel every repo of every extension in the
// world and in the probe: its name, its attributes and the repos that it sees.
func TestRealExtensions(t *testing.T) {
	world := realtest.World(t)
	root := t.TempDir()
	write(t, root, strings.Replace(readProbe(t), "-- BUILD --", realExtensions+"-- BUILD --", 1)+
		"-- .bazelversion --\n7.7.1\n-- .bazelrc --\ncommon --noenable_workspace --experimental_isolated_extension_usages --registry="+world.URL+"/registry\n")
	inv, err := invocation.New(t.Context(), invocation.Options{Dir: root, CacheDir: t.TempDir(), Env: []string{"PATH=" + os.Getenv("PATH")}})
	if err != nil {
		t.Fatal(err)
	}
	defer inv.Close()
	in, err := plan.Open(t.Context(), inv, plan.Request{})
	if err != nil {
		t.Fatal(err)
	}
	graph := in.Modules.Graph
	evaluator, err := plan.NewExtensions(in)
	if err != nil {
		t.Fatal(err)
	}
	var names, firsts, calls []string
	var mappings []map[string]string
	for _, e := range graph.Extensions {
		result, err := evaluator.Extension(t.Context(), e)
		if err != nil {
			t.Fatal(err)
		}
		mapping, _ := evaluator.Mapping(t.Context(), result.Repos[0].Canonical)
		firsts, mappings = append(firsts, result.Repos[0].Canonical), append(mappings, maps.Collect(mapping.All()))
		for _, repo := range result.Repos {
			if !e.Module.Builtin { // whose rules are stand-ins
				names, calls = append(names, "@@"+repo.Canonical), append(calls, describe(repo.Canonical, repo.Spec))
			}
		}
	}
	t.Logf("%d repos of %d extensions", len(names), len(firsts))

	bazel := world.SharedBase(t, root)
	reported := json.NewDecoder(strings.NewReader(bazel("mod", append([]string{"dump_repo_mapping"}, firsts...)...).Must(t)))
	for i, ours := range mappings {
		var theirs map[string]string
		if err := reported.Decode(&theirs); err != nil || !maps.Equal(ours, theirs) {
			t.Errorf("%s sees %v; under Bazel, %v (%v)", firsts[i], ours, theirs, err)
		}
	}
	theirs := shownCalls(t, bazel("mod", append([]string{"show_repo"}, names...)...).Must(t))
	if diff := udiff.Unified("Bazel", "vendorer", theirs, strings.Join(calls, "")); diff != "" {
		t.Error(diff)
	}
}

// describe writes a call with its attributes sorted, and labels as Bazel shows them.
func describe(name string, spec repospec.Spec) string {
	lines := []string{}
	for _, attr := range spec.Attrs {
		for leaf := range bzl.Leaves(attr.Value) {
			if l, ok := leaf.(label.Label); ok {
				leaf = starlark.String(strings.Replace(l.String(), "@@//", "//", 1))
			}
			lines = append(lines, fmt.Sprintf("  %s (%s): %s\n", attr.Name, strings.Replace(attr.Value.Type(), "Label", "string", 1), dialect.Repr(leaf)))
		}
	}
	slices.SortStableFunc(lines, func(a, b string) int { return strings.Compare(strings.Fields(a)[0], strings.Fields(b)[0]) })
	return name + " " + spec.Rule.Name + "\n" + strings.Join(lines, "")
}

// shownCalls runs the output of bazel mod show_repo, and describes its calls.
func shownCalls(t *testing.T, output string) string {
	t.Helper()
	var text strings.Builder
	record := bzl.Function(func(c bzl.Call) (starlark.Value, error) {
		spec, name := repospec.Spec{Rule: repospec.Rule{Name: c.Name}}, ""
		for _, pair := range c.Kwargs {
			if key, _ := starlark.AsString(pair[0]); key == "name" {
				name, _ = starlark.AsString(pair[1])
			} else if key != "_original_name" {
				spec.Attrs = append(spec.Attrs, repospec.Attr{Name: key, Value: pair[1]})
			}
		}
		text.WriteString(describe(name, spec))
		return starlark.None, nil
	})
	if _, err := dialect.Exec(t.Context(), dialect.Program{
		Name: "show_repo", Source: []byte(output), Undefined: func(rule string) starlark.Value { return record.Builtin(rule) },
	}); err != nil {
		t.Fatal(err)
	}
	return text.String()
}
