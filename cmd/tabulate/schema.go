package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/starlarkstruct"
)

// schema is the part of a rule's definition that leads to other targets.
type schema struct {
	attrs map[string]attribute
	// groups has the toolchain types of each exec group, and whether each is
	// mandatory. The rule's own are under "".
	groups  map[string]map[string]bool
	outputs map[string]string // templates such as %{name}.jar
	setting string            // a function of config, if it is a build setting
	test    bool
}

// attribute is one that holds labels or outputs.
type attribute struct {
	kind   string   // a function of attr
	labels []string // its default, unless
	field  string   // that is this configuration field, as FRAGMENT.NAME
	exec   bool
}

func newSchema() *schema {
	return &schema{attrs: map[string]attribute{}, groups: map[string]map[string]bool{}, outputs: map[string]string{}}
}

func (a attribute) hasDefault() bool { return a.field != "" || len(a.labels) > 0 }

// add declares an attribute, unless it is implicit and leads nowhere. Of two with
// one name and different defaults, the second is renamed.
func (s *schema) add(name string, a attribute) {
	old, taken := s.attrs[name]
	switch {
	case !a.hasDefault() && (taken || strings.HasPrefix(name, "_")):
	case !taken:
		s.attrs[name] = a
	case old.field != a.field || !slices.Equal(old.labels, a.labels) || old.exec != a.exec:
		s.add("_other"+name, a)
	}
}

func (s *schema) require(group, toolchainType string, mandatory bool) {
	if s.groups[group] == nil {
		s.groups[group] = map[string]bool{}
	}
	s.groups[group][toolchainType] = s.groups[group][toolchainType] || mandatory
}

