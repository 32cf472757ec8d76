package loading

import (
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// Transition is one change of configuration. One with no field set changes nothing.
type Transition struct {
	bzl.Opaque
	// Implementation is that of a Starlark transition, which reads Inputs and sets
	// Outputs. Values, in its place, are those of an analysis test's transition.
	Implementation  starlark.Callable
	Values          starlark.Value
	Inputs, Outputs []Setting
	// In is the context of the labels in its values.
	In label.Context
	// Exec is set for a change to the execution platform of Group.
	Exec  bool
	Group string

	sequence []*Transition // from and_then
}

// Setting is a flag that a transition names.
type Setting struct {
	Written string
	// Option is the name of one of Bazel's own flags. For any other, Label is set.
	Option string
	Label  label.Label
}

// TransitionsIn returns the steps of an argument cfg, which may be nil.
func TransitionsIn(cfg starlark.Value) []*Transition {
	switch cfg := cfg.(type) {
	case *Transition:
		if cfg.sequence != nil {
			return slices.Clip(cfg.sequence)
		}
		return []*Transition{cfg}
	case starlark.String:
		if cfg == "exec" || cfg == "host" {
			return []*Transition{{Exec: true}}
		}
	}
	return nil
}

// AttrNames implements starlark.HasAttrs.
func (t *Transition) AttrNames() []string { return []string{"and_then"} }

// Attr implements starlark.HasAttrs.
func (t *Transition) Attr(name string) (starlark.Value, error) {
	if name != "and_then" {
		return nil, nil
	}
	return bzl.Function(func(call bzl.Call) (starlark.Value, error) {
		var next starlark.Value
		err := call.Unpack("transition", &next)
		const longest = 1000
		sequence := append(TransitionsIn(t), TransitionsIn(next)...)
		if len(sequence) > longest {
			return nil, fmt.Errorf("%w: a sequence of more than %d transitions", dialect.ErrLimit, longest)
		}
		return &Transition{Opaque: t.Opaque, sequence: sequence}, err
	}).Builtin(name), nil
}

func (l *Loader) settingsOf(call bzl.Call, written []string) ([]Setting, error) {
	settings := make([]Setting, len(written))
	for i, text := range written {
		settings[i].Written = text
		if _, option, ok := strings.Cut(text, "//command_line_option:"); ok {
			settings[i].Option = option
			continue
		}
		var err error
		if settings[i].Label, err = label.Parse(text, l.environment.Caller(call.Thread)); err != nil {
			return nil, fmt.Errorf("%s: %w", call.Name, err)
		}
	}
	return settings, nil
}

func (l *Loader) newTransition(call bzl.Call) (starlark.Value, error) {
	t := &Transition{Opaque: "transition", In: l.environment.Caller(call.Thread)}
	var inputs, outputs bzl.Strings
	err := call.Unpack("implementation", &t.Implementation, "inputs", &inputs, "outputs", &outputs)
	if err == nil {
		t.Inputs, err = l.settingsOf(call, inputs)
	}
	if err == nil {
		t.Outputs, err = l.settingsOf(call, outputs)
	}
	return t, err
}

func (l *Loader) newTestTransition(call bzl.Call) (starlark.Value, error) {
	var values *starlark.Dict
	if err := call.Unpack("settings", &values); err != nil {
		return nil, err
	}
	outputs, err := l.settingsOf(call, Texts(starlark.Tuple(values.Keys())))
	return &Transition{Opaque: "transition", Values: values, Outputs: outputs, In: l.environment.Caller(call.Thread)}, err
}

// buildSetting is a result of config.bool and its like.
type buildSetting struct {
	bzl.Opaque
	kind    string
	repeats bool
}

// configModule returns the value of config.
func configModule() starlark.Value {
	unchanged := func(bzl.Call) (starlark.Value, error) { return &Transition{Opaque: "transition"}, nil }
	functions := map[string]bzl.Function{
		"target": unchanged, "none": unchanged,
		"exec": func(call bzl.Call) (starlark.Value, error) {
			t := &Transition{Opaque: "transition", Exec: true}
			return t, call.Unpack("exec_group??", &t.Group)
		},
	}
	for _, kind := range []string{"bool", "int", "string", "string_list", "string_set"} {
		functions[kind] = func(call bzl.Call) (starlark.Value, error) {
			given := arguments(call)
			return &buildSetting{"BuildSetting", kind, isTrue(given["repeatable"]) || isTrue(given["allow_multiple"])}, nil
		}
	}
	return bzl.NewObject("config", bzl.Functions(functions))
}

// Field is a result of configuration_field.
type Field struct {
	bzl.Opaque
	// Name is FRAGMENT.NAME.
	Name string
}

// Configurable implements bzl.Configurable.
func (*Field) Configurable() {}

func newField(call bzl.Call) (starlark.Value, error) {
	var fragment, name string
	err := call.Unpack("fragment", &fragment, "name", &name)
	return &Field{"LateBoundDefault", fragment + "." + name}, err
}
