package vendordir

import (
	"context"
	"maps"
	"slices"
	"sync"

	"vendorer/internal/fsutil/filetree"
)

// ahead takes the stamps of the sealed folders in the background, so that this
// overlaps the work that comes before they are needed.
type ahead struct {
	stamps map[string]func() (filetree.Sum, error) // by repo
	cancel context.CancelFunc
	done   sync.WaitGroup
}

func (t *Tree) lookAhead(ctx context.Context) {
	names := slices.Sorted(maps.Keys(t.stamps.seals))
	a := &ahead{stamps: make(map[string]func() (filetree.Sum, error), len(names))}
	ctx, a.cancel = context.WithCancel(ctx)
	for _, name := range names {
		a.stamps[name] = sync.OnceValues(func() (filetree.Sum, error) { return filetree.Stamp(ctx, t.Path(name)) })
	}
	a.done.Go(func() {
		for _, name := range slices.Backward(names) { // callers start at the other end
			_, _ = a.stamps[name]() // kept for them
		}
	})
	t.ahead = a
}

// StopLooking ends the work that Options.LookAhead began. Call it before the tree
// is changed, since Windows cannot move a folder that is being read, and while no
// other method runs.
func (t *Tree) StopLooking() {
	if t.ahead != nil {
		t.ahead.cancel()
		t.ahead.done.Wait()
		t.ahead = nil
	}
}

// stampOf returns the stamp that a repo's folder has, or has had since Open.
func (t *Tree) stampOf(ctx context.Context, repo string) (filetree.Sum, error) {
	if t.ahead != nil && t.ahead.stamps[repo] != nil {
		return t.ahead.stamps[repo]()
	}
	return filetree.Stamp(ctx, t.Path(repo))
}
