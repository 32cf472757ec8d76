package dialect

import (
	"fmt"

	"go.starlark.net/starlark"
)

// Holder is a value of another package whose Freeze freezes other values, the first
// time that it is called. Unless it is frozen, it must be a pointer.
type Holder interface {
	starlark.Value
	// Held returns those values, or nil once it is frozen.
	Held() []starlark.Value
}

// closure is a lambda or a nested function. The library's own would be frozen
// without end if it refers to itself, as it does not note that it has been frozen.
type closure struct {
	function *starlark.Function
	frozen   bool
}

func (c *closure) Name() string          { return c.function.Name() }
func (c *closure) String() string        { return c.function.String() }
func (c *closure) Type() string          { return c.function.Type() }
func (c *closure) Truth() starlark.Bool  { return true }
func (c *closure) Hash() (uint32, error) { return c.function.Hash() }

func (c *closure) CallInternal(thread *starlark.Thread, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	return starlark.Call(thread, c.function, args, kwargs)
}

func (c *closure) Freeze() {
	if !c.frozen {
		c.frozen = true
		c.function.Freeze()
	}
}

func (c *closure) Held() []starlark.Value {
	if c.frozen {
		return nil
	}
	return partsOf(c.function)
}

// FunctionOf returns the function that a def or a lambda made, or nil if v is none.
func FunctionOf(v starlark.Value) *starlark.Function {
	if c, ok := v.(*closure); ok {
		return c.function
	}
	function, _ := v.(*starlark.Function)
	return function
}

// maxFreezeDepth is more than maxDepth, since a graph of dicts that refer to each other is
// as deep as its longest path.
const maxFreezeDepth = 100_000

// freeze freezes a value, once it has followed the way that the library will go. That way
// is as deep as the value, and goes through a tuple once for each path that leads to it.
func freeze(thread *starlark.Thread, v starlark.Value) error {
	seen := map[starlark.Value]bool{}
	var follow func(v starlark.Value, depth int) error
	follow = func(v starlark.Value, depth int) error {
		switch v := v.(type) {
		case starlark.Tuple, *starlark.Function, *starlark.Builtin:
		case *starlark.List, *starlark.Dict, *starlark.Set:
			if seen[v] {
				return nil
			}
			seen[v] = true
		case Holder:
			if len(v.Held()) == 0 || seen[v] {
				return nil
			}
			seen[v] = true
		default:
			return nil
		}
		if depth > maxFreezeDepth {
			return fmt.Errorf("%w: a value is nested more than %d deep", ErrLimit, maxFreezeDepth)
		}
		parts := partsOf(v)
		err := charge(thread, 1+int64(len(parts)), 0)
		for i := 0; i < len(parts) && err == nil; i++ {
			err = follow(parts[i], depth+1)
		}
		return err
	}
	err := follow(v, 0)
	if err == nil {
		v.Freeze()
	}
	return err
}

// partsOf returns the values that v holds. The caller must not change the result.
func partsOf(v starlark.Value) (parts []starlark.Value) {
	switch v := v.(type) {
	case starlark.Tuple:
		return v
	case *starlark.List, *starlark.Set:
		return CopyElements(v.(starlark.Iterable))
	case *starlark.Dict:
		parts = make([]starlark.Value, 0, 2*v.Len())
		for key, value := range v.Entries() {
			parts = append(parts, key, value)
		}
	case *starlark.Builtin:
		if v.Receiver() != nil {
			return []starlark.Value{v.Receiver()}
		}
	case *starlark.Function:
		for i := range v.NumParams() {
			if fallback := v.ParamDefault(i); fallback != nil {
				parts = append(parts, fallback)
			}
		}
		for i := range v.NumFreeVars() {
			if _, captured := v.FreeVar(i); captured != nil {
				parts = append(parts, captured)
			}
		}
	case Holder:
		return v.Held()
	}
	return parts
}
