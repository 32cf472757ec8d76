package moduleedit

import (
	"context"
	"fmt"
	"slices"

	"github.com/bazelbuild/buildtools/build"

	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/starlark/starlarkedit"
)

// addPatch returns the module file in which the target has one more patch.
func (s *PatchList) addPatch(ctx context.Context, patchLabel string) (File, error) {
	name, where := s.home, s.home
	if s.call != nil {
		where = s.call.pos.String()
	}
	source, err := starlarkedit.Parse(name, s.sources[name])
	if err != nil {
		return File{}, fmt.Errorf("cannot edit the file: %w", err)
	}
	for _, edits := range s.additions(source, dialect.Quote(patchLabel)) {
		edited := File{Path: name, Data: source.Apply(edits...)}
		if module, err := s.evaluate(ctx, edited); err == nil && s.gainedOnly(patchLabel, callsOf(module, s.target)) {
			return edited, nil
		}
	}
	if err := ctx.Err(); err != nil {
		return File{}, err
	}
	return File{}, fmt.Errorf("%s: a patch cannot be added here for %s alone; give it a call of its own, with its arguments written out", where, s.target)
}

// additions lists ways to add the quoted label, the tidiest first.
func (s *PatchList) additions(source *starlarkedit.File, quoted string) [][]starlarkedit.Edit {
	tagged := s.target.Tagged
	if s.call == nil && tagged != nil {
		return [][]starlarkedit.Edit{{source.AppendStatement(s.newTag(quoted))}}
	} else if s.call == nil {
		return [][]starlarkedit.Edit{{source.AppendStatement(fmt.Sprintf(
			"%s(\n    module_name = %q,\n    patch_strip = %d,\n    patches = [%s],\n)", modfile.SingleVersion, s.target.Module, s.Strip, quoted))}}
	}
	var ways [][]starlarkedit.Edit
	for _, written := range s.written(source) {
		var arguments []string
		if level, _, _ := s.call.strip(); level != s.Strip {
			arguments = append(arguments, s.stripArgument())
		}
		first, extend := "["+quoted+"]", func(x build.Expr) [][]starlarkedit.Edit { return extensions(source, x, quoted) }
		if tagged != nil && tagged.Keys != nil {
			first = "{" + dialect.Quote(tagged.Keys[0]) + ": " + first + "}"
			extend = func(x build.Expr) [][]starlarkedit.Edit { return keyedExtensions(source, x, tagged.Keys[0], quoted) }
		}
		patches := argument(written, "patches")
		if patches == nil {
			ways = append(ways, source.AppendItems(written.List, written.End, append(arguments, "patches = "+first)...))
			continue
		}
		for _, edits := range extend(patches) {
			if len(arguments) > 0 {
				edits = append(edits, source.AppendItems(written.List, written.End, arguments...)...)
			}
			ways = append(ways, edits)
		}
	}
	return ways
}

// stripArgument returns the argument that gives a call the list's strip level. Bazel's
// rules have no patch_strip before Bazel 8.
func (s *PatchList) stripArgument() string {
	if tagged := s.target.Tagged; s.target.Module != "" || tagged != nil && !tagged.StripArgs {
		return fmt.Sprintf("patch_strip = %d", s.Strip)
	}
	return fmt.Sprintf(`patch_args = ["-p%d"]`, s.Strip)
}

// extensions lists ways to add an item to the value of an expression. A variable
// is never changed, since other calls may use it.
func extensions(source *starlarkedit.File, x build.Expr, item string) [][]starlarkedit.Edit {
	last := x
	if sum, ok := x.(*build.BinaryExpr); ok && sum.Op == "+" {
		last = sum.Y
	}
	if list, ok := last.(*build.ListExpr); ok {
		return [][]starlarkedit.Edit{source.AppendItems(list.List, list.End, item)}
	}
	text, tail := source.Text(x), " + ["+item+"]"
	var forms []string
	switch x := x.(type) {
	case *build.ConditionalExpr:
		forms = []string{"(" + text + ")" + tail}
	case *build.BinaryExpr:
		if forms = []string{text + tail}; x.Op != "+" {
			forms = []string{"(" + text + ")" + tail}
		}
	default:
		if forms = []string{text + tail}; text == "None" {
			forms = []string{"[" + item + "]"}
		}
	}
	var ways [][]starlarkedit.Edit
	for _, form := range append(forms, "list("+text+")"+tail, "list(("+text+") or [])"+tail) {
		ways = append(ways, []starlarkedit.Edit{starlarkedit.Replace(x, form)})
	}
	return ways
}

// written returns the calls whose parenthesis is on the line of the target's.
func (s *PatchList) written(source *starlarkedit.File) []*build.CallExpr {
	var calls []*build.CallExpr
	build.Walk(source.Syntax, func(x build.Expr, _ []build.Expr) {
		if c, ok := x.(*build.CallExpr); ok && c.ListStart.Line == s.call.pos.Line {
			calls = append(calls, c)
		}
	})
	return calls
}

// statesStrip reports whether the call spells out a strip level, even of zero.
func (s *PatchList) statesStrip() bool {
	source, err := starlarkedit.Parse(s.call.pos.File, s.sources[s.call.pos.File])
	return err == nil && slices.ContainsFunc(s.written(source), func(c *build.CallExpr) bool {
		return argument(c, "patch_strip") != nil || argument(c, "patch_args") != nil
	})
}

// argument returns the value of a named argument, or nil.
func argument(c *build.CallExpr, name string) build.Expr {
	for _, x := range c.List {
		if named, ok := x.(*build.AssignExpr); ok {
			if key, ok := named.LHS.(*build.Ident); ok && key.Name == name {
				return named.RHS
			}
		}
	}
	return nil
}

// gainedOnly reports whether after differs from the calls as they were only in
// that the target has the patch as its last, at the list's strip level.
func (s *PatchList) gainedOnly(patchLabel string, after []call) bool {
	changed := find(after, s.target)
	if changed == nil {
		return false
	}
	var patches []string
	if s.call != nil {
		if patches = s.call.list("patches"); !changed.equal(s.call, "patches", "patch_args", "patch_strip") {
			return false
		}
	}
	if level, _, err := changed.strip(); err != nil || level != s.Strip || !slices.Equal(changed.list("patches"), append(patches, patchLabel)) {
		return false
	}
	others := func(calls []call) []call {
		return slices.DeleteFunc(slices.Clone(calls), func(c call) bool { return c.target == s.target })
	}
	return slices.EqualFunc(others(s.calls), others(after), func(a, b call) bool { return a.equal(&b) })
}
