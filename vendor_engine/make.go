package vendor_engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/kept"
	"vendorer/internal/plan"
	"vendorer/internal/repo/external"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/store"
)

// make makes a pristine repo outside the tree. The plan may be nil. A recipe that stands for
// a run of a rule has that run as it is today, since no recipe holds all that an earlier run read.
func (p *project) make(ctx context.Context, wanted *plan.Plan, name string, steps recipe.Recipe) (*recipe.Made, error) {
	if !steps.IsKept() && !steps.IsBazels() {
		return p.store.Make(ctx, name, steps)
	}
	return p.store.MakeBy(name, steps, func(dir string) (_ *recipe.Made, err error) {
		var folder *kept.Folder
		if wanted != nil {
			if folder, err = wanted.Rules.KeptFolder(ctx, name); err != nil {
				return nil, err
			}
		}
		switch {
		case folder == nil && steps.IsBazels():
			return p.bazel.Make(ctx, steps, dir)
		case folder == nil && wanted != nil:
			return nil, fmt.Errorf("only a run of its rule can make it, but %s", p.whyUnwanted(wanted, name))
		case folder == nil:
			return nil, errors.New("only a run of its rule can make it, and the workspace cannot be evaluated; `vendorer sync` says why")
		}
		made, err := p.store.CarryOut(ctx, recipe.Recipe{
			{Kept: &recipe.Kept{Dir: folder.Dir, Entries: folder.Entries}}, {Boundary: &recipe.Boundary{Workspace: p.Settings.EnableWorkspace}},
		}, dir)
		if err == nil {
			made.Recipe = steps
		}
		return made, err
	})
}

// makeModulesAhead starts to make the modules that the tree is sure to need anew, so that
// their downloads overlap the planning. Whoever makes one in earnest gets its error. Stop
// ends what is still under way.
func (p *project) makeModulesAhead(ctx context.Context, in plan.Inputs) (stop func()) {
	overridden := external.OverridesOf(in.Modules.Graph, p.Settings.RepositoryOverrides)
	modules := slices.DeleteFunc(slices.Clone(in.Modules.Modules), func(m *resolve.Module) bool {
		return !m.Spec.Rule.IsPlain() || overridden[m.RepoName] != "" || p.tree.IsPinned(m.RepoName) || p.tree.IsIgnored(m.RepoName)
	})
	ctx, cancel := context.WithCancel(ctx)
	var done sync.WaitGroup
	done.Go(func() {
		_ = forEach(ctx, modules, true, func(ctx context.Context, m *resolve.Module) error {
			steps, err := store.RecipesOf(p.Invocation).ModuleRecipe(m)
			if record := p.tree.Repos[m.RepoName]; err == nil && (record == nil || !record.Recipe.SameAs(steps)) {
				_, err = p.store.Make(ctx, m.RepoName, steps)
			}
			return err
		})
	})
	return func() {
		cancel()
		done.Wait()
	}
}
