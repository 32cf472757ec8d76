package main

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/starlarkstruct"

	"vendorer/internal/bazel/builtin"
)

// reducer rewrites @bazel_tools as its loads, targets and edges.
type reducer struct {
	tools          fs.FS
	major          int
	packages       map[string]string // the path of each one's BUILD file
	rules          map[string]*schema
	linux, windows *interpreter
}

// reduce returns the files of the table, and fills in Extensions.
func (in *install) reduce(major int, rules map[string]*schema, table *builtin.Table) (map[string]string, error) {
	r := &reducer{in.tools, major, map[string]string{}, rules, in.interpreter("linux"), in.interpreter("windows")}
	paths, err := find(in.tools, "*")
	if err != nil {
		return nil, err
	}
	for _, name := range paths {
		if base := path.Base(name); base == "BUILD" || base == "BUILD.bazel" {
			r.packages[path.Dir(name)] = name
		}
	}
	files := map[string]string{}
	for _, name := range keys(rules) {
		files[builtin.RulesFile] += name + " = " + rules[name].format(r.exists) + "\n"
	}
	for pkg := range r.packages {
		if files[pkg+"/BUILD"], err = r.buildFile(pkg); err != nil {
			return nil, err
		}
	}
	for _, name := range paths {
		if path.Ext(name) != ".bzl" {
			continue
		}
		var downloads bool
		if files[name], downloads, err = r.bzlFile(name); err != nil {
			return nil, err
		}
		if downloads {
			table.Extensions = append(table.Extensions, name)
		}
	}
	return files, nil
}

// exists reports whether an absolute label is in another repo or in a package of
// @bazel_tools. Its BUILD files also name packages of Bazel's source tree.
func (r *reducer) exists(label string) bool {
	repo, pkg, _ := split(label)
	return repo != toolsRepo || r.packages[pkg] != ""
}

// loads collects the load statements of a generated file.
type loads struct {
	file   string // its own label
	prefix string // of the local names
	first  []symbol
	used   map[string]symbol // by name
}

// use returns the local name of a symbol.
func (l *loads) use(s symbol) string {
	if s.file == l.file {
		return s.name
	}
	name := l.prefix + s.name
	for l.used[name] != s && l.used[name] != (symbol{}) {
		name += "_"
	}
	l.used[name] = s
	return name
}

// format returns a statement for every file that the original loads, even if none
// of its symbols is used any more.
func (l *loads) format() string {
	byFile := map[string][]string{}
	bind := func(name string, s symbol) {
		binding := strconv.Quote(s.name)
		if name != s.name {
			binding = name + " = " + binding
		}
		byFile[s.file] = append(byFile[s.file], binding)
	}
	for _, name := range keys(l.used) {
		bind(name, l.used[name])
	}
	for n, s := range l.first {
		if byFile[s.file] == nil {
			bind(fmt.Sprintf("_unused%d", n), s)
		}
	}
	var out strings.Builder
	for _, file := range keys(byFile) {
		fmt.Fprintf(&out, "load(%q, %s)\n", strings.TrimPrefix(file, toolsRepo), strings.Join(byFile[file], ", "))
	}
	return out.String()
}

