package extension

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/dialect"
	"vendorer/internal/extension/bzl"
	"vendorer/internal/extension/tools"
	"vendorer/internal/label"
	"vendorer/internal/limits"
	"vendorer/internal/textfile"
)

// file is a loaded .bzl file.
type file struct {
	globals starlark.StringDict
	inputs  Inputs
}

// load returns the globals of a .bzl file, whose inputs become those of r.
func (r *recorder) load(ctx context.Context, name label.Label) (starlark.StringDict, error) {
	if err := name.Check(); err != nil {
		return nil, err
	}
	if extension := path.Ext(name.Name); extension != ".bzl" && extension != ".scl" {
		return nil, fmt.Errorf("%s is not a .bzl file", name)
	}
	loaded, err := r.e.files.get(ctx, &r.e.tasks, name, name.String(), func(ctx context.Context) (*file, error) {
		own := r.e.newRecorder()
		globals, err := own.exec(ctx, name)
		return &file{globals, own.inputs()}, err
	})
	if loaded == nil {
		return nil, err
	}
	r.Depend(loaded.inputs)
	return loaded.globals, err
}

func (r *recorder) exec(ctx context.Context, name label.Label) (starlark.StringDict, error) {
	source, err := r.source(ctx, name)
	if err != nil {
		return nil, err
	}
	mapping, err := r.e.Mapping(ctx, name.Repo)
	if err != nil {
		return nil, err
	}
	in := label.Context{Repo: name.Repo, Package: name.Package, Resolve: mapping.Lookup}
	shown := name.String()
	if name.Repo == "" {
		shown = strings.TrimPrefix(shown, "@@")
	}
	r.e.mu.Lock()
	r.e.contexts[shown] = in
	r.e.mu.Unlock()

	var outline outline
	options := r.e.threadOptions(name)
	globals, err := dialect.Exec(ctx, dialect.Program{
		Name: shown, Source: source, Kind: dialect.Bzl, Predeclared: r.e.globals, Undefined: bzl.Undefined, Inspect: outline.read,
		Print: options.Print, MaxSteps: options.MaxSteps, Locals: options.Locals,
		Load: func(module string) (starlark.StringDict, error) {
			return r.loadSymbols(ctx, module, in, outline.loaded[module])
		},
	})
	for _, global := range outline.assigned {
		if rule, ok := globals[global].(*bzl.Rule); ok {
			rule.Export(name, global)
		}
	}
	return globals, err
}

// loadSymbols serves a load statement. Whatever is asked of bazel_tools exists.
func (r *recorder) loadSymbols(ctx context.Context, module string, in label.Context, symbols []string) (starlark.StringDict, error) {
	name, err := label.Parse(module, in)
	if err != nil {
		return nil, err
	}
	globals, err := r.load(ctx, name)
	if err != nil || !r.e.isTools(name.Repo) {
		return globals, err
	}
	picked := starlark.StringDict{}
	for _, symbol := range symbols {
		if picked[symbol] = globals[symbol]; picked[symbol] == nil {
			picked[symbol] = bzl.Missing(name.String(), symbol)
		}
	}
	return picked, nil
}

func (e *Evaluator) isTools(repo string) bool {
	return repo == tools.Repo && e.isBuiltin(repo)
}

func (e *Evaluator) isBuiltin(repo string) bool {
	module := e.options.Graph.ModuleOfRepo(repo)
	return module != nil && module.Builtin
}

func (r *recorder) source(ctx context.Context, name label.Label) ([]byte, error) {
	if r.e.isTools(name.Repo) {
		return tools.Read(name.Path()), nil
	}
	path, err := r.Locate(ctx, name)
	if err != nil {
		return nil, err
	}
	most := r.e.options.Limits.RegistryFileBytes
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s does not exist", name)
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a file", name)
	case info.Size() > most:
		return nil, fmt.Errorf("%s is larger than %d bytes; raise --%s", name, most, limits.RegistryFileBytesFlag)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, err := textfile.DecodeSource(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if text.Quirk() != "" {
		r.e.options.Warn(fmt.Sprintf("%s %s", name, text.Quirk()))
	}
	return []byte(text.Content), nil
}

// contextOf returns the context of labels in a file that is running or has run.
func (e *Evaluator) contextOf(file string) label.Context {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.contexts[file]
}

// outline is what the top level of a file names.
type outline struct {
	assigned []string            // in order
	loaded   map[string][]string // by module
}

func (o *outline) read(file *syntax.File) error {
	o.loaded = map[string][]string{}
	for _, statement := range file.Stmts {
		switch s := statement.(type) {
		case *syntax.LoadStmt:
			for _, symbol := range s.From {
				o.loaded[s.ModuleName()] = append(o.loaded[s.ModuleName()], symbol.Name)
			}
		case *syntax.AssignStmt:
			syntax.Walk(s.LHS, func(node syntax.Node) bool {
				if name, ok := node.(*syntax.Ident); ok {
					o.assigned = append(o.assigned, name.Name)
				}
				return true
			})
		}
	}
	return nil
}

// loadGlobal returns a global of a file, which must be a T.
func loadGlobal[T starlark.Value](ctx context.Context, r *recorder, file label.Label, name, what string) (T, error) {
	globals, err := r.load(ctx, file)
	value, ok := globals[name].(T)
	switch {
	case err != nil || ok:
		return value, err
	case r.e.isTools(file.Repo):
		return value, fmt.Errorf("%s of %s is part of Bazel, and vendorer has no version of it", name, file)
	case globals[name] != nil:
		return value, fmt.Errorf("%s of %s is a %s, not a %s", name, file, globals[name].Type(), what)
	}
	return value, fmt.Errorf("%s has no %s named %s", file, what, name)
}
