package recipe

import (
	"fmt"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/repo/repospec"
)

// attrs reads the attributes of a rule call by type. It keeps the first error,
// and gives the zero value for an attribute that is absent or at fault.
type attrs struct {
	spec repospec.Spec
	read map[string]bool
	err  error
}

func (a *attrs) failf(format string, args ...any) {
	if a.err == nil {
		a.err = fmt.Errorf(format, args...)
	}
}

func (a *attrs) get(name string) starlark.Value {
	a.read[name] = true
	return a.spec.Get(name)
}

// ignore marks attributes that have no effect on the repo's files.
func (a *attrs) ignore(names ...string) {
	for _, name := range names {
		a.get(name)
	}
}

// refuseUnread fails on an attribute that nothing asked for: to pass over it
// could make a repo that is silently wrong.
func (a *attrs) refuseUnread() {
	for _, attr := range a.spec.Attrs {
		if !a.read[attr.Name] && attr.Value != starlark.None {
			a.failf("%s has no attribute %q that vendorer knows; check its spelling", a.spec.Rule.Name, attr.Name)
		}
	}
}

func (a *attrs) mistyped(name, want string, got starlark.Value) {
	a.failf("attribute %s of %s: got %s, want %s", name, a.spec.Rule.Name, got.Type(), want)
}

func (a *attrs) asText(name string, value starlark.Value) string {
	text, ok := starlark.AsString(value)
	if !ok && value != nil {
		a.mistyped(name, "string", value)
	}
	return text
}

func (a *attrs) text(name string) string { return a.asText(name, a.get(name)) }

func (a *attrs) number(name string) (n int) {
	if value := a.get(name); value != nil && (starlark.AsInt(value, &n) != nil || n < 0) {
		a.mistyped(name, "an int that is not negative", value)
	}
	return n
}

func (a *attrs) truth(name string) bool {
	switch value := a.get(name).(type) {
	case starlark.Bool, starlark.Int:
		return bool(value.Truth())
	case nil:
	default:
		a.mistyped(name, "bool", value)
	}
	return false
}

func (a *attrs) asList(name string, value starlark.Value) []starlark.Value {
	var elements []starlark.Value
	switch list := value.(type) {
	case starlark.Tuple:
		return list
	case *starlark.List:
		for i := range list.Len() {
			elements = append(elements, list.Index(i))
		}
	case nil:
	default:
		a.mistyped(name, "list", value)
	}
	return elements
}

func (a *attrs) asTexts(name string, value starlark.Value) []string {
	var texts []string
	for _, element := range a.asList(name, value) {
		texts = append(texts, a.asText(name, element))
	}
	return texts
}

func (a *attrs) texts(name string) []string { return a.asTexts(name, a.get(name)) }

// item is an entry of a dict whose keys are strings.
type item struct {
	key   string
	value starlark.Value
}

func (a *attrs) items(name string) []item {
	var items []item
	switch dict := a.get(name).(type) {
	case *starlark.Dict:
		for _, pair := range dict.Items() {
			items = append(items, item{a.asText(name, pair[0]), pair[1]})
		}
	case nil:
	default:
		a.mistyped(name, "dict", dict)
	}
	return items
}

func (a *attrs) textMap(name string) map[string]string {
	texts := map[string]string{}
	for _, item := range a.items(name) {
		texts[item.key] = a.asText(name, item.value)
	}
	return texts
}

// asLabel takes a string as a label of the main repo, which is how the
// attributes of an override mean it.
func (a *attrs) asLabel(name string, value starlark.Value) label.Label {
	parsed, ok := value.(label.Label)
	var err error
	if !ok {
		parsed, err = label.Parse(a.asText(name, value), label.Context{})
	}
	if err == nil {
		err = parsed.Check()
	}
	if err != nil {
		a.failf("attribute %s of %s: %w", name, a.spec.Rule.Name, err)
	}
	return parsed
}
