package dialect

import (
	"slices"

	"go.starlark.net/starlark"
)

// CopyElements returns the elements of a list or its like, in a slice with no room to spare.
func CopyElements(v starlark.Iterable) []starlark.Value {
	list, ok := v.(*starlark.List)
	if !ok {
		return slices.Collect(starlark.Elements(v))
	}
	elements := make([]starlark.Value, list.Len())
	for i := range elements {
		elements[i] = list.Index(i)
	}
	return elements
}
