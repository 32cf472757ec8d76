package loading

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// Schema is what a rule, an aspect or a subrule declares that it depends on.
type Schema struct {
	Attrs map[string]*bzl.Attribute
	// Names lists Attrs, sorted.
	Names []string
	// LabelAttrs are those of Attrs that hold dependencies, in that order.
	LabelAttrs []LabelAttr
	// Groups are the execution groups by name. The default one is "".
	Groups map[string]*ExecGroup
}

// LabelAttr is an attribute that holds dependencies.
type LabelAttr struct {
	Name string
	*bzl.Attribute
	// HasDefault is set if it may hold some where it is not given.
	HasDefault bool
}

// ExecGroup is toolchains that must all run on one execution platform.
type ExecGroup struct {
	bzl.Opaque
	Toolchains  []ToolchainType
	Constraints []label.Label
}

// ToolchainType is a type of toolchain that a rule asks for.
type ToolchainType struct {
	bzl.Opaque
	Label    label.Label
	Optional bool
}

// Class is a rule, built in or a result of rule.
type Class struct {
	bzl.Opaque
	Schema
	// Kind is its name, and File where it is defined.
	Kind string
	File label.Label
	// Implementation is nil for a rule that is part of Bazel.
	Implementation starlark.Callable
	Test           bool
	// Setting is the type of a build setting, such as "bool", or empty.
	Setting string
	// SettingRepeats is set if each use of the flag adds to its value.
	SettingRepeats bool
	// MayBeFlag is set if a condition may read what the implementation returns.
	MayBeFlag bool
	// Transitions apply to a target's own configuration, in order.
	Transitions []*Transition

	own          map[string]*bzl.Attribute // less those that every rule has
	initializers []starlark.Callable
	outputs      starlark.Value // templates, or a function that gives them
	provides     []starlark.Value
}

// Aspect is a result of aspect.
type Aspect struct {
	bzl.Opaque
	// Class has the aspect's own attributes and toolchains.
	Class *Class
	// Along names the attributes along which it spreads, or is "*".
	Along    []string
	Requires []*Aspect

	// wants is required_providers: lists of providers, of which a rule must have one whole.
	wants [][]starlark.Value
}

// AppliesTo reports whether a rule advertises the providers that the aspect asks for.
// One of Bazel's own providers may be any, and any rule may have it.
func (a *Aspect) AppliesTo(c *Class) bool {
	lacks := func(wanted starlark.Value) bool {
		return !bzl.IsStandIn(wanted) && !slices.Contains(c.provides, wanted)
	}
	return len(a.wants) == 0 || slices.ContainsFunc(c.provides, bzl.IsStandIn) ||
		slices.ContainsFunc(a.wants, func(all []starlark.Value) bool { return !slices.ContainsFunc(all, lacks) })
}

// providersIn returns the providers in a list, which may be nil.
func providersIn(list starlark.Value) (providers []starlark.Value) {
	for _, provider := range elementsOf[starlark.Callable](list) {
		providers = append(providers, provider)
	}
	return providers
}

type subrule struct {
	bzl.Opaque
	Schema
}

// AspectsIn returns the aspects in a list, which may be nil.
func AspectsIn(list starlark.Value) []*Aspect { return elementsOf[*Aspect](list) }

// elementsOf returns those elements of a list that are a T. The rest are stand-ins.
func elementsOf[T starlark.Value](list starlark.Value) []T {
	var found []T
	if elements, ok := list.(starlark.Iterable); ok {
		for element := range starlark.Elements(elements) {
			if typed, ok := element.(T); ok {
				found = append(found, typed)
			}
		}
	}
	return found
}

// arguments returns the named arguments of a call, less those that are None. The
// first of positional may be given by position.
func arguments(call bzl.Call, positional ...string) starlark.StringDict {
	given := starlark.StringDict{}
	for i, value := range call.Args[:min(len(call.Args), len(positional))] {
		given[positional[i]] = value
	}
	for _, pair := range call.Kwargs {
		given[string(pair[0].(starlark.String))] = pair[1]
	}
	maps.DeleteFunc(given, func(_ string, value starlark.Value) bool { return value == starlark.None })
	return given
}

