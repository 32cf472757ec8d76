package survey

import (
	"context"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/record"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
)

// driftOf returns the Drift of an extension, or nil if its inputs settle its results.
func (s *evaluating) driftOf(results ...*extension.Result) *record.Drift {
	var all inputs.Set
	for _, result := range results {
		all.Add(result.Inputs)
	}
	in := all.Inputs()
	untracked := func(v inputs.Variable) bool { return !v.Declared && s.env.mayCount(v.Name) }
	if !in.Drifts && !slices.ContainsFunc(in.Variables, untracked) {
		return nil
	}
	specs := map[string][]repospec.Spec{}
	for _, result := range results {
		for _, repo := range result.Repos {
			specs[repo.Name] = append(specs[repo.Name], repo.Spec)
		}
	}
	// The value of a variable that Bazel does not track is what drifts.
	m := s.newMask(slices.DeleteFunc(in.Variables, untracked))
	drift := &record.Drift{Calls: map[string]record.Call{}}
	for name, variants := range specs {
		call := record.Call{Private: privateAttrs(m, variants)}
		for _, spec := range variants {
			call.Digests = append(call.Digests, call.DigestOf(spec))
		}
		slices.Sort(call.Digests)
		call.Digests = slices.Compact(call.Digests)
		drift.Calls[name] = call
	}
	return drift
}

// privateAttrs names the attributes that hold a login, a secret, a stand-in or a path of this machine.
func privateAttrs(m mask, specs []repospec.Spec) []string {
	private := map[string]bool{}
	for _, spec := range specs {
		for _, attr := range spec.Attrs {
			for leaf := range bzl.Leaves(attr.Value) {
				text, _ := starlark.AsString(leaf)
				if m.apply(text) != text || bzl.HoldsStandIn(text) || filepath.IsAbs(text) && !strings.HasPrefix(text, "//") {
					private[attr.Name] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(private))
}

// lockedRepos returns the repos of the lockfile, if Bazel is sure to use those and
// they differ from an evaluation's. A repo that is alike stays as evaluated.
func (s *evaluating) lockedRepos(ctx context.Context, e *resolve.Extension, platform extension.Platform, result *extension.Result) ([]lockfile.Repo, bool) {
	entry, got := s.entryFor(ctx, e, platform, result.Code)
	if got != current {
		return nil, false
	}
	drift := s.driftOf(result)
	if drift == nil || len(drift.Differences([]lockfile.Extension{entry}, true)) == 0 {
		return nil, false
	}
	evaluated := map[string]repospec.Spec{}
	for _, repo := range result.Repos {
		evaluated[repo.Name] = repo.Spec
	}
	for i, repo := range entry.Repos {
		if drift.Calls[repo.Name].Matches(repo.Spec) {
			entry.Repos[i].Spec = evaluated[repo.Name]
		}
	}
	return entry.Repos, true
}
