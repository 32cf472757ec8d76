package modquery

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/aymanbagabas/go-udiff"
	"github.com/rogpeppe/go-internal/txtar"
	"go.starlark.net/starlark"
	"pgregory.net/rapid"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

func resolveFixture(t testing.TB, more ...txtar.File) (graph *resolve.Graph, dir string) {
	t.Helper()
	dir = writeWorkspace(t, more...)
	client, err := fetch.New(fetch.Options{Offline: true})
	if err != nil {
		t.Fatal(err)
	}
	bazel, _, _ := release.Lookup("7.7.1")
	graph, err = resolve.Resolve(t.Context(), resolve.Options{
		Root: dir, Release: bazel, Registries: []string{"file://%workspace%/registry"}, Files: client, IsolatedExtensionUsages: true, Warn: func(string) {},
	})
	if err != nil {
		t.Fatal(err)
	}
	return graph, dir
}

// fixtureExtensions does what the extensions of graph.txtar do.
func fixtureExtensions(ctx context.Context, e *resolve.Extension) ([]Repo, error) {
	globals, err := dialect.Exec(ctx, dialect.Program{
		Kind: dialect.Bzl, Predeclared: bzl.Environment{}.Globals(),
		Source: []byte(`thing = repository_rule(len, attrs = {"words": attr.string_list(), "file": attr.label(), "count": attr.int()})`),
	})
	if err != nil {
		return nil, err
	}
	thing := func(name string, attrs ...repospec.Attr) Repo {
		return Repo{name, repospec.Spec{Rule: repospec.Rule{File: "@@gen~//:ext.bzl", Name: "thing"}, Attrs: attrs}, globals["thing"].(*bzl.Rule)}
	}
	if e.ID.Name == "own" {
		return []Repo{thing("mine", repospec.Attr{Name: "file", Value: label.Label{Name: "fix.patch"}})}, nil
	}
	var repos []Repo
	for _, usage := range e.Usages {
		for _, tag := range usage.Tags {
			given := repospec.Spec{Attrs: append(slices.Clone(tag.Attrs), repospec.Attr{Name: "count", Value: starlark.MakeInt(0)}, repospec.Attr{Name: "words", Value: starlark.NewList(nil)})}
			name, _ := starlark.AsString(given.Get("name"))
			repo := thing(name, repospec.Attr{Name: "count", Value: given.Get("count")}, repospec.Attr{Name: "words", Value: given.Get("words")},
				repospec.Attr{Name: "file", Value: label.Label{Repo: "gen~", Name: "BUILD"}})
			if e.Innate {
				repo = Repo{Name: name, Spec: repospec.Spec{Rule: repospec.Rule{File: repospec.HTTPFile, Name: tag.RuleName}, Attrs: tag.Attrs[:len(tag.Attrs)-1]}}
			}
			repos = append(repos, repo)
		}
	}
	return repos, nil
}

func parseQuery(t testing.TB, text string) Query {
	t.Helper()
	words := strings.Split(text, " ")
	q := Query{Command: Command(words[0])}
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	for name, value := range map[string]*string{
		"from": &q.From, "base_module": &q.BaseModule, "extension_usages": &q.ExtensionUsages,
		"extension_info": &q.ExtensionInfo, "charset": &q.Charset, "output": &q.Output,
	} {
		flags.StringVar(value, name, "", "")
	}
	for name, value := range map[string]*bool{
		"verbose": &q.Verbose, "include_unused": &q.IncludeUnused, "include_builtin": &q.IncludeBuiltin, "nocycles": &q.NoCycles,
		"all_repos": &q.AllRepos, "all_visible_repos": &q.AllVisibleRepos,
	} {
		flags.BoolVar(value, name, false, "")
	}
	flags.IntVar(&q.Depth, "depth", 0, "")
	flags.Func("extension_filter", "", func(value string) error { q.ExtensionFilter = &value; return nil })
	for _, word := range words[1:] {
		if !strings.HasPrefix(word, "--") {
			q.Args = append(q.Args, word)
		} else if err := flags.Parse([]string{word}); err != nil {
			t.Fatal(err)
		}
	}
	return q
}

func TestAnswersAreBazels(t *testing.T) {
	graph, dir := resolveFixture(t)
	for _, query := range readArchive(t, "answers.txtar").Files {
		out, err := Answer(t.Context(), graph, fixtureExtensions, parseQuery(t, query.Name))
		if err != nil {
			out = append(out, refused...)
		}
		if got := portable(string(out), dir); got != string(query.Data) {
			t.Errorf("%s: error %v\n%s", query.Name, err, udiff.Unified("Bazel", "ours", string(query.Data), got))
		}
	}
}

func TestExtensionThatFails(t *testing.T) {
	graph, _ := resolveFixture(t)
	calls := 0
	failing := func(context.Context, *resolve.Extension) ([]Repo, error) { calls++; return nil, errors.New("boom") }
	for _, c := range []struct {
		query, output string
		calls         int
		incomplete    bool
	}{
		{"graph --extension_info=repos", "└───mine", 0, false},
		{"show_extension //:own.bzl%own", "- mine (imported by <root>)", 1, true},
		{"graph --extension_info=all --extension_filter=gen//:ext.bzl%things", "└───three", 1, true},
		{"show_repo alpha @mine", "", 1, false},
	} {
		calls = 0
		out, err := Answer(t.Context(), graph, failing, parseQuery(t, c.query))
		if calls != c.calls || errors.Is(err, ErrIncomplete) != c.incomplete || (calls > 0) != (err != nil && strings.Contains(err.Error(), "boom")) {
			t.Errorf("%s: %d evaluations, error %v", c.query, calls, err)
		}
		if !strings.Contains(string(out), c.output) || c.output == "" && len(out) > 0 {
			t.Errorf("%s printed\n%s\nwant %q", c.query, out, c.output)
		}
	}
}