func isTrue(v starlark.Value) bool { return v != nil && bool(v.Truth()) }

// add takes in another schema. An attribute that s has already is kept.
func (s *Schema) add(other Schema) {
	for name, attribute := range other.Attrs {
		if s.Attrs[name] == nil {
			s.Attrs[name] = attribute
		}
	}
	for name, group := range other.Groups {
		own := s.Groups[name]
		if own == nil {
			own = &ExecGroup{}
		}
		s.Groups[name] = &ExecGroup{Toolchains: slices.Concat(own.Toolchains, group.Toolchains), Constraints: slices.Concat(own.Constraints, group.Constraints)}
	}
	s.index()
}

// size returns about how many bytes it takes to build.
func (s *Schema) size() int64 {
	n := len(s.Attrs)
	for _, group := range s.Groups {
		n += 1 + len(group.Toolchains) + len(group.Constraints)
	}
	return 128 * int64(n)
}

// index sets Names and LabelAttrs.
func (s *Schema) index() {
	s.Names, s.LabelAttrs = slices.Sorted(maps.Keys(s.Attrs)), nil
	for _, name := range s.Names {
		if a := s.Attrs[name]; strings.Contains(a.Kind, "label") {
			s.LabelAttrs = append(s.LabelAttrs, LabelAttr{name, a, a.Computed != nil || bool(a.Default().Truth())})
		}
	}
}

// schemaOf reads the arguments that rule, aspect and subrule share.
func (l *Loader) schemaOf(call bzl.Call, given starlark.StringDict) (Schema, error) {
	group, err := l.execGroupOf(call, given)
	if err != nil {
		return Schema{}, err
	}
	s := Schema{Attrs: entriesOf[*bzl.Attribute](given["attrs"]), Groups: entriesOf[*ExecGroup](given["exec_groups"])}
	s.add(Schema{Groups: map[string]*ExecGroup{"": group}})
	for i, part := range elementsOf[*subrule](given["subrules"]) {
		renamed := Schema{Attrs: map[string]*bzl.Attribute{}, Groups: part.Groups}
		for name, attribute := range part.Attrs {
			renamed.Attrs[fmt.Sprintf("%s#%d", name, i)] = attribute
		}
		s.add(renamed)
		if err := dialect.Charge(call.Thread, s.size()); err != nil {
			return Schema{}, err
		}
	}
	return s, nil
}

// entriesOf returns those entries of a dict, which may be nil, whose values are a T.
func entriesOf[T starlark.Value](dict starlark.Value) map[string]T {
	found := map[string]T{}
	entries, _ := bzl.Entries(dict) // a stand-in has none
	for _, entry := range entries {
		if typed, ok := entry[1].(T); ok {
			found[string(entry[0].(starlark.String))] = typed
		}
	}
	return found
}

func (l *Loader) execGroupOf(call bzl.Call, given starlark.StringDict) (*ExecGroup, error) {
	in := l.environment.Caller(call.Thread)
	group := &ExecGroup{Opaque: "exec_group"}
	for _, element := range elementsOf[starlark.Value](given["toolchains"]) {
		if typed, ok := element.(*ToolchainType); ok {
			group.Toolchains = append(group.Toolchains, *typed)
		} else if !bzl.IsStandIn(element) {
			name, err := labelOf(element, in)
			if err != nil {
				return nil, fmt.Errorf("%s: toolchains: %w", call.Name, err)
			}
			group.Toolchains = append(group.Toolchains, ToolchainType{Label: name})
		}
	}
	var err error
	group.Constraints, err = labelsOf(given["exec_compatible_with"], in)
	return group, err
}

func labelOf(v starlark.Value, in label.Context) (label.Label, error) {
	switch v := v.(type) {
	case label.Label:
		return v, nil
	case starlark.String:
		return label.Parse(string(v), in)
	}
	return label.Label{}, fmt.Errorf("got %s, want a label", v.Type())
}

