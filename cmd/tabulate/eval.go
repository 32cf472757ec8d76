package main

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/starlarkstruct"
	"go.starlark.net/syntax"
)

const (
	toolsRepo    = "@bazel_tools"
	builtinsRepo = "@_builtins"
	hostFile     = "@platforms//host:constraints.bzl"
	// hostMarker is in HOST_CONSTRAINTS, so that the list can be recognized.
	hostMarker = "@platforms//cpu:host"
)

// symbol is a global of a .bzl file, whose label is absolute.
type symbol struct{ file, name string }

// term is a value that is known only by how it was written, such as attr.label, a
// symbol of another repo, or a call of either. A term has every field. Unless it is
// a rule, it is false, as an experimental flag is.
type term struct {
	name   string // dotted; a call has that of its function
	origin symbol // where a BUILD file can load it from
	callee *term  // nil unless it is a call
	args   starlark.Tuple
	kwargs starlark.StringDict
}

var _ interface {
	starlark.HasAttrs
	starlark.HasBinary
	starlark.Callable
} = (*term)(nil)

func (t *term) String() string        { return t.name }
func (t *term) Name() string          { return t.name }
func (t *term) Type() string          { return "term" }
func (t *term) Freeze()               {}
func (t *term) Truth() starlark.Bool  { return t.name == "rule" }
func (t *term) Hash() (uint32, error) { return 0, nil }
func (t *term) AttrNames() []string   { return nil }

func (t *term) Attr(name string) (starlark.Value, error) {
	return &term{name: strings.TrimPrefix(t.name+"."+name, "_builtins.toplevel.")}, nil
}

// Iterate yields a pair, as the result of provider(init = ...) does.
func (t *term) Iterate() starlark.Iterator {
	return starlark.Tuple{&term{name: "first"}, &term{name: "second"}}.Iterate()
}

func (t *term) Binary(op syntax.Token, other starlark.Value, side starlark.Side) (starlark.Value, error) {
	switch {
	case op == syntax.IN:
		return starlark.False, nil
	case side == starlark.Left:
		return &term{name: op.String(), args: starlark.Tuple{t, other}}, nil
	}
	return &term{name: op.String(), args: starlark.Tuple{other, t}}, nil
}

func (t *term) CallInternal(thread *starlark.Thread, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	run := thread.Local("run").(*execution)
	switch strings.TrimPrefix(t.name, "native.") {
	case "glob":
		return starlark.NewList(nil), nil
	case "package_name":
		return starlark.String(run.pkg), nil
	}
	call := &term{name: t.name, callee: t, args: append(starlark.Tuple{}, args...), kwargs: starlark.StringDict{}}
	for _, pair := range kwargs {
		call.kwargs[text(pair[0])] = pair[1]
	}
	run.calls = append(run.calls, call)
	return call, nil
}

// arg returns an argument that may be given by position or by name, or nil.
func (t *term) arg(position int, name string) starlark.Value {
	if position < len(t.args) {
		return t.args[position]
	}
	return t.kwargs[name]
}

// callOf returns v if it is a call of the named function, and otherwise nil.
func callOf(v starlark.Value, name string) *term {
	if t, ok := v.(*term); ok && t.callee != nil && t.callee.callee == nil && t.name == name {
		return t
	}
	return nil
}

// labelValue is the result of Label(), as an absolute label with an apparent name.
type labelValue string

func (l labelValue) String() string        { return "@" + string(l) }
func (l labelValue) Type() string          { return "Label" }
func (l labelValue) Freeze()               {}
func (l labelValue) Truth() starlark.Bool  { return true }
func (l labelValue) Hash() (uint32, error) { return starlark.String(l).Hash() }

// text returns a string or a label, and "" for anything else.
func text(v starlark.Value) string {
	if l, ok := v.(labelValue); ok {
		return string(l)
	}
	s, _ := starlark.AsString(v)
	return s
}

// elements returns those of a list or tuple.
func elements(v starlark.Value) []starlark.Value {
	var list []starlark.Value
	switch v.(type) {
	case *starlark.List, starlark.Tuple:
		for element := range starlark.Elements(v.(starlark.Iterable)) {
			list = append(list, element)
		}
	}
	return list
}

// entries returns those of a dict whose keys are strings or labels.
func entries(v starlark.Value) starlark.StringDict {
	all := starlark.StringDict{}
	if dict, ok := v.(*starlark.Dict); ok {
		for key, value := range dict.Entries() {
			all[text(key)] = value
		}
	}
	return all
}

// absolute returns a label that is written in a package as @REPO//PACKAGE:NAME.
func absolute(label, repo, pkg string) string {
	switch {
	case strings.HasPrefix(label, "@"):
		label = "@" + strings.TrimLeft(label, "@")
		if !strings.Contains(label, "//") {
			return label + "//:" + label[1:]
		}
	case strings.HasPrefix(label, "//"):
		label = repo + label
	default:
		return repo + "//" + pkg + ":" + strings.TrimPrefix(label, ":")
	}
	if !strings.Contains(label, ":") {
		label += ":" + path.Base(label)
	}
	return label
}

