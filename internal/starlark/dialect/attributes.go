package dialect

import (
	"fmt"
	"slices"

	"go.starlark.net/starlark"
)

// Lenient is a value that may have more fields than it has in Bazel. Code that
// names such a field gets it, but code that asks whether it exists is told no.
type Lenient interface {
	starlark.HasAttrs
	Lacks(field string) bool
}

// lacks reports whether Bazel's version of x is without a field that ours may have.
func lacks(x starlark.Value, name string) bool {
	switch x := x.(type) {
	case starlark.String:
		return name == "codepoints" || name == "codepoint_ords" || name == "elem_ords"
	case Lenient:
		return x.Lacks(name)
	}
	return false
}

func dir(c call) (starlark.Value, error) {
	var x starlark.Value
	if err := c.unpack("x", &x); err != nil {
		return nil, err
	}
	var names []string
	if object, ok := x.(starlark.HasAttrs); ok {
		names = slices.Clone(object.AttrNames())
	}
	for name := range methods() {
		if ownMethod(x, name) != nil {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	var list []starlark.Value
	for _, name := range slices.Compact(names) {
		if !lacks(x, name) {
			list = append(list, starlark.String(name))
		}
	}
	return starlark.NewList(list), Charge(c.thread, times(int64(len(list)), valueBytes))
}

func getattr(c call) (starlark.Value, error) {
	var x, fallback starlark.Value
	var name string
	if err := c.unpack("x", &x, "name", &name, "default?", &fallback); err != nil {
		return nil, err
	}
	value, err := attribute(x, name)
	if fallback != nil && (err != nil || lacks(x, name)) {
		return fallback, nil //nolint:nilerr // an error means that it has none
	}
	return value, err
}

func hasattr(c call) (starlark.Value, error) {
	var x starlark.Value
	var name string
	if err := c.unpack("x", &x, "name", &name); err != nil {
		return nil, err
	}
	value, _ := lookupAttribute(x, name) // an error means that it has none
	return starlark.Bool(value != nil && !lacks(x, name)), nil
}

// attribute is x.name.
func attribute(x starlark.Value, name string) (starlark.Value, error) {
	value, err := lookupAttribute(x, name)
	if value == nil && err == nil {
		err = fmt.Errorf("%s has no .%s field or method", x.Type(), name)
	}
	return value, err
}

func lookupAttribute(x starlark.Value, name string) (starlark.Value, error) {
	if method := ownMethod(x, name); method != nil {
		return method.BindReceiver(x), nil
	}
	if object, ok := x.(starlark.HasAttrs); ok {
		return object.Attr(name)
	}
	return nil, nil
}

// ownMethod returns this package's version of a method of the library's types, or nil.
func ownMethod(x starlark.Value, name string) *starlark.Builtin {
	switch x.(type) {
	case starlark.String, *starlark.List, *starlark.Dict, *starlark.Set:
		return methods()[name][x.Type()]
	}
	return nil
}
