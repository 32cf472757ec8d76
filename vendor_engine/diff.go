package vendor_engine

import (
	"context"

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
			if changes, err := record.Files.Compare(record.Files.WithoutBytecode(found)); len(changes) == 0 {
				return nil, err
			}
		}
		wanted, planErr := p.planEditing(ctx, name)
		if planErr != nil && p.tree.Repos[name] == nil {
			return nil, planErr // a record can do without a plan
		}
		record, err := p.origin(wanted, name)
		if err != nil {
			return nil, err
		}
		base, err := p.baseOfEdits(ctx, wanted, record)
		if err != nil {
			return nil, err
		}
		edited, err := p.editedFolder(ctx, record, base.files)
		if err != nil {
			return nil, err
		}
		return patch.Diff(ctx, base.dir, edited.dir, patch.DiffOptions{Strip: 1})
	})
}
