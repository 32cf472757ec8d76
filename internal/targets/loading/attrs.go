package loading

import (
	"slices"
	"strings"

	"go.starlark.net/starlark"
)

// Attrs is the attributes of a target, sorted by name. A map would take several times the memory.
type Attrs []Attr

// Attr is one attribute of a target.
type Attr struct {
	Name  string
	Value starlark.Value
}

// Get returns the value of an attribute, or nil.
func (a Attrs) Get(name string) starlark.Value {
	for i := range a {
		if a[i].Name == name {
			return a[i].Value
		}
	}
	return nil
}

// attrsOf returns named arguments, less those that are None. Of two with one name, the last counts.
func attrsOf(kwargs []starlark.Tuple) Attrs {
	attrs := make(Attrs, len(kwargs))
	for i, pair := range kwargs {
		attrs[len(attrs)-1-i] = Attr{string(pair[0].(starlark.String)), pair[1]}
	}
	slices.SortStableFunc(attrs, func(a, b Attr) int { return strings.Compare(a.Name, b.Name) })
	attrs = slices.CompactFunc(attrs, func(a, b Attr) bool { return a.Name == b.Name })
	return slices.DeleteFunc(attrs, func(a Attr) bool { return a.Value == starlark.None })
}

// kwargs returns the attributes as named arguments.
func (a Attrs) kwargs() []starlark.Tuple {
	kwargs := make([]starlark.Tuple, len(a))
	for i, attr := range a {
		kwargs[i] = starlark.Tuple{starlark.String(attr.Name), attr.Value}
	}
	return kwargs
}
