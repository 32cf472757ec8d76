package loading

import (
	"fmt"
	"regexp"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/limits"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// instantiate adds the target that a call of a rule declares.
func (b *builder) instantiate(thread *starlark.Thread, class *Class, given Attrs) (err error) {
	for _, initializer := range class.initializers {
		if given, err = b.initialize(thread, class, initializer, given); err != nil {
			return err
		}
	}
	target, err := b.declare(thread, class, given)
	if err != nil || class.outputs == nil {
		return err
	}
	outputs, err := implicitOutputs(thread, target)
	b.addOutputs(target, outputs)
	return err
}

// targetBytes is about what a target takes, less the values of its attributes.
const targetBytes = 512

// declare adds a target, with the outputs that its attributes name. It keeps given.
func (b *builder) declare(thread *starlark.Thread, class *Class, given Attrs) (*Target, error) {
	name, ok := given.Get("name").(starlark.String)
	if !ok {
		return nil, fmt.Errorf("%s: the attribute name must be given, as a string", class.Kind)
	}
	if old := b.pkg.targets[string(name)]; old != nil && old.Class != nil {
		return nil, fmt.Errorf("%s: the package already has a target named %s", class.Kind, name)
	}
	target := &Target{Label: b.pkg.label(string(name)), Class: class, Attrs: given[:0], Groups: b.pkg.visibility}
	if given.Get("applicable_licenses") == nil && given.Get("package_metadata") == nil {
		target.Metadata = b.pkg.metadata
	}
	for _, attr := range given {
		if err := b.setAttr(thread, target, attr); err != nil {
			return nil, fmt.Errorf("%s %s: attribute %s: %w", class.Kind, name, attr.Name, err)
		}
	}
	b.pkg.targets[string(name)], b.pkg.Rules = target, append(b.pkg.Rules, target)
	if most := b.options.Limits.Targets; b.targetCount.Add(1) > most {
		b.stop(&limits.Error{Most: most, What: "targets", At: Show(target.Label), Flag: limits.TargetsFlag})
	}
	return target, dialect.Charge(thread, targetBytes)
}

func (b *builder) setAttr(thread *starlark.Thread, target *Target, attr Attr) (err error) {
	if attr.Name == "visibility" {
		if err = dialect.Weigh(thread, attr.Value); err == nil {
			target.Groups, err = groupsIn(attr.Value, b.in)
		}
		return err
	}
	attribute := target.Class.Attrs[attr.Name]
	if attr.Value, err = b.convert(thread, attribute, attr.Value); err != nil {
		return err
	}
	attr.Value.Freeze()
	target.Attrs = append(target.Attrs, attr)
	if attribute != nil && strings.HasPrefix(attribute.Kind, "output") {
		for _, output := range Labels(attr.Value) {
			b.addOutputs(target, []string{output.Name})
		}
	}
	return nil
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
		if attribute != nil {
			if converted, err := attribute.Convert(v, b.in); err == nil { // as nearly all are
				return converted, nil
			}
		}
		v = MapLeaves(v, func(leaf starlark.Value) starlark.Value {
			if bzl.IsStandIn(leaf) || attribute == nil && !IsScalar(leaf) {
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

// IsScalar reports whether a value is one that attributes and flags are made of.
func IsScalar(v starlark.Value) bool {
	switch v.(type) {
	case starlark.NoneType, starlark.Bool, starlark.Int, starlark.String, label.Label:
		return true
	}
	return false
}

// initialize lets a rule's initializer change the attributes that the rule declares.
func (b *builder) initialize(thread *starlark.Thread, class *Class, initializer starlark.Callable, given Attrs) (Attrs, error) {
	var own Attrs
	for _, attr := range given {
		if attribute := class.own[attr.Name]; attribute != nil || attr.Name == "name" {
			if value, err := b.convert(thread, attribute, attr.Value); err == nil { // or else it may be there to mend the type
				attr.Value = value
			}
			own = append(own, attr)
		}
	}
	result, err := starlark.Call(thread, initializer, nil, own.kwargs())
	changes, _ := bzl.Entries(result) // anything but a dict changes nothing
	if len(changes) == 0 {
		return given, err
	}
	return attrsOf(append(given.kwargs(), changes...)), nil
}

// Given returns an attribute as it was given, or else its plain default, or None.
func (t *Target) Given(name string) starlark.Value {
	if value := t.Attrs.Get(name); value != nil {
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
	if function := dialect.FunctionOf(templates); function != nil {
		var err error
		if templates, err = starlark.Call(thread, function, nil, ByParameter(function, target.Given)); err != nil {
			return nil, err
		}
	}
	if err := dialect.Weigh(thread, templates); err != nil {
		return nil, err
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
