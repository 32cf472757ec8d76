package fill

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"vendorer/internal/gap"
	"vendorer/internal/mirror"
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

// addLFS fetches a revision again for its LFS objects. If that fails, or would
// move a tag, it returns the items that are held, of which the first is the Checkout.
func (f *filler) addLFS(ctx context.Context, c *checkout, held []mirror.Item) []mirror.Item {
	items, err := f.exportCheckout(ctx, c)
	for _, item := range items {
		if old := f.writer.Index().Get(item.Name()); old != nil && old.SHA256 != item.SHA256 && strings.Contains(item.URL, "/refs/tags/") {
			err = errors.New("its tag has moved upstream, and only --force follows that")
		}
	}
	switch {
	case err == nil:
		return items
	case held[0].LFS == mirror.LFSPartial:
		f.lackLFS(c, err)
	default:
		f.writer.Warn(fmt.Sprintf("%s stays as it was stored, with no LFS objects if it has any: %v", c.request, err))
	}
	return held
}

// lackLFS notes a revision that is stored, though perhaps without its LFS objects.
func (f *filler) lackLFS(c *checkout, cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.addGap(gap.Gap{
		Cause: gap.Failed, Subject: gap.Named(c.request.String()), Reason: fmt.Sprintf("the mirror may lack files that it keeps in Git LFS: %v", cause),
		Fix: "run this again where git-lfs is installed and the remote answers",
	})
}
