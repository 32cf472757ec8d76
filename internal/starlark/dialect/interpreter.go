package dialect

import (
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Interpreter is what the runs of one command share: the .bzl files that are compiled,
// and what it takes to refuse runaway code quickly when many runs go on at once. It is
// safe for concurrent use, and the zero Interpreter is ready.
type Interpreter struct {
	disk     *diskCache // may be nil
	programs sync.Map   // by programKey

	// held estimates what finished runs, and callers of Hold, have left on the heap.
	held atomic.Int64

	mu       sync.Mutex
	long     []*meter        // the runs that have passed longRun
	runaways map[place]error // why each function was stopped
}

// NewInterpreter returns an Interpreter that keeps compiled files in vendorer's cache
// folder, unless that is "".
func NewInterpreter(cacheDir string) *Interpreter {
	return &Interpreter{disk: newDiskCache(cacheDir)}
}

const (
	// A run of longRun steps takes about a millisecond. Shorter ones are not watched.
	longRun = 1 << 15
	// A run of leadingRun steps goes ahead of those that have taken fewer.
	leadingRun = 1 << 18
	// maxLeading is how many of those go on at once, if there are as many processors.
	maxLeading = 4
	// turn is how long a run waits for those ahead of it before it asks again.
	turn = 10 * time.Millisecond
)

// progress is how far a long run had come at its last check.
type progress struct {
	steps   uint64
	memory  int64 // meter.ownMemory
	at      time.Time
	waiting bool
}

// isRunning reports whether a run is likely to be using a processor. One that has been
// silent for longer than its steps can have taken is waiting on something, perhaps on other runs.
func (p *progress) isRunning(now time.Time) bool {
	const slowStep = 100 * time.Nanosecond
	return !p.waiting && now.Sub(p.at) < turn+min(time.Duration(p.steps), time.Second/slowStep)*slowStep
}

// company is the long runs beside one of them.
type company struct {
	// mustWait is set if those that are ahead keep all processors busy.
	mustWait            bool
	allSteps, mostSteps uint64 // its own among them
	// heapBefore is the least origin.heap among those that began in the same function.
	heapBefore   int64
	othersMemory int64
}

// advance notes the progress of a long run.
//
// A runaway macro runs in many packages at once. If they shared the processors, the first
// would reach its limit only when all did. So runs wait for those that are further along.
func (in *Interpreter) advance(m *meter, steps uint64) (c company) {
	in.mu.Lock()
	defer in.mu.Unlock()
	now := time.Now()
	if m.progress.steps == 0 {
		in.long = append(in.long, m)
	}
	ahead := 0
	c.allSteps, c.mostSteps, c.heapBefore = steps, steps, m.origin.heap
	for _, other := range in.long {
		if p := &other.progress; other != m {
			c.allSteps, c.mostSteps, c.othersMemory = c.allSteps+p.steps, max(c.mostSteps, p.steps), c.othersMemory+p.memory
			if other.origin.function == m.origin.function {
				c.heapBefore = min(c.heapBefore, other.origin.heap)
			}
			if p.steps >= max(steps, leadingRun) && p.isRunning(now) {
				ahead++
			}
		}
	}
	c.mustWait = ahead > 0 && ahead >= min(maxLeading, runtime.GOMAXPROCS(0))
	m.progress = progress{steps, m.ownMemory(), now, c.mustWait}
	return c
}

// collect runs the garbage collector. Long runs wait at their next check, or they
// would allocate as much again meanwhile.
func (in *Interpreter) collect() {
	in.mu.Lock()
	defer in.mu.Unlock()
	runtime.GC()
}

// finish notes that a run is over.
func (in *Interpreter) finish(m *meter, steps uint64) {
	const keptPerRun, keptPerStep = 2048, 16 // bytes, as measured on BUILD files
	if m.exceeded == nil {
		in.Hold(keptPerRun + min(times(int64(steps), keptPerStep), m.maxMemory()))
	}
	if steps >= longRun {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.long = slices.DeleteFunc(in.long, func(other *meter) bool { return other == m })
	}
}

// Hold tells of so many bytes that the caller keeps, so that they count against no run.
func (in *Interpreter) Hold(bytes int64) { in.held.Add(bytes) }

// noteRunaway blames a stop on the innermost function that ran for most of the steps.
func (in *Interpreter) noteRunaway(calls []longCall, steps uint64, cause error) {
	for _, call := range slices.Backward(calls) {
		if call.since <= steps/2 {
			in.mu.Lock()
			defer in.mu.Unlock()
			if in.runaways == nil {
				in.runaways = map[place]error{}
			}
			if f := call.function; in.runaways[f] == nil {
				in.runaways[f] = fmt.Errorf("another call of the function at %s:%d was stopped: %w", f.file, f.line, cause)
			}
			return
		}
	}
}

// knownRunaway returns why an earlier run was stopped, if its function now runs long
// again. A rule that never ends would otherwise use up a whole budget for each of its repos.
func (in *Interpreter) knownRunaway(calls []longCall, steps uint64) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, call := range calls {
		if cause := in.runaways[call.function]; cause != nil && steps-call.since >= longRun/2 {
			return cause
		}
	}
	return nil
}