func TestUsageErrors(t *testing.T) {
	graph, _ := resolveFixture(t)
	for query, usage := range map[string]bool{
		"graph alpha": true, "graph --output=xml": true, "dump_repo_mapping": true, "deps alpha@": true, "show_extension gen": true,
		"deps nothing": false, "show_repo <root>": false, "show_repo --all_repos alpha": true,
	} {
		if _, err := Answer(t.Context(), graph, fixtureExtensions, parseQuery(t, query)); err == nil || errors.Is(err, ErrUsage) != usage {
			t.Errorf("%s: error %v, want one with ErrUsage = %t", query, err, usage)
		}
	}
}

// Paths that cross in a cycle must not make any printer loop or crash.
func TestAnyQueryEnds(t *testing.T) {
	graph, _ := resolveFixture(t)
	module := rapid.SampledFrom(strings.Fields("<root> alpha beta multi gen ring1 ring2 ring3 leaf deep1 deep3 local bazel_tools"))
	rapid.Check(t, func(rt *rapid.T) {
		q := Query{
			Command: rapid.SampledFrom([]Command{Deps, Path, AllPaths, Explain}).Draw(rt, "command"),
			Args:    rapid.SliceOfN(module, 1, 4).Draw(rt, "args"), From: strings.Join(rapid.SliceOfN(module, 0, 3).Draw(rt, "from"), ","),
			Depth: rapid.IntRange(0, 4).Draw(rt, "depth"), Output: rapid.SampledFrom([]string{"text", "json", "graph"}).Draw(rt, "output"),
			Verbose: true, IncludeUnused: rapid.Bool().Draw(rt, "unused"), NoCycles: rapid.Bool().Draw(rt, "nocycles"), ExtensionInfo: "all",
		}
		if out, err := Answer(t.Context(), graph, fixtureExtensions, q); err != nil || !strings.Contains(string(out), "<root>") && !strings.HasPrefix(string(out), "No path") {
			rt.Fatalf("error %v, output\n%s", err, out)
		}
	})
}

// Forty modules that each need all later ones have 2^39 paths between them.
func TestHugeTreeIsFolded(t *testing.T) {
	var (
		files []txtar.File
		names []string
		deps  []byte
	)
	for i := range 40 {
		names = append(names, fmt.Sprint("m", i))
		files = append(files, txtar.File{Name: names[i] + "@1", Data: deps})
		deps = fmt.Appendf(slices.Clip(deps), "bazel_dep(name = %q, version = \"1\")\n", names[i])
	}
	graph, _ := resolveFixture(t, append(files, txtar.File{Name: "MODULE.bazel", Data: []byte(`bazel_dep(name = "m39", version = "1")`)})...)
	for _, command := range []Command{AllPaths, Explain} {
		out, err := Answer(t.Context(), graph, nil, Query{Command: command, Args: names})
		if edges, unfolded := strings.Count(string(out), "─m"), strings.Count(string(out), "#"); err != nil || edges != 1+40*39/2 || unfolded != 40 {
			t.Errorf("%s: %d edges, %d modules unfolded, error %v", command, edges, unfolded, err)
		}
	}
}

func TestLoginsAreLeftOut(t *testing.T) {
	graph, _ := resolveFixture(t, txtar.File{Name: "MODULE.bazel", Data: []byte(`use_extension("//:own.bzl", "own").from_server(url = "https://me:secret@host/a")`)})
	out, err := Answer(t.Context(), graph, fixtureExtensions, parseQuery(t, "show_extension //:own.bzl%own"))
	if err != nil || !strings.Contains(string(out), `url="https://host/a"`) {
		t.Errorf("error %v, output\n%s", err, out)
	}
}

// The graph is built by hand, as a registry of this size would be slow to write.
func TestATreeThatGrowsWithItsSquareIsRefused(t *testing.T) {
	root := &module{resolved: &resolve.Module{File: &modfile.File{}}}
	chain, crowd := subgraph{}, &module{key: resolve.Key{Name: "crowd"}}
	for above, i := root, 0; i <= maxPerLine; i++ {
		m := &module{key: resolve.Key{Name: fmt.Sprint("m", i)}}
		chain.at(above).add(link{to: m})
		chain.at(m)
		above, crowd.askedBy = m, append(crowd.askedBy, m)
	}
	root.edgeTo = map[*module]*edge{crowd: {to: crowd, replaced: &module{}, reason: resolve.MinimalVersionSelection}}
	for want, shown := range map[string]subgraph{"500 levels": chain, "501 modules ask": {root: {links: []link{{to: crowd}}}, crowd: {}}} {
		for _, output := range []string{"text", "json", "graph"} {
			r := &run{Query: Query{Output: output, Verbose: true}, index: &index{graph: &resolve.Graph{}, root: root}, ctx: t.Context()}
			if err := r.print(shown, nil); strings.Contains(fmt.Sprint(err), want) == (output == "graph") {
				t.Errorf("%s as %s: got %v", want, output, err)
			}
		}
	}
}
