package dialect

import (
	"fmt"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// combine is a set operation on any number of arguments, and its _update form.
func combine(c call) (starlark.Value, error) {
	if len(c.kwargs) > 0 {
		return nil, fmt.Errorf("%s: unexpected keyword argument %s", c.name, c.kwargs[0][0])
	}
	receiver := c.receiver.(*starlark.Set)
	operation, inPlace := strings.CutSuffix(c.name, "_update")
	result, err := newSet(c.thread, receiver)
	for _, arg := range c.args {
		if err == nil { // the library would toggle an element each time that a list has it
			arg, err = newSet(c.thread, arg)
		}
		if err == nil {
			result, err = call{thread: c.thread, name: operation, receiver: result, args: starlark.Tuple{arg}}.library()
		}
	}
	if err != nil {
		return nil, err
	}
	if operation == "intersection" { // in the receiver's order, which the library does not keep
		result = keepOrder(receiver, result.(*starlark.Set))
	}
	if !inPlace {
		return result, nil
	}
	if err := receiver.Clear(); err != nil {
		return nil, err
	}
	return call{thread: c.thread, name: "update", receiver: receiver, args: starlark.Tuple{result}}.library()
}

func newSet(thread *starlark.Thread, elements starlark.Value) (starlark.Value, error) {
	return hashes(call{thread: thread, name: "set", args: starlark.Tuple{elements}})
}

func keepOrder(order, members *starlark.Set) *starlark.Set {
	ordered := starlark.NewSet(members.Len())
	for element := range order.Elements() {
		if found, _ := members.Has(element); found { // elements of a set are hashable
			_ = ordered.Insert(element)
		}
	}
	return ordered
}

func isDisjoint(c call) (starlark.Value, error) {
	c.name = "intersection"
	common, err := hashes(c)
	if err != nil {
		return nil, err
	}
	return !common.Truth(), nil
}

// updater is a set on the right of |=, &=, -= or ^=, which in Bazel change the set
// on the left. The library hands it the operation, since it does not know the type.
type updater struct {
	starlark.Value
	thread *starlark.Thread
}

// asUpdater is the hook for the right side of those operators.
func asUpdater(thread *starlark.Thread, args starlark.Tuple) (starlark.Value, error) {
	if set, ok := args[0].(*starlark.Set); ok {
		return updater{set, thread}, nil
	}
	return args[0], chargeCopy(thread, args[0])
}

func (u updater) Binary(op syntax.Token, x starlark.Value, _ starlark.Side) (starlark.Value, error) {
	if _, ok := x.(*starlark.Set); !ok {
		return starlark.Binary(op, x, u.Value)
	}
	c, update := call{thread: u.thread, receiver: x, args: starlark.Tuple{u.Value}}, combine
	switch op {
	case syntax.AMP:
		c.name = "intersection_update"
	case syntax.MINUS:
		c.name = "difference_update"
	case syntax.CIRCUMFLEX:
		c.name = "symmetric_difference_update"
	default:
		c.name, update = "update", hashes
	}
	_, err := update(c)
	return x, err
}
