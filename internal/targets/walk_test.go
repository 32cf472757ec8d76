package targets

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/tools/txtar"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/limits"
	"vendorer/internal/targets/loading"
)

// world is repos as text. A file @NAME/PATH is in the repo NAME, and any other in the
// main repo. Every repo sees every other, and one with no files has an empty BUILD.
type world struct {
	files    map[string]fstest.MapFS
	table    *builtin.Table
	outlines map[string]*loading.Outline // if set, repos named gen... have only these
}

func (w world) Open(_ context.Context, name string) (*loading.Repo, error) {
	var files fs.FS = fstest.MapFS{"BUILD": {}}
	if own, ok := w.files[name]; ok {
		files = own
	} else if name == builtin.Repo {
		files = w.table.Files
	} else if name == "platforms" || strings.HasPrefix(name, "rules_") {
		files = fstest.MapFS{}
	}
	repo := &loading.Repo{
		Builtin: name == builtin.Repo, Resolve: func(apparent string) (string, bool) { return apparent, apparent != "unknown" },
		Files: func(context.Context) (fs.FS, error) { return files, nil },
	}
	if strings.HasPrefix(name, "gen") {
		repo.Outline = &loading.Outline{}
		if w.outlines != nil {
			repo.Outline = w.outlines[name]
			repo.Files = func(context.Context) (fs.FS, error) { return nil, errors.New("its rule may not run") }
		}
	}
	return repo, nil
}

// walkCase is a file of testdata. Its comment has these lines:
//
//	toolchains PATTERN...   registered by the root module
//	build WORD...           patterns and --flags; what follows is about this build
//	needs REPO...           all that it needs, less Bazel's own; REPO? is needed perhaps
//	fails TEXT              part of a failure
//	why REPO CHAIN          the labels that lead to a repo
type walkCase struct {
	world
	options Options
}

func TestWalk(t *testing.T) {
	names, err := fs.Glob(os.DirFS("testdata"), "*.txtar")
	if err != nil || len(names) == 0 {
		t.Fatal("no cases", err)
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			archive, err := txtar.ParseFile("testdata/" + name)
			if err != nil {
				t.Fatal(err)
			}
			newCase(archive).run(t, string(archive.Comment))
		})
	}
}

func newCase(archive *txtar.Archive) *walkCase {
	found, _, _ := release.Lookup("9.0.0")
	c := &walkCase{world: world{files: map[string]fstest.MapFS{}, table: builtin.For(found)}}
	for _, file := range archive.Files {
		repo, path := "", file.Name
		if rest, ok := strings.CutPrefix(file.Name, "@"); ok {
			repo, path, _ = strings.Cut(rest, "/")
		}
		if c.files[repo] == nil {
			c.files[repo] = fstest.MapFS{}
		}
		c.files[repo][path] = &fstest.MapFile{Data: file.Data}
	}
	c.options = Options{
		Loading: loading.Options{Release: found, Builtin: c.table, Limits: limits.Default()},
		Host: Host{CPU: "k8", Constraints: []label.Label{
			{Repo: "platforms", Package: "os", Name: "linux"}, {Repo: "platforms", Package: "cpu", Name: "x86_64"},
		}},
	}
	return c
}

func (c *walkCase) run(t *testing.T, script string) {
	var result *Result
	var unexplained []Failure
	finish := func() {
		for _, failure := range unexplained {
			t.Errorf("unexpected failure: %v", failure.Err)
		}
	}
	defer finish()
	for line := range strings.Lines(script) {
		verb, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		words := strings.Fields(rest)
		switch verb {
		case "", "#":
		case "toolchains":
			for _, word := range words {
				c.options.Toolchains = append(c.options.Toolchains, Registered{Pattern: word})
			}
		case "build":
			finish()
			t.Log(verb, rest)
			result = c.build(t, words)
			unexplained = result.Failures
		case "needs":
			if got, want := needed(result), slices.Sorted(slices.Values(words)); !slices.Equal(got, want) {
				t.Errorf("got  %v\nwant %v", got, want)
			}
		case "fails":
			before := len(unexplained)
			unexplained = slices.DeleteFunc(unexplained, func(f Failure) bool { return strings.Contains(f.Err.Error(), rest) })
			if len(unexplained) == before {
				t.Errorf("no failure with %q", rest)
			}
		case "why":
			got := words[:1:1]
			for _, step := range result.Repos[words[0]].Chain.All() {
				got = append(got, loading.Show(step.Label))
			}
			if !slices.Equal(got, words) {
				t.Errorf("got  %v\nwant %v", got, words)
			}
		default:
			t.Fatalf("unknown line %q", line)
		}
	}
}

// build walks once with the files, and once with the stored outlines in place of
// those of the generated repos. The two must agree.
func (c *walkCase) build(t *testing.T, words []string) *Result {
	var build Build
	for _, word := range words {
		if strings.HasPrefix(word, "--") {
			build.Flags = append(build.Flags, parseFlags([]string{word})...)
		} else {
			build.Patterns = append(build.Patterns, word)
		}
	}
	walk := func(repos world) *Result {
		options := c.options
		options.Loading.Repos = repos
		result, err := Walk(t.Context(), options, []Build{build})
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
	live, stored := walk(c.world), c.world
	data, err := json.Marshal(live.Outlines)
	if err := errors.Join(err, json.Unmarshal(data, &stored.outlines)); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(string(data), "/this/machine") {
		t.Errorf("an outline has what bears on no dependency: %s", data)
	}
	if again := walk(stored); !slices.Equal(needed(again), needed(live)) || len(again.Failures) != len(live.Failures) {
		t.Errorf("from outlines: got %v and %v, want %v and %v", needed(again), again.Failures, needed(live), live.Failures)
	}
	return live
}

func needed(result *Result) []string {
	var names []string
	for _, name := range slices.Sorted(maps.Keys(result.Repos)) {
		if name == "" || name == builtin.Repo || name == "platforms" || strings.HasPrefix(name, "rules_") {
			continue
		}
		if result.Repos[name].Perhaps {
			name += "?"
		}
		names = append(names, name)
	}
	slices.Sort(names)
	return names
}
