package dialect

import (
	"cmp"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// binary is x op y, paid for before it is built.
func binary(thread *starlark.Thread, op syntax.Token, x, y starlark.Value) (starlark.Value, error) {
	var err error
	switch op {
	case syntax.EQL, syntax.NEQ:
		same, err := equal(thread, x, y, 0)
		return starlark.Bool(same == (op == syntax.EQL)), err
	case syntax.IN, syntax.NOT_IN:
		found, err := contains(thread, y, x)
		return starlark.Bool(found == (op == syntax.IN)), err
	case syntax.PERCENT:
		if format, ok := x.(starlark.String); ok {
			return interpolate(thread, string(format), y)
		}
		err = chargeCopy(thread, x)
	case syntax.AMP:
		if _, ok := x.(*starlark.Set); ok && y.Type() == x.Type() {
			return combine(call{thread: thread, name: "intersection", receiver: x, args: starlark.Tuple{y}})
		}
		err = chargeCopy(thread, x, y)
	case syntax.STAR:
		bytes := max(repeatedSize(x, y), repeatedSize(y, x))
		err = cmp.Or(chargeCopy(thread, x, y), chargeText(thread, bytes, 0))
	default:
		err = chargeCopy(thread, x, y)
	}
	if err != nil {
		return nil, err
	}
	return starlark.Binary(op, x, y)
}

// repeatedSize returns the size of x * count, unless that is a product of numbers.
func repeatedSize(x, count starlark.Value) int64 {
	n, ok := count.(starlark.Int)
	if _, number := x.(starlark.Int); !ok || number {
		return 0
	}
	small, _ := n.Int64() // the library refuses a larger one
	return times(size(x), small)
}

// contains is `x in container`. A search is charged for as far as it went.
func contains(thread *starlark.Thread, container, x starlark.Value) (bool, error) {
	switch container := container.(type) {
	case *starlark.List:
		i, err := search(thread, container, x, 0, container.Len())
		return i >= 0, err
	case starlark.Tuple:
		i, err := search(thread, container, x, 0, container.Len())
		return i >= 0, err
	case starlark.String:
		if part, ok := x.(starlark.String); ok {
			before, _, found := strings.Cut(string(container), string(part))
			return found, chargeSearch(thread, len(before))
		}
	}
	if isCostly(x) {
		if err := WeighKey(thread, x); err != nil {
			return false, err
		}
	}
	found, err := starlark.Binary(syntax.IN, x, container)
	return found == starlark.True, err
}

// chargeSearch charges for a search that went through so many bytes of a string.
func chargeSearch(thread *starlark.Thread, bytes int) error {
	return charge(thread, int64(bytes/copiedPerStep), 0)
}

// search returns the first index from start up to end at which a list or tuple has x, or -1.
func search[T starlark.Indexable](thread *starlark.Thread, list T, x starlark.Value, start, end int) (int, error) {
	const textsPerStep = 8
	text, isText := x.(starlark.String)
	short := isText && !isCostly(x)
	for i := start; i < end; i++ {
		element := list.Index(i)
		other, otherIsText := element.(starlark.String)
		same := other == text
		if !short || !otherIsText {
			var err error
			if same, err = equal(thread, element, x, 0); err != nil {
				return -1, err
			}
		}
		if same {
			return i, charge(thread, int64(i-start)/textsPerStep, 0)
		}
	}
	return -1, charge(thread, int64(end-start)/textsPerStep, 0)
}

// Composite is a value of another package that is equal to another if their parts are.
type Composite interface {
	starlark.Value
	// EqualBy reports whether it is equal to other, comparing their parts with equal.
	EqualBy(other starlark.Value, equal func(x, y starlark.Value) (bool, error)) (bool, error)
}

// equal is ==. The library's gives up at a depth of ten.
func equal(thread *starlark.Thread, x, y starlark.Value, depth int) (bool, error) {
	if depth > maxDepth {
		return false, errTooDeep
	}
	if text, ok := x.(starlark.String); ok {
		if other, ok := y.(starlark.String); ok {
			return text == other, charge(thread, 1+int64(min(len(text), len(other))/copiedPerStep/4), 0)
		}
	}
	if err := charge(thread, 2, 0); err != nil {
		return false, err
	}
	x, y = unwrap(x), unwrap(y)
	switch x := x.(type) {
	case *starlark.List:
		if y, ok := y.(*starlark.List); ok {
			if x == y {
				return true, nil
			}
			return equalSequences(thread, x, y, depth)
		}
	case starlark.Tuple:
		if y, ok := y.(starlark.Tuple); ok {
			return equalSequences(thread, x, y, depth)
		}
	case *starlark.Dict:
		if y, ok := y.(*starlark.Dict); ok {
			if x == y {
				return true, nil
			}
			return equalDicts(thread, x, y, depth)
		}
	case *starlark.Set:
		if err := chargeCopy(thread, x); err != nil {
			return false, err
		}
	case Composite:
		if err := charge(thread, entrySteps, 0); err != nil {
			return false, err
		}
		return x.EqualBy(y, func(x, y starlark.Value) (bool, error) { return equal(thread, x, y, depth+1) })
	}
	return starlark.EqualDepth(x, y, maxDepth)
}

// unwrap returns the plain value that v stands for, if it only watches one.
func unwrap(v starlark.Value) starlark.Value {
	if wrapper, ok := v.(interface{ Unwrap() starlark.Value }); ok {
		return wrapper.Unwrap()
	}
	return v
}

func equalSequences(thread *starlark.Thread, x, y starlark.Indexable, depth int) (bool, error) {
	if x.Len() != y.Len() {
		return false, nil
	}
	for i := range x.Len() {
		if same, err := equal(thread, x.Index(i), y.Index(i), depth+1); !same {
			return false, err
		}
	}
	return true, nil
}

func equalDicts(thread *starlark.Thread, x, y *starlark.Dict, depth int) (bool, error) {
	if x.Len() != y.Len() {
		return false, nil
	}
	for key, value := range x.Entries() {
		other, found, err := y.Get(key)
		if !found {
			return false, err
		}
		if same, err := equal(thread, value, other, depth+1); !same {
			return false, err
		}
	}
	return true, chargeCopy(thread, x)
}

// factor is the right side of x *= y. The library hands it the operation,
// since it does not know the type.
type factor struct {
	starlark.Value
	thread *starlark.Thread
}

func (f factor) Binary(op syntax.Token, x starlark.Value, _ starlark.Side) (starlark.Value, error) {
	return binary(f.thread, op, x, f.Value)
}
