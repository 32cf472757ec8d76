package survey

import (
	"iter"
	"maps"
	"slices"
	"sync"
)

// memo works out each value once.
type memo[V any] struct {
	mu      sync.Mutex
	entries map[string]func() V
}

func (m *memo[V]) get(key string, compute func() V) V {
	m.mu.Lock()
	if m.entries == nil {
		m.entries = map[string]func() V{}
	}
	if m.entries[key] == nil {
		m.entries[key] = sync.OnceValue(compute)
	}
	entry := m.entries[key]
	m.mu.Unlock()
	return entry()
}

// sorted yields all values, once no more are being added.
func (m *memo[V]) sorted() iter.Seq2[string, V] {
	return func(yield func(string, V) bool) {
		for _, key := range slices.Sorted(maps.Keys(m.entries)) {
			if !yield(key, m.entries[key]()) {
				return
			}
		}
	}
}
