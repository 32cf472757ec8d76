// Package modquery answers the queries of `bazel mod` from a resolved graph.
//
// The output is Bazel's byte for byte, oddities included, so that scripts carry
// over. It differs only where Bazel prints a path in its output base or a login,
// or fails or does not end on a query that has an answer. Unlike Bazel, a query
// evaluates only the extensions whose results it prints.
//
// Among the oddities, resolutionReason in JSON holds a version, and a graph with
// --extension_info=repos leaves its clusters unclosed. Releases before 7.7 get the output of
// 7.7. The streamed outputs lack Bazel 8's $rule_implementation_hash, and dump_repo_mapping
// lacks the repos of a WORKSPACE file.
package modquery

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/redact"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
)

// Command is a subcommand of `bazel mod`.
type Command string

// The values of Command.
const (
	Graph           Command = "graph"
	Deps            Command = "deps"
	Path            Command = "path"
	AllPaths        Command = "all_paths"
	Explain         Command = "explain"
	ShowRepo        Command = "show_repo"
	ShowExtension   Command = "show_extension"
	DumpRepoMapping Command = "dump_repo_mapping"
)

// Query is a command with its arguments and Bazel's options of the same names,
// as the user spelled them. A zero field has Bazel's default.
type Query struct {
	Command Command
	Args    []string

	From            string // modules, separated by commas
	BaseModule      string
	ExtensionUsages string // modules, separated by commas
	// ExtensionFilter lists extensions, separated by commas. Empty text stands
	// for all of them, and nil for no filter.
	ExtensionFilter *string
	ExtensionInfo   string // hidden, usages, repos or all
	Depth           int
	Verbose         bool
	IncludeUnused   bool
	IncludeBuiltin  bool
	NoCycles        bool
	Charset         string // utf8 or ascii
	Output          string // text, json or graph; for show_repo text, streamed_proto or streamed_jsonproto
	// AllRepos and AllVisibleRepos take the place of show_repo's arguments.
	AllRepos, AllVisibleRepos bool
	// Overrides holds the folders of --override_repository, by canonical name.
	Overrides map[string]string
}

// Repo is a repo that an extension generates.
type Repo struct {
	Name string // in the extension
	Spec repospec.Spec
	Rule *bzl.Rule // nil if it is one of Bazel's own, or is not known
}

// Extensions gives the repos of an extension, in the order of their making.
type Extensions func(context.Context, *resolve.Extension) ([]Repo, error)

// ErrUsage is the cause of an error in a query's own words, whatever the graph.
var ErrUsage = errors.New("wrong usage")

// ErrIncomplete is the cause when an answer is given without the repos of an
// extension that could not be evaluated.
var ErrIncomplete = errors.New("the answer is incomplete")

type usageError struct{ error }

func (usageError) Is(target error) bool { return target == ErrUsage }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Check finds what is wrong with q before a graph is resolved for it, and
// fills in the defaults. Its errors are ErrUsage.
func (q *Query) Check() error {
	outputs := []string{"text", "json", "graph"}
	if q.Command == ShowRepo {
		outputs = append(outputs, streamedProto, streamedJSON) // as before Bazel 8, it takes the others for text
	}
	for _, option := range []struct {
		name    string
		value   *string
		choices []string // the default first
	}{
		{"output", &q.Output, outputs},
		{"charset", &q.Charset, []string{"utf8", "ascii"}},
		{"extension_info", &q.ExtensionInfo, []string{"hidden", "usages", "repos", "all"}},
	} {
		if *option.value = strings.ToLower(*option.value); *option.value == "" {
			*option.value = option.choices[0]
		}
		if !slices.Contains(option.choices, *option.value) {
			return usagef("--%s: %q is not one of %s", option.name, *option.value, strings.Join(option.choices, ", "))
		}
	}
	if q.Depth < 1 {
		switch q.Command {
		case Explain:
			q.Depth = 1
		case Deps:
			q.Depth = 2
		default:
			q.Depth = math.MaxInt
		}
	}
	switch {
	case q.Command == Graph && len(q.Args) > 0:
		return usagef("graph takes no arguments; to start at %s, write --from=%[1]s", q.Args[0])
	case q.Command == ShowRepo && (q.AllRepos && q.AllVisibleRepos || (q.AllRepos || q.AllVisibleRepos) && len(q.Args) > 0):
		return usagef("show_repo takes only one of --all_repos, --all_visible_repos and a list of repos")
	case q.Command == DumpRepoMapping && len(q.Args) == 0:
		return usagef(`dump_repo_mapping needs canonical repo names; "" is the main repo`)
	}
	return nil
}

