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
	checkEvery   = 1 << 12 // steps between two looks at the heap
	meterKey     = "dialect.meter"
)

// meter is the budget of one thread.
type meter struct {
	flag      string
	maxSteps  uint64
	maxMemory int64
	baseline  int64  // the live heap at the first look
	nextLook  uint64 // in steps
	exceeded  error
}

func newMeter(kind Kind, maxSteps int64) *meter {
	steps, flag := kind.limit()
	if maxSteps > 0 {
		steps = maxSteps
	}
	return &meter{flag: flag, maxSteps: uint64(steps), maxMemory: max(minMemory, steps/2), baseline: -1, nextLook: uint64(min(steps, checkEvery))}
}

func newThread(ctx context.Context, kind Kind, options Options) (thread *starlark.Thread, stop func() bool) {
	m := newMeter(kind, options.MaxSteps)
	thread = &starlark.Thread{OnMaxSteps: func(thread *starlark.Thread) { _ = m.check(thread) }} // an error cancels the thread
	thread.Print = func(thread *starlark.Thread, message string) {
		if options.Print != nil {
			options.Print(Caller(thread).String() + ": " + message)
		}
	}
	thread.SetMaxExecutionSteps(m.nextLook)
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

// check runs every checkEvery steps, between instructions or within one.
func (m *meter) check(thread *starlark.Thread) error {
	if thread.Steps >= m.maxSteps {
		return m.stop(thread, m.limitError(fmt.Sprintf("more than %d Starlark steps", m.maxSteps)))
	}
	m.nextLook = min(m.maxSteps, thread.Steps+checkEvery)
	thread.SetMaxExecutionSteps(m.nextLook)
	// Go has no figure for one goroutine. The rest of the program holds little.
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	live := int64(sample[0].Value.Uint64())
	if m.baseline < 0 {
		m.baseline = live
	} else if live-m.baseline > m.maxMemory {
		return m.outOfMemory(thread)
	}
	return nil
}

func (m *meter) limitError(what string) error {
	return fmt.Errorf("%w: %s; if that is intended, raise --%s", ErrLimit, what, m.flag)
}

func (m *meter) memoryError() error {
	return m.limitError(fmt.Sprintf("Starlark needs more than %d MiB", m.maxMemory>>20))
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
	case bytes > m.maxMemory/2 && thread.Steps < m.maxSteps: // its parts are still held while it is built
		return m.outOfMemory(thread)
	case thread.Steps >= m.nextLook:
		return m.check(thread)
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
	case starlark.Bytes:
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
	case starlark.Iterable: // over a string, such as codepoints()
		return times(int64(len(v.String())), valueBytes)
	}
	return 0
}

var errTooDeep = fmt.Errorf("%w: a value is nested more than %d deep, or holds itself", ErrLimit, maxDepth)

// Weigh charges for v as if nothing in it were shared. A few lines can build a
// value that is small in memory and endless to hash, compare, copy or write out.
func Weigh(thread *starlark.Thread, v starlark.Value) error {
	s := scale{most: meterOf(thread).maxMemory}
	if err := s.add(v, 0); err != nil {
		return err
	}
	return Charge(thread, s.total)
}

// scale adds up sizes, until they pass most.
type scale struct{ total, most int64 }

func (s *scale) add(v starlark.Value, depth int) error {
	if depth > maxDepth {
		return errTooDeep
	}
	if s.total > s.most {
		return nil
	}
	s.total += size(v)
	switch v := v.(type) {
	case *starlark.Dict:
		for key, value := range v.Entries() {
			if err := s.add(starlark.Tuple{key, value}, depth); err != nil {
				return err
			}
		}
	case *starlark.List, starlark.Tuple:
		for element := range starlark.Elements(v.(starlark.Iterable)) {
			if err := s.add(element, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}