// bzlFile returns the .bzl file at a path, and whether it has an extension that downloads.
func (r *reducer) bzlFile(name string) (reduced string, downloads bool, err error) {
	pkg := path.Dir(name)
	for pkg != "." && r.packages[pkg] == "" {
		pkg = path.Dir(pkg)
	}
	file := toolsRepo + "//" + pkg + ":" + strings.TrimPrefix(name, pkg+"/")
	e, err := r.linux.load(file)
	if err != nil {
		return "", false, err
	}
	l := &loads{file: file, prefix: "_", first: e.loads, used: map[string]symbol{}}
	var rules, rest strings.Builder
	for _, global := range e.globals.Keys() {
		value := e.globals[global]
		t, _ := value.(*term)
		function, _ := value.(*starlark.Function)
		switch {
		case callOf(value, "rule") != nil && t.origin == symbol{file, publicName(global)}:
			s := newSchema()
			if err := s.merge(t, nil); err != nil {
				return "", false, fmt.Errorf("%s: %s: %w", name, global, err)
			}
			fmt.Fprintf(&rules, "%s = %s\n", t.origin.name, s.format(r.exists))
		case strings.HasPrefix(global, "_"):
		case callOf(value, "module_extension") != nil:
			extension := formatExtension(global, t, l)
			downloads = downloads || extension != ""
			rest.WriteString(extension)
		case function != nil:
			rest.WriteString(formatFunction(global, function, l))
		case t != nil && (t.callee == nil || t.name == "rule") && t.origin.file != "":
			fmt.Fprintf(&rest, "%s = %s\n", global, l.use(t.origin))
		case t != nil && t.callee == nil && strings.HasPrefix(t.name, "native."):
			fmt.Fprintf(&rest, "%s = %s\n", global, t.name)
		case formatConstant(value) != "":
			fmt.Fprintf(&rest, "%s = %s\n", global, formatConstant(value))
		}
	}
	return l.format() + rules.String() + rest.String(), downloads, nil
}

// formatConstant returns a word, or a struct of words, and otherwise "".
func formatConstant(value starlark.Value) string {
	if word := text(value); word != "" && !strings.ContainsAny(word, " \n") {
		return strconv.Quote(word)
	}
	record, ok := value.(*starlarkstruct.Struct)
	if !ok {
		return ""
	}
	fields, out := starlark.StringDict{}, "struct(\n"
	record.ToStringDict(fields)
	for _, name := range fields.Keys() {
		if formatConstant(fields[name]) == "" {
			return ""
		}
		out += fmt.Sprintf("    %s = %s,\n", name, formatConstant(fields[name]))
	}
	return out + ")"
}

// formatFunction returns a function that lists one toolchain type, or a macro that
// passes its arguments to one rule. For any other it returns "".
func formatFunction(global string, function *starlark.Function, l *loads) string {
	if result, _, _ := trace(function, nil); len(elements(result)) == 1 {
		if call := callOf(elements(result)[0], "config_common.toolchain_type"); call != nil {
			return fmt.Sprintf("%s = lambda mandatory = %s: [config_common.toolchain_type(%q, mandatory = mandatory)]\n", global, call.kwargs["mandatory"], text(call.arg(0, "name")))
		}
	}
	const name = "NAME"
	_, calls, err := trace(function, nil, starlark.Tuple{starlark.String("name"), starlark.String(name)})
	if err != nil || !function.HasKwargs() || len(calls) != 1 || calls[0].callee.name == "repository_rule" {
		return ""
	}
	call, args := calls[0], ""
	for _, key := range call.kwargs.Keys() {
		suffix, derived := strings.CutPrefix(text(call.kwargs[key]), name)
		if !derived {
			return ""
		}
		args += strings.TrimSuffix(fmt.Sprintf("%s = name + %q", key, suffix), ` + ""`) + ", "
	}
	callee := call.name
	if call.callee.origin.file != "" {
		callee = l.use(call.callee.origin)
	}
	return fmt.Sprintf("%s = lambda name, **kwargs: %s(%s**kwargs)\n", global, callee, args)
}

// formatExtension returns an extension that only declares downloads with
// checksums. For any other it returns "".
func formatExtension(global string, extension *term, l *loads) string {
	_, calls, err := trace(extension.arg(0, "implementation"), starlark.Tuple{&term{name: "ctx"}})
	calls = slices.DeleteFunc(calls, func(call *term) bool { return call.name == "ctx.extension_metadata" })
	if err != nil || len(calls) == 0 || slices.ContainsFunc(calls, func(call *term) bool { return !call.kwargs.Has("sha256") }) {
		return ""
	}
	out := fmt.Sprintf("def _%s(ctx):\n", global)
	for _, call := range calls {
		var args []string
		for _, key := range call.kwargs.Keys() {
			args = append(args, key+" = "+call.kwargs[key].String())
		}
		out += fmt.Sprintf("    %s(%s)\n", l.use(call.callee.origin), strings.Join(args, ", "))
	}
	return out + fmt.Sprintf("    return ctx.extension_metadata(reproducible = True)\n%s = module_extension(_%[1]s)\n", global)
}
