package loading

import (
	"fmt"
	"maps"
	"regexp"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// instantiate adds the target that a call of a rule declares.
func (b *builder) instantiate(thread *starlark.Thread, class *Class, given starlark.StringDict) error {
	for _, initializer := range class.initializers {
		if err := b.initialize(thread, class, initializer, given); err != nil {
			return err
		}
	}
	target, err := b.declare(thread, class, given)
	if err != nil {
		return err
	}
	outputs, err := implicitOutputs(thread, target)
	b.addOutputs(target, outputs)
	return err
}

// declare adds a target, with the outputs that its attributes name.
func (b *builder) declare(thread *starlark.Thread, class *Class, given starlark.StringDict) (*Target, error) {
	name, ok := given["name"].(starlark.String)
	if !ok {
		return nil, fmt.Errorf("%s: the attribute name must be given, as a string", class.Kind)
	}
	if old := b.pkg.targets[string(name)]; old != nil && old.Class != nil {
		return nil, fmt.Errorf("%s: the package already has a target named %s", class.Kind, name)
	}
	target := &Target{Label: b.pkg.label(string(name)), Class: class, Attrs: make(starlark.StringDict, len(given)), Groups: b.pkg.visibility}
	if given["applicable_licenses"] == nil && given["package_metadata"] == nil {
		target.Metadata = b.pkg.metadata
	}
	for _, attr := range given.Keys() {
		var err error
		if attr == "visibility" {
			target.Groups, err = groupsIn(given[attr], b.in)
		} else {
			target.Attrs[attr], err = b.convert(thread, class.Attrs[attr], given[attr])
		}
		if err != nil {
			return nil, fmt.Errorf("%s %s: attribute %s: %w", class.Kind, name, attr, err)
		}
		if attribute := class.Attrs[attr]; attribute != nil && strings.HasPrefix(attribute.Kind, "output") {
			for _, output := range Labels(target.Attrs[attr]) {
				b.addOutputs(target, []string{output.Name})
			}
		}
	}
	target.Attrs.Freeze()
	b.pkg.targets[string(name)], b.pkg.Rules = target, append(b.pkg.Rules, target)
	return target, nil
}

func (b *builder) addOutputs(generator *Target, names []string) {
	for _, name := range names {
		if b.pkg.targets[name] == nil {
			b.pkg.targets[name] = &Target{Label: b.pkg.label(name), Generator: generator}
			generator.outputs = append(generator.outputs, name)
		}
	}
}

// convert returns a copy of a value for an attribute, which is nil if the rule is
// not known to have it. What only the analysis phase could give is left out.
func (b *builder) convert(thread *starlark.Thread, attribute *bzl.Attribute, v starlark.Value) (starlark.Value, error) {
	condition := func(v starlark.Value) (starlark.Value, error) { return labelOf(v, b.in) }
	return mapped(v, condition, func(v starlark.Value) (starlark.Value, error) {
		if err := dialect.Weigh(thread, v); err != nil {
			return nil, err
		}
		v = MapLeaves(v, func(leaf starlark.Value) starlark.Value {
			if bzl.IsStandIn(leaf) {
				return nil
			}
			return leaf
		})
		switch {
		case v == nil:
			return starlark.None, nil
		case attribute == nil:
			return v, nil
		case attribute.Kind == "label" && v.Type() == "list": // as Bazel 7's java_toolchain takes
			return bzl.NewAttribute("label_list").Convert(v, b.in)
		}
		return attribute.Convert(v, b.in)
	})
}

// initialize lets a rule's initializer change the attributes that the rule declares.
func (b *builder) initialize(thread *starlark.Thread, class *Class, initializer starlark.Callable, given starlark.StringDict) error {
	var kwargs []starlark.Tuple
	for _, name := range given.Keys() {
		if attribute := class.own[name]; attribute != nil || name == "name" {
			value, err := b.convert(thread, attribute, given[name])
			if err != nil { // it may be there to mend the type
				value = given[name]
			}
			kwargs = append(kwargs, starlark.Tuple{starlark.String(name), value})
		}
	}
	result, err := starlark.Call(thread, initializer, nil, kwargs)
	if err != nil {
		return err
	}
	maps.Copy(given, entriesOf[starlark.Value](result))
	maps.DeleteFunc(given, func(_ string, value starlark.Value) bool { return value == starlark.None })
	return nil
}

// Given returns an attribute as it was given, or else its plain default, or None.
func (t *Target) Given(name string) starlark.Value {
	if value := t.Attrs[name]; value != nil {
		return value
	}
	if attribute := t.Class.Attrs[name]; attribute != nil {
		return attribute.Default()
	}
	return starlark.None
}

// ByParameter returns the arguments for a function whose parameters are named after
// attributes, as those of a computed default are.
func ByParameter(function *starlark.Function, value func(attr string) starlark.Value) []starlark.Tuple {
	count := function.NumParams()
	for _, has := range []bool{function.HasVarargs(), function.HasKwargs()} {
		if has {
			count--
		}
	}
	var kwargs []starlark.Tuple
	for i := range count {
		name, _ := function.Param(i)
		if found := value(name); found != nil {
			kwargs = append(kwargs, starlark.Tuple{starlark.String(name), found})
		}
	}
	return kwargs
}

var placeholder = regexp.MustCompile(`%\{\w+\}`)

// implicitOutputs returns the names of the files that a rule makes unasked.
func implicitOutputs(thread *starlark.Thread, target *Target) ([]string, error) {
	templates := target.Class.outputs
	if function, ok := templates.(*starlark.Function); ok {
		var err error
		if templates, err = starlark.Call(thread, function, nil, ByParameter(function, target.Given)); err != nil {
			return nil, err
		}
	}
	if dict, ok := templates.(*starlark.Dict); ok {
		var values starlark.Tuple
		for _, value := range dict.Entries() {
			values = append(values, value)
		}
		templates = values
	}
	var names []string
	for _, template := range Texts(templates) {
		names = append(names, placeholder.ReplaceAllStringFunc(template, func(found string) string {
			text, _ := starlark.AsString(target.Given(found[2 : len(found)-1]))
			return text
		}))
	}
	return names, nil
}
