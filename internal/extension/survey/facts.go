package survey

import (
	"slices"
	"strconv"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
)

// storedFacts returns the facts that Bazel finds for an extension in the lockfile,
// unless those are its spare ones.
func (s *checker) storedFacts(e *resolve.Extension) lockfile.Facts {
	file := s.Lockfile
	if !s.Graph.Release.Facts || !file.UsableBy(s.Graph.Release) {
		return lockfile.Facts{}
	}
	facts, _ := file.Facts(e.String()) // its evaluation reports a bad entry
	if facts == (lockfile.Facts{}) {
		return facts
	}
	if rec := s.stored(e).record; rec != nil && rec.SpareFacts == factsDigest(facts) {
		return lockfile.Facts{}
	}
	return facts
}

// allStoredFacts returns storedFacts for each extension, by ID.
func (s *checker) allStoredFacts() map[string]lockfile.Facts {
	all := map[string]lockfile.Facts{}
	for _, e := range s.Graph.Extensions {
		all[e.String()] = s.storedFacts(e)
	}
	return all
}

func factsDigest(facts lockfile.Facts) string {
	if facts == (lockfile.Facts{}) {
		return ""
	}
	return record.Digest(facts.JSON, strconv.Itoa(facts.Version))
}

// returnedFacts returns the facts of the extension on all platforms asked for.
func (ev *evaluation) returnedFacts() (facts lockfile.Facts) {
	for _, o := range ev.outcomes {
		facts = facts.Union(o.Facts)
	}
	return facts
}

// noteFacts says in a new record which facts the lockfile will hold.
func (ev *evaluation) noteFacts(rec *record.Record) {
	stored, returned := ev.storedFacts(ev.extension), ev.returnedFacts()
	switch {
	case rec.Failed():
	case stored == (lockfile.Facts{}) && !rec.Reproducible && !slices.ContainsFunc(ev.outcomes, outcome.learnt):
		// Such facts may say that a notice was shown, which the user has yet to see.
		rec.SpareFacts = factsDigest(returned)
	case ev.storesFacts:
		stored, ev.facts = returned, &returned
	default:
		rec.FactsUnstored = returned != stored && (rec.Problem != nil || rec.Degraded != nil)
	}
	rec.Facts = factsDigest(stored)
}

// learnt reports whether the evaluation asked the network or a program for anything.
func (o outcome) learnt() bool { return o.Inputs.Drifts || o.FromFacts }

// noteTolerance takes back the problem of downloads with no checksum, if the extension
// goes on without them on every platform.
func noteTolerance(r *record.Record, results []*extension.Result) {
	if r.Problem == nil || r.Problem.Kind != record.Unchecked {
		return
	}
	var degraded []string
	for _, result := range results {
		needsOne := slices.ContainsFunc(result.Downloads, func(d extension.Download) bool { return d.Err == nil && d.NeedsNetwork() })
		if needsOne && !result.Tolerant {
			return
		}
		degraded = append(degraded, result.Degraded...)
	}
	slices.Sort(degraded)
	r.Problem, r.Degraded = nil, slices.Compact(degraded)
}
