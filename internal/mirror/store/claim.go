package store

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"time"
)

// Role is what a writer does to a store. Any number may add at once; one that
// prunes must be alone, since the others rely on what they have seen there.
type Role string

// The roles. Each starts the name of its writer's marker.
const (
	Adding  Role = "add-"
	Pruning Role = "prune-"
)

// Marker is a file that shows other processes that a writer is at work.
type Marker struct {
	// Others are the paths of the other live markers, as listed once this one
	// was in place. Of two writers that start together, at least one is
	// therefore seen by the other.
	Others []string
	// Lapsed returns an error if others may since have taken the writer for dead.
	Lapsed func() error
	Remove func()
}

// Claim waits until no writer is at work that the role cannot be beside, and
// keeps such writers waiting until the marker is removed.
func Claim(ctx context.Context, s Store, role Role, warn func(string)) (*Marker, error) {
	const firstDelay, patience, lastDelay = 10 * time.Millisecond, time.Second, 5 * time.Second
	for delay, warned := firstDelay, false; ; delay = min(2*delay, lastDelay) {
		marker, err := s.Mark(ctx, role)
		if err != nil {
			return nil, err
		}
		rival := slices.IndexFunc(marker.Others, role.excludes)
		if rival < 0 {
			return marker, nil
		}
		if marker.Remove(); delay > patience && !warned {
			warn(fmt.Sprintf("waiting for another run to finish with %s (%s)", s, marker.Others[rival]))
			warned = true
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(delay/2 + rand.N(delay)): // two that gave way to each other must not meet again
		}
	}
}

func (r Role) excludes(marker string) bool {
	name := path.Base(marker)
	return strings.HasPrefix(name, string(Pruning)) || r == Pruning && strings.HasPrefix(name, string(Adding))
}
