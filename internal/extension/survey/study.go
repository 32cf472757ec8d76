package survey

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
)

// study is the work on one extension: what to take from its old record, and
// what to evaluate.
type study struct {
	*surveyor
	extension *resolve.Extension

	// These are set once the extension has been visited.
	err         error
	old, record *Record // either may be nil
	reused      bool    // the record's own part is the old one
	stale       bool    // and is so although an input has changed
	generates   map[string]bool
	mapping     *resolve.Mapping
	facts       *lockfile.Facts // to be written, if it was evaluated

	repos memo[*Repo]

	evaluated, probed sync.Once
	outcomes          []outcome // for the platforms asked for, or only the first if they are alike
	probes            []outcome // for others
}

// outcome is the extension as it is on one platform.
type outcome struct {
	platform extension.Platform
	*extension.Result
	err    error
	byName map[string]extension.Repo
	// general is set if the repos are those of a lockfile entry for every platform.
	general bool
}

// open sets the extension's own part of the record.
func (st *study) open(ctx context.Context) (err error) {
	var why string
	if st.old, why, err = st.stored(st.extension); err != nil {
		return err
	} else if st.old != nil {
		why = st.whyRecordStale(ctx, st.extension, st.old)
	}
	if st.Frozen {
		if st.reuse(why != ""); why != "" {
			st.note(&st.result.Stale, Note{Extension: st.extension, Reason: why})
		}
		return nil
	}
	if why == "" && st.recordServes(st.old) {
		st.reuse(false)
		return nil
	}
	if err := st.prepare(); err != nil {
		return err
	}
	defer st.enter()()
	record, transient := st.newRecord(ctx)
	if st.record = record; transient && st.old != nil && st.old.ID == record.ID &&
		(len(record.Generates) < len(st.old.Generates) || st.keeps(&st.old.Run, &record.Run, why != "")) {
		if st.reuse(why != ""); why != "" || st.Afresh && !st.old.Failed() {
			st.note(&st.result.Kept, Note{Extension: st.extension, Reason: record.Problem.Reason, Outdated: why != ""})
		}
	}
	return nil
}

func (st *study) reuse(stale bool) {
	if st.old != nil {
		st.record, st.reused, st.stale = new(*st.old), true, stale
	}
}

// keeps reports whether an old run is to stand, after a transient failure of a
// new one. It does unless it is itself a failure that is stale, and knew no more:
// or else no sync could make the tree fresh where the failure lasts.
func (s *surveyor) keeps(old, now *Run, stale bool) bool {
	offline := s.Evaluation.NoFetchingTools
	return offline || !stale || !old.Failed() || len(old.Downloads) > len(now.Downloads)
}

// enter waits until there is room for one more evaluation.
func (s *surveyor) enter() (leave func()) {
	s.slots <- struct{}{}
	return func() { <-s.slots }
}

// serves reports whether a fresh run need not be repeated. One is repeated for
// a download that the tree lacks, since only the rule knows its credentials.
func (s *surveyor) serves(run *Run) bool {
	if s.Afresh || run.Failed() || s.KeepsNone && run.Problem != nil {
		return false
	}
	return run.Problem != nil || !slices.ContainsFunc(run.Downloads, func(d Download) bool { return !d.Integrity.IsZero() && !s.Site.Holds(d) })
}

// recordServes is serves for an extension's own part of a fresh record.
func (s *surveyor) recordServes(record *Record) bool {
	mayStoreNow := record.FactsUnstored && s.Evaluation.StoresFacts
	return record.Format == Format && !mayStoreNow && s.serves(&record.Run)
}

// repoServes is serves for a fresh repo of the old record.
func (st *study) repoServes(canonical string, repo *Repo) bool {
	switch {
	case st.old.Bazel != st.record.Bazel, st.old.Format != st.record.Format:
		return false
	case repo.Kind == Kept && !st.Site.Has(canonical):
		return false
	case (repo.Kind == Fed || repo.Edited) && repo.Edited != st.Site.Edits(canonical):
		return false
	case repo.isToKeep() && st.record.Format == Format: // an upgrade could not run it
		return false
	}
	return st.serves(&repo.Run)
}

// evaluate evaluates the extension for the platforms asked for, once.
func (st *study) evaluate(ctx context.Context) []outcome {
	st.evaluated.Do(func() {
		for _, platform := range st.Platforms {
			o := st.outcomeOf(ctx, st.evaluator(platform), platform)
			if st.outcomes = append(st.outcomes, o); !o.Inputs.Platform {
				break
			}
		}
	})
	return st.outcomes
}

