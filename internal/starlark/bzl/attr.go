package bzl

import (
	"fmt"
	"slices"
	"sync"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/starlark/dialect"
)

// attrType is the type of an attribute's values.
type attrType interface {
	// convert returns a new value of the type, with labels parsed in a context.
	convert(v starlark.Value, in label.Context) (starlark.Value, error)
	zero() starlark.Value
}

type (
	scalarType string
	listType   struct{ element attrType }
	dictType   struct{ key, value attrType }
)

const (
	boolType   scalarType = "bool"
	intType    scalarType = "int"
	stringType scalarType = "string"
	labelType  scalarType = "Label"
)

func mismatch(v starlark.Value, want string) error {
	return fmt.Errorf("got %s (%s), want %s", dialect.Brief(v), v.Type(), want)
}

func (t scalarType) zero() starlark.Value {
	switch t {
	case boolType:
		return starlark.False
	case intType:
		return starlark.MakeInt(0)
	case stringType:
		return starlark.String("")
	}
	return starlark.None
}

func (t scalarType) convert(v starlark.Value, in label.Context) (starlark.Value, error) {
	if v.Type() == string(t) {
		return v, nil
	}
	if text, ok := v.(starlark.String); ok && t == labelType {
		return label.Parse(string(text), in)
	}
	if n, err := starlark.AsInt32(v); err == nil && t == boolType && (n == 0 || n == 1) {
		return v.Truth(), nil
	}
	return nil, mismatch(v, string(t))
}

func (listType) zero() starlark.Value { return starlark.NewList(nil) }

func (t listType) convert(v starlark.Value, in label.Context) (starlark.Value, error) {
	if set, ok := v.(*depset); ok {
		v = set.list()
	}
	list, ok := v.(starlark.Iterable) // a dict too, which gives its keys
	if _, unknown := v.(standIn); !ok || unknown {
		return nil, mismatch(v, "list")
	}
	elements := dialect.CopyElements(list)
	for i, element := range elements {
		var err error
		if elements[i], err = t.element.convert(element, in); err != nil {
			return nil, fmt.Errorf("element %d: %w", i, err)
		}
	}
	return starlark.NewList(elements), nil
}

func (dictType) zero() starlark.Value { return starlark.NewDict(0) }

func (t dictType) convert(v starlark.Value, in label.Context) (starlark.Value, error) {
	mapping, ok := v.(starlark.IterableMapping)
	if !ok {
		return nil, mismatch(v, "dict")
	}
	dict := starlark.NewDict(0)
	for i, entry := range mapping.Items() {
		key, err := t.key.convert(entry[0], in)
		if err != nil {
			return nil, fmt.Errorf("a key: %w", err)
		}
		value, err := t.value.convert(entry[1], in)
		if err != nil {
			return nil, fmt.Errorf("the value of %s: %w", key, err)
		}
		if err := dict.SetKey(key, value); err != nil {
			return nil, err
		}
		if dict.Len() == i {
			return nil, fmt.Errorf("two keys are the label %s", key)
		}
	}
	return dict, nil
}

// Attribute is a result of attr.string and its like.
type Attribute struct {
	Opaque
	// Kind is the function of attr that made it, such as "label_list".
	Kind string
	// Computed is a default that only a build can work out, or nil.
	Computed starlark.Value
	// Cfg and Aspects are those arguments, or nil.
	Cfg, Aspects starlark.Value

	attrType
	fallback  starlark.Value // frozen
	mandatory bool
	allowed   []starlark.Value // empty allows any
}

func newAttribute(t attrType) *Attribute {
	a := &Attribute{Opaque: "Attribute", attrType: t, fallback: t.zero()}
	a.fallback.Freeze()
	return a
}

// NewAttribute returns what the function of attr with a name does, given no arguments.
func NewAttribute(kind string) *Attribute {
	a := newAttribute(attrTypes()[kind])
	a.Kind = kind
	return a
}

// Default returns the value of the attribute where it is neither given nor computed.
func (a *Attribute) Default() starlark.Value { return a.fallback }

// Convert returns a copy of v as a value of the attribute, with its labels parsed.
func (a *Attribute) Convert(v starlark.Value, in label.Context) (starlark.Value, error) {
	return a.convert(v, in)
}

