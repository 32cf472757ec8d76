package dialect

import (
	"fmt"
	"math"

	"go.starlark.net/starlark"
)

const (
	valueBytes = 16 // one element of a list
	entryBytes = 64 // one entry of a dict or set
	entrySteps = 10 // hashing and adding one
	// copiedPerStep is how many bytes a plain copy or search gets through in the time of a step.
	copiedPerStep = 64
)

// Sized is a value of another package that an operator copies.
type Sized interface {
	starlark.Value
	// Size returns the bytes that a copy takes, less what its parts hold.
	Size() int64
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
	case *starlark.List:
		return int64(v.Len()) * valueBytes
	case starlark.Bytes:
		return int64(len(v))
	case starlark.Int:
		if _, small := v.Int64(); !small {
			return int64(v.BigInt().BitLen()) / 8
		}
	case starlark.Bool, starlark.NoneType:
	case *starlark.Dict:
		return times(int64(v.Len()), entryBytes)
	case *starlark.Set:
		return times(int64(v.Len()), entryBytes)
	case starlark.Sequence:
		return times(int64(v.Len()), valueBytes)
	case starlark.Iterable: // over a string, such as codepoints()
		return times(int64(len(v.String())), valueBytes)
	case Sized:
		return v.Size()
	}
	return 0
}

// copySteps returns the steps that an operator takes over v, whose size is given.
func copySteps(v starlark.Value, size int64) int64 {
	switch v.(type) {
	case starlark.String, *starlark.List, starlark.Tuple, starlark.Bytes:
		return size / copiedPerStep
	case starlark.Int: // multiplying, dividing and printing grow faster than the digits
		return size + times(size/32, size/32)
	case *starlark.Dict, *starlark.Set:
		return size / entryBytes * entrySteps
	}
	return size / valueBytes
}

// chargeCopy charges for an operator that copies or walks its operands.
func chargeCopy(thread *starlark.Thread, operands ...starlark.Value) error {
	var steps, bytes int64
	for _, v := range operands {
		n := size(v)
		steps, bytes = steps+copySteps(v, n), bytes+n
	}
	return charge(thread, steps, bytes)
}

// chargeWalk charges for copying a value element by element.
func chargeWalk(thread *starlark.Thread, v starlark.Value) error {
	bytes := size(v)
	return charge(thread, max(bytes/valueBytes, copySteps(v, bytes)), bytes)
}

// chargeText charges for building a string of so many bytes from so many pieces.
func chargeText(thread *starlark.Thread, bytes, pieces int64) error {
	return charge(thread, bytes/copiedPerStep+pieces, bytes)
}

var errTooDeep = fmt.Errorf("%w: a value is nested more than %d deep, or holds itself", ErrLimit, maxDepth)

// Weigh charges for v as if nothing in it were shared. A few lines can build a
// value that is small in memory and endless to hash, compare, copy or write out.
func Weigh(thread *starlark.Thread, v starlark.Value) error {
	s := scale{thread: thread}
	if err := s.add(v, 0); err != nil {
		return err
	}
	return s.fits()
}

// WeighKey charges for hashing v.
func WeighKey(thread *starlark.Thread, v starlark.Value) error {
	s := scale{thread: thread, use: hashed}
	return s.add(v, 0)
}

// weighOrdered charges for comparing v with another value, by < or its like.
func weighOrdered(thread *starlark.Thread, v starlark.Value) error {
	s := scale{thread: thread, use: compared}
	return s.add(v, 0)
}

// use is what is about to be done with a value, which decides how much of it counts.
type use int

const (
	copied   use = iota
	hashed       // only tuples are looked into
	compared     // lists too, as deep as the library goes
)

// scale charges for each part of a value, and adds up their sizes.
type scale struct {
	thread *starlark.Thread
	use    use
	total  int64
}

// fits checks that there is room for a copy of all that was added.
func (s *scale) fits() error {
	if s.total < largeAllocation || s.use != copied {
		return nil
	}
	if m := meterOf(s.thread); s.total > m.maxMemory()/2 {
		return m.stop(s.thread, m.memoryError())
	}
	return nil
}

func (s *scale) add(v starlark.Value, depth int) error {
	if depth > maxDepth {
		return errTooDeep
	} else if s.use == compared && depth > starlark.CompareLimit {
		return nil
	}
	bytes := size(v)
	s.total += bytes
	steps := bytes / bytesPerStep
	if _, text := v.(starlark.String); text || s.use != copied {
		steps = copySteps(v, bytes)
	}
	if err := s.fits(); err != nil {
		return err
	}
	if err := charge(s.thread, 1+steps, 0); err != nil {
		return err
	}
	switch v := v.(type) {
	case starlark.Tuple:
		for _, element := range v {
			if err := s.add(element, depth+1); err != nil {
				return err
			}
		}
	case *starlark.List:
		for i := 0; i < v.Len() && s.use != hashed; i++ {
			if err := s.add(v.Index(i), depth+1); err != nil {
				return err
			}
		}
	case *starlark.Dict, *starlark.Set:
		if s.use == hashed {
			break
		}
		for _, part := range partsOf(v) {
			if err := s.add(part, depth+1); err != nil {
				return err
			}
		}
	}
	return nil
}
