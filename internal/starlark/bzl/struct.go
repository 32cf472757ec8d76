package bzl

import (
	"fmt"
	"maps"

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
	return NewStruct(e.Release.Starlark, fields), nil
}

func (s *Struct) String() string { return dialect.Repr(s) }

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

// Hash implements starlark.Value. Bazel hashes a struct that holds frozen
// lists, so fields that have no hash are left out.
func (s *Struct) Hash() (uint32, error) {
	var sum uint32
	for name, value := range s.fields {
		a, _ := starlark.String(name).Hash()
		b, _ := value.Hash()
		sum += a * (2*b + 1)
	}
	return sum, nil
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
	other, _ := y.(*Struct)
	same, err := s.equal(other, depth)
	return same == (op == syntax.EQL), err
}

func (s *Struct) equal(other *Struct, depth int) (bool, error) {
	if s == other || other == nil || s.typeName != structType || other.typeName != structType {
		return s == other, nil
	}
	if s.provider != other.provider || len(s.fields) != len(other.fields) {
		return false, nil
	}
	for name, value := range s.fields {
		if !other.fields.Has(name) {
			return false, nil
		}
		if same, err := starlark.EqualDepth(value, other.fields[name], depth-1); !same {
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
