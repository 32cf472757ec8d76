package dialect

import (
	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/label"
)

// hookSteps is what the call of a hook costs beyond its instructions.
const hookSteps = 5

// addHooks adds the values that rewritten code refers to.
func addHooks(to starlark.StringDict) {
	add := func(name string, f func(*starlark.Thread, starlark.Tuple) (starlark.Value, error)) {
		to[name] = starlark.NewBuiltin(name, func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, _ []starlark.Tuple) (starlark.Value, error) {
			thread.Steps += hookSteps
			return f(thread, args)
		})
	}
	for _, op := range []syntax.Token{syntax.PLUS, syntax.STAR, syntax.PERCENT, syntax.PIPE, syntax.AMP, syntax.EQL, syntax.NEQ, syntax.IN, syntax.NOT_IN} {
		add(opPrefix+op.String(), func(thread *starlark.Thread, args starlark.Tuple) (starlark.Value, error) {
			return binary(thread, op, args[0], args[1])
		})
	}
	// These charge for their argument, and return it.
	for name, chargeFor := range map[string]func(*starlark.Thread, starlark.Value) error{
		hookWeigh: Weigh, hookKey: WeighKey, hookOrdered: weighOrdered, hookSliced: chargeSlice, hookShifted: chargeShift,
		hookCopied: chargeWalk,
	} {
		add(name, func(thread *starlark.Thread, args starlark.Tuple) (starlark.Value, error) {
			return args[0], chargeFor(thread, args[0])
		})
	}
	add(hookGrown, func(thread *starlark.Thread, args starlark.Tuple) (starlark.Value, error) {
		if list, inPlace := args[0].(*starlark.List); inPlace {
			return args[1], chargeExtend(thread, list, args[1])
		}
		return args[1], chargeCopy(thread, args...)
	})
	add(hookUpdater, asUpdater)
	add(hookFactor, func(thread *starlark.Thread, args starlark.Tuple) (starlark.Value, error) {
		return factor{args[0], thread}, nil
	})
	add(hookMethod, func(_ *starlark.Thread, args starlark.Tuple) (starlark.Value, error) {
		return attribute(args[0], string(args[1].(starlark.String)))
	})
	add(hookClosure, func(thread *starlark.Thread, args starlark.Tuple) (starlark.Value, error) {
		return &closure{function: args[0].(*starlark.Function)}, Enter(thread)
	})
	to[setOfCostly] = costly{starlark.None}
}

// chargeExtend charges for adding the elements of more to a list.
func chargeExtend(thread *starlark.Thread, list *starlark.List, more starlark.Value) error {
	bytes := size(more)
	steps := bytes / valueBytes
	if bytes > size(list)/4 { // the list is copied to a larger one
		bytes += size(list)
	}
	return charge(thread, steps, bytes)
}

// chargeSlice charges for the result of x[a:b]. That of a string shares its bytes.
func chargeSlice(thread *starlark.Thread, v starlark.Value) error {
	switch v.(type) {
	case *starlark.List, starlark.Tuple:
		return chargeCopy(thread, v)
	}
	return nil
}

// chargeShift charges for moving the elements of a list by one place. Anything else is free.
func chargeShift(thread *starlark.Thread, v starlark.Value) error {
	const movedPerStep = 16
	if list, ok := v.(*starlark.List); ok {
		return charge(thread, int64(list.Len())/movedPerStep, 0)
	}
	return nil
}

// costly is the set of all values that can take more than a step to hash, compare or copy.
type costly struct{ starlark.Value }

// Has implements starlark.Container.
func (costly) Has(v starlark.Value) (bool, error) { return isCostly(v), nil }

func isCostly(v starlark.Value) bool {
	switch v := v.(type) {
	case starlark.String:
		return len(v) > 256
	case starlark.Int:
		_, small := v.Int64()
		return !small
	case starlark.Bool, starlark.NoneType, starlark.Float, label.Label:
		return false
	}
	return true
}
