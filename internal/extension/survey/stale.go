package survey

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/record"
)

// sharedInputs identifies a set of inputs that many repos of a record may have.
type sharedInputs struct {
	extension *resolve.Extension
	id        string
}

// whyStale says which input of a run in an extension's record has changed, or returns "".
// It leaves out the loaded files.
func (s *checker) whyStale(ctx context.Context, e *resolve.Extension, in record.Inputs) string {
	if in.ID == "" {
		return s.findChange(ctx, in)
	}
	return s.reasons.Get(sharedInputs{e, in.ID}, func() string { return s.findChange(ctx, in) })
}

// whyLoadedStale is whyStale for what went into the loaded files, whose text may have changed.
func (s *checker) whyLoadedStale(ctx context.Context, e *resolve.Extension, in record.Inputs) string {
	for _, file := range in.Loaded {
		if why := s.whyStale(ctx, e, file.Inputs); why != "" {
			return why
		}
	}
	return ""
}

func (s *checker) findChange(ctx context.Context, run record.Inputs) string {
	if run.Platforms != nil && !slices.Equal(run.Platforms, s.platformNames) {
		return fmt.Sprintf("it was evaluated for %s, not for %s", strings.Join(run.Platforms, ", "), strings.Join(s.platformNames, ", "))
	}
	for _, file := range run.Files {
		if s.observe(ctx, file) != file.State && s.observeExactly(ctx, file) != file.State {
			return file.Path + " changed"
		}
	}
	for _, variable := range run.Variables {
		if !s.env.isAsRecorded(variable) {
			return "the variable " + variable.Name + " changed (see --repo_env)"
		}
	}
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(run.Sources))) {
		switch {
		case s.sourceState(ctx, name) == run.Sources[name]:
		case name == "":
			return "the repos that the root module sees changed"
		default:
			return "@@" + name + ", which it reads, changed"
		}
	}
	return ""
}

// whyRecordStale is whyStale for an extension's own part of its record.
func (s *checker) whyRecordStale(ctx context.Context, e *resolve.Extension, rec *record.Record) string {
	switch release := s.Graph.Release.Name; {
	case rec.Bazel != release:
		return fmt.Sprintf("it was evaluated for Bazel %s, not %s", rec.Bazel, release)
	case rec.ID != e.String():
		return "the record under its name is that of " + rec.ID
	case rec.Tags != s.tagsDigest(e) && e.Innate:
		return "the calls of its rules changed"
	case rec.Tags != s.tagsDigest(e):
		return "its tags, or the modules that use it, changed"
	case rec.Locked != "" && rec.Locked != s.lockedDigest(e):
		return "its entry in the lockfile changed"
	case rec.Format > 1 && rec.Locked != "" && !rec.Failed() && s.entriesAreOutdated(ctx, e, rec):
		return "Bazel no longer takes its repos from the lockfile"
	case rec.Format > 1 && rec.Facts != factsDigest(s.storedFacts(e)):
		return "its facts in the lockfile changed"
	case len(s.disputed(ctx, e, rec, current)) > 0:
		return "Bazel takes its repos from the lockfile, which has other ones"
	}
	return s.whyStale(ctx, e, rec.Inputs)
}

// whyRepoStale is whyStale for a repo, given that its call is the same.
func (s *checker) whyRepoStale(ctx context.Context, e *resolve.Extension, name string, repo *record.Repo) string {
	switch {
	case repo.Outdated:
		return "its declaration changed"
	case repo.Skipped != s.Skips(e.RepoName(name)):
		return "it is newly ignored, pinned or overridden, or no longer so"
	}
	return s.whyStale(ctx, e, repo.Inputs)
}
