// Package survey finds out which repos of extensions are in scope, how each can
// be vendored and what it downloads, and keeps that in one Record an extension.
//
// The rules:
//   - A record holds the state of every input, so that it can be checked without
//     running anything. What is still fresh is not evaluated again.
//   - A record is the same on every machine: no absolute path, no time, no login
//     and no private value from the environment.
//   - A failure is a Problem in the record, and does not stop the rest. It is
//     tried again the next time.
//   - A failure that may only be this machine's or this moment's, such as a host
//     that cannot be reached, does not replace what was known before.
package survey

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/tree/manifest"
)

// ReadLabel returns a file that a label names, and whether it is executable.
type ReadLabel = func(label.Label) (data []byte, executable bool, err error)

// Site is the workspace and its tree. It is called concurrently.
type Site interface {
	// Stored returns the tree's file at a path, or nil, and whether the manifest
	// vouches for it.
	Stored(path string) (data []byte, intact bool)
	// Holds reports whether the tree has a download.
	Holds(Download) bool
	// Has reports whether the tree has a folder for a repo.
	Has(repo string) bool
	// Skips reports whether the tree is to hold nothing that vendorer makes or
	// fetches for a repo, which then need not be run.
	Skips(repo string) bool
	// Edits reports whether a repo is to have a folder for the user to edit, even if
	// Bazel could make it from its downloads.
	Edits(repo string) bool
	// State returns a text that changes with the files of a module's repo, and
	// with what the user has put in the place of any repo.
	State(ctx context.Context, repo string) string

	// Recipe returns the recipe for a call of a plain rule.
	Recipe(repo string, spec repospec.Spec, read ReadLabel) (recipe.Recipe, error)
	// ReadFile reads the file at path, which a label names.
	ReadFile(file label.Label, path string) (data []byte, executable bool, err error)
	// Folder returns a repo's folder, to be read.
	Folder(ctx context.Context, repo string, steps recipe.Recipe) (string, error)
	// Scratch returns a folder outside the workspace, which the site removes. It
	// holds all of this run's temporary files; the survey's go in survey.
	Scratch() (string, error)
}

// errUnreachable is matched by the error of a Site that could not get at a source,
// or was not allowed to work on it.
var errUnreachable = errors.New("a source cannot be reached")

// RepoEnv is one --repo_env, or an --action_env that acts as one.
type RepoEnv struct {
	Value       string // NAME or NAME=VALUE
	InWorkspace bool   // it stands in the workspace's own rc files
}

// Options are the inputs of Survey.
type Options struct {
	Site Site
	// Evaluation configures the evaluators, less Platform and Scratch.
	Evaluation extension.Options
	Platforms  []extension.Platform // sorted; at least one
	RepoEnv    []RepoEnv
	// SharedEnv, if set, is the environment less what private rc files set. Records then tell of this one.
	SharedEnv []string
	CacheDir  string // it may turn up in errors

	// Frozen evaluates nothing: stale records are used as they are, and reported.
	// Afresh evaluates everything.
	Frozen, Afresh bool
	// KeepsNone has every custom rule Fed, and runs again what has a Problem.
	KeepsNone bool
}

// Scope is what a survey is to look into. Repos are named canonically.
type Scope struct {
	Extensions []*resolve.Extension // for their own downloads
	Whole      []*resolve.Extension // with all their repos
	// Repos come with those that their evaluation reads. Under a record of format 1,
	// they come with all that they refer to as well, and Exact ones do not.
	Repos, Exact []string
}

// Result is what a survey found.
type Result struct {
	Extensions []*Extension // sorted by unique name
	// Modules are the repos of modules that those in scope read or refer to.
	Modules map[string]bool
	// Stale is set by a frozen survey. Kept is set by any other, for what was
	// stale but could not be evaluated, and is as it was before.
	Stale, Kept []Note

	surveyor *surveyor
}

// Extension is an extension in scope.
type Extension struct {
	*resolve.Extension
	Record *Record // nil if a frozen survey found none
	// Lacking names the repos that were wanted of it, and that it is not known to generate.
	Lacking []string
	// Disputed names the repos in scope that an entry of the lockfile declares
	// otherwise, where it cannot be told whether Bazel will use that entry.
	Disputed []string
	// Unlocked says why Bazel would have to write its entry in the lockfile, if that is certain.
	Unlocked string
	// Facts, if not nil, are to be written to the lockfile, as the record expects them there.
	Facts *lockfile.Facts
}

