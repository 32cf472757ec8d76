package label

import (
	"cmp"
	"fmt"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// ResolverKey is the thread-local under which an evaluator may keep a
// Resolver, for the method Label.relative.
const ResolverKey = "label.Resolver"

// Resolver maps an apparent repo name as the calling Starlark code sees it.
type Resolver func(thread *starlark.Thread, apparent string) (canonical string, ok bool)

var (
	_ starlark.HasAttrs       = Label{}
	_ starlark.TotallyOrdered = Label{}
)

// Type implements starlark.Value.
func (Label) Type() string { return "Label" }

// Freeze implements starlark.Value.
func (Label) Freeze() {}

// Truth implements starlark.Value.
func (Label) Truth() starlark.Bool { return true }

// Hash implements starlark.Value.
func (l Label) Hash() (uint32, error) { return starlark.String(l.String()).Hash() }

// Cmp implements starlark.TotallyOrdered.
func (l Label) Cmp(other starlark.Value, _ int) (int, error) {
	o, ok := other.(Label)
	if !ok {
		return 0, fmt.Errorf("%s %s %s is not defined", l.Type(), syntax.LT, other.Type())
	}
	return cmp.Or(cmp.Compare(l.Repo, o.Repo), cmp.Compare(l.Package, o.Package),
		cmp.Compare(l.Name, o.Name), cmp.Compare(l.String(), o.String())), nil
}

// AttrNames implements starlark.HasAttrs.
func (Label) AttrNames() []string {
	return []string{"name", "package", "relative", "repo_name", "same_package_label", "workspace_name", "workspace_root"}
}

// Attr implements starlark.HasAttrs.
func (l Label) Attr(name string) (starlark.Value, error) {
	switch name {
	case "name":
		return starlark.String(l.Name), nil
	case "package":
		return starlark.String(l.Package), nil
	case "repo_name", "workspace_name":
		return starlark.String(l.Repo), l.Check()
	case "workspace_root":
		if l.Repo == "" {
			return starlark.String(""), l.Check()
		}
		return starlark.String("external/" + l.Repo), l.Check()
	case "relative":
		return l.parser(name, ""), nil
	case "same_package_label":
		return l.parser(name, ":"), nil
	}
	return nil, nil
}

// parser returns a method that parses prefix and its argument beside l.
func (l Label) parser(name, prefix string) *starlark.Builtin {
	return starlark.NewBuiltin(name, func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		var text string
		if err := starlark.UnpackPositionalArgs(name, args, kwargs, 1, &text); err != nil {
			return nil, err
		}
		in := Context{Repo: l.Repo, Package: l.Package}
		if resolve, ok := thread.Local(ResolverKey).(Resolver); ok {
			in.Resolve = func(apparent string) (string, bool) { return resolve(thread, apparent) }
		}
		text = prefix + text
		parsed, err := Parse(text, in)
		if err == nil && text[0] != '@' && parsed.Repo == l.Repo {
			parsed.Invisible, parsed.From = l.Invisible, l.From
		}
		return parsed, err
	})
}
