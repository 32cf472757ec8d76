package survey

import (
	"slices"
	"strconv"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
)

// storedFacts returns the facts that Bazel finds for an extension in the lockfile,
// unless those are its spare ones.
func (s *surveyor) storedFacts(e *resolve.Extension) lockfile.Facts {
	file := s.Evaluation.Lockfile
	if !s.graph.Release.Facts || !file.UsableBy(s.graph.Release) {
		return lockfile.Facts{}
	}
	facts, _ := file.Facts(e.String()) // its evaluation reports a bad entry
	if facts == (lockfile.Facts{}) {
		return facts
	}
	if record, _, _ := s.stored(e); record != nil && record.SpareFacts == factsDigest(facts) { // a visit reports a bad record
		return lockfile.Facts{}
	}
	return facts
}

// allStoredFacts returns storedFacts for each extension, by ID.
func (s *surveyor) allStoredFacts() map[string]lockfile.Facts {
	all := map[string]lockfile.Facts{}
	for _, e := range s.graph.Extensions {
		all[e.String()] = s.storedFacts(e)
	}
	return all
}

func factsDigest(facts lockfile.Facts) string {
	if facts == (lockfile.Facts{}) {
		return ""
	}
	return digest(facts.JSON, strconv.Itoa(facts.Version))
}

// returnedFacts returns the facts of the extension on all platforms asked for.
func (st *study) returnedFacts() (facts lockfile.Facts) {
	for _, o := range st.outcomes {
		facts = facts.Union(o.Facts)
	}
	return facts
}

// noteFacts says in a new record which facts the lockfile will hold.
func (st *study) noteFacts(record *Record) {
	stored, returned := st.storedFacts(st.extension), st.returnedFacts()
	switch {
	case record.Failed():
	case stored == (lockfile.Facts{}) && !record.Reproducible && !slices.ContainsFunc(st.outcomes, outcome.learnt):
		// Such facts may say that a notice was shown, which the user has yet to see.
		record.SpareFacts = factsDigest(returned)
	case st.Evaluation.StoresFacts:
		stored, st.facts = returned, &returned
	default:
		record.FactsUnstored = returned != stored && (record.Problem != nil || record.Degraded != nil)
	}
	record.Facts = factsDigest(stored)
}

// learnt reports whether the evaluation asked the network or a program for anything.
func (o outcome) learnt() bool { return o.Inputs.Drifts || o.FromFacts }

// noteTolerance takes back the problem of downloads with no checksum, if the extension
// goes on without them on every platform.
func (r *Record) noteTolerance(results []*extension.Result) {
	if r.Problem == nil || r.Problem.Kind != Unchecked {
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