// Note says something of an extension, or of one of its repos.
type Note struct {
	Extension *resolve.Extension
	Repo      string // canonical, or empty
	Reason    string
	Outdated  bool // what is Kept is known to be out of date
}

// NoRecord is the Reason of a Note about what the tree knows nothing of.
const NoRecord = "the workspace now needs it, and the tree has no record of it"

// atOnce bounds the extensions and rules in hand. Most of them wait on the network.
const atOnce = 16

type surveyor struct {
	Options
	graph         *resolve.Graph
	env           environment
	localModules  map[string]string
	platformNames []string

	ctx   context.Context // of group, whose work outlives the call that starts it
	group *errgroup.Group
	slots chan struct{}

	sources, files memo[string]
	studies        memo[*study]
	evaluators     memo[*extension.Evaluator]
	scratch        string // set by the first call of prepare
	prepare        func() error
	started        time.Time

	mu      sync.Mutex
	visited map[visit]bool
	result  Result

	outlinings map[outliningKey]*outlining
	keepsAll   bool
}

type visit struct {
	repo   string
	follow bool
}

func newSurveyor(opts Options) *surveyor {
	s := &surveyor{
		Options: opts, graph: opts.Evaluation.Graph, env: newEnvironment(opts), localModules: absoluteModules(opts.Evaluation.Graph),
		slots: make(chan struct{}, atOnce), visited: map[visit]bool{}, result: Result{Modules: map[string]bool{}}, started: time.Now(),
		outlinings: map[outliningKey]*outlining{},
	}
	for _, platform := range opts.Platforms {
		s.platformNames = append(s.platformNames, platform.String())
	}
	s.prepare = sync.OnceValue(func() (err error) {
		s.scratch, err = opts.Site.Scratch()
		return err
	})
	return s
}

// Survey is one that is under way. It looks into each repo as that comes into scope.
type Survey struct {
	*surveyor
	parent context.Context
}

// Start begins a survey with nothing in scope. The caller must call Finish.
func Start(ctx context.Context, opts Options) *Survey {
	s := &Survey{newSurveyor(opts), ctx}
	s.group, s.ctx = errgroup.WithContext(ctx)
	return s
}

// Add brings more into scope, in the background.
func (s *Survey) Add(scope Scope) {
	for _, e := range slices.Concat(scope.Extensions, scope.Whole) {
		s.group.Go(func() error {
			st, err := s.visitExtension(s.ctx, e, true)
			if err == nil && st.record != nil && slices.Contains(scope.Whole, e) {
				for _, name := range st.record.Generates {
					s.visit(s.ctx, e.Resolve(name), true)
				}
			}
			return err
		})
	}
	for _, name := range scope.Repos {
		s.visit(s.ctx, name, true)
	}
	for _, name := range scope.Exact {
		s.visit(s.ctx, name, false)
	}
}

// KeepAll brings into scope some modules, and every repo that the tree has a record
// of and that still exists. It is for when what is needed cannot be told.
func (s *Survey) KeepAll(modules []string) {
	s.keepsAll = true
	s.Add(Scope{Exact: modules})
	for _, e := range s.graph.Extensions {
		if record, _, _ := s.stored(e); record == nil { // a visit reports a newer format
			continue
		}
		s.group.Go(func() error {
			st, err := s.visitExtension(s.ctx, e, false)
			if err == nil && st.old != nil {
				for name := range st.old.Repos {
					if st.generates[name] {
						s.visit(s.ctx, e.RepoName(name), false)
					}
				}
			}
			return err
		})
	}
}

// Finish waits for all that is in scope. Its errors are those of this machine, of
// the context, and manifest.ErrNewer.
func (s *Survey) Finish() (*Result, error) {
	if err := cmp.Or(s.group.Wait(), s.parent.Err()); err != nil {
		return nil, err
	}
	return s.finish(s.parent), nil
}

// Recorded returns the tree's record of an extension if it is fresh and tells
// which repos this machine would get, or else nil.
func Recorded(ctx context.Context, opts Options, e *resolve.Extension) *Record {
	s := newSurveyor(opts)
	record, _, _ := s.stored(e) // an evaluation needs no record, of whatever format
	if record == nil || record.Failed() || s.whyRecordStale(ctx, e, record) != "" {
		return nil
	}
	return record
}