// split takes an absolute label apart.
func split(label string) (repo, pkg, name string) {
	repo, rest, _ := strings.Cut(label, "//")
	pkg, name, _ = strings.Cut(rest, ":")
	return repo, pkg, name
}

// execution is what running a file or a function gave.
type execution struct {
	pkg     string
	globals starlark.StringDict
	loads   []symbol // the first symbol of each load statement
	calls   []*term
}

func (e *execution) thread() *starlark.Thread {
	thread := &starlark.Thread{Print: func(*starlark.Thread, string) {}}
	thread.SetLocal("run", e)
	return thread
}

// trace calls a function, and returns its result and the terms that it called.
func trace(function starlark.Value, args starlark.Tuple, kwargs ...starlark.Tuple) (starlark.Value, []*term, error) {
	var e execution
	result, err := starlark.Call(e.thread(), function, args, kwargs)
	return result, e.calls, err
}

// interpreter runs Bazel's own files. Whatever they do not define is a term.
type interpreter struct {
	repos  map[string]fs.FS
	hostOS string
	loaded map[string]*execution
}

func (in *install) interpreter(hostOS string) *interpreter {
	return &interpreter{map[string]fs.FS{toolsRepo: in.tools, builtinsRepo: in.builtins}, hostOS, map[string]*execution{}}
}

// load runs the .bzl file with an absolute label, once.
func (i *interpreter) load(file string) (*execution, error) {
	if done := i.loaded[file]; done != nil {
		return done, nil
	}
	repo, pkg, name := split(file)
	source, err := fs.ReadFile(i.repos[repo], path.Join(pkg, name))
	if err != nil {
		return nil, err
	}
	e, err := i.exec(file, string(source))
	if err != nil {
		return nil, err
	}
	for _, name := range e.globals.Keys() {
		if t, ok := e.globals[name].(*term); ok && t.callee != nil && t.origin == (symbol{}) {
			t.origin = symbol{file, publicName(name)}
		}
	}
	i.loaded[file] = e
	return e, nil
}

// publicName returns the name of a global in the table, where BUILD files call the
// rules that Bazel's macros keep private.
func publicName(name string) string {
	if strings.HasPrefix(name, "_") {
		return "private" + name
	}
	return name
}

// exec runs source as the file with an absolute label.
func (i *interpreter) exec(file, source string) (*execution, error) {
	repo, pkg, _ := split(file)
	predeclared := starlark.StringDict{
		"struct": starlark.NewBuiltin("struct", starlarkstruct.Make),
		"Label": starlark.NewBuiltin("Label", func(_ *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, _ []starlark.Tuple) (starlark.Value, error) {
			return labelValue(absolute(text(args[0]), repo, pkg)), nil
		}),
	}
	options := &syntax.FileOptions{Set: true, GlobalReassign: true}
	tree, program, err := starlark.SourceProgramOptions(options, file, source, func(name string) bool {
		if !predeclared.Has(name) && !starlark.Universe.Has(name) {
			predeclared[name] = &term{name: name}
		}
		return predeclared.Has(name)
	})
	if err != nil {
		return nil, err
	}
	e := &execution{pkg: pkg}
	foreign := map[string]starlark.StringDict{}
	for _, statement := range tree.Stmts {
		if load, ok := statement.(*syntax.LoadStmt); ok {
			from := absolute(load.ModuleName(), repo, pkg)
			e.loads = append(e.loads, symbol{from, load.From[0].Name})
			if foreign[from] == nil {
				foreign[from] = starlark.StringDict{}
			}
			for _, name := range load.From {
				foreign[from][name.Name] = &term{name: name.Name, origin: symbol{from, name.Name}}
			}
		}
	}
	thread := e.thread()
	thread.Load = func(_ *starlark.Thread, module string) (starlark.StringDict, error) {
		from := absolute(module, repo, pkg)
		if from == hostFile {
			host := []starlark.Value{starlark.String(hostMarker), starlark.String("@platforms//os:" + i.hostOS)}
			return starlark.StringDict{"HOST_CONSTRAINTS": starlark.NewList(host)}, nil
		}
		if other, _, _ := split(from); i.repos[other] == nil {
			return foreign[from], nil
		}
		loaded, err := i.load(from)
		if err != nil {
			return nil, err
		}
		return loaded.globals, nil
	}
	if e.globals, err = program.Init(thread, predeclared); err != nil {
		if failure, ok := errors.AsType[*starlark.EvalError](err); ok {
			err = fmt.Errorf("%s", failure.Backtrace())
		}
		return nil, err
	}
	return e, nil
}
