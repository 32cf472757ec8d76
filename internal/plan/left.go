package plan

import (
	"context"
	"errors"
	"slices"

	"vendorer/internal/bazel/bazelrun"
	"vendorer/internal/extension/survey"
	"vendorer/internal/repo/recipe"
)

// bazelRecipe returns the recipe of a repo that is left to Bazel, or nil. That
// takes a repo that can be neither made, fed nor kept, and that the user asked for by
// more than a use_repo: what Bazel makes may suit this machine alone.
func (x *extensionPlan) bazelRecipe(e *survey.Extension, name string) recipe.Recipe {
	selection := x.plan.Selection
	needed := slices.Contains(selection.Needed, name)
	asked := needed || slices.Contains(selection.Repos, name) || slices.Contains(selection.Extensions, e.UniqueName) ||
		x.isPinned(name) && x.holdsBazels(name, nil)
	if !asked || e.Record == nil || x.Skips(name) {
		return nil
	}
	_, exported := x.graph.ExtensionOfRepo(name)
	step := &recipe.Bazel{Rule: e.String()}
	switch known := e.Record.Repos[exported]; {
	case known == nil && (needed || e.Record.Failed()):
	case known != nil && known.Kind == survey.Fed && known.Problem != nil && !known.OfMachine:
		step.Rule = known.Spec().Rule.String()
	default:
		return nil
	}
	step.Digest = e.Record.Digest(exported)
	steps := recipe.Recipe{{Bazel: step}}
	if known := e.Record.Repos[exported]; known != nil && failsPlainly(known) && !x.holdsBazels(name, steps) {
		return nil
	}
	return steps
}

// failsPlainly reports whether a repo is of an http or git rule, and could not be made.
// Having Bazel fetch it would hide the cause.
func failsPlainly(repo *survey.Repo) bool { return repo.Failed() && repo.Spec().Rule.IsPlain() }

// holdsBazels reports whether the tree has what Bazel made for a recipe. What is
// pinned stays, and a frozen planner's caller reports what is out of date.
func (x *extensionPlan) holdsBazels(name string, steps recipe.Recipe) bool {
	record := x.tree.Repos[name]
	return record != nil && record.Recipe.IsBazels() &&
		(x.Frozen || x.isPinned(name) || x.tree.Has(name) && record.Recipe.SameAs(steps))
}

// madeByBazel is bazelRecipe, for a repo that Bazel has in fact made.
func (x *extensionPlan) madeByBazel(e *survey.Extension, name string) recipe.Recipe {
	steps := x.bazelRecipe(e, name)
	if steps != nil && (x.holdsBazels(name, steps) || slices.Contains(x.byBazel.Repos, name)) {
		return steps
	}
	return nil
}

// askBazelToMake has Bazel vendor, in one run, the repos that are left to it.
func (x *extensionPlan) askBazelToMake(ctx context.Context) error {
	if !x.AskBazel {
		return nil
	}
	var names []string
	for _, e := range x.found.Extensions {
		candidates := slices.Clone(e.Lacking)
		for _, name := range e.Record.Generates {
			// Bazel's folder would have the same flaw as one that could not be kept.
			if known := e.Record.Repos[name]; known != nil && known.Unkept == nil {
				candidates = append(candidates, e.RepoName(name))
			}
		}
		for _, name := range candidates {
			if steps := x.bazelRecipe(e, name); steps != nil && !x.holdsBazels(name, steps) {
				names = append(names, name)
			}
		}
	}
	_, err := x.fetchWithBazel(ctx, names...)
	_, failed := errors.AsType[*bazelrun.Failure](err)
	for _, name := range names {
		if x.refused[name] = err; failed && len(names) > 1 { // one failure ends the whole run
			_, x.refused[name] = x.fetchWithBazel(ctx, name)
		}
	}
	return ctx.Err()
}