// visit brings a repo into scope, in the background.
func (s *surveyor) visit(ctx context.Context, name string, follow bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.visited[visit{name, follow}] {
		return
	}
	s.visited[visit{name, follow}] = true
	if e, exported := s.graph.ExtensionOfRepo(name); e != nil {
		s.group.Go(func() error { return s.visitRepo(ctx, e, exported, follow) })
	} else {
		s.result.Modules[name] = true
	}
}

func (s *surveyor) visitExtension(ctx context.Context, e *resolve.Extension, follow bool) (*study, error) {
	st := s.studies.get(e.UniqueName, func() *study {
		st := &study{surveyor: s, extension: e}
		if st.err = st.open(ctx); st.record != nil {
			st.mapping = s.graph.ExtensionMapping(e, st.record.Generates)
			st.generates = make(map[string]bool, len(st.record.Generates))
			for _, name := range st.record.Generates {
				st.generates[name] = true
			}
		}
		return st
	})
	if st.err == nil && st.record != nil {
		for source := range st.record.Sources {
			s.visit(ctx, source, follow)
		}
	}
	return st, st.err
}

func (s *surveyor) visitRepo(ctx context.Context, e *resolve.Extension, name string, follow bool) error {
	st, err := s.visitExtension(ctx, e, follow)
	if err != nil {
		return err
	}
	repo := st.repos.get(name, func() *Repo { return st.repo(ctx, name) })
	if repo == nil {
		return nil
	}
	for _, source := range repo.needs() {
		s.visit(ctx, source, follow)
	}
	for _, reference := range repo.Refers {
		parsed, err := label.Parse(reference+"//:x", label.Context{Repo: e.RepoName(name), Resolve: st.mapping.Lookup})
		if follow && err == nil && !parsed.Invisible {
			s.visit(ctx, parsed.Repo, true)
		}
	}
	return nil
}

func (s *surveyor) note(list *[]Note, note Note) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*list = append(*list, note)
}

func (s *surveyor) finish(ctx context.Context) *Result {
	for _, st := range s.studies.sorted() {
		found := &Extension{Extension: st.extension, Record: st.record}
		if !st.reused {
			found.Facts = st.facts
		}
		repos := map[string]*Repo{}
		for name, repo := range st.repos.sorted() {
			if repo != nil {
				repos[name] = s.outlined(st.extension.RepoName(name), repo)
			} else if !st.generates[name] {
				found.Lacking = append(found.Lacking, st.extension.RepoName(name))
			}
		}
		if st.record != nil {
			st.record.Repos, found.Unlocked = repos, s.whyUnlocked(ctx, st.extension, st.record)
			for _, name := range s.disputed(ctx, st.extension, st.record, unsure) {
				if repo := repos[name]; repo != nil && !repo.Skipped && repo.Kind != Local && !st.stale {
					found.Disputed = append(found.Disputed, st.extension.RepoName(name))
				}
			}
		}
		s.result.Extensions = append(s.result.Extensions, found)
	}
	for _, notes := range [][]Note{s.result.Stale, s.result.Kept} {
		slices.SortFunc(notes, func(a, b Note) int {
			return cmp.Or(cmp.Compare(a.Extension.UniqueName, b.Extension.UniqueName), cmp.Compare(a.Repo, b.Repo))
		})
	}
	s.result.surveyor = s
	return &s.result
}

// stored returns the tree's record of an extension, or else why there is none.
func (s *surveyor) stored(e *resolve.Extension) (record *Record, whyNot string, err error) {
	path := RecordPath(e.UniqueName)
	data, intact := s.Site.Stored(path)
	if data == nil {
		return nil, NoRecord, nil
	}
	switch record, err = ParseRecord(data); {
	case errors.Is(err, manifest.ErrNewer):
		return nil, "", fmt.Errorf("%s: %w", path, err)
	case err != nil:
		return nil, fmt.Sprintf("its record %s cannot be read: %v", path, err), nil
	case !intact && !s.Frozen: // the caller of a frozen survey checks the files
		return nil, "its record was edited", nil
	}
	return record, "", nil
}
