package loading

import (
	"fmt"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// macro is a symbolic macro.
type macro struct {
	bzl.Opaque
	implementation starlark.Callable
	// own are the attributes that it declares. Those that it inherits default to None.
	own, inherited map[string]*bzl.Attribute
	finalizer      bool
}

func (l *Loader) newMacro(call bzl.Call) (starlark.Value, error) {
	given := arguments(call, "implementation")
	m := &macro{Opaque: "macro", own: entriesOf[*bzl.Attribute](given["attrs"]), inherited: map[string]*bzl.Attribute{}, finalizer: isTrue(given["finalizer"])}
	var ok bool
	if m.implementation, ok = given["implementation"].(starlark.Callable); !ok {
		return nil, fmt.Errorf("%s: the implementation must be a function", call.Name)
	}
	var sources []map[string]*bzl.Attribute
	switch from := given["inherit_attrs"].(type) {
	case *Class:
		sources = append(sources, from.own)
	case *macro:
		sources = append(sources, from.inherited, from.own)
	}
	declared := entriesOf[starlark.Value](given["attrs"]) // one that is None is not inherited
	for _, source := range sources {
		for name, attribute := range source {
			if declared[name] == nil && !strings.HasPrefix(name, "_") {
				m.inherited[name] = attribute
			}
		}
	}
	return m, nil
}

func (m *macro) Name() string { return "macro" }

func (m *macro) CallInternal(thread *starlark.Thread, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	call := bzl.Call{Thread: thread, Name: m.Name(), Args: args, Kwargs: kwargs}
	b, err := builderOf(call)
	if err == nil {
		err = dialect.Enter(thread)
	}
	if err != nil {
		return nil, err
	}
	if kwargs, err = m.bind(b, thread, arguments(call)); err != nil {
		return nil, err
	}
	expand := func(thread *starlark.Thread) error {
		_, err := starlark.Call(thread, m.implementation, nil, kwargs)
		return err
	}
	if m.finalizer {
		b.finalizers = append(b.finalizers, expand)
		return starlark.None, nil
	}
	return starlark.None, expand(thread)
}

// bind returns the arguments of the implementation, given those of a call.
func (m *macro) bind(b *builder, thread *starlark.Thread, given starlark.StringDict) ([]starlark.Tuple, error) {
	values := starlark.StringDict{}
	if function := dialect.FunctionOf(m.implementation); function != nil { // it may name any attribute that all rules have
		for _, pair := range ByParameter(function, func(string) starlark.Value { return starlark.None }) {
			values[string(pair[0].(starlark.String))] = starlark.None
		}
	}
	for name := range m.inherited {
		values[name] = starlark.None
	}
	for name, attribute := range m.own {
		if values[name] = attribute.Default(); attribute.Computed != nil {
			values[name] = attribute.Computed
		}
	}
	var visibility []starlark.Value
	for _, group := range b.pkg.visibility {
		visibility = append(visibility, group)
	}
	values["visibility"] = starlark.NewList(append(visibility, b.pkg.label("__pkg__")))
	for name, value := range given {
		attribute := m.own[name]
		if name == "visibility" {
			attribute = bzl.NewAttribute("label_list")
		} else if attribute == nil {
			attribute = m.inherited[name]
		}
		var err error
		if values[name], err = b.convert(thread, attribute, value); err != nil {
			return nil, fmt.Errorf("attribute %s: %w", name, err)
		}
	}
	var kwargs []starlark.Tuple
	for _, name := range values.Keys() {
		kwargs = append(kwargs, starlark.Tuple{starlark.String(name), values[name]})
	}
	return kwargs, dialect.Charge(thread, 128*int64(len(kwargs)))
}