// Answer returns what Bazel would print for q. With an error other than
// ErrIncomplete it returns nothing.
func Answer(ctx context.Context, graph *resolve.Graph, extensions Extensions, q Query) ([]byte, error) {
	if err := q.Check(); err != nil {
		return nil, err
	}
	r := &run{Query: q, ctx: ctx, index: newIndex(graph), extensions: extensions, results: map[*resolve.Extension]result{}, rules: map[repospec.Rule]*bzl.Rule{}}
	if err := errors.Join(r.answer(), ctx.Err()); err != nil {
		return nil, err
	}
	out := r.out.Bytes()
	if q.isStreamed() { // its strings are redacted one by one, and their lengths must hold
		return out, r.incomplete()
	}
	if q.Command == ShowRepo || q.Command == ShowExtension { // only these print URLs
		out = []byte(redact.Secrets(string(out)))
	}
	if q.Charset == "ascii" {
		out = bytes.Map(toASCII, out)
	}
	return out, r.incomplete()
}

func (r *run) incomplete() error {
	if len(r.omitted) == 0 {
		return nil
	}
	if r.Command == ShowRepo {
		return fmt.Errorf("%w: it lacks the repos of these extensions:\n%w", ErrIncomplete, errors.Join(r.omitted...))
	}
	return fmt.Errorf("%w: it lists only the imported repos of these extensions:\n%w", ErrIncomplete, errors.Join(r.omitted...))
}

func toASCII(c rune) rune {
	if c > 127 {
		return '?'
	}
	return c
}

// run is one query being answered.
type run struct {
	Query
	*index
	ctx        context.Context
	base       *module
	extensions Extensions
	results    map[*resolve.Extension]result
	rules      map[repospec.Rule]*bzl.Rule // Bazel's own, as far as they are loaded
	omitted    []error
	refusal    error // why a tree is too large to print
	out        bytes.Buffer
}

type result struct {
	repos []Repo
	err   error
}

func (r *run) printf(format string, args ...any) { fmt.Fprintf(&r.out, format, args...) }

func (r *run) answer() (err error) {
	if r.base, err = r.baseModule(); err != nil {
		return err
	}
	switch r.Command {
	case Graph, Deps, Path, AllPaths, Explain:
		return r.showGraph()
	case ShowRepo:
		return r.showRepos()
	case ShowExtension:
		return r.showExtensions()
	case DumpRepoMapping:
		return r.dumpMappings()
	}
	return usagef("there is no query %q", r.Command)
}

// generated evaluates an extension, once.
func (r *run) generated(e *resolve.Extension) ([]Repo, error) {
	known, ok := r.results[e]
	if !ok {
		if known.repos, known.err = r.extensions(r.ctx, e); known.err != nil {
			known.err = fmt.Errorf("%s: %w", extensionName(e), known.err)
		}
		r.results[e] = known
	}
	return known.repos, known.err
}

// generatedOrOmitted is generated for an answer that goes on if e cannot be evaluated.
func (r *run) generatedOrOmitted(e *resolve.Extension) []Repo {
	repos, err := r.generated(e)
	if err != nil && !slices.Contains(r.omitted, err) {
		r.omitted = append(r.omitted, err)
	}
	return repos
}

// unimported returns the sorted repos of e that none of the modules imports.
func (r *run) unimported(e *resolve.Extension, by func(*module) bool) []string {
	repos := r.generatedOrOmitted(e)
	imported, names := r.importers(e, by), []string{}
	for _, repo := range repos {
		if len(imported[repo.Name]) == 0 {
			names = append(names, repo.Name)
		}
	}
	slices.Sort(names)
	return names
}
