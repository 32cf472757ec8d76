package vendor_engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/manifest"
)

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

// base is a repo as it was before it was edited.
type base struct {
	dir string
	// unknown lists the edited files for which dir has today's source instead.
	unknown []string
}

// baseOfEdits returns the repo that a record describes. Its source may no longer
// give that, as when Bazel made it or patch_cmds write the date. The files that
// were not edited are then taken from the folder itself.
func (p *project) baseOfEdits(ctx context.Context, wanted *plan.Plan, record *manifest.Repo) (base, error) {
	made, err := p.pristine(ctx, wanted, record)
	if err != nil {
		return base{}, err
	}
	b := base{dir: made.Dir}
	drifted, err := record.Files.Compare(made.Files)
	if err != nil || len(drifted) == 0 || record.Files.Len() == 0 {
		return b, err
	}
	found, err := p.tree.Scan(ctx, record.Name)
	if err != nil {
		return b, err
	}
	var restored []filetree.Entry
	for _, change := range drifted {
		if now, _ := filetree.Find(found, change.Path); change.Old.Path != "" && now != change.Old {
			b.unknown = append(b.unknown, change.Path)
			continue
		}
		if change.Old.Path != "" {
			restored = append(restored, change.Old)
		}
		if change.New.Path != "" {
			err = errors.Join(err, os.Remove(filepath.Join(b.dir, change.Path)))
		}
	}
	if len(b.unknown) > 0 {
		p.Warn(fmt.Sprintf("@@%s: its source no longer gives the recorded %s, so the edits there are taken against what it gives today", record.Name, phrase.SomeOf(b.unknown)))
	}
	return b, errors.Join(err, filetree.CopyEntries(ctx, p.tree.Path(record.Name), b.dir, restored))
}
