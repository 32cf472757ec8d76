// Package workers runs many small jobs, any of which may wait on the network, on a
// bounded number of goroutines.
//
// The goroutines last from job to job, since growing a stack for each costs as much
// as a small job. They yield between jobs: there are many more of them than processors,
// and a download would otherwise wait for each one's whole time slice at every step.
package workers

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Each calls do for 0 to n-1, at most atOnce at a time, and waits for all the calls.
func Each(atOnce, n int, do func(i int)) {
	var next atomic.Int64
	work := func() {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			do(i)
			if n > atOnce {
				runtime.Gosched()
			}
		}
	}
	var group sync.WaitGroup
	for range min(atOnce, n) - 1 {
		group.Go(work)
	}
	work()
	group.Wait()
}

// Queue runs jobs in the order in which they are added. A job may add others.
type Queue[T any] struct {
	do     func(T)
	atOnce int
	group  sync.WaitGroup

	mu            sync.Mutex
	more          sync.Cond
	jobs          []T
	started, idle int // goroutines
	closed        bool
}

// NewQueue returns a Queue that calls do for each job, at most atOnce at a time.
func NewQueue[T any](atOnce int, do func(T)) *Queue[T] {
	q := &Queue[T]{do: do, atOnce: atOnce}
	q.more.L = &q.mu
	return q
}

// Add adds jobs. It never waits.
func (q *Queue[T]) Add(jobs ...T) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.jobs = append(q.jobs, jobs...)
	for range jobs {
		if q.idle > 0 {
			q.idle--
			q.more.Signal()
		} else if q.started < q.atOnce {
			q.started++
			q.group.Go(q.work)
		}
	}
}

// Close waits for the jobs that were added, and for those that they add.
func (q *Queue[T]) Close() {
	q.mu.Lock()
	q.closed, q.idle = true, 0
	q.more.Broadcast()
	q.mu.Unlock()
	q.group.Wait()
}

func (q *Queue[T]) work() {
	for job, ok := q.next(); ok; job, ok = q.next() {
		q.do(job)
		runtime.Gosched()
	}
}

func (q *Queue[T]) next() (job T, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.jobs) == 0 {
		if q.closed {
			return job, false
		}
		q.idle++
		q.more.Wait()
	}
	job, q.jobs = q.jobs[0], q.jobs[1:]
	return job, true
}
