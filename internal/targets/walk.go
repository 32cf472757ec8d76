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
package targets

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"go.starlark.net/starlark"
	"golang.org/x/sync/errgroup"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/memo"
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
	w := &walker{result: &Result{Repos: map[string]Need{}}, said: map[string]int{}}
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

// node is one thing to visit: a configured target, an aspect on one, a package (if
// the label has no name), or all that is registered (if the label is zero too).
type node struct {
	target
	aspect     *loading.Aspect
	registered bool
}

// target is a configured target.
type target struct {
	label  label.Label
	config *config
	// exec is the execution platform of the target whose toolchain this is, if any.
	exec label.Label
}

// edge leads to a node.
type edge struct {
	node
	via     string
	perhaps bool
	aspects []*loading.Aspect // that it applies to the target
}

// isWritten reports whether the edge is that of a label in the target's own attributes.
func (e edge) isWritten() bool {
	return e.via != viaBazel && e.via != "platform" && !strings.HasPrefix(e.via, "toolchain ")
}

// visit is a node with how the walk came to it.
type visit struct {
	node
	Need
}

// outcome is what a node leads to.
type outcome struct {
	loads []*loading.File
	edges []edge
	errs  []error
}

type walker struct {
	Options
	loader *loading.Loader
	table  *builtin.Table
	// main and tools are the contexts of labels on a command line, and in table.
	main, tools label.Context
	// none is the configuration of what has none, such as a package group.
	none *config

	configs sync.Map // of *config, by key
	tasks   memo.Tasks

	rules       memo.Map[target, *rule]
	conditions  memo.Map[target, condition]
	providers   memo.Map[target, []starlark.Value]
	platforms   memo.Map[label.Label, *platform]
	constraints memo.Map[label.Label, constraint]
	settings    memo.Map[label.Label, *loading.Target]
	execConfigs memo.Map[target, *config]
	patterns    memo.Map[Registered, []label.Label]
	toolchains  memo.Map[string, map[label.Label][]*loading.Target]
	chosen      memo.Map[target, []choice]
	executors   memo.Map[*config, []label.Label]

	result *Result
	// seen and files hold whether each was reached for certain.
	seen  map[node]bool
	files map[*loading.File]bool
	said  map[string]int // the index of each failure, by its text
}

// atOnce bounds the nodes in hand. Many of them wait on the network.
const atOnce = 64

// Walk walks some builds on one host. Its errors are those of ctx, and of a table
// of built-in rules that does not load.
func Walk(ctx context.Context, options Options, builds []Build) (*Result, error) {
	w := &walker{
		Options: options, table: options.Loading.Builtin, result: &Result{Repos: map[string]Need{}},
		seen: map[node]bool{}, files: map[*loading.File]bool{}, said: map[string]int{},
	}
	if len(builds) == 0 {
		return w.result, nil
	}
	var err error
	if w.loader, err = loading.New(ctx, w.loadingOptions(builds[0].Flags)); err != nil {
		return nil, err
	}
	var toolsErr error
	w.main, err = w.loader.Context(ctx, "")
	w.tools, toolsErr = w.loader.Context(ctx, builtin.Repo)
	if err := errors.Join(err, toolsErr); err != nil {
		return nil, err
	}
	w.none = w.intern(nil)
	var level []visit
	for _, build := range builds {
		level = append(level, w.start(ctx, build)...)
	}
	for len(level) > 0 && ctx.Err() == nil {
		level = w.advance(ctx, level)
	}
	w.result.Outlines = w.loader.Outlines(ctx)
	return w.result, ctx.Err()
}

// advance visits the nodes at one distance side by side, and returns the next. It
// takes in their outcomes in order, so that the result is the same every time.
func (w *walker) advance(ctx context.Context, level []visit) (next []visit) {
	outcomes := make([]outcome, len(level))
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i, v := range level {
		group.Go(func() error {
			outcomes[i] = w.outcomeOf(ctx, v.node)
			return nil
		})
	}
	_ = group.Wait() // the errors are in the outcomes
	for i, v := range level {
		if !v.registered && !v.label.Invisible {
			w.need(v.label.Repo, v.Need)
		}
		w.needFiles(outcomes[i].loads, v.Need)
		for _, err := range outcomes[i].errs {
			w.fail(v.Need, err)
		}
		for _, e := range outcomes[i].edges {
			if v.label.Repo == "" && !v.registered && !e.registered && !e.label.Invisible && e.isWritten() {
				w.need(e.label.Repo, Need{&Step{v.Chain, e.via, e.label}, v.Perhaps || e.perhaps, true})
			}
			next = w.follow(next, v.Need, e)
		}
	}
	return next
}

