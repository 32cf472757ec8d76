package dialect

import (
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// binary is x op y, paid for before it is built.
func binary(thread *starlark.Thread, op syntax.Token, x, y starlark.Value) (starlark.Value, error) {
	var cost int64
	switch op {
	case syntax.EQL, syntax.NEQ:
		same, err := equal(thread, x, y, 0)
		return starlark.Bool(same == (op == syntax.EQL)), err
	case syntax.LT, syntax.LE, syntax.GT, syntax.GE:
		if err := Charge(thread, searchCost(x)); err != nil {
			return nil, err
		}
		holds, err := starlark.Compare(op, x, y)
		return starlark.Bool(holds), err
	case syntax.PERCENT:
		if format, ok := x.(starlark.String); ok {
			return interpolate(thread, string(format), y)
		}
	case syntax.AMP:
		if _, ok := x.(*starlark.Set); ok && y.Type() == x.Type() {
			return combine(call{thread: thread, name: "intersection", receiver: x, args: starlark.Tuple{y}})
		}
		cost = size(x) + size(y)
	case syntax.STAR:
		cost = max(repeatCost(x, y), repeatCost(y, x))
	case syntax.IN, syntax.NOT_IN:
		cost = searchCost(x)
		if _, hashed := y.(starlark.Mapping); !hashed && y.Type() != "range" {
			cost += searchCost(y)
		}
	default:
		cost = size(x) + size(y)
	}
	if err := Charge(thread, cost); err != nil {
		return nil, err
	}
	return starlark.Binary(op, x, y)
}

// searchCost is the cost of walking v, which allocates nothing.
func searchCost(v starlark.Value) int64 { return size(v) / bytesPerStep }

func repeatCost(x, count starlark.Value) int64 {
	n, ok := count.(starlark.Int)
	if !ok {
		return 0
	}
	if _, number := x.(starlark.Int); number {
		return size(x) + size(count)
	}
	small, _ := n.Int64() // the library refuses a larger one
	return times(size(x), small)
}

// equal is ==. The library's gives up at a depth of ten.
func equal(thread *starlark.Thread, x, y starlark.Value, depth int) (bool, error) {
	if depth > maxDepth {
		return false, errTooDeep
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
			return equalDicts(thread, x, y, depth)
		}
	}
	if text, ok := x.(starlark.String); ok && starlark.Len(y) == len(text) {
		if err := Charge(thread, searchCost(text)); err != nil {
			return false, err
		}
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
	return true, Charge(thread, size(x))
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
	return true, Charge(thread, size(x))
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

// addHooks adds the functions that rewritten code calls.
func addHooks(to map[string]function) {
	for _, op := range []syntax.Token{syntax.PLUS, syntax.STAR, syntax.PERCENT, syntax.PIPE, syntax.AMP, syntax.EQL, syntax.NEQ,
		syntax.IN, syntax.NOT_IN, syntax.LT, syntax.LE, syntax.GT, syntax.GE} {
		to[opPrefix+op.String()] = func(c call) (starlark.Value, error) { return binary(c.thread, op, c.args[0], c.args[1]) }
	}
	to[hookCopied] = func(c call) (starlark.Value, error) { return c.args[0], Charge(c.thread, copyCost(c.args[0])) }
	to[hookSearched] = func(c call) (starlark.Value, error) { return c.args[0], Charge(c.thread, searchCost(c.args[0])) }
	to[hookWeigh] = func(c call) (starlark.Value, error) { return c.args[0], Weigh(c.thread, c.args[0]) }
	to[hookUpdater] = asUpdater
	to[hookFactor] = func(c call) (starlark.Value, error) { return factor{c.args[0], c.thread}, nil }
	to[hookMethod] = func(c call) (starlark.Value, error) { return attribute(c.args[0], string(c.args[1].(starlark.String))) }
}

// copyCost is the cost of a slice, or of what += or *args adds. Slices of a string
// share its bytes, and parsers written in Starlark take very many of them.
func copyCost(v starlark.Value) int64 {
	if text, ok := v.(starlark.String); ok && len(text) < 1<<20 {
		return int64(len(text)) / bytesPerStep
	}
	return size(v)
}
