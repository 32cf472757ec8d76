package plan

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrun"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/extension/survey"
	"vendorer/internal/plan/fallback"
	"vendorer/internal/repo/recipe"
)

// bazelRecipe returns the recipe of a repo that is left to Bazel, or nil. That
// takes a repo that can be neither made, fed nor kept, and that the user asked for by
// more than a use_repo: what Bazel makes may suit this machine alone.
func (b *builder) bazelRecipe(e *survey.Extension, name string) recipe.Recipe {
	selection := b.plan.Selection
	needed := slices.Contains(selection.Needed, name)
	asked := needed || slices.Contains(selection.Repos, name) || slices.Contains(selection.Extensions, e.UniqueName) ||
		b.Tree.HasPinned(name) && b.Tree.Repos[name] != nil && b.Tree.Repos[name].Recipe.IsBazels()
	if !asked || e.Record == nil || b.Skips(name) {
		return nil
	}
	_, exported := b.Graph.ExtensionOfRepo(name)
	step := &recipe.Bazel{Rule: e.String()}
	switch known := e.Record.Repos[exported]; {
	case known == nil && (needed || e.Record.Failed()):
	case known != nil && known.Kind == record.Fed && known.Problem != nil && !known.OfMachine:
		step.Rule = known.Spec().Rule.String()
	default:
		return nil
	}
	step.Digest = e.Record.Digest(exported)
	steps := recipe.Recipe{{Bazel: step}}
	if known := e.Record.Repos[exported]; known != nil && known.FailsPlainly() && !b.bazel.Has(name, steps) {
		return nil // having Bazel fetch it would hide the cause
	}
	return steps
}

// madeByBazel is bazelRecipe, for a repo that Bazel has in fact made.
func (b *builder) madeByBazel(e *survey.Extension, name string) recipe.Recipe {
	if steps := b.bazelRecipe(e, name); steps != nil && b.bazel.Has(name, steps) {
		return steps
	}
	return nil
}

// leftToBazel returns the recipes of all repos that are left to Bazel.
func (b *builder) leftToBazel(found *survey.Result) map[string]recipe.Recipe {
	left := map[string]recipe.Recipe{}
	for _, e := range found.Extensions {
		if e.Record == nil {
			continue
		}
		candidates := slices.Clone(e.Lacking)
		for name, known := range e.Record.Repos {
			if known.Problem != nil && known.Unkept == nil { // Bazel's folder would have the flaw of one that could not be kept
				candidates = append(candidates, e.RepoName(name))
			}
		}
		for _, name := range candidates {
			if steps := b.bazelRecipe(e, name); steps != nil {
				left[name] = steps
			}
		}
	}
	return left
}

// askBazel has Bazel say what the targets need, if the user wants that or the walk has
// failures, which keys name. Where Bazel may not be asked, its last answer stands. A failure
// of Bazel's ends the plan only if the user asked for it; otherwise it is the refusal.
func (b *builder) askBazel(ctx context.Context, keys []string) (refusal, err error) {
	selection := &b.plan.Selection
	patterns := selection.Patterns()
	if len(keys) == 0 && !selection.AskBazel || len(patterns) == 0 {
		selection.Needed, selection.Answered = nil, nil
		return nil, nil
	}
	// Bazel answers for this machine alone.
	host := repoctx.Host().String()
	elsewhere := slices.ContainsFunc(selection.Platforms, func(platform string) bool { return platform != host })
	if elsewhere && !slices.Contains(selection.Platforms, host) {
		return nil, nil
	}
	fetched, err := b.bazel.Needs(ctx, patterns)
	var needed []string
	for _, repo := range fetched {
		if mayNeedNetwork(b.Graph, repo) {
			needed = append(needed, repo.Name)
		}
	}
	needed = sorted(needed)
	switch {
	case errors.Is(err, fallback.ErrNotAsked):
	case err == nil && elsewhere:
		selection.Needed, selection.Answered = sorted(append(needed, selection.Needed...)), keys
		if len(keys) > 0 {
			b.Warn("Bazel was asked about what vendorer cannot load, and answers for this machine alone; run `vendorer sync` on each other platform too")
		}
	case err == nil:
		selection.Needed, selection.Answered = needed, keys
	case ctx.Err() != nil, selection.AskBazel && len(selection.Needed) == 0:
		return nil, fmt.Errorf("asking Bazel what %s needs: %w", strings.Join(patterns, " "), err)
	case errors.Is(err, bazelrun.ErrNotInstalled):
	default:
		if len(selection.Needed) > 0 {
			b.Warn(fmt.Sprintf("the tree keeps to the repos that its targets needed when Bazel last answered: %v", err))
		}
		return err, nil
	}
	return nil, nil
}

// mayNeedNetwork does not ask whether the repo of an extension is a local one:
// the extension must be evaluated offline all the same.
func mayNeedNetwork(graph *resolve.Graph, repo bazelrun.Fetched) bool {
	if module := graph.ModuleOfRepo(repo.Name); module != nil {
		return !module.Spec.IsZero()
	} else if inGraph(graph, repo.Name) {
		return !needsNoNetwork(graph, repo.Name)
	}
	// It is from WORKSPACE, to which Bazel adds some that describe the machine.
	return !repo.Linked && !strings.HasPrefix(repo.Name, "local_") && !strings.HasSuffix(repo.Name, "_toolchain_config_repo") &&
		repo.Name != "_main" && !strings.HasSuffix(repo.Name, "host_platform")
}
