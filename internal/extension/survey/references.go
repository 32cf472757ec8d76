package survey

import (
	"bytes"
	"context"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/bazelbuild/buildtools/build"
	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
)

// references gathers the repos that one repo names. It reads, and does not
// evaluate: a label that is put together from parts is not seen.
type references struct {
	platforms []extension.Platform
	sees      func(apparent string) (canonical string, ok bool)
	maxBytes  int64 // of a file that is parsed; a larger one is only searched

	found map[string]bool
	// byPlatform is whether other platforms would give another result.
	byPlatform bool
}

var (
	wholeLabel  = regexp.MustCompile(`^(@@?[\w.+~-]+)(//|$)`)
	labelInText = regexp.MustCompile(`(@@?[\w.+~-]+)//`)
)

func (r *references) sorted() []string { return slices.Sorted(maps.Keys(r.found)) }

func (r *references) add(names ...string) {
	if r.found == nil {
		r.found = map[string]bool{}
	}
	for _, name := range names {
		r.found[name] = true
	}
}

// inText returns the repos that a string names. A bare @word may be anything,
// so it counts only if there is such a repo.
func (r *references) inText(text string) []string {
	if !strings.Contains(text, "@") {
		return nil
	}
	if m := wholeLabel.FindStringSubmatch(text); m != nil && m[2] == "" {
		if _, ok := r.sees(m[1][1:]); ok || strings.HasPrefix(m[1], "@@") {
			return m[1:2]
		}
	}
	var names []string
	for _, m := range labelInText.FindAllStringSubmatch(text, -1) {
		names = append(names, m[1])
	}
	return names
}

// addSpec adds the labels of a call, and its texts too for a rule whose files
// cannot be read.
func (r *references) addSpec(spec repospec.Spec, texts bool) {
	for _, attr := range spec.Attrs {
		for leaf := range bzl.Leaves(attr.Value) {
			if name, ok := leaf.(label.Label); ok && !name.Invisible && name.Repo != "" {
				r.add("@@" + name.Repo)
			} else if text, ok := starlark.AsString(leaf); ok && texts {
				r.addFile([]byte(text))
			}
		}
	}
}

// addFolder adds what the BUILD and .bzl files below dir name.
func (r *references) addFolder(ctx context.Context, dir string) error {
	// The final separator has a repo that is itself a link walked too.
	return filepath.WalkDir(dir+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || ctx.Err() != nil {
			return ctx.Err() // what cannot be listed, Bazel cannot load either
		}
		if name := entry.Name(); name != "BUILD" && name != "BUILD.bazel" && filepath.Ext(name) != ".bzl" {
			return nil
		}
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			return nil //nolint:nilerr // a folder, or a link that dangles
		}
		data, err := os.ReadFile(path)
		r.addFile(data)
		return err
	})
}

func (r *references) addFile(data []byte) {
	if !bytes.Contains(data, []byte("@")) && !bytes.Contains(data, []byte("repo")) {
		return
	}
	if int64(len(data)) <= r.maxBytes {
		if file, err := build.ParseBzl("", data); err == nil {
			r.addSyntax(file)
			return
		}
	}
	r.add(r.inText(string(data))...)
}

func (r *references) addSyntax(file *build.File) {
	settings := map[string]condition{} // the file's own config_settings, by name
	for _, rule := range file.Rules("config_setting") {
		if constraints := rule.Attr("constraint_values"); constraints != nil {
			settings[rule.Name()] = conditionOf(literals(constraints)...)
		}
	}
	build.Walk(file, func(node build.Expr, stack []build.Expr) {
		literal, ok := node.(*build.StringExpr)
		if !ok || len(stack) == 0 {
			return
		}
		names := r.inLiteral(literal, stack[len(stack)-1])
		if len(names) == 0 {
			return
		}
		guards := guardsOf(append(slices.Clip(stack), node), settings)
		r.byPlatform = r.byPlatform || len(guards) > 0
		if slices.ContainsFunc(r.platforms, func(p extension.Platform) bool {
			return !slices.ContainsFunc(guards, func(g guard) bool { return !g.admits(p) })
		}) {
			r.add(names...)
		}
	})
}

func (r *references) inLiteral(literal *build.StringExpr, parent build.Expr) []string {
	switch parent := parent.(type) {
	case *build.File, *build.DefStmt:
		return nil // documentation
	case *build.AssignExpr:
		name, _ := parent.LHS.(*build.Ident)
		if name != nil && name.Name == "doc" {
			return nil
		}
		// Macros that declare toolchains often take just the name of a repo.
		if _, ok := r.sees(literal.Value); ok && literal.Value != "" && name != nil && strings.Contains(name.Name, "repo") {
			return []string{"@" + literal.Value}
		}
	}
	return r.inText(literal.Value)
}

// guardsOf returns what a platform must be for the last node of a path through
// the syntax to matter.
func guardsOf(path []build.Expr, settings map[string]condition) []guard {
	var guards []guard
	for i, node := range path[:len(path)-1] {
		var g guard
		switch node := node.(type) {
		case *build.KeyValueExpr: // a branch of a select, even if a variable holds it
			if path[i+1] == node.Key {
				continue // a condition is loaded whether or not it holds
			}
			for _, key := range literals(node.Key) {
				c, ok := settings[strings.TrimPrefix(key, ":")]
				if !ok {
					c = conditionOf(key)
				}
				g = append(g, c)
			}
		case *build.CallExpr:
			g = guard{callCondition(&build.Rule{Call: node})}
		}
		if len(g) > 0 && !slices.ContainsFunc(g, condition.isOpen) {
			guards = append(guards, g)
		}
	}
	return guards
}

// callCondition returns the platform that a toolchain, or any other target, is
// for. One that runs here and builds for elsewhere is for here.
func callCondition(call *build.Rule) condition {
	for _, attribute := range []string{"exec_compatible_with", "target_compatible_with"} {
		if c := conditionOf(literals(call.Attr(attribute))...); !c.isOpen() {
			return c
		}
	}
	return conditionOf(call.AttrString("host_goos"), call.AttrString("host_goarch"))
}

// literals returns the strings of a literal string, Label, list or tuple.
func literals(expr build.Expr) []string {
	var elements []build.Expr
	switch expr := expr.(type) {
	case *build.StringExpr:
		return []string{expr.Value}
	case *build.ListExpr:
		elements = expr.List
	case *build.TupleExpr:
		elements = expr.List
	case *build.CallExpr:
		if name, ok := expr.X.(*build.Ident); ok && (name.Name == "Label" || name.Name == "str") {
			elements = expr.List
		}
	}
	var texts []string
	for _, element := range elements {
		texts = append(texts, literals(element)...)
	}
	return texts
}
