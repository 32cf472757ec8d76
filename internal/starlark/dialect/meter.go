package dialect

import (
	"context"
	"errors"
	"fmt"
	"runtime/metrics"
	"time"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// ErrLimit is wrapped by the error of a run that passed a limit.
var ErrLimit = errors.New("limit exceeded")

const (
	maxDepth     = 2000    // of expressions, values and calls
	bytesPerStep = 8       // what Charge takes
	checkEvery   = 1 << 12 // steps between two checks of the limits
	meterKey     = "dialect.meter"

	// minMemory is what any run may hold. The collector's slack and a list that is
	// being grown take the process to about twice as much.
	minMemory = 160 << 20

	// What a run may do grows with what it has read, so that a tight limit for runaway
	// code still lets a ruleset parse a large lock file. For each byte, rules_python takes
	// up to 200 steps, and rules_js holds up to 200 bytes.
	inputPerBudget     = 250_000 // bytes of input that earn as many steps again
	maxBudgets         = 40
	memoryPerInputByte = 400
	maxInputMemory     = 2 << 30
	// countedReads is how often one source counts. rules_python parses a file
	// again for each version of Python.
	countedReads = 8
)

// meter is the budget of one run.
type meter struct {
	interpreter          *Interpreter
	ctx                  context.Context // Starlark's calls have no other way to carry it
	flag                 string
	budget               uint64         // steps, before any input
	reads                map[string]int // by source
	inputBytes           int64
	lastCheck, nextCheck uint64 // in steps
	exceeded             error

	// origin is set at the first check, and does not change.
	origin origin
	// calls are the functions that were running at the last check, outermost first.
	calls []longCall
	// progress is guarded by Interpreter.mu.
	progress progress
}

// origin is where a run began.
type origin struct {
	heap     int64 // less what other runs had left there
	function place // the innermost
}

// longCall is a function, and the step of the last check that did not find it running.
type longCall struct {
	function place
	since    uint64
}

// place is a syntax.Position that is equal to another of the same text.
type place struct {
	file      string
	line, col int32
}

func placeOf(pos syntax.Position) place { return place{pos.Filename(), pos.Line, pos.Col} }

// newThread returns a thread with a budget. The caller calls finish once the run is over.
func newThread(ctx context.Context, kind Kind, options Options) (thread *starlark.Thread, finish func()) {
	steps, flag := kind.limit(options.MaxSteps)
	m := &meter{interpreter: options.Interpreter, ctx: ctx, flag: flag, budget: uint64(steps), nextCheck: uint64(min(steps, checkEvery))}
	if m.interpreter == nil {
		m.interpreter = &Interpreter{}
	}
	thread = &starlark.Thread{OnMaxSteps: func(thread *starlark.Thread) { _ = m.check(thread, 0) }} // an error cancels the thread
	thread.Print = func(thread *starlark.Thread, message string) {
		if options.Print != nil {
			options.Print(Caller(thread).String() + ": " + message)
		}
	}
	thread.SetMaxExecutionSteps(m.nextCheck)
	thread.SetLocal(meterKey, m)
	for key, value := range options.Locals {
		thread.SetLocal(key, value)
	}
	cancel := func() { thread.Cancel("interrupted") }
	if ctx.Err() != nil {
		cancel()
	}
	stop := context.AfterFunc(ctx, cancel)
	return thread, func() {
		stop()
		m.interpreter.finish(m, thread.Steps)
	}
}

func meterOf(thread *starlark.Thread) *meter { return thread.Local(meterKey).(*meter) }

// Input raises the thread's budget for so many bytes that it has read from outside,
// such as a file or a program's output. A loop that reads one source soon earns no more.
func Input(thread *starlark.Thread, source string, bytes int64) {
	m, ok := thread.Local(meterKey).(*meter)
	if !ok || m.reads[source] == countedReads || bytes < inputPerBudget/1000 {
		return
	}
	if m.reads == nil {
		m.reads = map[string]int{}
	}
	m.reads[source]++
	m.inputBytes += bytes
}

func (m *meter) maxSteps() uint64 {
	return uint64(times(int64(m.budget), min(maxBudgets, 1+m.inputBytes/inputPerBudget)))
}

// ownMemory is what the run may hold for its input, beyond the memory of its budget.
func (m *meter) ownMemory() int64 {
	return min(times(m.inputBytes, memoryPerInputByte), maxInputMemory)
}

func (m *meter) maxMemory() int64 { return max(minMemory, int64(m.budget/2)) + m.ownMemory() }

// check runs every checkEvery steps, between instructions or within one, and before
// an allocation of so many bytes if that is large.
func (m *meter) check(thread *starlark.Thread, bytes int64) error {
	if m.exceeded != nil {
		return m.exceeded
	}
	if bytes > m.maxMemory()/2 && thread.Steps < m.maxSteps() { // its parts are still held while it is built
		return m.stop(thread, m.memoryError())
	}
	if thread.Steps >= m.maxSteps() {
		return m.stop(thread, m.limitError(fmt.Sprintf("more than %d Starlark steps", m.maxSteps())))
	}
	m.noteCalls(thread)
	if m.lastCheck == 0 {
		live, _ := heap()
		m.origin.heap = live - m.interpreter.held.Load()
		if len(m.calls) > 0 {
			m.origin.function = m.calls[len(m.calls)-1].function
		}
	}
	m.lastCheck, m.nextCheck = thread.Steps, min(m.maxSteps(), thread.Steps+checkEvery)
	thread.SetMaxExecutionSteps(m.nextCheck)
	if thread.Steps < longRun {
		return nil
	}
	company, err := m.awaitTurn(thread.Steps)
	if err != nil {
		return m.stop(thread, err)
	}
	if m.holdsTooMuch(company, thread.Steps, bytes) {
		return m.stop(thread, m.memoryError())
	}
	return nil
}

// awaitTurn waits until a long run may go on, or is known to be a runaway.
func (m *meter) awaitTurn(steps uint64) (company, error) {
	for {
		if err := m.interpreter.knownRunaway(m.calls, steps); err != nil {
			return company{}, err
		}
		if c := m.interpreter.advance(m, steps); !c.mustWait || m.ctx.Err() != nil {
			return c, nil //nolint:nilerr // the end of ctx cancels the thread
		}
		time.Sleep(turn)
	}
}

// holdsTooMuch estimates the run's memory, since Go has no figure for one goroutine.
// It takes the heap's growth, less what other runs have left there. That is no more than
// the long runs can have allocated, and is laid mostly on the one that has come furthest.
func (m *meter) holdsTooMuch(c company, steps uint64, more int64) bool {
	const mostPerStep = 128 // bytes; an empty dict takes 512, and four steps
	most := m.maxMemory() + c.othersMemory
	exceeds := func(heap int64) bool {
		growth := min(heap+more-m.interpreter.held.Load()-c.heapBefore, times(int64(c.allSteps), mostPerStep))
		return float64(growth)*float64(steps)/float64(c.mostSteps) > float64(most)
	}
	live, all := heap()
	if exceeds(all-most/4) || more >= largeAllocation && exceeds(all) { // the next collection would tell too late
		m.interpreter.collect()
		live, _ = heap()
	}
	return exceeds(live)
}

// largeAllocation is the size from which an allocation is checked before it is made.
const largeAllocation = 16 << 20

// heap returns the bytes that were live at the last collection, and those on the heap now.
func heap() (live, all int64) {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64()), int64(samples[1].Value.Uint64())
}

