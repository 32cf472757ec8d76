package fill

import (
	"context"
	"fmt"
	"os"

	"vendorer/internal/mirror"
	"vendorer/internal/plan"
)

// exportCheckout fetches a git revision with its submodules and LFS objects.
func (f *filler) exportCheckout(ctx context.Context, c *checkout) ([]mirror.Item, error) {
	dir := f.writer.NewPath()
	defer os.RemoveAll(dir)
	exports, err := c.client.ExportGit(ctx, c.request, dir)
	if err != nil {
		return nil, err
	}
	items, err := f.writer.StageGit(c.url, dir, exports)
	if err != nil {
		return nil, fmt.Errorf("storing %s: %w", c.request, err)
	}
	for _, export := range exports {
		if export.LFSFailure != nil {
			f.lackLFS(c, export.LFSFailure)
		}
	}
	f.added(items[len(items)-1].Entry)
	return items, nil
}

// lackLFS notes a revision that is stored, though perhaps without its LFS objects.
func (f *filler) lackLFS(c *checkout, cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.addGap(plan.Gap{
		Kind: plan.GapFailed, Name: c.request.String(), Reason: fmt.Sprintf("the mirror may lack files that it keeps in Git LFS: %v", cause),
		Fix: "run this again where git-lfs is installed and the remote answers",
	})
}
