package bzl

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/repo/repospec"
)

// schema is the attributes of a repository rule or a tag class.
type schema struct {
	names      []string // as declared
	attributes map[string]*Attribute
}

// Unpack implements starlark.Unpacker, for the argument attrs.
func (s *schema) Unpack(v starlark.Value) error {
	entries, err := Entries(v)
	for _, entry := range entries {
		a, ok := entry[1].(*Attribute)
		if !ok {
			return fmt.Errorf("%s: got %s, want a result of attr.string or its like", entry[0], entry[1].Type())
		}
		s.add(string(entry[0].(starlark.String)), a)
	}
	return err
}

func (s *schema) add(name string, a *Attribute) {
	if s.attributes == nil {
		s.attributes = map[string]*Attribute{}
	}
	if s.attributes[name] == nil {
		s.names = append(s.names, name)
	}
	s.attributes[name] = a
}

// check converts the attributes of a call. One that is None stays so.
func (s *schema) check(given []repospec.Attr, in label.Context) ([]repospec.Attr, error) {
	checked := slices.Clone(given)
	for i, attr := range checked {
		a := s.attributes[attr.Name]
		if a == nil {
			return nil, fmt.Errorf("there is no attribute %s; there are %s", attr.Name, strings.Join(s.names, ", "))
		}
		if attr.Value != starlark.None {
			var err error
			if checked[i].Value, err = a.check(attr.Value, in); err != nil {
				return nil, fmt.Errorf("attribute %s: %w", attr.Name, err)
			}
		}
	}
	for _, name := range s.names {
		if s.attributes[name].mandatory && (repospec.Spec{Attrs: checked}).Get(name) == nil {
			return nil, fmt.Errorf("attribute %s is mandatory", name)
		}
	}
	return checked, nil
}

// fields returns every attribute, with its default unless it is among checked.
func (s *schema) fields(checked []repospec.Attr) starlark.StringDict {
	fields := make(starlark.StringDict, len(s.names))
	for name, a := range s.attributes {
		fields[name] = a.fallback
	}
	for _, attr := range checked {
		if attr.Value != starlark.None {
			fields[attr.Name] = attr.Value
		}
	}
	return fields
}

// Leaves yields the scalars in an attribute's value, keys among them.
func Leaves(v starlark.Value) iter.Seq[starlark.Value] {
	return func(yield func(starlark.Value) bool) { leaves(v, yield) }
}

func leaves(v starlark.Value, yield func(starlark.Value) bool) bool {
	switch v := v.(type) {
	case *starlark.Dict:
		for _, entry := range v.Items() {
			if !yield(entry[0]) || !leaves(entry[1], yield) {
				return false
			}
		}
	case *starlark.List:
		for i := range v.Len() {
			if !leaves(v.Index(i), yield) {
				return false
			}
		}
	case starlark.Iterable:
		for _, element := range slices.Collect(starlark.Elements(v)) { // yield would escape from a range over a function
			if !leaves(element, yield) {
				return false
			}
		}
	default:
		return yield(v)
	}
	return true
}

// snapshot copies an argument of a repository rule. Bazel checks it only when
// the extension is done, by when the extension may have changed the original.
func snapshot(v starlark.Value, depth int) (starlark.Value, error) {
	const deepest = 3 // a dict of lists of scalars
	switch v := v.(type) {
	case starlark.NoneType, starlark.Bool, starlark.Int, starlark.String, label.Label:
		return v, nil
	case standIn:
	case starlark.IterableMapping:
		dict := starlark.NewDict(0)
		for _, entry := range v.Items() {
			if depth == deepest {
				return nil, mismatch(v, "less nesting")
			}
			value, err := snapshot(entry[1], depth+1)
			if err != nil {
				return nil, err
			}
			_ = dict.SetKey(entry[0], value) // it was a key before
		}
		return dict, nil
	case starlark.Iterable:
		elements := slices.Collect(starlark.Elements(v))
		for i := range elements {
			if depth == deepest {
				return nil, mismatch(v, "less nesting")
			}
			var err error
			if elements[i], err = snapshot(elements[i], depth+1); err != nil {
				return nil, err
			}
		}
		return starlark.NewList(elements), nil
	}
	return nil, mismatch(v, "a bool, int, string or label, or a list or dict of those")
}
