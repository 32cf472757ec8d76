package dialect

import (
	"fmt"
	"strings"

	"go.starlark.net/starlark"
)

// The methods in this file go through their receiver. They are charged for as far as
// they went, since a parser calls them on one long text again and again.

// bounds returns the optional arguments start and end, from the second on, within a length.
func (c call) bounds(length int) (start, end int, err error) {
	bounds := [2]int{0, length}
	for i := range bounds {
		if i+1 >= len(c.args) || c.args[i+1] == starlark.None {
			continue
		}
		if err := starlark.AsInt(c.args[i+1], &bounds[i]); err != nil {
			return 0, 0, fmt.Errorf("%s: %w", c.name, err)
		}
		if bounds[i] < 0 {
			bounds[i] += length
		}
		bounds[i] = min(max(bounds[i], 0), length)
	}
	return bounds[0], bounds[1], nil
}

// finds is count, find, index, rfind and rindex of strings.
func finds(c call) (starlark.Value, error) {
	result, err := c.library()
	if err != nil {
		return nil, err
	}
	start, end, _ := c.bounds(len(c.text())) // the library took them
	n, _ := starlark.AsInt32(result)
	switch {
	case c.name == "count":
		end += n * copiedPerStep
	case n < 0:
	case strings.HasPrefix(c.name, "r"):
		start = n
	default:
		end = n
	}
	return result, chargeSearch(c.thread, end-start)
}

func partition(c call) (starlark.Value, error) {
	result, err := c.library()
	if err != nil {
		return nil, err
	}
	searched := result.(starlark.Tuple)[0]
	if c.name == "rpartition" {
		searched = result.(starlark.Tuple)[2]
	}
	return result, chargeSearch(c.thread, starlark.Len(searched))
}

// strips is strip, lstrip or rstrip, which look for each byte that they take off in their argument.
func strips(c call) (starlark.Value, error) {
	result, err := c.library()
	if err != nil {
		return nil, err
	}
	steps := size(c.receiver) - size(result)
	if len(c.args) > 0 {
		steps = times(steps+1, 1+size(c.args[0])/copiedPerStep)
	}
	return result, charge(c.thread, steps/bytesPerStep, 0)
}

// tests is isalpha and its like.
func tests(c call) (starlark.Value, error) {
	if err := charge(c.thread, size(c.receiver)/4, 0); err != nil {
		return nil, err
	}
	return c.library()
}

func indexInList(c call) (starlark.Value, error) {
	var x, from, to starlark.Value
	if err := starlark.UnpackPositionalArgs(c.name, c.args, c.kwargs, 1, &x, &from, &to); err != nil {
		return nil, err
	}
	list := c.receiver.(*starlark.List)
	start, end, err := c.bounds(list.Len())
	if err != nil {
		return nil, err
	}
	i, err := search(c.thread, list, x, start, end)
	if i < 0 && err == nil {
		err = fmt.Errorf("%s: %s is not in the list", c.name, Brief(x))
	}
	return starlark.MakeInt(i), err
}

func remove(c call) (starlark.Value, error) {
	var x starlark.Value
	if err := starlark.UnpackPositionalArgs(c.name, c.args, c.kwargs, 1, &x); err != nil {
		return nil, err
	}
	i, err := indexInList(c)
	if err == nil {
		_, err = call{thread: c.thread, name: "pop", receiver: c.receiver, args: starlark.Tuple{i}}.library()
	}
	if err != nil {
		return nil, err
	}
	return starlark.None, chargeShift(c.thread, c.receiver)
}

func insert(c call) (starlark.Value, error) {
	if err := chargeShift(c.thread, c.receiver); err != nil {
		return nil, err
	}
	return c.library()
}

func extend(c call) (starlark.Value, error) {
	for _, arg := range c.args {
		if err := chargeExtend(c.thread, c.receiver.(*starlark.List), arg); err != nil {
			return nil, err
		}
	}
	return c.library()
}
