package bzl

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/dialect"
)

// Rule is a result of repository_rule.
type Rule struct {
	Opaque
	Implementation   starlark.Callable
	Local, Configure bool
	Environ          Strings
	Pos              syntax.Position // of the call of repository_rule

	schema   schema
	declared []string
	frozen   bool
	id       atomic.Pointer[repospec.Rule]
	mayFetch atomic.Bool
}

func newRule(c Call) (starlark.Value, error) {
	r := &Rule{Opaque: "repository_rule", Pos: dialect.Caller(c.Thread)}
	err := c.UnpackKnown("implementation", &r.Implementation, "attrs??", &r.schema,
		"local?", &r.Local, "environ??", &r.Environ, "configure?", &r.Configure)
	r.declared = slices.Clone(r.schema.names)
	for _, common := range commonAttributes {
		if r.schema.attributes[common.Name] == nil {
			r.schema.add(common.Name, NewAttribute(common.Kind))
		}
	}
	return r, err
}

// Freeze implements starlark.Value. The implementation may hold r itself.
func (r *Rule) Freeze() {
	if !r.frozen {
		r.frozen = true
		r.Implementation.Freeze()
	}
}

// Held implements dialect.Holder.
func (r *Rule) Held() []starlark.Value {
	if r.frozen {
		return nil
	}
	return []starlark.Value{r.Implementation}
}

// Name implements starlark.Callable.
func (r *Rule) Name() string { return r.ID().Name }

// Export names r after the first global that it is assigned to.
func (r *Rule) Export(file label.Label, name string, mayFetch bool) {
	if r.id.CompareAndSwap(nil, &repospec.Rule{File: file.String(), Name: name}) {
		r.mayFetch.Store(mayFetch)
	}
}

// MayFetch reports whether the rule's code, as Export was told, has a download in it.
func (r *Rule) MayFetch() bool { return r.mayFetch.Load() }

// ID returns the name that Export gave, or the zero Rule.
func (r *Rule) ID() repospec.Rule {
	if id := r.id.Load(); id != nil {
		return *id
	}
	return repospec.Rule{}
}

// AttrOrder lists the attributes as the rule declares them.
func (r *Rule) AttrOrder() []string { return r.declared }

// Declaration is a call of a repository rule, not yet checked.
type Declaration struct {
	Rule  *Rule
	Name  string
	Attrs []repospec.Attr
	Pos   string
}

// declarationBytes is about what a repo takes, less the values of its attributes.
const declarationBytes = 1024

// DeclareKey is the thread-local that holds an extension's Declare.
const DeclareKey = "bzl.Declare"

// Declare receives each call of a repository rule.
type Declare func(Declaration) error

// CallInternal implements starlark.Callable.
func (r *Rule) CallInternal(thread *starlark.Thread, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	declare, ok := thread.Local(DeclareKey).(Declare)
	switch {
	case !ok:
		return nil, errors.New("a repository rule can be called only by a module extension")
	case len(args) > 0:
		return nil, errors.New("a repository rule takes only named arguments")
	}
	if err := dialect.Charge(thread, declarationBytes); err != nil {
		return nil, err
	}
	attrs := make([]repospec.Attr, len(kwargs))
	for i, pair := range kwargs {
		if err := dialect.Weigh(thread, pair[1]); err != nil {
			return nil, err
		}
		attrs[i] = repospec.Attr{Name: string(pair[0].(starlark.String)), Value: pair[1]}
	}
	declaration, err := r.Declaration(attrs, dialect.Caller(thread).String())
	if err != nil {
		return nil, err
	}
	return starlark.None, declare(declaration)
}

// Declaration returns the call of r with some arguments, name among them.
func (r *Rule) Declaration(arguments []repospec.Attr, pos string) (Declaration, error) {
	d := Declaration{Rule: r, Pos: pos}
	if r.ID().Name == "" {
		return d, fmt.Errorf("the repository rule defined at %s must be assigned to a global", r.Pos)
	}
	for i, argument := range arguments {
		if slices.ContainsFunc(arguments[:i], func(a repospec.Attr) bool { return a.Name == argument.Name }) {
			return d, fmt.Errorf("%s: got two values for %s", r.Name(), argument.Name)
		}
		value, err := snapshot(argument.Value, 1)
		if err != nil {
			return d, fmt.Errorf("%s: attribute %s: %w", r.Name(), argument.Name, err)
		}
		if value.Freeze(); argument.Name == "name" {
			d.Name, _ = starlark.AsString(value)
		} else {
			d.Attrs = append(d.Attrs, repospec.Attr{Name: argument.Name, Value: value})
		}
	}
	if label.CheckRepoName(d.Name) != nil || strings.ContainsAny(d.Name, "+~") {
		return d, fmt.Errorf("%s: the name %q must be a string of letters, digits and _ - .", r.Name(), d.Name) //nolint:staticcheck // the dot is one of the characters
	}
	return d, nil
}

// Spec checks a call against its rule, and returns it as Bazel records it.
func (d Declaration) Spec(in label.Context, features release.Starlark) (repospec.Spec, error) {
	r := d.Rule
	known, unknown := d.Attrs, []repospec.Attr(nil)
	if r.ID().IsPlain() { // a newer release may have more; whoever makes the repo will say
		known = nil
		for _, attr := range d.Attrs {
			if r.schema.attributes[attr.Name] != nil {
				known = append(known, attr)
			} else {
				unknown = append(unknown, attr)
			}
		}
	}
	checked, err := r.schema.check(known, in)
	if err != nil {
		return repospec.Spec{}, fmt.Errorf("%s: %s %q: %w", d.Pos, r.Name(), d.Name, err)
	}
	spec := repospec.Spec{Rule: r.ID()}
	for _, attr := range checked {
		common := !slices.Contains(r.declared, attr.Name)
		switch list, isList := attr.Value.(*starlark.List); {
		case features.LeanSpecs && (common || attr.Value == starlark.None):
			continue
		case attr.Value == starlark.None:
			attr.Value = r.schema.attributes[attr.Name].fallback
		case common && isList:
			attr.Value = sorted(list)
		}
		if attr.Value != starlark.None {
			spec.Attrs = append(spec.Attrs, attr)
		}
	}
	spec.Attrs = append(spec.Attrs, unknown...)
	return spec, nil
}

func sorted(list *starlark.List) starlark.Value {
	text := func(v starlark.Value) string { return strings.Trim(v.String(), `"`) }
	result := starlark.NewList(slices.SortedFunc(list.Elements(), func(a, b starlark.Value) int { return strings.Compare(text(a), text(b)) }))
	result.Freeze()
	return result
}
