package fetch

import (
	"context"
	"sync"
)

// flights lets concurrent calls that want the same thing share one attempt.
// Unlike with singleflight, a caller never inherits another's cancellation.
type flights[T any] struct {
	mu      sync.Mutex
	running map[string]*flight[T]
}

type flight[T any] struct {
	means     string
	done      chan struct{}
	value     T
	err       error
	cancelled bool
}

// do runs work unless a call for the same goal is under way. It then takes
// that call's success, or its failure if it went by the same means.
func (f *flights[T]) do(ctx context.Context, goal, means string, work func() (T, error)) (T, error) {
	for ctx.Err() == nil {
		current, mine := f.join(goal, means)
		if mine {
			current.value, current.err = work()
			current.cancelled = ctx.Err() != nil
			f.mu.Lock()
			delete(f.running, goal)
			f.mu.Unlock()
			close(current.done)
			return current.value, current.err
		}
		select {
		case <-ctx.Done():
		case <-current.done:
			if current.err == nil || current.means == means && !current.cancelled {
				return current.value, current.err
			}
		}
	}
	var none T
	return none, ctx.Err()
}

func (f *flights[T]) join(goal, means string) (current *flight[T], mine bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if current = f.running[goal]; current != nil {
		return current, false
	}
	if f.running == nil {
		f.running = map[string]*flight[T]{}
	}
	current = &flight[T]{means: means, done: make(chan struct{})}
	f.running[goal] = current
	return current, true
}
