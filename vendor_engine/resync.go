package vendor_engine

import (
	"context"
	"fmt"

	"vendorer/internal/plan"
)

// resync repeats the last sync. It is for after an edit of the workspace, once the
// project is closed.
type resync struct {
	opts    Options
	choices SyncOptions
	command string
}

func (p *project) resync(opts Options) resync {
	index := p.tree.Remembered()
	r := resync{opts: opts, command: p.syncCommand(index)}
	if index != nil {
		r.choices.NoGuard, r.choices.NoBazelrc = index.NoGuard, index.NoBazelrc
	}
	return r
}

// run syncs, and makes or removes the folders of some repos whatever they hold.
func (r resync) run(ctx context.Context, remade ...string) (*SyncReport, *plan.Plan, error) {
	return syncRemaking(ctx, r.opts, r.choices, remade)
}

// afterEdit is run, for when what the user asked for is done already.
func (r resync) afterEdit(ctx context.Context, remade ...string) error {
	if _, _, err := r.run(ctx, remade...); err != nil {
		return fmt.Errorf("the edits are safe, but the rest of the tree is not in step; mend this, and run `%s`: %w", r.command, err)
	}
	return nil
}
