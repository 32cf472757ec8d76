// Package memo computes each value once, for any number of goroutines, and turns
// computations that need each other into an error.
package memo

import (
	"context"
	"fmt"
	"strings"
	"sync"
)

// task is one evaluation under way. It runs on the goroutine that first asked
// for it; those that ask later wait.
type task struct {
	name  string
	needs map[*task]int // what it is running or waiting for
	done  chan struct{}
}

// Tasks guards the Maps whose computations may need each other, and the needs of their tasks. With
// one graph of needs, a cycle is seen even if several goroutines entered it.
type Tasks struct{ sync.Mutex }

// taskKey finds the running task in a context.
type taskKey struct{ all *Tasks }

// Continue returns ctx as part of the computation that from belongs to.
func (all *Tasks) Continue(ctx, from context.Context) context.Context {
	return context.WithValue(ctx, taskKey{all}, from.Value(taskKey{all}))
}

// pathTo returns the names along a chain of needs from t to goal, or nil.
func (t *task) pathTo(goal *task) []string {
	if t == goal {
		return []string{t.name}
	}
	for next := range t.needs {
		if path := next.pathTo(goal); path != nil {
			return append([]string{t.name}, path...)
		}
	}
	return nil
}

// Map holds results by key. The zero Map is empty.
type Map[K comparable, V any] struct{ entries map[K]*entry[V] }

type entry[V any] struct {
	task
	value       V
	err         error
	interrupted bool
}

// Get returns the result of compute for key, computing it if nobody has. A
// result that came after its context ended is not kept.
func (m *Map[K, V]) Get(ctx context.Context, all *Tasks, key K, name string, compute func(context.Context) (V, error)) (V, error) {
	var zero V
	for ctx.Err() == nil {
		e, isNew, release, err := m.enter(ctx, all, key, name)
		if err != nil {
			return zero, err
		}
		if isNew {
			e.value, e.err = compute(context.WithValue(ctx, taskKey{all}, &e.task))
			if e.interrupted = ctx.Err() != nil; e.interrupted {
				all.Lock()
				delete(m.entries, key)
				all.Unlock()
			}
			close(e.done)
		}
		select {
		case <-e.done:
			if release(); !e.interrupted {
				return e.value, e.err
			}
		case <-ctx.Done():
			release()
		}
	}
	return zero, ctx.Err()
}

// enter finds or adds an entry, and notes that the caller's task needs it until
// release is called.
func (m *Map[K, V]) enter(ctx context.Context, all *Tasks, key K, name string) (e *entry[V], isNew bool, release func(), err error) {
	all.Lock()
	defer all.Unlock()
	if m.entries == nil {
		m.entries = map[K]*entry[V]{}
	}
	if e = m.entries[key]; e == nil {
		e, isNew = &entry[V]{task: task{name: name, needs: map[*task]int{}, done: make(chan struct{})}}, true
		m.entries[key] = e
	}
	caller, ok := ctx.Value(taskKey{all}).(*task)
	if !ok {
		return e, isNew, func() {}, nil
	}
	if path := e.pathTo(caller); path != nil {
		return nil, false, nil, fmt.Errorf("a cycle: %s needs %s", strings.Join(path, " needs "), name)
	}
	caller.needs[&e.task]++
	return e, isNew, func() {
		all.Lock()
		defer all.Unlock()
		if caller.needs[&e.task]--; caller.needs[&e.task] == 0 {
			delete(caller.needs, &e.task)
		}
	}, nil
}
