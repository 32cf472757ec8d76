// Package extension evaluates module extensions and runs repository rules, to
// learn which repos a build has and what each of them downloads.
//
// A custom rule runs in a scratch folder. As a rule that is only so that its
// downloads can be seen, and Bazel runs it again; package kept is for the others.
// Each file, extension and repo is evaluated at most once, and only when asked
// for. An Evaluator is for one platform, and is safe for concurrent use.
//
// Bazel's own answers are the generatedRepoSpecs of lockfiles. To compare with one, evaluate
// the extension at the version that the lockfile records; the results are equal if every repo's
// name, rule and attributes are.
package extension

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"sync"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/limits"
	"vendorer/internal/memo"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// The types that results share with the packages below this one.
type (
	Platform  = repoctx.Platform
	Download  = repoctx.Download
	Execution = repoctx.Execution
	Inputs    = inputs.Inputs
)

// Maker puts on disk the repo of a module, or of a call of an http, git or
// local rule. It is called concurrently, and the folder is only read. It finds
// the files that spec's labels name with labels.
type Maker interface {
	Dir(ctx context.Context, name string, spec repospec.Spec, labels func(context.Context, label.Label) (path string, err error)) (dir string, err error)
}

// Options configures an Evaluator.
type Options struct {
	Graph     *resolve.Graph
	Root      string   // the workspace, absolute
	VendorDir string   // absolute; what it holds is no input of the workspace
	Platform  Platform // the host's if zero

	// Host, if Platform is another, evaluates the same graph for this machine. Its
	// programs are run in the place of that platform's.
	Host *Evaluator

	Maker   Maker
	Fetcher repoctx.Fetcher
	// Overrides maps canonical names to folders that stand for those repos,
	// whose rules are then not run: --override_repository, or a pin.
	Overrides map[string]string
	// Edits, if set, reports whether a repo's folder is for the user to edit. A package
	// that its rule would leave in an archive is then unpacked.
	Edits func(repo string) bool
	// Scratch is an absolute folder for this Evaluator alone. It is made when
	// needed, and the caller removes it.
	Scratch string
	// Env is the environment of rules and their programs, as from os.Environ,
	// followed by --repo_env.
	Env []string
	// OptOuts are further variables, which turn telemetry off. They are no input.
	OptOuts []string

	// NoExecute fails a rule that runs a program, with repoctx.ErrNoExecute.
	// NoFetchingTools fails only one that runs a tool that downloads by itself,
	// with repoctx.ErrFetchingTool. Questions to uname are answered under both.
	NoExecute, NoFetchingTools bool
	// Fetching is that of repoctx.Machine.
	Fetching func(repoctx.Fetch)

	// Replace, if set, sees each evaluated extension. It returns the repos to use
	// in the place of those that were declared, and whether to do so.
	Replace func(context.Context, *resolve.Extension, *Result) ([]lockfile.Repo, bool)

	// Facts, if set, are given to extensions in the place of the lockfile's, by ID.
	Facts map[string]lockfile.Facts
	// StoresFacts says that the facts of each Result will be written to the lockfile.
	StoresFacts bool

	// Pending is that of repoctx.Machine.
	Pending map[string]string

	// Interpreter, if set, is shared with whatever else runs Starlark in this command.
	Interpreter *dialect.Interpreter

	Lockfile *lockfile.File // may be nil
	Limits   limits.Limits  // the zero value means the defaults
	Warn     func(string)   // may be nil, and may be called concurrently
	Print    func(string)   // the same; gets what files print, and what programs write that are not quiet
}

// Kind says how a repo can be vendored.
type Kind string

// The values of Kind.
const (
	Plain  Kind = "plain"  // of an http or git rule: it can be made
	Custom Kind = "custom" // of any other rule: its downloads can be stored
	Local  Kind = "local"  // built in, or of a local or configure rule that does not download: never vendored
)

// Repo is a repo as it is declared.
type Repo struct {
	Name      string // in its extension; empty for a module's repo
	Canonical string
	// Spec holds only the attributes that were given, as Bazel records them.
	Spec repospec.Spec
	Kind Kind

	CalledAt  string // FILE:LINE:COLUMN of the call, if known
	DefinedAt string // the same of the rule

	rule *bzl.Rule // nil unless it was evaluated
}

// Rule returns the repo's rule, or nil if its extension was not evaluated.
func (r Repo) Rule() *bzl.Rule { return r.rule }

// OfMachine reports whether the rule is local or configure, so that not even
// Bazel vendors the repo.
func (r Repo) OfMachine() bool { return r.rule != nil && (r.rule.Local || r.rule.Configure) }

// Activity is what an extension or a rule did itself. What the repos that it
// read did is in their own results.
type Activity struct {
	Downloads []Download
	Executed  []Execution
	Inputs    Inputs
	// These are as in repoctx.Log.
	NamesPlatform, NamesWorkspace bool
}

func (a *Activity) setLog(log repoctx.Log) {
	a.Downloads, a.Executed, a.NamesPlatform, a.NamesWorkspace = log.Downloads, log.Executed, log.NamesPlatform, log.NamesWorkspace
}

