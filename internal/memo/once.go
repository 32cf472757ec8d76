package memo

import "sync"

// Once holds results whose computations cannot need each other, and do not fail when their
// context ends. The zero Once is empty.
type Once[K comparable, V any] struct {
	mu      sync.Mutex
	entries map[K]*onceEntry[V]
}

type onceEntry[V any] struct {
	once  sync.Once
	value V
}

// Get returns the result of compute for key, computing it if nobody has.
func (o *Once[K, V]) Get(key K, compute func() V) V {
	o.mu.Lock()
	if o.entries == nil {
		o.entries = map[K]*onceEntry[V]{}
	}
	e := o.entries[key]
	if e == nil {
		e = &onceEntry[V]{}
		o.entries[key] = e
	}
	o.mu.Unlock()
	e.once.Do(func() { e.value = compute() })
	return e.value
}

// Values returns all results. No call of Get may be under way.
func (o *Once[K, V]) Values() map[K]V {
	values := make(map[K]V, len(o.entries))
	for key, e := range o.entries {
		values[key] = e.value
	}
	return values
}