// follow adds to a level the nodes of an edge that are new, or now certain.
func (w *walker) follow(level []visit, from Need, e edge) []visit {
	nodes := []node{e.node}
	for _, aspect := range e.aspects {
		nodes = append(nodes, node{target: e.target, aspect: aspect})
	}
	for _, n := range nodes {
		need := Need{Chain: from.Chain, Perhaps: from.Perhaps || e.perhaps}
		if !isNews(w.seen, n, need) {
			continue
		}
		if !n.registered {
			need.Chain = &Step{from.Chain, e.via, n.label}
		}
		level = append(level, visit{n, need})
	}
	return level
}

// isNews notes that key was reached, and reports whether that is for the first
// time, or for the first time for certain.
func isNews[K comparable](certain map[K]bool, key K, need Need) bool {
	was, reached := certain[key]
	certain[key] = was || !need.Perhaps
	return !reached || !was && !need.Perhaps
}

func (w *walker) need(repo string, need Need) {
	old, known := w.result.Repos[repo]
	direct := old.Direct || need.Direct
	if !known || old.Perhaps && !need.Perhaps {
		old = need
	}
	old.Direct = direct
	w.result.Repos[repo] = old
}

// needFiles notes the repos of .bzl files and of all that they load, nearest first.
func (w *walker) needFiles(files []*loading.File, from Need) {
	type load struct {
		file *loading.File
		by   *Step
	}
	var pending []load
	for _, file := range files {
		pending = append(pending, load{file, from.Chain})
	}
	for i := 0; i < len(pending); i++ {
		file := pending[i].file
		if file.Label.Invisible || !isNews(w.files, file, from) {
			continue
		}
		step := &Step{pending[i].by, "load", file.Label}
		w.need(file.Label.Repo, Need{Chain: step, Perhaps: from.Perhaps})
		for _, loaded := range file.Loads {
			pending = append(pending, load{loaded, step})
		}
	}
}

func (w *walker) fail(need Need, err error) {
	if _, ofRepo := errors.AsType[*loading.RepoError](err); !ofRepo && errors.Is(err, loading.ErrMissing) && (need.Perhaps || isBazels(need.Chain)) {
		return
	}
	if i, again := w.said[err.Error()]; !again {
		w.said[err.Error()] = len(w.result.Failures)
		w.result.Failures = append(w.result.Failures, Failure{need, err})
	} else if w.result.Failures[i].Perhaps && !need.Perhaps {
		w.result.Failures[i].Need = need
	}
}

// viaBazel is the Via of what Bazel loads unasked.
const viaBazel = "implicitly"

// isBazels reports whether a chain ends with an edge from the table of built-in
// facts, or at an OS or CPU. The table may be of a nearby release, so what it names
// need not exist.
func isBazels(chain *Step) bool {
	return chain != nil && (chain.Via == viaBazel || isStandard(chain.Label) || chain.Label.Repo == builtin.Repo || chain.From != nil && chain.From.Label.Repo == builtin.Repo)
}

func (w *walker) outcomeOf(ctx context.Context, n node) outcome {
	if n.registered {
		return outcome{edges: w.registeredEdges(ctx, n.config)}
	}
	pkg, err := w.loader.Package(ctx, n.label)
	out := outcome{loads: pkg.Loads}
	switch {
	case err != nil:
		out.errs = []error{err}
	case n.label.Name == "":
	case n.aspect != nil:
		out.edges, out.errs = w.aspectEdges(ctx, n)
	default:
		if r, err := w.rule(ctx, n.target); err == nil { // or else ctx has ended
			out.edges, out.errs = r.edges, r.errs
		}
	}
	return out
}
