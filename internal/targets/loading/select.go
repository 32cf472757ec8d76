package loading

import (
	"errors"
	"fmt"
	"slices"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// Select is a result of select, or a sum of those and plain values.
type Select struct {
	bzl.Opaque
	Parts []Part

	frozen bool
}

// Part is one term of a Select: a plain Value, or else Branches.
type Part struct {
	Value    starlark.Value
	Branches []Branch
}

// Branch is one entry of a select. In a target's attribute its Condition is a label.Label.
type Branch struct{ Condition, Value starlark.Value }

// IsDefault reports whether a branch of a target's attribute is //conditions:default.
func (b Branch) IsDefault() bool {
	name := b.Condition.(label.Label)
	return name.Package == "conditions" && name.Name == "default"
}

var (
	_ starlark.HasBinary = (*Select)(nil)
	_ bzl.Configurable   = (*Select)(nil)
	_ dialect.Printable  = (*Select)(nil)
	_ dialect.Holder     = (*Select)(nil)
	_ dialect.Sized      = (*Select)(nil)
)

func newSelect(call bzl.Call) (starlark.Value, error) {
	var entries starlark.IterableMapping
	var message string
	if err := call.Unpack("x", &entries, "no_match_error?", &message); err != nil {
		return nil, err
	}
	var part Part
	for _, entry := range entries.Items() {
		part.Branches = append(part.Branches, Branch{entry[0], entry[1]})
	}
	if len(part.Branches) == 0 {
		return nil, errors.New("select: the dict is empty, so nothing can match")
	}
	return &Select{Opaque: "select", Parts: []Part{part}}, dialect.Charge(call.Thread, 64*int64(len(part.Branches)))
}

// Configurable implements bzl.Configurable.
func (s *Select) Configurable() {}

func (s *Select) String() string { return dialect.Bounded(s) }

// Freeze implements starlark.Value.
func (s *Select) Freeze() {
	if held := s.Held(); held != nil {
		s.frozen = true
		starlark.Tuple(held).Freeze()
	}
}

// Held implements dialect.Holder.
func (s *Select) Held() (values []starlark.Value) {
	if s.frozen {
		return nil
	}
	for _, part := range s.Parts {
		if part.Value != nil {
			values = append(values, part.Value)
		}
		for _, branch := range part.Branches {
			values = append(values, branch.Value)
		}
	}
	return values
}

// Size implements dialect.Sized.
func (s *Select) Size() int64 { return 40 * int64(len(s.Parts)) }

// Binary implements + and |.
func (s *Select) Binary(op syntax.Token, y starlark.Value, side starlark.Side) (starlark.Value, error) {
	if op != syntax.PLUS && op != syntax.PIPE {
		return nil, nil
	}
	parts := []Part{{Value: y}}
	if other, ok := y.(*Select); ok {
		parts = other.Parts
	}
	const most = 1 << 16
	if len(parts)+len(s.Parts) > most {
		return nil, fmt.Errorf("%w: a sum of more than %d selects", dialect.ErrLimit, most)
	}
	if side == starlark.Left {
		return &Select{Opaque: s.Opaque, Parts: slices.Concat(s.Parts, parts)}, nil
	}
	return &Select{Opaque: s.Opaque, Parts: slices.Concat(parts, s.Parts)}, nil
}

// Print implements dialect.Printable.
func (s *Select) Print(p *dialect.Printer) {
	for i, part := range s.Parts {
		if i > 0 {
			p.Text(" + ")
		}
		if part.Value != nil {
			p.Repr(part.Value)
			continue
		}
		before := "select({"
		for _, branch := range part.Branches {
			p.Text(before)
			p.Repr(branch.Condition)
			p.Text(": ")
			p.Repr(branch.Value)
			before = ", "
		}
		p.Text("})")
	}
}

// mapped returns a copy of v, which may be a Select, with each condition and each
// plain value passed through a function. A branch that is None stays so.
func mapped(v starlark.Value, condition, value func(starlark.Value) (starlark.Value, error)) (starlark.Value, error) {
	s, ok := v.(*Select)
	if !ok {
		return value(v)
	}
	parts := make([]Part, len(s.Parts))
	var err error
	for i, part := range s.Parts {
		if part.Value != nil {
			if parts[i].Value, err = value(part.Value); err != nil {
				return nil, err
			}
		}
		for _, branch := range part.Branches {
			if branch.Condition, err = condition(branch.Condition); err == nil && branch.Value != starlark.None {
				branch.Value, err = value(branch.Value)
			}
			if err != nil {
				return nil, err
			}
			parts[i].Branches = append(parts[i].Branches, branch)
		}
	}
	return &Select{Opaque: s.Opaque, Parts: parts}, nil
}

// MapLeaves returns a copy of a list or dict, or of anything else, with each scalar
// passed through f. Where f gives nil, the element or entry is left out.
func MapLeaves(v starlark.Value, f func(starlark.Value) starlark.Value) starlark.Value {
	switch v := v.(type) {
	case *starlark.Dict:
		dict := starlark.NewDict(v.Len())
		for key, value := range v.Entries() {
			if key, value := f(key), MapLeaves(value, f); key != nil && value != nil {
				_ = dict.SetKey(key, value) // f keeps a key hashable
			}
		}
		return dict
	case *starlark.List, starlark.Tuple:
		var elements []starlark.Value
		for element := range starlark.Elements(v.(starlark.Iterable)) {
			if element := MapLeaves(element, f); element != nil {
				elements = append(elements, element)
			}
		}
		return starlark.NewList(elements)
	}
	return f(v)
}

// Labels returns the labels in the value of an attribute that is not a Select.
func Labels(v starlark.Value) []label.Label {
	var labels []label.Label
	for leaf := range bzl.Leaves(v) {
		if name, ok := leaf.(label.Label); ok {
			labels = append(labels, name)
		}
	}
	return labels
}

// Texts returns the strings in the value of an attribute that is not a Select.
func Texts(v starlark.Value) []string {
	var texts []string
	for leaf := range bzl.Leaves(v) {
		if text, ok := leaf.(starlark.String); ok {
			texts = append(texts, string(text))
		}
	}
	return texts
}
