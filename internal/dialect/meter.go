package dialect

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime/metrics"

	"go.starlark.net/starlark"
)

// ErrLimit is wrapped by the error of a run that passed a limit.
var ErrLimit = errors.New("limit exceeded")

const (
	maxDepth     = 2000
	bytesPerStep = 8
	valueBytes   = 16 // one element of a list
	entryBytes   = 64 // one entry of a dict or set
	minMemory    = 256 << 20
	checkEvery   = 1 << 16 // steps between two looks at the heap
	meterKey     = "dialect.meter"
)

// meter is the budget of one thread.
type meter struct {
	flag      string
	maxSteps  uint64
	maxMemory int64
	baseline  int64 // the live heap at the first look
	exceeded  error
}

func newMeter(kind Kind, maxSteps int64) *meter {
	steps, flag := kind.limit()
	if maxSteps > 0 {
		steps = maxSteps
	}
	return &meter{flag: flag, maxSteps: uint64(steps), maxMemory: max(minMemory, steps/2), baseline: -1}
}

func newThread(ctx context.Context, kind Kind, options Options) (thread *starlark.Thread, stop func() bool) {
	m := newMeter(kind, options.MaxSteps)
	thread = &starlark.Thread{OnMaxSteps: m.check}
	thread.Print = func(thread *starlark.Thread, message string) {
		if options.Print != nil {
			options.Print(Caller(thread).String() + ": " + message)
		}
	}
	thread.SetMaxExecutionSteps(min(m.maxSteps, checkEvery))
	thread.SetLocal(meterKey, m)
	for key, value := range options.Locals {
		thread.SetLocal(key, value)
	}
	cancel := func() { thread.Cancel("interrupted") }
	if ctx.Err() != nil {
		cancel()
	}
	return thread, context.AfterFunc(ctx, cancel)
}

func meterOf(thread *starlark.Thread) *meter { return thread.Local(meterKey).(*meter) }

// check runs between instructions, every checkEvery steps.
func (m *meter) check(thread *starlark.Thread) {
	if thread.Steps >= m.maxSteps {
		_ = m.outOfSteps(thread) // the thread is cancelled
		return
	}
	thread.SetMaxExecutionSteps(min(m.maxSteps, thread.Steps+checkEvery))
	// Go has no figure for one goroutine. The rest of the program holds little.
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	live := int64(sample[0].Value.Uint64())
	if m.baseline < 0 {
		m.baseline = live
	} else if live-m.baseline > m.maxMemory {
		_ = m.outOfMemory(thread) // the thread is cancelled
	}
}

func (m *meter) limitError(what string) error {
	return fmt.Errorf("%w: %s; if that is intended, raise --%s", ErrLimit, what, m.flag)
}

func (m *meter) memoryError() error {
	return m.limitError(fmt.Sprintf("Starlark needs more than %d MiB", m.maxMemory>>20))
}

func (m *meter) outOfSteps(thread *starlark.Thread) error {
	return m.stop(thread, m.limitError(fmt.Sprintf("more than %d Starlark steps", m.maxSteps)))
}

func (m *meter) outOfMemory(thread *starlark.Thread) error { return m.stop(thread, m.memoryError()) }

// stop ends the run even if the caller drops the error.
func (m *meter) stop(thread *starlark.Thread, cause error) error {
	if m.exceeded == nil {
		m.exceeded = cause
	}
	thread.Cancel(cause.Error())
	return m.exceeded
}

// Charge takes from the thread's budget the cost of building or walking so
// many bytes. A built-in function calls it before it allocates. A nil thread
// has no budget.
func Charge(thread *starlark.Thread, bytes int64) error {
	if thread == nil || bytes < bytesPerStep {
		return nil
	}
	thread.Steps += uint64(bytes / bytesPerStep)
	m, ok := thread.Local(meterKey).(*meter)
	switch {
	case !ok:
		return nil
	case thread.Steps >= m.maxSteps:
		return m.outOfSteps(thread)
	case bytes > m.maxMemory/2: // its parts are still held while it is built
		return m.outOfMemory(thread)
	}
	return nil
}

// times multiplies sizes without overflow.
func times(a, b int64) int64 {
	const most = math.MaxInt64 / 4
	if a <= 0 || b <= 0 {
		return 0
	}
	if a > most/b {
		return most
	}
	return a * b
}

// size returns the bytes that a copy of v takes, less what its elements hold.
func size(v starlark.Value) int64 {
	switch v := v.(type) {
	case starlark.String:
		return int64(len(v))
	case starlark.Int:
		if _, small := v.Int64(); !small {
			return int64(v.BigInt().BitLen()) // by the bit: arithmetic on these is slow
		}
	case *starlark.Dict:
		return times(int64(v.Len()), entryBytes)
	case *starlark.Set:
		return times(int64(v.Len()), entryBytes)
	case starlark.Sequence:
		return times(int64(v.Len()), valueBytes)
	}
	return 0
}

var errTooDeep = fmt.Errorf("%w: a value is nested more than %d deep, or holds itself", ErrLimit, maxDepth)

// weigh charges for v as if nothing in it were shared. A few lines can build a
// value that is small in memory and endless to hash, compare or write out.
func weigh(thread *starlark.Thread, v starlark.Value, depth int) error {
	if depth > maxDepth {
		return errTooDeep
	}
	if err := Charge(thread, size(v)); err != nil {
		return err
	}
	switch v := v.(type) {
	case *starlark.Dict:
		for key, value := range v.Entries() {
			if err := weigh(thread, starlark.Tuple{key, value}, depth); err != nil {
				return err
			}
		}
	case *starlark.List, starlark.Tuple:
		for element := range starlark.Elements(v.(starlark.Iterable)) {
			if err := weigh(thread, element, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}