// labelsOf parses a list, which may be nil.
func labelsOf(list starlark.Value, in label.Context) ([]label.Label, error) {
	var labels []label.Label
	for _, element := range elementsOf[starlark.Value](list) {
		name, err := labelOf(element, in)
		if err != nil {
			return nil, err
		}
		labels = append(labels, name)
	}
	return labels, nil
}

func (l *Loader) newExecGroup(call bzl.Call) (starlark.Value, error) {
	return l.execGroupOf(call, arguments(call))
}

func (l *Loader) newToolchainType(call bzl.Call) (starlark.Value, error) {
	var name starlark.Value
	mandatory := true
	if err := call.Unpack("name", &name, "mandatory?", &mandatory); err != nil {
		return nil, err
	}
	parsed, err := labelOf(name, l.environment.Caller(call.Thread))
	return &ToolchainType{"toolchain_type", parsed, !mandatory}, err
}

// AttrNames implements starlark.HasAttrs.
func (t *ToolchainType) AttrNames() []string { return []string{"mandatory", "toolchain_type"} }

// Attr implements starlark.HasAttrs.
func (t *ToolchainType) Attr(name string) (starlark.Value, error) {
	return starlark.StringDict{"mandatory": starlark.Bool(!t.Optional), "toolchain_type": t.Label}[name], nil
}

func (l *Loader) newSubrule(call bzl.Call) (starlark.Value, error) {
	schema, err := l.schemaOf(call, arguments(call))
	return &subrule{"subrule", schema}, err
}

func (l *Loader) newAspect(call bzl.Call) (starlark.Value, error) {
	given := arguments(call, "implementation", "attr_aspects")
	schema, err := l.schemaOf(call, given)
	aspect := &Aspect{Opaque: "Aspect", Class: &Class{Schema: schema, Kind: "an aspect"}, Along: Texts(given["attr_aspects"]), Requires: AspectsIn(given["requires"])}
	if dialect.FunctionOf(given["attr_aspects"]) != nil {
		aspect.Along = []string{"*"}
	}
	for _, all := range elementsOf[*starlark.List](given["required_providers"]) {
		aspect.wants = append(aspect.wants, providersIn(all))
	}
	if all := providersIn(given["required_providers"]); len(all) > 0 {
		aspect.wants = append(aspect.wants, all)
	}
	return aspect, err
}

func (l *Loader) newRule(call bzl.Call) (starlark.Value, error) {
	return l.classOf(call, arguments(call, "implementation"))
}

func (l *Loader) classOf(call bzl.Call, given starlark.StringDict) (*Class, error) {
	schema, err := l.schemaOf(call, given)
	if err != nil {
		return nil, err
	}
	c := &Class{Opaque: "rule", Schema: schema, Test: isTrue(given["test"]) || isTrue(given["analysis_test"]), outputs: given["outputs"]}
	c.Implementation, _ = given["implementation"].(starlark.Callable)
	c.own, c.Transitions, c.provides = maps.Clone(c.Attrs), TransitionsIn(given["cfg"]), providersIn(given["provides"])
	if initializer, ok := given["initializer"].(starlark.Callable); ok {
		c.initializers = append(c.initializers, initializer)
	}
	if setting, ok := given["build_setting"].(*buildSetting); ok {
		c.SettingRepeats = setting.repeats
		c.Setting, c.Attrs["build_setting_default"] = setting.kind, bzl.NewAttribute(strings.Replace(setting.kind, "_set", "_list", 1))
	}
	if parent, ok := given["parent"].(*Class); ok {
		c.extend(parent)
	}
	l.addCommon(c)
	return c, dialect.Charge(call.Thread, c.size())
}

// extend gives a rule all of its parent. An attribute that both declare is the
// parent's, with the aspects of both and the child's default.
func (c *Class) extend(parent *Class) {
	for name, inherited := range parent.own {
		if own := c.own[name]; own != nil {
			merged := *inherited
			if own.Computed != nil || own.Default().Truth() {
				merged = *own
				merged.Cfg = inherited.Cfg
			}
			merged.Aspects = starlark.Tuple(slices.Concat(elementsOf[starlark.Value](inherited.Aspects), elementsOf[starlark.Value](own.Aspects)))
			inherited = &merged
		}
		c.own[name], c.Attrs[name] = inherited, inherited
	}
	c.add(parent.Schema)
	c.Test, c.provides = c.Test || parent.Test, append(c.provides, parent.provides...)
	c.Transitions, c.initializers = append(c.Transitions, parent.Transitions...), append(c.initializers, parent.initializers...)
	if c.outputs == nil {
		c.outputs = parent.outputs
	}
}

