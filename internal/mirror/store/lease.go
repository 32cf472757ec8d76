package store

import (
	"context"
	"crypto/rand"
	"fmt"
	"path"
	"strings"
	"sync"
	"time"
)

// A bucket cannot tell whether a process lives, so a marker there is written
// again and again, and one that is older than leaseTime counts as dead.
const (
	leaseTime     = 10 * time.Minute
	renewInterval = leaseTime / 20
)

// Mark implements Store. Ages go by the server's clock alone.
func (b *Bucket) Mark(ctx context.Context, role Role) (*Marker, error) {
	key := workFolder + "/" + string(role) + rand.Text() + lockSuffix
	l := &lease{renewed: wallClock(), write: func(ctx context.Context) error {
		_, err := b.client.PutObject(ctx, b.name, path.Join(b.prefix, key), strings.NewReader("\n"), 1, putOptions(key))
		return b.explain(key, err)
	}}
	stop := l.keep(ctx)
	marker := &Marker{Lapsed: l.lapsed, Remove: func() {
		stop()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		_ = b.Remove(ctx, key) // or else it lapses
	}}
	err := l.write(ctx)
	if err == nil {
		marker.Others, err = b.liveMarkers(ctx, key)
	}
	if err != nil {
		marker.Remove()
		return nil, err
	}
	return marker, nil
}

// liveMarkers removes the markers that are dead, and lists the rest but own.
func (b *Bucket) liveMarkers(ctx context.Context, own string) (live []string, err error) {
	objects, err := b.objects(ctx, workFolder)
	for key, object := range objects {
		switch {
		case key == own:
		case objects[own].modified.Sub(object.modified) > leaseTime:
			_ = b.Remove(ctx, key) // if it stays, it stays dead
		default:
			live = append(live, b.String()+"/"+key)
		}
	}
	return live, err
}

// lease keeps a marker young.
type lease struct {
	write func(context.Context) error

	mu      sync.Mutex
	renewed time.Time
}

// wallClock, unlike the monotonic one, runs on while the machine sleeps.
func wallClock() time.Time { return time.Now().Round(0) }

// keep renews the lease until stop is called. One that has lapsed stays so.
func (l *lease) keep(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(renewInterval):
			}
			if began := wallClock(); l.write(ctx) == nil && l.lapsed() == nil {
				l.mu.Lock()
				l.renewed = began
				l.mu.Unlock()
			}
		}
	})
	return func() { cancel(); running.Wait() }
}

// lapsed gives up at half of leaseTime, which leaves the rest for the change
// that follows the question.
func (l *lease) lapsed() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if wallClock().Sub(l.renewed) > leaseTime/2 {
		return fmt.Errorf("this run was out of touch with the bucket for over %v, so another may have changed it; run the command again", leaseTime/2)
	}
	return nil
}
