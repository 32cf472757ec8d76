package extension

import (
	"context"
	"errors"
	"slices"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/repo/repospec"
)

// againOffline finds out whether Bazel can do without the network that an evaluation
// used, by evaluating once more as Bazel will: with the facts that were returned, and
// with a distdir alone. It returns the evaluation that stands.
func (v *evaluation) againOffline(ctx context.Context) *evaluation {
	if !v.mayDoWithoutNetwork() {
		return v
	}
	again := &evaluation{recorder: v.e.newRecorder(), extension: v.extension, offline: true, learnt: v.result.Facts}
	err := again.evaluate(ctx)
	refused := slices.IndexFunc(again.result.Downloads, func(d Download) bool { return errors.Is(d.Err, repoctx.ErrUnchecked) })
	if refused >= 0 && v.result.Facts != (lockfile.Facts{}) {
		v.result.DespiteFacts = again.result.Downloads[refused].URLs[0]
	}
	if err != nil {
		return v
	}
	if refused < 0 {
		again.result.Facts, again.result.FromFacts = v.result.Facts, true
		return again
	}
	if degraded, ok := v.result.differences(&again.result); ok && v.result.FetchingTool() == "" {
		v.result.Tolerant, v.result.Degraded = true, degraded
		v.result.Downloads = append(v.result.Downloads, again.result.Downloads...)
		v.Depend(again.inputs())
	}
	return v
}

// mayDoWithoutNetwork reports whether the evaluation used the network in a way that
// a distdir cannot replace, and there is hope that the next one will not.
func (v *evaluation) mayDoWithoutNetwork() bool {
	unchecked := slices.DeleteFunc(slices.Clone(v.result.Downloads), func(d Download) bool { return !d.NeedsNetwork() })
	if slices.ContainsFunc(unchecked, func(d Download) bool { return d.Err != nil }) && !slices.ContainsFunc(unchecked, func(d Download) bool { return d.Err == nil }) {
		return false // it had no network to begin with
	}
	if v.e.options.StoresFacts && v.result.Facts != (lockfile.Facts{}) {
		return len(unchecked) > 0 || v.result.FetchingTool() != ""
	}
	return len(unchecked) > 0 && !slices.ContainsFunc(unchecked, func(d Download) bool { return !d.AllowFail })
}

// differences names the repos that another result declares otherwise. It is false if
// folders cannot make up for that: a repo comes or goes, or is never vendored.
func (r *Result) differences(other *Result) (names []string, ok bool) {
	for _, repo := range r.Repos {
		i, declared := other.index[repo.Name]
		switch {
		case !declared:
			return nil, false
		case sameCall(repo.Spec, other.Repos[i].Spec):
		case repo.Kind == Local || repo.OfMachine():
			return nil, false
		default:
			names = append(names, repo.Name)
		}
	}
	return names, len(r.Repos) == len(other.Repos)
}

func sameCall(a, b repospec.Spec) bool {
	return a.Rule == b.Rule && slices.EqualFunc(a.Attrs, b.Attrs, func(x, y repospec.Attr) bool {
		equal, err := starlark.Equal(x.Value, y.Value)
		return x.Name == y.Name && equal && err == nil
	})
}
