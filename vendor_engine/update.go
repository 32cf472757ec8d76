package vendor_engine

import (
	"cmp"
	"context"
	"fmt"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/plan"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/manifest"
	"vendorer/patch"
)

// editedLabel follows the marker that opens a conflict.
const editedLabel = "edited"

// Conflict is a path at which the edits and the new version disagree.
type Conflict struct {
	Path   string `json:"path"`   // from the workspace's root
	Reason string `json:"reason"` // the rest of a sentence that starts with the path
}

// UpdateReport is the result of UpdatePin.
type UpdateReport struct {
	Repo string `json:"repo"` // canonical
	// Reason says what had moved. It is empty if the pin was up to date.
	Reason    string     `json:"reason,omitempty"`
	Conflicts []Conflict `json:"conflicts"`
}

// UpdatePin carries the edits of a pinned repo onto the version that the
// workspace now selects, by a three-way merge, and then syncs the tree. Where
// the two conflict, both are kept and marked. The repo stays pinned.
func UpdatePin(ctx context.Context, opts Options, repo string) (*UpdateReport, error) {
	var again resync
	report, err := withProject(ctx, opts, writing, func(p *project) (*UpdateReport, error) {
		again = p.resync(opts)
		name, err := p.repoName(ctx, repo)
		if err != nil {
			return nil, err
		}
		return p.updatePin(ctx, name)
	})
	if err != nil {
		return report, err
	}
	return report, again.afterEdit(ctx)
}

// recordForMerge returns the record that a sync would write for a repo that was just
// made. It leaves the folder as its source has it, to be merged with the edits.
func (p *project) recordForMerge(ctx context.Context, repo *plan.Repo, made *recipe.Made) (*manifest.Repo, error) {
	record, fitted, err := p.fitForGit(ctx, repo, made, p.remembersExactBytes())
	if err != nil {
		return nil, err
	}
	_, err = record.SetAside.Undo(fitted.Dir, fitted.Files)
	return record, err
}

func (p *project) updatePin(ctx context.Context, name string) (*UpdateReport, error) {
	if !p.tree.IsPinned(name) {
		return nil, fmt.Errorf("@@%s is not pinned; first run: vendorer pin @@%[1]s", name)
	}
	wanted, err := p.planEditing(ctx, name)
	if err != nil {
		return nil, err
	}
	old, err := p.origin(wanted, name)
	if err != nil {
		return nil, err
	}
	repo := wanted.Repo(name)
	if !hasFolder(repo) {
		return nil, fmt.Errorf("there is nothing to update @@%s to: %s; `vendorer diff @@%[1]s` prints its edits", name, p.whyUnwanted(wanted, name))
	}
	report := &UpdateReport{Repo: name, Conflicts: []Conflict{}}
	if old.Recipe.SameAs(repo.Recipe) {
		return report, nil
	}
	report.Reason = whyOutdated(old, repo)
	base, err := p.baseOfEdits(ctx, wanted, old)
	if err != nil {
		return nil, fmt.Errorf("making the version that the edits started from: %w", err)
	}
	next, err := p.make(ctx, wanted, name, repo.Recipe)
	if err != nil {
		return nil, err
	}
	record, err := p.recordForMerge(ctx, repo, next)
	if err != nil {
		return nil, err
	}
	edited, err := p.editedFolder(ctx, old, base.files)
	if err != nil {
		return nil, err
	}
	conflicts, err := patch.Merge(ctx, base.dir, edited.dir, next.Dir, patch.MergeOptions{EditedLabel: editedLabel, BaseLabel: old.Module, NewLabel: cmp.Or(repo.ModuleKey(), "upstream")})
	if err != nil {
		return nil, err
	}
	merged, _, err := filetree.List(ctx, next.Dir)
	if err != nil {
		return nil, err
	}
	if _, err := record.SetAside.Apply(next.Dir, merged); err != nil {
		return nil, err
	}
	for _, conflict := range conflicts {
		report.Conflicts = append(report.Conflicts, Conflict{p.shown(name + "/" + record.SetAside.NameOf(conflict.Path)), conflict.Reason})
	}
	for _, path := range base.unknown {
		report.Conflicts = append(report.Conflicts, Conflict{p.shown(name + "/" + path), "was edited, and its original cannot be made again, so it may lack changes of the new version"})
	}
	staged, err := p.scratch.stageRecord(record)
	if err != nil {
		return nil, err
	}
	return report, p.scratch.swap(name, next.Dir, staged)
}