func (st *study) outcomeOf(ctx context.Context, evaluator *extension.Evaluator, platform extension.Platform) outcome {
	o := outcome{platform: platform, byName: map[string]extension.Repo{}}
	o.Result, o.err = evaluator.Extension(ctx, st.extension)
	if o.Replaced {
		entry, _ := st.entryFor(ctx, st.extension, platform, o.Code)
		o.general = entry.OS == "" && entry.Arch == ""
	}
	for _, repo := range o.Repos {
		o.byName[repo.Name] = repo
	}
	return o
}

// newRecord evaluates the extension. The record has no Repos yet.
func (st *study) newRecord(ctx context.Context) (record *Record, transient bool) {
	record = &Record{Format: Format, ID: st.extension.String(), Bazel: st.graph.Release.Name, Tags: st.tagsDigest(st.extension)}
	t := &tally{surveyor: st.surveyor}
	if st.old != nil {
		t.before = st.old.Downloads
	}
	seen := map[string]bool{}
	for _, o := range st.evaluate(ctx) {
		err := o.err
		if o.FromLockfile != nil {
			record.Locked = st.lockedDigest(st.extension)
			err = fmt.Errorf("%w\nIts repos are taken from the lockfile, which may be stale", o.FromLockfile)
		}
		if o.Replaced {
			record.Locked = st.lockedDigest(st.extension)
		}
		t.add(o.platform, o.Activity, err)
		record.Reproducible = record.Reproducible || o.Reproducible
		for _, repo := range o.Repos {
			if seen[repo.Name] {
				continue
			}
			seen[repo.Name], record.Generates = true, append(record.Generates, repo.Name)
			if repo.Kind == extension.Local {
				record.Local = append(record.Local, repo.Name)
			}
		}
	}
	if record.Run = t.run(ctx, nil); !record.Failed() {
		var results []*extension.Result
		for _, o := range st.outcomes {
			results = append(results, o.Result)
		}
		record.Drift = st.driftOf(results...)
		if !record.Reproducible || record.Drift != nil {
			record.Loads = results[0].Loads
		}
		record.noteTolerance(results)
		if url := results[0].DespiteFacts; url != "" && record.Problem != nil && record.Problem.Kind == Unchecked {
			record.Problem.Reason = "even with its facts in the lockfile, it downloads " + t.newMask(results[0].Inputs.Variables).source(url) + " with no checksum, which takes the network"
		}
	}
	st.noteFacts(record)
	return record, t.transient()
}

// repo returns what is known of a repo, or nil if the extension has no such
// repo, or a frozen survey finds no record of it.
func (st *study) repo(ctx context.Context, name string) *Repo {
	if !st.generates[name] {
		return nil
	}
	canonical := st.extension.RepoName(name)
	var old *Repo
	why := NoRecord
	if st.old != nil && st.old.Repos[name] != nil {
		old = st.old.Repos[name]
		why = st.whyRepoStale(ctx, canonical, old)
	}
	if st.Frozen {
		if why != "" && !st.stale { // what made the extension stale has been said
			st.note(&st.result.Stale, Note{Extension: st.extension, Repo: canonical, Reason: why})
		}
		return old
	}
	serves := why == "" && st.repoServes(canonical, old)
	if st.stale && old != nil || serves && st.reused && !old.Masked {
		return old
	}
	if err := st.prepare(); err != nil {
		st.group.Go(func() error { return err })
		return nil
	}
	defer st.enter()()
	d := st.declare(ctx, name)
	if serves && d.err == nil && d.call == old.Call && (old.Kind == Local) == d.isLocal() {
		return d.unmask(old)
	}
	repo, transient := st.examine(ctx, d, old)
	if !transient || old == nil {
		return repo
	}
	kept := *old
	kept.Outdated = old.Outdated || d.err == nil && d.call != old.Call || st.old.Bazel != st.record.Bazel
	stale := kept.Outdated || why != ""
	if !st.keeps(&old.Run, &repo.Run, stale) {
		return repo
	} else if stale || st.Afresh && !old.Failed() {
		st.note(&st.result.Kept, Note{st.extension, canonical, repo.Problem.Reason, stale})
	}
	return &kept
}