// FetchingTool returns the first tool run that probably downloads by itself,
// or "". If there is one, storing the Downloads is not enough.
func (a Activity) FetchingTool() string {
	for _, execution := range a.Executed {
		if execution.Fetcher != "" {
			return execution.Fetcher
		}
	}
	return ""
}

// drifts reports whether it may have learnt something that no input accounts for.
func (a Activity) drifts() bool {
	return slices.ContainsFunc(a.Downloads, func(d Download) bool { return d.Integrity.IsZero() }) ||
		slices.ContainsFunc(a.Executed, func(e Execution) bool { return e.Program != "uname" && e.Program != "arch" })
}

// Result is an evaluated extension. The caller must not change it.
type Result struct {
	Repos []Repo // in the order of their declaration
	Activity
	// FromLockfile, if not nil, is why evaluation failed. Repos are then those
	// of the lockfile, which may be stale.
	FromLockfile error
	// Replaced is set if Repos are those that Options.Replace gave.
	Replaced bool
	// Code is the lockfile's bzlTransitiveDigest for its files, or empty if that
	// cannot be worked out. Loads, if not nil, gives it again after a change of comments.
	Code  string
	Loads *inputs.Loads

	// Reproducible and Facts are those of its extension_metadata.
	Reproducible bool
	Facts        lockfile.Facts
	// FromFacts is set if this is a second evaluation, to which the first one's facts gave
	// what that took from the network.
	FromFacts bool
	// Tolerant is set if it has downloads with no checksum, but goes on when they
	// fail. Degraded names the repos that it then declares otherwise.
	Tolerant bool
	Degraded []string
	// DespiteFacts is a URL with no checksum that it asks for even when it is given its facts.
	DespiteFacts string

	index   map[string]int // of Repos, by name
	mapping *resolve.Mapping
}

// RepoResult is a repo, with what it took to make it. The caller must not change it.
type RepoResult struct {
	Repo
	Dir string // empty if it was not made
	// Activity has no Downloads for a Plain repo, whose Spec says it all. Its
	// Inputs leave out those of the repo's extension.
	Activity
}

// Evaluator evaluates the extensions and repos of one graph.
type Evaluator struct {
	options   Options
	workspace inputs.Workspace
	realRoot  func() string // Root with no link in it
	machine   *repoctx.Machine
	globals   starlark.StringDict
	resolver  label.Resolver

	tasks      memo.Tasks
	files      memo.Map[label.Label, *file]
	extensions memo.Map[*resolve.Extension, *Result]
	repos      memo.Map[string, *RepoResult]
	copies     memo.Map[string, string] // of the originals

	mu        sync.RWMutex
	contexts  map[string]label.Context // of the files, by the names that they run under
	places    map[string]place         // of the repos, by folder
	originals map[string]string        // the folders that the Maker made, by repo
	located   map[string]bool          // the repos that rules have paths in
}

// New returns an Evaluator. It does no I/O.
func New(options Options) *Evaluator {
	options.Platform = cmp.Or(options.Platform, repoctx.Host())
	options.Limits = cmp.Or(options.Limits, limits.Default())
	if options.Warn == nil {
		options.Warn = func(string) {}
	}
	e := &Evaluator{
		options:   options,
		workspace: inputs.Workspace{Root: options.Root, VendorDir: options.VendorDir},
		machine: &repoctx.Machine{
			Workspace: options.Root, Release: options.Graph.Release, Platform: options.Platform, Fetcher: options.Fetcher,
			Limits: options.Limits, Warn: options.Warn, NoExecute: options.NoExecute, NoFetchingTools: options.NoFetchingTools,
			Shims: filepath.Join(options.Scratch, "bin"), Fetching: options.Fetching, Pending: options.Pending,
		},
		realRoot: sync.OnceValue(func() string {
			resolved, _ := filepath.EvalSymlinks(options.Root)
			return cmp.Or(resolved, options.Root)
		}),
		contexts:  map[string]label.Context{},
		places:    map[string]place{},
		originals: map[string]string{},
		located:   map[string]bool{},
	}
	e.machine.SetEnv(slices.Concat(options.Env, options.OptOuts))
	environment := bzl.Environment{Release: options.Graph.Release, Context: e.contextOf}
	e.globals, e.resolver = environment.Globals(), environment.Resolver()
	return e
}

// threadOptions returns the settings for running Starlark code.
func (e *Evaluator) threadOptions() dialect.Options {
	return dialect.Options{MaxSteps: e.options.Limits.ExtensionSteps, Print: e.options.Print, Locals: map[string]any{label.ResolverKey: e.resolver}, Interpreter: e.options.Interpreter}
}

// printerFor returns repoctx.Run.Print for a repo or an extension.
func (e *Evaluator) printerFor(name string) func(string) {
	if e.options.Print == nil {
		return nil
	}
	return func(text string) { e.options.Print(name + ": " + text) }
}
