package recipe

import (
	"cmp"
	"context"
	"slices"
	"sync"
)

// Gate lets a fixed number of jobs run at once. Of those that wait, the
// heaviest goes first, so that the run does not end on one long job.
type Gate struct {
	mu      sync.Mutex
	free    int
	waiting []*waiter // lightest first
}

type waiter struct {
	weight   int64
	admitted chan struct{}
}

// NewGate returns a gate for the given number of jobs.
func NewGate(jobs int) *Gate { return &Gate{free: jobs} }

// enter waits for a place. The caller gives it up by calling leave.
func (g *Gate) enter(ctx context.Context, weight int64) (leave func(), err error) {
	g.mu.Lock()
	if g.free > 0 {
		g.free--
		g.mu.Unlock()
		return g.leave, nil
	}
	w := &waiter{weight, make(chan struct{})}
	at, _ := slices.BinarySearchFunc(g.waiting, weight, func(w *waiter, weight int64) int { return cmp.Compare(w.weight, weight) })
	g.waiting = slices.Insert(g.waiting, at, w)
	g.mu.Unlock()

	// The jobs inside end with the same context, so the wait is short either way.
	<-w.admitted
	if err := ctx.Err(); err != nil {
		g.leave()
		return nil, err
	}
	return g.leave, nil
}

func (g *Gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if last := len(g.waiting) - 1; last >= 0 {
		close(g.waiting[last].admitted)
		g.waiting = g.waiting[:last]
	} else {
		g.free++
	}
}