func (e Environment) attrModule() starlark.Value {
	functions := map[string]Function{}
	for name, t := range attrTypes() {
		functions[name] = func(c Call) (starlark.Value, error) { return e.declareAttribute(c, t) }
	}
	return attrModule{NewObject("attr", Functions(functions)), e.Release.Starlark}
}

// attrModule is the value of attr. It has the functions of every release and flag.
type attrModule struct {
	*Struct
	features release.Starlark
}

// Lacks implements dialect.Lenient.
func (m attrModule) Lacks(name string) bool {
	switch name {
	case "string_keyed_label_dict":
		return !m.features.LabelDict
	case "label_list_dict":
		return !m.features.LabelListDict
	}
	return name == "license" || name == "dormant_label" || name == "dormant_label_list"
}

var attrTypes = sync.OnceValue(func() map[string]attrType {
	texts, labels := listType{stringType}, listType{labelType}
	return map[string]attrType{
		"bool": boolType, "int": intType, "string": stringType, "label": labelType, "output": labelType, "dormant_label": labelType,
		"int_list": listType{intType}, "string_list": texts, "license": texts,
		"label_list": labels, "output_list": labels, "dormant_label_list": labels,
		"string_dict": dictType{stringType, stringType}, "string_list_dict": dictType{stringType, texts},
		"label_keyed_string_dict": dictType{labelType, stringType},
		"string_keyed_label_dict": dictType{stringType, labelType}, "label_list_dict": dictType{stringType, labels},
	}
})

func (e Environment) declareAttribute(c Call, t attrType) (starlark.Value, error) {
	a := newAttribute(t)
	a.Kind = c.Name
	var fallback starlark.Value
	var allowed starlark.Iterable = starlark.Tuple{}
	if len(c.Args) > 0 && (c.Name == "string_list" || c.Name == "int_list") {
		a.mandatory = bool(c.Args[0].Truth())
	}
	c.Args = nil // otherwise allow_empty, which only a build checks
	if err := c.UnpackKnown("default??", &fallback, "mandatory?", &a.mandatory, "values?", &allowed, "cfg??", &a.Cfg, "aspects??", &a.Aspects); err != nil {
		return nil, err
	}
	if err := dialect.Weigh(c.Thread, starlark.Tuple{allowed, fallback}); err != nil {
		return nil, err
	}
	a.allowed = slices.Collect(starlark.Elements(allowed))
	if fallback == nil {
		return a, nil
	}
	converted, err := t.convert(fallback, e.Caller(c.Thread))
	switch {
	case err == nil:
		converted.Freeze()
		a.fallback = converted
	case isBuildTime(fallback):
		a.Computed = fallback
	default:
		return nil, fmt.Errorf("attr.%s: default: %w", c.Name, err)
	}
	return a, nil
}

// Configurable is a value that depends on a build's configuration, such as a select.
type Configurable interface {
	starlark.Value
	Configurable()
}

// isBuildTime reports whether a default is or holds what only a build computes.
func isBuildTime(v starlark.Value) bool {
	switch v := v.(type) {
	case starlark.Callable, Configurable:
		return true
	case *starlark.Dict:
		return slices.ContainsFunc(v.Items(), func(entry starlark.Tuple) bool { return isBuildTime(entry) })
	case starlark.Iterable:
		return slices.ContainsFunc(slices.Collect(starlark.Elements(v)), isBuildTime)
	}
	return false
}

// check converts a value that was given for a, and freezes the result.
func (a *Attribute) check(v starlark.Value, in label.Context) (starlark.Value, error) {
	converted, err := a.convert(v, in)
	if err != nil {
		return nil, err
	}
	if len(a.allowed) > 0 && !slices.ContainsFunc(a.allowed, func(allowed starlark.Value) bool {
		same, _ := starlark.Equal(allowed, converted) // scalars always compare
		return same
	}) {
		return nil, fmt.Errorf("got %s, want one of %s", dialect.Repr(v), dialect.Repr(starlark.NewList(a.allowed)))
	}
	converted.Freeze()
	visible := starlark.Tuple{converted}
	if elements, ok := converted.(starlark.Iterable); ok { // as in Bazel, not the values of a dict
		visible = slices.Collect(starlark.Elements(elements))
	}
	for _, element := range visible {
		if l, ok := element.(label.Label); ok && l.Invisible {
			return nil, l.Check()
		}
	}
	return converted, nil
}
