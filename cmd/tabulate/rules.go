package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
)

// Fields of the messages in Bazel's build.proto.
const (
	languageRules = 1 // BuildLanguage
	resultTargets = 1 // QueryResult
	targetRule    = 2 // Target

	ruleName        = 1 // Rule and RuleDefinition
	ruleDefinitions = 2 // RuleDefinition
	ruleAttributes  = 4 // Rule

	attrName        = 1 // Attribute and AttributeDefinition
	attrType        = 2
	definedDefault  = 9 // AttributeDefinition
	definedNodep    = 12
	attributeString = 5 // Attribute
	attributeList   = 6
	attributeNodep  = 20

	valueString = 2 // AttributeValue
	valueList   = 4
)

// attrKind returns the function of attr for a type's number in build.proto, or ""
// if it holds neither labels nor outputs.
func attrKind(number string) string {
	return map[string]string{
		"3": "label", "4": "output", "6": "label_list", "7": "output_list",
		"19": "string_keyed_label_dict", "21": "label_keyed_string_dict",
	}[number]
}

// rules returns the built-in rules among natives, with BaseRule and BaseTest.
func (b *bazel) rules(ctx context.Context, in *install, natives []string) (map[string]*schema, error) {
	bases, err := b.baseRules(ctx)
	if err != nil {
		return nil, err
	}
	language, _, err := b.run(ctx, "info", "build-language")
	if err != nil {
		return nil, err
	}
	rules := map[string]*schema{}
	for _, definition := range decode(language).messages(languageRules) {
		rules[definition.text(ruleName)] = javaRule(definition, b.major)
	}
	exported, err := in.exported("exported_rules")
	if err != nil {
		return nil, err
	}
	for name, value := range exported {
		if rules[name], err = starlarkRule(value); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
	}

	for name, s := range rules {
		if s == nil || !slices.Contains(natives, name) {
			delete(rules, name)
			continue
		}
		s.inherit(bases[builtin.BaseRule])
		if s.test {
			s.inherit(bases[builtin.BaseTest])
		}
		if strings.HasPrefix(name, "java_") && len(s.attrs) == 0 { // only a name is left, and analysis fails
			delete(rules, name)
		}
	}
	bases[builtin.BaseTest].inherit(bases[builtin.BaseRule])
	maps.Copy(rules, bases)
	return rules, nil
}

// inherit removes the attributes that base has too.
func (s *schema) inherit(base *schema) {
	maps.DeleteFunc(s.attrs, func(name string, a attribute) bool { return base.attrs[name].kind == a.kind })
}

// baseRules returns BaseRule and BaseTest, from targets of rules that declare nothing.
func (b *bazel) baseRules(ctx context.Context) (map[string]*schema, error) {
	out, _, err := b.run(ctx, "query", "--output=proto", "//:"+builtin.BaseRule+" + //:"+builtin.BaseTest)
	if err != nil {
		return nil, err
	}
	bases := map[string]*schema{}
	for _, target := range decode(out).messages(resultTargets) {
		rule, s := decode(target.text(targetRule)), newSchema()
		for _, a := range rule.messages(ruleAttributes) {
			if !a.isSet(attributeNodep) {
				s.addReported("", a, slices.Concat(a[attributeString], a[attributeList]))
			}
		}
		bases[strings.TrimPrefix(rule.text(ruleName), "//:")] = s
	}
	if bases[builtin.BaseRule] == nil || bases[builtin.BaseTest] == nil {
		return nil, fmt.Errorf("the query found %q", keys(bases))
	}
	completeBases(bases[builtin.BaseRule], bases[builtin.BaseTest], b.major)
	return bases, nil
}

// javaRule returns a rule as `info build-language` describes it.
func javaRule(definition message, major int) *schema {
	name, s := definition.text(ruleName), newSchema()
	for _, a := range definition.messages(ruleDefinitions) {
		value := decode(a.text(definedDefault))
		labels := value[valueString]
		for _, element := range value.messages(valueList) {
			labels = append(labels, element.text(valueString))
		}
		if !a.isSet(definedNodep) {
			s.addReported(name, a, labels)
		}
	}
	s.test = strings.HasSuffix(name, "_test")
	completeJavaRule(name, s, major)
	return s
}

// addReported adds an attribute of a rule that Bazel reports. There an implicit
// one is named $x, or :x if its default comes from the configuration.
func (s *schema) addReported(rule string, reported message, labels []string) {
	name := reported.text(attrName)
	a := attribute{kind: attrKind(reported.text(attrType)), exec: isExec(rule, name)}
	if a.kind == "" {
		return
	}
	if strings.HasPrefix(name, ":") {
		a.field, labels = lateBound(rule, name), nil
	}
	for _, label := range labels {
		if label != "" {
			a.labels = append(a.labels, absolute(label, toolsRepo, ""))
		}
	}
	s.add(strings.NewReplacer("$", "_", ":", "_").Replace(name), a)
}

// starlarkRule returns a rule of the builtins, or nil if it only fails. One that is
// a macro has the edges of all the targets that it declares.
func starlarkRule(value starlark.Value) (*schema, error) {
	_, calls, err := trace(value, nil, starlark.Tuple{starlark.String("name"), starlark.String("x")})
	if err != nil && strings.HasPrefix(err.Error(), "fail: ") {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	s := newSchema()
	for n, call := range slices.DeleteFunc(calls, func(call *term) bool { return callOf(call.callee, "rule") == nil }) {
		before := maps.Clone(s.attrs)
		if err := s.merge(call.callee, call.kwargs); err != nil {
			return nil, err
		}
		if n > 0 { // the user cannot set the attributes of a helper
			maps.DeleteFunc(s.attrs, func(name string, a attribute) bool { return before[name].kind == "" && !a.hasDefault() })
		}
	}
	return s, nil
}
