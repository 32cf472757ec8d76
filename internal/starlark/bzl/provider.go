package bzl

import (
	"fmt"
	"slices"

	"go.starlark.net/starlark"

	"vendorer/internal/starlark/dialect"
)

// provider makes structs. Rulesets use providers as record types.
type provider struct {
	Opaque
	fields Strings // nil allows any
	init   starlark.Callable

	newStruct func(Call) (*Struct, error)
}

func (e Environment) newProvider(c Call) (starlark.Value, error) {
	p := &provider{Opaque: "Provider", newStruct: e.structOf}
	var doc starlark.Value
	var fields starlark.Value
	if err := c.Unpack("doc?", &doc, "fields??", &fields, "init??", &p.init); err != nil {
		return nil, err
	}
	if fields != nil {
		p.fields = Strings{}
		if err := p.fields.Unpack(fields); err != nil {
			return nil, fmt.Errorf("provider: fields: %w", err)
		}
	}
	if p.init == nil {
		return p, nil
	}
	return starlark.Tuple{p, Function(p.raw).Builtin("raw constructor")}, nil
}

// NewProvider returns a provider whose instances can have any fields.
func (e Environment) NewProvider() starlark.Callable {
	return &provider{Opaque: "Provider", newStruct: e.structOf}
}

// IsInstance reports whether a provider made v.
func IsInstance(v, of starlark.Value) bool {
	s, isStruct := v.(*Struct)
	p, isProvider := of.(*provider)
	return isStruct && isProvider && s.provider == p
}

func (p *provider) Name() string { return "provider" }

func (p *provider) CallInternal(thread *starlark.Thread, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	if err := dialect.Enter(thread); err != nil {
		return nil, err
	} else if p.init == nil {
		return p.raw(Call{thread, p.Name(), args, kwargs})
	}
	result, err := starlark.Call(thread, p.init, args, kwargs)
	if err != nil {
		return nil, err
	}
	fields, err := Entries(result)
	if err != nil {
		return nil, fmt.Errorf("the result of a provider's init: %w", err)
	}
	return p.raw(Call{thread, p.Name(), nil, fields})
}

func (p *provider) raw(c Call) (starlark.Value, error) {
	s, err := p.newStruct(c)
	if err != nil {
		return nil, err
	}
	for _, name := range s.fields.Keys() {
		if p.fields != nil && !slices.Contains(p.fields, name) {
			return nil, fmt.Errorf("the provider has no field %s", name)
		}
	}
	s.provider = p
	return s, nil
}
