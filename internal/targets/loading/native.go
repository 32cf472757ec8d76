package loading

import (
	"slices"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// packageFunction is a function that needs a BUILD file to be running.
type packageFunction func(*builder, bzl.Call) (starlark.Value, error)

func (f packageFunction) function() bzl.Function {
	return func(call bzl.Call) (starlark.Value, error) {
		b, err := builderOf(call)
		if err != nil {
			return nil, err
		}
		return f(b, call)
	}
}

func (f packageFunction) builtin(name string) starlark.Value { return f.function().Builtin(name) }

// nativeFunctions returns the members of native that are not rules.
func nativeFunctions() starlark.StringDict {
	text := func(get func(*builder) string) packageFunction {
		return func(b *builder, _ bzl.Call) (starlark.Value, error) { return starlark.String(get(b)), nil }
	}
	functions := starlark.StringDict{"licenses": bzl.Function(bzl.Nothing).Builtin("licenses")}
	for name, f := range map[string]packageFunction{
		"glob": (*builder).glob, "subpackages": (*builder).glob, "exports_files": (*builder).exportFiles, "package_group": (*builder).packageGroup,
		"existing_rule": (*builder).existingRule, "existing_rules": (*builder).existingRules,
		"package_name":    text(func(b *builder) string { return b.pkg.Name }),
		"repo_name":       text(func(b *builder) string { return b.pkg.Repo }),
		"repository_name": text(func(b *builder) string { return "@" + b.pkg.Repo }),
		"module_name":     text(func(b *builder) string { return b.repo.Module }),
		"module_version":  text(func(b *builder) string { return b.repo.Version }),
		"package": func(b *builder, call bzl.Call) (starlark.Value, error) {
			return starlark.None, b.pkg.set(call, b.in)
		},
		"package_default_visibility": func(b *builder, _ bzl.Call) (starlark.Value, error) {
			return listOf(append(b.pkg.visibility[:len(b.pkg.visibility):len(b.pkg.visibility)], b.pkg.label("__pkg__"))), nil
		},
		"package_relative_label": func(b *builder, call bzl.Call) (starlark.Value, error) {
			var input starlark.Value
			if err := call.Unpack("input", &input); err != nil {
				return nil, err
			}
			return labelOf(input, b.in)
		},
	} {
		functions[name] = f.function().Weighed().Builtin(name)
	}
	return functions
}

func listOf(labels []label.Label) *starlark.List {
	elements := make([]starlark.Value, len(labels))
	for i, name := range labels {
		elements[i] = name
	}
	return starlark.NewList(elements)
}

func (b *builder) exportFiles(call bzl.Call) (starlark.Value, error) {
	given := arguments(call, "srcs", "visibility")
	groups, err := groupsIn(given["visibility"], b.in)
	if err != nil || len(groups)+len(b.pkg.visibility) == 0 {
		return starlark.None, err
	}
	for _, name := range Texts(given["srcs"]) {
		if b.pkg.targets[name] == nil {
			b.pkg.targets[name] = &Target{Label: b.pkg.label(name), Groups: groups}
		}
	}
	return starlark.None, nil
}

// packageGroupKind is the Kind of the class of package groups.
const packageGroupKind = "package_group"

func newGroupClass() *Class {
	class := &Class{Kind: packageGroupKind, File: label.Label{Repo: builtin.Repo, Name: builtin.RulesFile}}
	class.Attrs = map[string]*bzl.Attribute{"includes": bzl.NewAttribute("label_list")}
	class.index()
	return class
}

// packageGroup declares a target whose one edge is to the groups that it includes.
func (b *builder) packageGroup(call bzl.Call) (starlark.Value, error) {
	given := slices.DeleteFunc(attrsOf(call.Kwargs), func(attr Attr) bool { return attr.Name == "packages" })
	target, err := b.declare(call.Thread, b.groupClass, given)
	if err == nil {
		target.Groups, target.Metadata = nil, nil
	}
	return starlark.None, err
}

func (b *builder) existingRule(call bzl.Call) (starlark.Value, error) {
	var name string
	if err := call.Unpack("name", &name); err != nil {
		return nil, err
	}
	target := b.pkg.targets[name]
	if target == nil || target.Class == nil {
		return starlark.None, nil
	}
	return b.describe(target), dialect.Charge(call.Thread, descriptionBytes)
}

// descriptionBytes is what existing_rules is charged for each target.
const descriptionBytes = 64

func (b *builder) existingRules(call bzl.Call) (starlark.Value, error) {
	if err := dialect.Charge(call.Thread, descriptionBytes*int64(len(b.pkg.Rules))); err != nil {
		return nil, err
	}
	rules := starlark.NewDict(len(b.pkg.Rules))
	for _, target := range b.pkg.Rules {
		if target.Class.Native() != packageGroupKind {
			_ = rules.SetKey(starlark.String(target.Label.Name), b.describe(target)) // a string is hashable
		}
	}
	return rules, nil
}

// describe returns a target as existing_rule does: labels are strings, and lists are tuples.
// The result is frozen, and is kept for the next call.
func (b *builder) describe(target *Target) starlark.Value {
	if known := b.described[target]; known != nil {
		return known
	}
	spell := func(v starlark.Value) (starlark.Value, error) {
		v = MapLeaves(v, func(leaf starlark.Value) starlark.Value {
			name, ok := leaf.(label.Label)
			if !ok || name.Invisible {
				return leaf
			} else if name.Repo == b.pkg.Repo && name.Package == b.pkg.Name {
				return starlark.String(":" + name.Name)
			}
			return starlark.String(Show(name))
		})
		if list, ok := v.(*starlark.List); ok {
			return starlark.Tuple(elementsOf[starlark.Value](list)), nil
		}
		return v, nil
	}
	values := starlark.StringDict{"kind": starlark.String(target.Class.Kind), "visibility": listOf(target.Groups)}
	for name, attribute := range target.Class.Attrs {
		if name[0] != '_' && attribute.Default() != starlark.None {
			values[name] = attribute.Default()
		}
	}
	for _, attr := range target.Attrs {
		values[attr.Name] = attr.Value
	}
	dict := starlark.NewDict(len(values))
	for _, name := range values.Keys() {
		value, _ := mapped(values[name], func(v starlark.Value) (starlark.Value, error) { return v, nil }, spell) // neither fails
		_ = dict.SetKey(starlark.String(name), value)                                                             // a string is hashable
	}
	if b.described == nil {
		b.described = map[*Target]starlark.Value{}
	}
	dict.Freeze()
	b.described[target] = dict
	return dict
}

// analysisTest is testing.analysis_test, which defines a rule and calls it at once.
func (b *builder) analysisTest(call bzl.Call) (starlark.Value, error) {
	given := arguments(call, "name", "implementation", "attrs")
	given["test"] = starlark.True
	class, err := b.classOf(call, given)
	if err != nil {
		return nil, err
	}
	values, _ := bzl.Entries(given["attr_values"]) // a stand-in has none
	if name := given["name"]; name != nil {
		values = append(values, starlark.Tuple{starlark.String("name"), name})
	}
	return starlark.None, b.instantiate(call.Thread, class, attrsOf(values))
}