// merge adds what a call of rule, aspect or subrule declares. given holds the
// arguments that a macro passes to the rule, which stand in for defaults.
func (s *schema) merge(definition *term, given starlark.StringDict) error {
	_, pkg, _ := split(definition.origin.file)
	resolve := func(v starlark.Value) string { return absolute(text(v), toolsRepo, pkg) }
	attrs := entries(definition.kwargs["attrs"])
	inner := slices.Concat(elements(definition.kwargs["subrules"]), elements(definition.kwargs["requires"]))
	for _, name := range attrs.Keys() {
		declared, ok := attrs[name].(*term)
		if !ok {
			continue
		}
		a := attribute{kind: strings.TrimPrefix(declared.name, "attr.")}
		if !strings.Contains(a.kind, "label") && !strings.HasPrefix(a.kind, "output") {
			continue
		}
		value, err := defaultOf(declared, attrs)
		if err != nil {
			return fmt.Errorf("the default of %s: %w", name, err)
		}
		if passed := text(given[name]); strings.Contains(passed, "//") {
			value = given[name]
		}
		if field := callOf(value, "configuration_field"); field != nil {
			a.field = text(field.arg(0, "fragment")) + "." + text(field.arg(1, "name"))
		}
		for _, label := range append(elements(value), value) {
			if text(label) != "" {
				a.labels = append(a.labels, resolve(label))
			}
		}
		cfg := declared.kwargs["cfg"]
		a.exec = text(cfg) == "exec" || callOf(cfg, "config.exec") != nil
		s.add(name, a)
		inner = append(inner, elements(declared.kwargs["aspects"])...)
	}

	groups := entries(definition.kwargs["exec_groups"])
	groups[""] = definition
	for group, declared := range groups {
		for _, toolchainType := range elements(declared.(*term).kwargs["toolchains"]) {
			if call := callOf(toolchainType, "config_common.toolchain_type"); call != nil {
				s.require(group, resolve(call.arg(0, "name")), call.kwargs["mandatory"] != starlark.False)
			} else {
				s.require(group, resolve(toolchainType), true)
			}
		}
	}
	outputs := definition.kwargs["outputs"]
	if function, ok := outputs.(*starlark.Function); ok { // of the target that a helper belongs to
		owner := starlarkstruct.FromStringDict(starlarkstruct.Default, starlark.StringDict{"name": starlark.String("%{name}")})
		var err error
		if outputs, _, err = trace(function, starlark.Tuple{owner}); err != nil {
			return fmt.Errorf("outputs: %w", err)
		}
	}
	for name, template := range entries(outputs) {
		s.outputs[name] = text(template)
	}
	if setting, ok := definition.kwargs["build_setting"].(*term); ok {
		s.setting = setting.name
	}
	s.test = s.test || definition.kwargs["test"] == starlark.True
	for _, other := range inner {
		if t, ok := other.(*term); ok {
			if err := s.merge(t, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// defaultOf returns an attribute's default, or nil. One that is computed is taken
// for a target that sets no attribute.
func defaultOf(declared *term, attrs starlark.StringDict) (starlark.Value, error) {
	function, ok := declared.kwargs["default"].(*starlark.Function)
	if !ok {
		return declared.kwargs["default"], nil
	}
	var args starlark.Tuple
	for n := range function.NumParams() {
		name, _ := function.Param(n)
		other, _ := attrs[name].(*term)
		switch {
		case name == "name" || name == "tags":
			args = append(args, starlark.String(""))
		case other != nil && other.kwargs.Has("default"):
			args = append(args, other.kwargs["default"])
		default:
			args = append(args, starlark.None)
		}
	}
	value, _, err := trace(function, args)
	return value, err
}

// format returns a call of rule, less the default labels that exists rejects.
func (s *schema) format(exists func(label string) bool) string {
	var attrs, groups, outputs []string
	for _, name := range keys(s.attrs) {
		a := s.attrs[name]
		var args []string
		labels := slices.DeleteFunc(slices.Clone(a.labels), func(label string) bool { return !exists(label) })
		switch fragment, field, _ := strings.Cut(a.field, "."); {
		case a.field != "":
			args = append(args, fmt.Sprintf("default = configuration_field(%q, %q)", fragment, field))
		case len(labels) > 0 && a.kind == "label":
			args = append(args, fmt.Sprintf("default = %q", labels[0]))
		case len(labels) > 0:
			args = append(args, "default = "+formatStrings(labels))
		}
		if a.exec {
			args = append(args, `cfg = "exec"`)
		}
		attrs = append(attrs, fmt.Sprintf("        %q: attr.%s(%s),\n", name, a.kind, strings.Join(args, ", ")))
	}
	args := []string{"implementation = None"}
	if len(attrs) > 0 {
		args = append(args, "attrs = {\n"+strings.Join(attrs, "")+"    }")
	}
	for _, group := range keys(s.groups) {
		var types []string
		for _, label := range keys(s.groups[group]) {
			types = append(types, fmt.Sprintf("config_common.toolchain_type(%q, mandatory = %s)", label, starlark.Bool(s.groups[group][label])))
		}
		toolchains := "toolchains = [" + strings.Join(types, ", ") + "]"
		if group == "" {
			args = append(args, toolchains)
		} else {
			groups = append(groups, fmt.Sprintf("%q: exec_group(%s)", group, toolchains))
		}
	}
	if len(groups) > 0 {
		args = append(args, "exec_groups = {"+strings.Join(groups, ", ")+"}")
	}
	for _, name := range keys(s.outputs) {
		outputs = append(outputs, fmt.Sprintf("%q: %q", name, s.outputs[name]))
	}
	if len(outputs) > 0 {
		args = append(args, "outputs = {"+strings.Join(outputs, ", ")+"}")
	}
	if s.setting != "" {
		args = append(args, "build_setting = "+s.setting+"(flag = True)")
	}
	if s.test {
		args = append(args, "test = True")
	}
	if len(args) == 1 {
		return "rule(" + args[0] + ")"
	}
	return "rule(\n    " + strings.Join(args, ",\n    ") + ",\n)"
}

func formatStrings(list []string) string {
	var quoted []string
	for _, s := range list {
		quoted = append(quoted, strconv.Quote(s))
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
