package survey

import (
	"context"
	"fmt"
	"sync"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
)

// evaluation is one extension on the platforms asked for. It is evaluated once, and only
// if something needs that.
type evaluation struct {
	*evaluating
	extension *resolve.Extension
	facts     *lockfile.Facts // to be written, as newRecord expects them there

	evaluated, probed sync.Once
	outcomes          []outcome // for the platforms asked for, or only the first if they are alike
	probes            []outcome // for others
	folders           sync.Map  // the *kept.Folder of each repo that was kept in this run, by canonical name
}

func (s *evaluating) evaluationOf(e *resolve.Extension) *evaluation {
	return s.evaluations.Get(e, func() *evaluation { return &evaluation{evaluating: s, extension: e} })
}

// outcome is the extension as it is on one platform.
type outcome struct {
	platform extension.Platform
	*extension.Result
	err    error
	byName map[string]*extension.Repo
	// general is set if the repos are those of a lockfile entry for every platform.
	general bool
}

// evaluate evaluates the extension for the platforms asked for, once.
func (ev *evaluation) evaluate(ctx context.Context) []outcome {
	ev.evaluated.Do(func() {
		for _, platform := range ev.Platforms {
			o := ev.outcomeOf(ctx, ev.evaluator(platform), platform)
			ev.outcomes = append(ev.outcomes, o)
			if !o.Inputs.Platform {
				break
			}
		}
	})
	return ev.outcomes
}

func (ev *evaluation) outcomeOf(ctx context.Context, evaluator *extension.Evaluator, platform extension.Platform) outcome {
	o := outcome{platform: platform, byName: map[string]*extension.Repo{}}
	o.Result, o.err = evaluator.Extension(ctx, ev.extension)
	if o.Replaced {
		entry, _ := ev.entryFor(ctx, ev.extension, platform, o.Code)
		o.general = entry.OS == "" && entry.Arch == ""
	}
	for i, repo := range o.Repos {
		o.byName[repo.Name] = &o.Repos[i]
	}
	return o
}

// newRecord evaluates the extension, whose last record may be nil. The new one has no Repos
// yet. If it is a failure, mayPass says whether another time, or other flags, may mend that.
func (ev *evaluation) newRecord(ctx context.Context, old *record.Record) (rec *record.Record, mayPass bool) {
	rec = &record.Record{Format: record.Format, ID: ev.extension.String(), Bazel: ev.Graph.Release.Name, Tags: ev.tagsDigest(ev.extension)}
	t := &summary{evaluating: ev.evaluating}
	if old != nil {
		t.before = old.Downloads
	}
	seen := map[string]bool{}
	for _, o := range ev.evaluate(ctx) {
		err := o.err
		if o.FromLockfile != nil {
			rec.Locked = ev.lockedDigest(ev.extension)
			err = fmt.Errorf("%w\nIts repos are taken from the lockfile, which may be stale", o.FromLockfile)
		}
		if o.Replaced {
			rec.Locked = ev.lockedDigest(ev.extension)
		}
		t.add(o.platform, o.Activity, err)
		rec.Reproducible = rec.Reproducible || o.Reproducible
		for _, repo := range o.Repos {
			if seen[repo.Name] {
				continue
			}
			seen[repo.Name], rec.Generates = true, append(rec.Generates, repo.Name)
			if repo.Kind == extension.Local {
				rec.Local = append(rec.Local, repo.Name)
			}
		}
	}
	rec.Run = t.run(ctx, nil)
	if !rec.Failed() {
		var results []*extension.Result
		for _, o := range ev.outcomes {
			results = append(results, o.Result)
		}
		rec.Drift = ev.driftOf(results...)
		if !rec.Reproducible || rec.Drift != nil {
			rec.Loads = results[0].Loads
		}
		noteTolerance(rec, results)
		if url := results[0].DespiteFacts; url != "" && rec.Problem != nil && rec.Problem.Kind == record.Unchecked {
			rec.Problem.Reason = "even with its facts in the lockfile, it downloads " + t.newMask(results[0].Inputs.Variables).source(url) + " with no checksum, which takes the network"
		}
	}
	ev.noteFacts(rec)
	return rec, t.mayPass()
}
