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

// pristine makes the repo of a record again, with nothing set aside. The plan, which may be
// nil, is preferred for where to fetch from, as it knows this machine's mirrors and logins.
func (p *project) pristine(ctx context.Context, wanted *plan.Plan, record *manifest.Repo) (*recipe.Made, error) {
	steps := record.Recipe.InWorkspace(p.root)
	if wanted != nil {
		if repo := wanted.Repo(record.Name); repo != nil && repo.Recipe != nil && repo.Recipe.SameAs(steps) {
			steps = repo.Recipe.Settled(steps)
		}
	}
	return p.make(ctx, wanted, record.Name, steps)
}

// base is a repo as it was before it was edited.
type base struct {
	dir   string
	files manifest.Listing // as recorded, or else as they were made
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
	recorded, err := record.Files.Entries()
	if err != nil || len(recorded) == 0 {
		return base{dir: made.Dir, files: manifest.NewListing(made.Files)}, err
	}
	b := base{dir: made.Dir, files: manifest.NewListing(record.SetAside.Undone(recorded))}
	drifted, err := b.files.Compare(made.Files)
	if err != nil || len(drifted) == 0 {
		return b, err
	}
	edited, err := p.editedFolder(ctx, record, b.files)
	if err != nil {
		return b, err
	}
	var restored []filetree.Entry
	for _, change := range drifted {
		if now, _ := filetree.Find(edited.files, change.Path); change.Old.Path != "" && now != change.Old {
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
	return b, errors.Join(err, filetree.CopyEntries(ctx, edited.dir, b.dir, restored))
}

// folder is a folder that is only to be read, and its hashed files.
type folder struct {
	dir   string
	files []filetree.Entry
}

// editedFolder returns a repo's folder as it compares with its source, which has the
// files shipped: with nothing set aside, and no bytecode that Python left. That takes a
// copy, unless the folder has neither.
func (p *project) editedFolder(ctx context.Context, record *manifest.Repo, shipped manifest.Listing) (folder, error) {
	found, err := p.tree.Scan(ctx, record.Name)
	edited := folder{p.tree.Path(record.Name), shipped.WithoutBytecode(found)}
	if err != nil || len(record.SetAside) == 0 && len(edited.files) == len(found) {
		return edited, err
	}
	copied, err := p.TempDir("")
	if err == nil {
		copied, err = os.MkdirTemp(copied, "edited")
	}
	if err != nil {
		return folder{}, err
	}
	if err := filetree.CopyEntries(ctx, edited.dir, copied, edited.files); err != nil {
		return folder{}, err
	}
	files, err := record.SetAside.Undo(copied, edited.files)
	return folder{copied, files}, err
}
