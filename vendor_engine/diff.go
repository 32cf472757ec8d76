package vendor_engine

import (
	"context"
	"fmt"

	"vendorer/internal/manifest"
	"vendorer/internal/plan"
	"vendorer/internal/recipe"
	"vendorer/patch"
)

// Diff returns the edits in a repo's folder as a patch, in git's format, against
// the pristine repo that the folder was made from. It is empty if there are none.
func Diff(ctx context.Context, opts Options, repo string) ([]byte, error) {
	return withProject(ctx, opts, reading, func(p *project) ([]byte, error) {
		name, err := p.repoName(ctx, repo)
		if err != nil {
			return nil, err
		}
		if record := p.tree.Repos[name]; record != nil && record.Files.Len() > 0 {
			found, err := p.tree.Scan(ctx, name)
			if err != nil {
				return nil, err
			}
			if changes, err := record.Files.Compare(found); len(changes) == 0 {
				return nil, err
			}
		}
		wanted, planErr := p.Plan(ctx, plan.Request{})
		if planErr != nil && p.tree.Repos[name] == nil {
			return nil, planErr // a record can do without a plan
		}
		record, err := p.origin(wanted, name)
		if err != nil {
			return nil, err
		}
		pristine, err := p.pristine(ctx, wanted, record)
		if err != nil {
			return nil, err
		}
		return patch.Diff(ctx, pristine.Dir, p.tree.Path(name), patch.DiffOptions{Strip: 1})
	})
}

// origin returns the record of what a repo's folder was made from. A folder
// with no record is taken to come from what the plan calls for.
func (p *project) origin(wanted *plan.Plan, name string) (*manifest.Repo, error) {
	if !p.tree.Has(name) {
		return nil, fmt.Errorf("@@%s has no folder in %s; run: vendorer sync --repo=@@%[1]s", name, p.shown(""))
	}
	if record := p.tree.Repos[name]; record != nil {
		return record, nil
	}
	if repo := wanted.Repo(name); repo != nil && repo.Recipe != nil {
		return p.newRecord(repo, repo.Recipe), nil
	}
	return nil, fmt.Errorf("vendorer did not make @@%s and cannot make it, so it has no pristine copy to compare with", name)
}

// pristine makes the repo of a record again. The plan, which may be nil, is
// preferred for where to fetch from, as it knows this machine's mirrors and logins.
func (p *project) pristine(ctx context.Context, wanted *plan.Plan, record *manifest.Repo) (*recipe.Made, error) {
	steps := record.Recipe.InWorkspace(p.root)
	if wanted != nil {
		if repo := wanted.Repo(record.Name); repo != nil && repo.Recipe != nil && repo.Recipe.SameAs(steps) {
			steps = repo.Recipe.Settled(steps)
		}
	}
	return p.Make(ctx, record.Name, steps)
}
