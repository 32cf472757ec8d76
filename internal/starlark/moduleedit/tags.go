package moduleedit

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/bazelbuild/buildtools/build"
	"go.starlark.net/starlark"

	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/ruleset"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/starlark/starlarkedit"
)

// ErrNoPlace is matched by the error of Find for a repo whose rule or extension may well
// take patches, but in a way that is not known.
var ErrNoPlace = errors.New("vendorer knows of no place for its patches in the root module")

// Tagged is a package of a ruleset, whose patches go in a tag of the ruleset's extension.
type Tagged struct {
	ruleset.Patching
	// Extension is the extension's name, and Variable one that the root module binds it to.
	Extension, Variable string
	// Arguments pick out the tag. Keys are the package's keys, if the tag is for many.
	Arguments []ruleset.Argument
	Keys      []string
}

// proxyIn returns the call of use_extension for the package's extension, if it is of this usage.
func (t *Tagged) proxyIn(usage *modfile.Usage) *modfile.Proxy {
	if t == nil || usage.Name != t.Extension {
		return nil
	}
	if i := slices.IndexFunc(usage.Proxies, func(p *modfile.Proxy) bool { return p.Variable == t.Variable }); i >= 0 {
		return usage.Proxies[i]
	}
	return nil
}

// isFor reports whether a tag is meant for the package. Any argument but the first may be
// left open.
func (t *Tagged) isFor(tag *call) bool {
	for i, want := range t.Arguments {
		got := tag.text(want.Name)
		if isOpen := i > 0 && (got == "" || got == "*"); !isOpen && strings.TrimPrefix(got, "=") != strings.TrimPrefix(want.Value, "=") {
			return false
		}
	}
	return slices.Contains(t.Tags, tag.rule)
}

// narrow has a tag that is for many packages read as if it were for this one alone.
func (t *Tagged) narrow(tag *call) {
	if patches, ok := tag.attrs["patches"].(*starlark.Dict); ok {
		delete(tag.attrs, "patches")
		for key, value := range patches.Entries() {
			if textOf(key) == t.Keys[0] {
				tag.attrs["patches"] = value
			} else {
				tag.attrs["patches of "+textOf(key)] = value
			}
		}
	}
	if args, ok := tag.attrs["patch_args"].(*starlark.Dict); ok {
		tag.attrs["patch_args"], tag.attrs["all patch_args"] = starlark.Tuple{}, args
		for _, key := range slices.Backward(t.Keys) {
			if value, found, _ := args.Get(starlark.String(key)); found { // a string can be hashed
				tag.attrs["patch_args"] = value
			}
		}
	}
}

// newTag returns the statement that gives the package its first patch.
func (s *PatchList) newTag(quoted string) string {
	t := s.target.Tagged
	var lines strings.Builder
	for _, argument := range t.Arguments {
		fmt.Fprintf(&lines, "    %s = %s,\n", argument.Name, dialect.Quote(argument.Value))
	}
	return fmt.Sprintf("%s.%s(\n%s    %s,\n    patches = [%s],\n)", t.Variable, t.Tags[0], &lines, s.stripArgument(), quoted)
}

// keyedExtensions lists ways to add an item to the list at a key of a dict.
func keyedExtensions(source *starlarkedit.File, x build.Expr, key, item string) [][]starlarkedit.Edit {
	quoted := dialect.Quote(key)
	var ways [][]starlarkedit.Edit
	if dict, ok := x.(*build.DictExpr); ok {
		var entries []build.Expr
		for _, entry := range dict.List {
			if name, ok := entry.Key.(*build.StringExpr); ok && name.Value == key {
				return extensions(source, entry.Value, item)
			}
			entries = append(entries, entry)
		}
		ways = append(ways, source.AppendItems(entries, dict.End, quoted+": ["+item+"]"))
	}
	text := source.Text(x)
	if _, isName := x.(*build.Ident); !isName {
		text = "(" + text + ")"
	}
	return append(ways, []starlarkedit.Edit{starlarkedit.Replace(x, fmt.Sprintf("%[1]s | {%[2]s: %[1]s.get(%[2]s, []) + [%[3]s]}", text, quoted, item))})
}
