// Package targets works out which repos a build needs, with no Bazel.
//
// Bazel fetches a repo when it loads a package or a .bzl file of it. Which those are
// follows from BUILD files, the definitions of rules and aspects, transitions and
// toolchain resolution, and not from what rules do. So the walk goes over pairs of
// a label and a configuration, as Bazel's analysis does, and runs no rule's
// implementation but those of flags.
//
// Where a condition cannot be decided, the walk follows every branch, and what it
// finds there is needed only perhaps. Too much costs bytes; too little, the build.
//
// A walk has two phases. The first explores the graph in parallel and in no order, so
// that each repo is asked for as soon as an edge names it. The second traces the
// finished graph breadth first, so that chains and failures are the same every time.
//
// A label that no rule declares is taken for a source file. A platform_mappings file
// is not followed.
package targets

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/limits"
	"vendorer/internal/memo"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets/loading"
)

// Options says what to walk.
type Options struct {
	// Loading is completed from the flags of the first build.
	Loading loading.Options
	Host    Host
	// Toolchains and ExecutionPlatforms are the patterns that modules register, in
	// the order of the graph.
	Toolchains, ExecutionPlatforms []Registered
	FlagAliases                    []FlagAlias
}

// Host is the machine on which Bazel runs.
type Host struct {
	Constraints []label.Label
	CPU         string // the default of --cpu
}

// Registered is a target pattern in the module file of a repo.
type Registered struct{ Repo, Pattern string }

// FlagAlias is a short name for a Starlark flag, whose label is as written in Repo.
type FlagAlias struct{ Name, Repo, Flag string }

// Build is one command of Bazel.
type Build struct {
	Patterns []string // absolute; one that starts with - takes targets away
	Flags    []Flag
	// Perhaps has all that the build needs count as needed only perhaps.
	Perhaps bool
}

// Flag is one use of a flag, without its dashes. One with no value has "true".
type Flag struct{ Name, Value string }

// Result is what a walk found.
type Result struct {
	// Repos are those that Bazel loads from, by canonical name.
	Repos map[string]Need
	// Failures are what could not be loaded or followed, so that Repos may lack some.
	Failures []Failure
	// Targets counts those that the patterns name.
	Targets  int
	Outlines map[string]*loading.Outline
}

// Need says how a build comes to something.
type Need struct {
	// Chain is a shortest one.
	Chain *Step
	// Perhaps is set if every chain goes through a condition that was not decided.
	Perhaps bool
	// Direct is set for a repo that a target of the main repo names itself.
	Direct bool
}

// Merge returns the needs of all of some walks, with no Outlines.
func Merge(results []*Result) *Result {
	w := newTracer()
	for _, result := range results {
		w.result.Targets = max(w.result.Targets, result.Targets)
		for name, need := range result.Repos {
			w.need(name, need)
		}
		for _, failure := range result.Failures {
			w.fail(failure.Need, failure.Err)
		}
	}
	return w.result
}

// Step is the last link of a chain that starts at a target which the patterns name.
type Step struct {
	From  *Step
	Via   string // such as the name of an attribute
	Label label.Label
}

// All returns the chain from its start.
func (s *Step) All() []*Step {
	var steps []*Step
	for ; s != nil; s = s.From {
		steps = append(steps, s)
	}
	slices.Reverse(steps)
	return steps
}

// Failure is a place where the walk could not go on.
type Failure struct {
	Need
	Err error
}

type walker struct {
	Options
	loader *loading.Loader
	table  *builtin.Table
	// main and tools are the contexts of labels on a command line, and in table.
	main, tools label.Context
	// none is the configuration of what has none, such as a package group.
	none *config
	// defaultHost is the platform that stands for this machine.
	defaultHost label.Label
	// stop ends the walk with an error.
	stop context.CancelCauseFunc

	configs     sync.Map // of *config, by key
	configCount atomic.Int64
	tasks       memo.Tasks

	conditions  memo.Map[target, condition]
	providers   memo.Map[target, []starlark.Value]
	platforms   memo.Map[label.Label, *platform]
	constraints memo.Map[label.Label, constraint]
	settings    memo.Map[label.Label, *loading.Target]
	execConfigs memo.Map[target, *config]
	patterns    memo.Map[Registered, []label.Label]
	toolchains  memo.Map[string, map[label.Label][]*loading.Target]
	chosen      memo.Map[target, []choice]
	resolved    memo.Map[resolutionKey, *resolution]
	executors   memo.Map[*config, []label.Label]

	graph
	tracer
}

// target is a configured target.
type target struct {
	label  label.Label
	config *config
	// exec is the execution platform of the target whose toolchain this is, if any.
	exec label.Label
}

// Walk walks some builds on one host. Its errors are those of ctx, of a table of
// built-in rules that does not load, and a *limits.Error.
func Walk(ctx context.Context, options Options, builds []Build) (*Result, error) {
	w := &walker{Options: options, table: options.Loading.Builtin, tracer: newTracer()}
	if len(builds) == 0 {
		return w.result, nil
	}
	ctx, w.stop = context.WithCancelCause(ctx)
	defer w.stop(nil)
	if err := w.prepare(ctx, builds[0].Flags); err != nil {
		return nil, err
	}
	wait := w.explore(ctx)
	var level []visit
	for _, build := range builds {
		level = append(level, w.start(ctx, build)...)
	}
	wait()
	if ctx.Err() == nil {
		w.trace(level)
		w.nodes = nil // they are most of what a walk holds
		w.result.Outlines = w.loader.Outlines(ctx)
	}
	if exceeded, ok := errors.AsType[*limits.Error](context.Cause(ctx)); ok {
		return nil, exceeded
	}
	return w.result, ctx.Err()
}

// prepare makes the loader, and what every configuration starts from.
func (w *walker) prepare(ctx context.Context, flags []Flag) (err error) {
	given, usual := &w.Loading.Limits, limits.Default()
	given.Packages = cmp.Or(given.Packages, usual.Packages)
	given.Targets = cmp.Or(given.Targets, usual.Targets)
	given.Configurations = cmp.Or(given.Configurations, usual.Configurations)
	if w.Loading.Interpreter == nil {
		w.Loading.Interpreter = &dialect.Interpreter{}
	}
	if w.loader, err = loading.New(ctx, w.loadingOptions(flags), w.stop); err != nil {
		return err
	}
	var toolsErr error
	w.main, err = w.loader.Context(ctx, "")
	w.tools, toolsErr = w.loader.Context(ctx, builtin.Repo)
	w.none = w.intern(nil)
	w.defaultHost, _ = convert(builtin.Label, w.option(w.none, "host_platform"), w.tools).(label.Label)
	return errors.Join(err, toolsErr)
}
