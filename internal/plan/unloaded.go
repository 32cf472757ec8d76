package plan

import (
	"errors"

	"vendorer/fetch"
	"vendorer/internal/extension/survey"
	"vendorer/internal/repo/store"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets"
	"vendorer/internal/targets/loading"
)

// unloaded is a place where the walk could not go on, and that matters.
type unloaded struct {
	targets.Failure
	repo string // if it is a repo that cannot be had
	// key names it in the index, once Bazel has answered for it.
	key string
	// reported is set if another gap has the cause. Withheld is set if that is the network
	// or a flag, so that Bazel would do no better. Unrecorded is set if the tree has too
	// little of the repo, for a plan that may run nothing.
	reported, withheld, unrecorded bool
}

// start returns the target that the walk came from.
func (u unloaded) start() string {
	if steps := u.Chain.All(); len(steps) > 0 {
		return showStep(steps[0])
	}
	return "the workspace"
}

// isMistyped reports whether a failure is that a pattern names nothing.
func isMistyped(failure targets.Failure) bool {
	return len(failure.Chain.All()) <= 1 && !failure.Perhaps && (failure.Chain == nil || errors.Is(failure.Err, loading.ErrMissing))
}

// sortFailures returns the failures that leave a walk incomplete, and the texts of those
// that are only worth a warning.
func (w *walker) sortFailures(failures []targets.Failure) (found []unloaded, doubts []string) {
	for _, failure := range failures {
		u := unloaded{Failure: failure, key: fetch.SHA256([]byte(failure.Err.Error())).Hex()[:16]}
		cause := failure.Err
		if ofRepo, ok := errors.AsType[*loading.RepoError](cause); ok {
			u.repo, u.key, cause = ofRepo.Repo, "@@"+ofRepo.Repo, ofRepo.Err
		}
		// A repo that nobody is to vendor ends a chain, unless a package loads from it.
		isEnd := u.repo != "" && failure.Chain != nil && failure.Chain.Label.Repo == u.repo
		if ofRule, ok := errors.AsType[*survey.RuleError](cause); ok {
			u.reported, u.withheld = ofRule.Reported, ofRule.Withheld || ofRule.Mismatch
		}
		switch module := w.Graph.ModuleOfRepo(u.repo); {
		case errors.Is(cause, survey.ErrNotRecorded), errors.Is(cause, store.ErrNotVendored):
			u.reported, u.unrecorded = true, true
		case isEnd && (errors.Is(cause, survey.ErrSkipped) || errors.Is(cause, errOutsideGraph) || needsNoNetwork(w.Graph, u.repo)):
			continue
		case u.repo != "" && module != nil && module.Spec.Rule.IsPlain() && !errors.Is(cause, survey.ErrSkipped):
			u.reported, u.withheld = true, true // making the module fails the sync
		case failure.Perhaps:
			if !u.reported {
				doubts = append(doubts, dialect.Summary(failure.Err))
			}
			continue
		}
		found = append(found, u)
	}
	return found, doubts
}
