package survey

import (
	"context"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/memo"
	"vendorer/internal/repo/store"
)

// Evaluation says how a survey evaluates.
type Evaluation struct {
	// Force evaluates everything, fresh or not.
	Force bool
	// StoresFacts says that the caller will write Extension.Facts to the lockfile.
	StoresFacts bool
	// Pending and Fetching are those of extension.Options.
	Pending  map[string]string
	Fetching func(repoctx.Fetch)
}

// Evaluate begins a survey that evaluates whatever the tree has no fresh record of. The
// caller must call Finish.
func Evaluate(ctx context.Context, opts Options, how Evaluation) (*Survey, error) {
	scratch, err := opts.Repos.TempDir("")
	if err != nil {
		return nil, err
	}
	p := &evaluating{
		checker: newChecker(opts), force: how.Force, storesFacts: how.StoresFacts, options: opts.Repos.EvaluatorOptions(opts.Lockfile),
		scratch: scratch, started: time.Now(), slots: make(chan struct{}, atOnce),
	}
	p.options.StoresFacts, p.options.Pending, p.options.Fetching = how.StoresFacts, how.Pending, how.Fetching
	p.machineMask = sync.OnceValue(p.maskMachine)
	s := start(ctx, p.checker, p)
	s.rules = &Rules{evaluating: p}
	return s, nil
}

// atOnce bounds the extensions and rules in hand. Most of them wait on the network.
const atOnce = 48

// evaluating is the provider that runs extensions and rules where it must.
type evaluating struct {
	*checker
	force, storesFacts bool
	options            extension.Options // less Platform and Scratch
	scratch            string            // holds all of the invocation's temporary files
	started            time.Time
	slots              chan struct{}
	machineMask        func() mask

	evaluators  memo.Once[extension.Platform, *extension.Evaluator]
	evaluations memo.Once[*resolve.Extension, *evaluation]
	loaded      memo.Once[string, record.Loaded]
}

// enter waits until there is room for one more evaluation.
func (s *evaluating) enter() (leave func()) {
	s.slots <- struct{}{}
	return func() { <-s.slots }
}

func (s *evaluating) situationOf(run *record.Run, stale bool) record.Situation {
	lacks := slices.ContainsFunc(run.Downloads, func(d record.Download) bool { return !d.Integrity.IsZero() && !s.Holds(d) })
	return record.Situation{Stale: stale, LacksDownload: lacks, Force: s.force, NoFolders: s.NoFolders}
}

func (s *evaluating) extension(ctx context.Context, en *entry) {
	var situation record.Situation
	if stored := s.stored(en.Extension); stored.intact && stored.record != nil { // an edited record counts as none
		en.old, en.record = stored.record, new(*stored.record)
		fresh := s.whyRecordStale(ctx, en.Extension, en.old) == ""
		if fresh {
			en.record.Inputs, fresh = s.refresh(ctx, en.Extension, en.old.Inputs)
		}
		situation = s.situationOf(&en.old.Run, !fresh)
	}
	if record.DecideExtension(en.old, situation, s.storesFacts) == record.Keep {
		return
	}
	defer s.enter()()
	ev := s.evaluationOf(en.Extension)
	now, mayPass := ev.newRecord(ctx, en.old)
	old := en.old
	stands := mayPass && old != nil && old.ID == now.ID && (len(now.Generates) < len(old.Generates) || old.Outlasts(&now.Run, situation.Stale, s.Offline))
	switch {
	case !stands && old != nil && (old.Bazel != now.Bazel || old.Format != now.Format):
		en.record, en.fate, en.facts = now, record.Upgraded, ev.facts
	case !stands:
		en.record, en.fate, en.facts = now, record.Evaluated, ev.facts
	case situation.Stale:
		en.fate = record.Outdated
	case old.Format != now.Format:
		en.fate = record.NotUpgraded
	}
	if stands && (situation.Stale || s.force && !old.Failed()) {
		en.note(Note{Reason: now.Problem.Reason, Kept: true, Outdated: situation.Stale})
	}
}

func (s *evaluating) repo(ctx context.Context, en *entry, name string) *record.Repo {
	canonical := en.RepoName(name)
	var old *record.Repo
	situation := record.RepoSituation{Extension: en.fate, ToEdit: s.Edits(canonical)}
	if en.old != nil && en.old.Repos[name] != nil {
		old = en.old.Repos[name]
		fresh := s.whyRepoStale(ctx, en.Extension, name, old) == ""
		if fresh && en.fate != record.Outdated {
			old, fresh = s.refreshRepo(ctx, en.Extension, old)
		}
		situation.Situation, situation.HasFolder = s.situationOf(&old.Run, !fresh), old.Kind == record.Kept && s.Tree.Has(canonical)
	}
	verdict := record.DecideRepo(old, situation)
	if verdict == record.Keep {
		return old
	}
	defer s.enter()()
	ev := s.evaluationOf(en.Extension)
	d := ev.declare(ctx, en.record, name)
	if verdict == record.KeepIfSameCall && d.err == nil && d.call == old.Call && (old.Kind == record.Local) == d.isLocal() {
		return d.unmask(old)
	}
	now, mayPass := ev.examine(ctx, d, old)
	if !mayPass || old == nil {
		return now
	}
	kept := *old
	kept.Outdated = old.Outdated || d.err == nil && d.call != old.Call || en.old.Bazel != en.record.Bazel
	stale := kept.Outdated || situation.Stale
	if !old.Outlasts(&now.Run, stale, s.Offline) {
		return now
	}
	if stale || s.force && !old.Failed() {
		en.note(Note{Repo: canonical, Reason: now.Problem.Reason, Kept: true, Outdated: stale})
	}
	return &kept
}

func (s *evaluating) evaluator(platform extension.Platform) *extension.Evaluator {
	return s.evaluators.Get(platform, func() *extension.Evaluator {
		opts := s.optionsFor(platform, "")
		opts.Fetcher, opts.Facts = fetcher{opts.Fetcher}, s.allStoredFacts()
		if host := repoctx.Host(); platform != host {
			opts.Host = s.evaluator(host)
		}
		opts.Replace = func(ctx context.Context, e *resolve.Extension, result *extension.Result) ([]lockfile.Repo, bool) {
			return s.lockedRepos(ctx, e, platform, result)
		}
		return extension.New(opts)
	})
}

func (s *evaluating) optionsFor(platform extension.Platform, folder string) extension.Options {
	opts := s.options
	opts.Platform, opts.Scratch = platform, filepath.Join(s.scratch, "survey", folder, platform.OS+"_"+platform.Arch)
	return opts
}

// fetcher marks the errors that say nothing about the file asked for.
type fetcher struct{ repoctx.Fetcher }

func (f fetcher) Fetch(ctx context.Context, request fetch.Request) (fetch.Blob, error) {
	blob, err := f.Fetcher.Fetch(ctx, request)
	return blob, store.MarkUnreachable(err)
}