// noteCalls brings m.calls up to date.
func (m *meter) noteCalls(thread *starlark.Thread) {
	n := 0
	for depth := thread.CallStackDepth() - 1; depth >= 0; depth-- {
		function, ok := thread.DebugFrame(depth).Callable().(*starlark.Function)
		if !ok {
			continue
		}
		if at := placeOf(function.Position()); n == len(m.calls) || m.calls[n].function != at {
			m.calls = append(m.calls[:n], longCall{at, m.lastCheck})
		}
		n++
	}
	m.calls = m.calls[:n]
}

func (m *meter) limitError(what string) error {
	return fmt.Errorf("%w: %s; if that is intended, raise --%s", ErrLimit, what, m.flag)
}

func (m *meter) memoryError() error {
	return m.limitError(fmt.Sprintf("Starlark needs more than %d MiB", m.maxMemory()>>20))
}

// stop ends the run even if the caller drops the error.
func (m *meter) stop(thread *starlark.Thread, cause error) error {
	if m.exceeded == nil {
		m.exceeded = cause
		m.interpreter.noteRunaway(m.calls, thread.Steps, cause)
	}
	thread.Cancel(cause.Error())
	return m.exceeded
}

// Charge takes from the thread's budget the cost of building or walking so
// many bytes. A built-in function calls it before it allocates. A nil thread
// has no budget.
func Charge(thread *starlark.Thread, bytes int64) error {
	return charge(thread, bytes/bytesPerStep, bytes)
}

// charge takes some steps, for work that is about to allocate so many bytes.
func charge(thread *starlark.Thread, steps, bytes int64) error {
	if thread == nil || steps <= 0 {
		return nil
	}
	const often = checkEvery / 4 // finding the meter costs more than most charges
	before := thread.Steps
	thread.Steps += uint64(steps)
	if before/often == thread.Steps/often {
		return nil
	}
	if m, ok := thread.Local(meterKey).(*meter); ok && (thread.Steps >= m.nextCheck || m.exceeded != nil) {
		return m.check(thread, bytes)
	}
	return nil
}

// Enter charges for the call of a built-in function, and refuses a chain of those
// that call each other before it overflows the stack.
func Enter(thread *starlark.Thread) error {
	const callSteps = 16
	if thread == nil {
		return nil
	} else if thread.CallStackDepth() > maxDepth {
		return fmt.Errorf("%w: calls are nested more than %d deep", ErrLimit, maxDepth)
	}
	return charge(thread, callSteps, 0)
}
