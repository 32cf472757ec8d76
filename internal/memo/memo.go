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
func (t *task) pathTo(goal *task, tried map[*task]bool) []string {
	if t == goal {
		return []string{t.name}
	} else if len(t.needs) == 0 || tried[t] {
		return nil
	}
	tried[t] = true
	for next := range t.needs {
		if path := next.pathTo(goal, tried); path != nil {
			return append([]string{t.name}, path...)
		}
	}
	return nil
}

// Map holds results by key. The zero Map is empty.
type Map[K comparable, V any] struct {
	running map[K]*entry[V] // guarded by Tasks

	// Results have a lock of their own, since most calls only read one.
	mu      sync.RWMutex
	results map[K]result[V]
}

type result[V any] struct {
	value V
	err   error
}

type entry[V any] struct {
	task
	result[V]
	interrupted bool
}

// Has reports whether Get would return at once.
func (m *Map[K, V]) Has(key K) bool {
	_, known := m.known(key)
	return known
}

func (m *Map[K, V]) known(key K) (result[V], bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	r, ok := m.results[key]
	return r, ok
}

// Get returns the result of compute for key, computing it if nobody has. A
// result that came after its context ended is not kept.
func (m *Map[K, V]) Get(ctx context.Context, all *Tasks, key K, name string, compute func(context.Context) (V, error)) (V, error) {
	var zero V
	for ctx.Err() == nil {
		if r, ok := m.known(key); ok {
			return r.value, r.err
		}
		e, isNew, release, err := m.enter(ctx, all, key, name)
		if err != nil {
			return zero, err
		} else if e == nil {
			continue
		}
		if isNew {
			e.value, e.err = compute(context.WithValue(ctx, taskKey{all}, &e.task))
			e.interrupted = ctx.Err() != nil
			m.finish(all, key, e)
		}
		select {
		case <-e.done:
			release()
			if !e.interrupted {
				return e.value, e.err
			}
		case <-ctx.Done():
			release()
		}
	}
	return zero, ctx.Err()
}

func (m *Map[K, V]) finish(all *Tasks, key K, e *entry[V]) {
	if !e.interrupted {
		m.mu.Lock()
		if m.results == nil {
			m.results = map[K]result[V]{}
		}
		m.results[key] = e.result
		m.mu.Unlock()
	}
	all.Lock()
	delete(m.running, key)
	all.Unlock()
	close(e.done)
}

// enter finds or adds a running entry, and notes that the caller's task needs it
// until release is called. The entry is nil if the result has just come in.
func (m *Map[K, V]) enter(ctx context.Context, all *Tasks, key K, name string) (e *entry[V], isNew bool, release func(), err error) {
	caller, inTask := ctx.Value(taskKey{all}).(*task)
	all.Lock()
	defer all.Unlock()
	if m.running == nil {
		m.running = map[K]*entry[V]{}
	}
	if e = m.running[key]; e == nil {
		if m.Has(key) {
			return nil, false, nil, nil
		}
		e, isNew = &entry[V]{task: task{name: name, done: make(chan struct{})}}, true
		m.running[key] = e
	}
	if !inTask {
		return e, isNew, func() {}, nil
	}
	if path := e.pathTo(caller, map[*task]bool{}); path != nil {
		return nil, false, nil, fmt.Errorf("a cycle: %s needs %s", strings.Join(path, " needs "), name)
	}
	if caller.needs == nil {
		caller.needs = map[*task]int{}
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