// addCommon gives a rule what every rule has. The built-in rules get that once all
// of them are loaded.
func (l *Loader) addCommon(c *Class) {
	if l.base != nil {
		c.add(l.base.Schema)
	}
	if l.baseTest != nil && c.Test {
		c.add(l.baseTest.Schema)
	}
}

// IsCommon reports whether every rule, or every test, has an attribute.
func (l *Loader) IsCommon(attribute *bzl.Attribute) bool { return l.common[attribute] }

// commonSchema holds the attributes that the walk, or a transition, counts on
// every rule to have.
func commonSchema() Schema {
	s := Schema{Attrs: map[string]*bzl.Attribute{}, Groups: map[string]*ExecGroup{"": {}}}
	for kind, names := range map[string]string{
		"label_list":      "applicable_licenses aspect_hints compatible_with exec_compatible_with package_metadata restricted_to target_compatible_with toolchains",
		"label_list_dict": "exec_group_compatible_with", "string_list": "features tags", "bool": "testonly", "string": "name",
	} {
		for name := range strings.FieldsSeq(names) {
			s.Attrs[name] = bzl.NewAttribute(kind)
		}
	}
	return s
}

// loadRules loads the rules that are built into Bazel.
func (l *Loader) loadRules(ctx context.Context) error {
	file, err := l.File(ctx, label.Label{Repo: builtin.Repo, Name: builtin.RulesFile})
	if err != nil {
		return err
	}
	l.rules = map[string]*Class{}
	for name, value := range file.globals {
		if class, ok := value.(*Class); ok {
			l.rules[name] = class
		}
	}
	l.base, l.baseTest = &Class{Schema: commonSchema()}, l.rules[builtin.BaseTest]
	if base := l.rules[builtin.BaseRule]; base != nil {
		l.base.add(base.Schema)
	}
	l.common = map[*bzl.Attribute]bool{}
	for _, name := range []string{builtin.BaseRule, builtin.BaseTest} {
		if class := l.rules[name]; class != nil {
			for _, attribute := range class.Attrs {
				l.common[attribute] = true
			}
		}
		delete(l.rules, name)
	}
	for _, class := range l.rules {
		l.addCommon(class)
		if class.Kind == "constraint_setting" { // no dependency, but a label
			class.Attrs["default_constraint_value"] = bzl.NewAttribute("label")
		}
	}
	return nil
}

// export names a rule after the first global that it is assigned to.
func (c *Class) export(file label.Label, name string, source []byte) {
	if c.Kind == "" {
		c.Kind, c.File = name, file
		c.MayBeFlag = c.Implementation != nil && (bytes.Contains(source, []byte("FeatureFlagInfo")) || bytes.Contains(source, []byte("BuildSettingInfo")))
	}
}

// Native returns the name of a rule that is built into Bazel, or else "".
func (c *Class) Native() string {
	if c != nil && c.File.Repo == builtin.Repo && c.File.Name == builtin.RulesFile {
		return c.Kind
	}
	return ""
}

// Name implements starlark.Callable.
func (c *Class) Name() string { return c.Kind }

func (c *Class) String() string {
	if c.Native() != "" {
		return "<built-in rule " + c.Kind + ">"
	}
	return strings.Replace("<rule "+c.Kind+">", " >", ">", 1)
}

// CallInternal implements starlark.Callable.
func (c *Class) CallInternal(thread *starlark.Thread, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	call := bzl.Call{Thread: thread, Name: c.Kind, Args: args, Kwargs: kwargs}
	b, err := builderOf(call)
	if err == nil {
		err = dialect.Enter(thread)
	}
	if err != nil {
		return nil, err
	}
	return starlark.None, b.instantiate(thread, c, attrsOf(kwargs))
}
