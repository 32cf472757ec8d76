package bzl

import (
	"fmt"
	"maps"
	"slices"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/release"
	"vendorer/internal/starlark/dialect"
)

// Struct is a value with fixed fields: a struct, an instance of a provider, or
// one of Bazel's own objects.
type Struct struct {
	// Text, if set, is what print and fail show.
	Text string

	typeName string
	fields   starlark.StringDict
	provider *provider // nil for a plain struct
	legacy   bool      // has to_json and to_proto
	frozen   bool
}

var (
	_ starlark.Comparable = (*Struct)(nil)
	_ starlark.HasBinary  = (*Struct)(nil)
	_ dialect.Printable   = (*Struct)(nil)
	_ dialect.Composite   = (*Struct)(nil)
	_ dialect.Holder      = (*Struct)(nil)
	_ dialect.Sized       = (*Struct)(nil)
)

const structType = "struct"

// NewObject returns a value of a named type, which is equal only to itself.
func NewObject(typeName string, fields starlark.StringDict) *Struct {
	return &Struct{typeName: typeName, fields: fields}
}

// NewStruct returns a struct with the methods that it has in a release. It keeps fields.
func NewStruct(features release.Starlark, fields starlark.StringDict) *Struct {
	return &Struct{typeName: structType, fields: fields, legacy: features.StructToJSON}
}

func (e Environment) structOf(c Call) (*Struct, error) {
	if len(c.Args) > 0 {
		return nil, fmt.Errorf("%s: takes only named arguments", c.Name)
	}
	fields := make(starlark.StringDict, len(c.Kwargs))
	for _, pair := range c.Kwargs {
		name := string(pair[0].(starlark.String))
		if fields.Has(name) {
			return nil, fmt.Errorf("%s: got two values for %s", c.Name, name)
		}
		fields[name] = pair[1]
	}
	s := NewStruct(e.Release.Starlark, fields)
	return s, dialect.Charge(c.Thread, s.Size())
}

func (s *Struct) String() string { return dialect.Bounded(s) }

// Type implements starlark.Value.
func (s *Struct) Type() string { return s.typeName }

// Truth implements starlark.Value.
func (s *Struct) Truth() starlark.Bool { return true }

// AttrNames implements starlark.HasAttrs.
func (s *Struct) AttrNames() []string {
	if s.legacy {
		return append(s.fields.Keys(), "to_json", "to_proto")
	}
	return s.fields.Keys()
}

// Attr implements starlark.HasAttrs.
func (s *Struct) Attr(name string) (starlark.Value, error) {
	switch value := s.fields[name]; {
	case value != nil || !s.legacy:
		return value, nil
	case name == "to_json":
		return Function(func(c Call) (starlark.Value, error) { return encodeJSON(c.Thread, s) }).Builtin(name), nil
	case name == "to_proto":
		return Function(func(c Call) (starlark.Value, error) { return encodeText(c.Thread, s) }).Builtin(name), nil
	}
	return nil, nil
}

// Freeze implements starlark.Value.
func (s *Struct) Freeze() {
	if !s.frozen {
		s.frozen = true
		s.fields.Freeze()
	}
}

// Held implements dialect.Holder.
func (s *Struct) Held() []starlark.Value {
	if s.frozen {
		return nil
	}
	return slices.Collect(maps.Values(s.fields))
}

// Size implements dialect.Sized.
func (s *Struct) Size() int64 { return 64 * int64(len(s.fields)) }

// Hash implements starlark.Value. Bazel hashes a struct that holds frozen lists, so
// fields that have no hash are left out. So is what lies deep, which may have no end.
func (s *Struct) Hash() (uint32, error) { return hashTo(3, s), nil }

func hashTo(depth int, v starlark.Value) (sum uint32) {
	const widest = 16
	switch v := v.(type) {
	case *Struct:
		if depth == 0 || depth < 3 && len(v.fields) > widest {
			return 0
		}
		for name, value := range v.fields {
			sum += hashTo(0, starlark.String(name)) * (2*hashTo(depth-1, value) + 1)
		}
	case starlark.Tuple:
		for i := 0; depth > 0 && i < min(len(v), widest); i++ {
			sum = 31*sum + hashTo(depth-1, v[i])
		}
	default:
		sum, _ = v.Hash()
	}
	return sum
}

// Print implements dialect.Printable.
func (s *Struct) Print(p *dialect.Printer) {
	if s.Text != "" {
		p.Text(s.Text)
		return
	}
	if s.typeName != structType {
		p.Text("<" + s.typeName + ">")
		return
	}
	p.Text("struct(")
	for i, name := range s.fields.Keys() {
		if i > 0 {
			p.Text(", ")
		}
		p.Text(name + " = ")
		p.Repr(s.fields[name])
	}
	p.Text(")")
}

// CompareSameType implements starlark.Comparable.
func (s *Struct) CompareSameType(op syntax.Token, y starlark.Value, depth int) (bool, error) {
	if op != syntax.EQL && op != syntax.NEQ {
		return false, fmt.Errorf("%s %s %s is not defined", s.Type(), op, y.Type())
	}
	same, err := s.EqualBy(y, func(x, y starlark.Value) (bool, error) { return starlark.EqualDepth(x, y, depth-1) })
	return same == (op == syntax.EQL), err
}

// EqualBy implements dialect.Composite.
func (s *Struct) EqualBy(y starlark.Value, equal func(x, y starlark.Value) (bool, error)) (bool, error) {
	other, _ := y.(*Struct)
	if s == other || other == nil || s.typeName != structType || other.typeName != structType {
		return s == other, nil
	}
	if s.provider != other.provider || len(s.fields) != len(other.fields) {
		return false, nil
	}
	for _, name := range s.fields.Keys() { // in order, so that the steps are the same every time
		if !other.fields.Has(name) {
			return false, nil
		}
		if same, err := equal(s.fields[name], other.fields[name]); !same {
			return false, err
		}
	}
	return true, nil
}

// Binary implements +, which joins two structs that share no field.
func (s *Struct) Binary(op syntax.Token, y starlark.Value, _ starlark.Side) (starlark.Value, error) {
	other, ok := y.(*Struct)
	if !ok || op != syntax.PLUS || s.typeName != structType || s.provider != other.provider {
		return nil, nil
	}
	sum := &Struct{typeName: structType, fields: maps.Clone(s.fields), provider: s.provider, legacy: s.legacy}
	for _, name := range other.fields.Keys() {
		if sum.fields.Has(name) {
			return nil, fmt.Errorf("cannot add structs that both have the field %s", name)
		}
		sum.fields[name] = other.fields[name]
	}
	return sum, nil
}

// Opaque is the part of starlark.Value that values with no content share.
type Opaque string

func (o Opaque) String() string        { return "<" + string(o) + ">" }
func (o Opaque) Type() string          { return string(o) }
func (o Opaque) Freeze()               {}
func (o Opaque) Truth() starlark.Bool  { return true }
func (o Opaque) Hash() (uint32, error) { return starlark.String(o).Hash() }
