package extension

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/tools"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/limits"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// file is a loaded .bzl file.
type file struct {
	globals starlark.StringDict
	inputs  Inputs
	// digest is Bazel's of the file and all that it loads, or nil if not known.
	digest []byte
	loads  *inputs.Loads // nil if the digest cannot be worked out again
	// fetching holds the names, as in outline.uses, whose code has a download in it.
	fetching map[string]bool
}

// load returns a .bzl file, whose inputs become those of r.
func (r *recorder) load(ctx context.Context, name label.Label) (*file, error) {
	if err := name.Check(); err != nil {
		return nil, err
	}
	if extension := path.Ext(name.Name); extension != ".bzl" && extension != ".scl" {
		return nil, fmt.Errorf("%s is not a .bzl file", name)
	}
	loaded, err := r.e.files.Get(ctx, &r.e.tasks, name, name.String(), func(ctx context.Context) (*file, error) {
		own := r.e.newRecorder()
		loaded := &file{fetching: map[string]bool{}}
		err := own.exec(ctx, name, loaded)
		loaded.inputs = own.inputs()
		return loaded, err
	})
	if loaded == nil {
		return nil, err
	}
	r.Depend(loaded.inputs)
	return loaded, err
}

// exec runs a file, and fills in f.
func (r *recorder) exec(ctx context.Context, name label.Label, f *file) error {
	raw, onDisk, err := r.sourceToLoad(ctx, name)
	if err != nil {
		return err
	}
	text, err := textfile.DecodeSource(raw)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if text.Quirk() != "" {
		r.e.options.Warn(fmt.Sprintf("%s %s", name, text.Quirk()))
	}
	mapping, err := r.e.Mapping(ctx, name.Repo)
	if err != nil {
		return err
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
	var loads []*file
	options := r.e.threadOptions()
	f.globals, err = dialect.Exec(ctx, dialect.Program{
		Name: shown, Source: []byte(text.Content), Kind: dialect.Bzl, Predeclared: r.e.globals, Undefined: bzl.Undefined, Inspect: outline.read,
		Print: options.Print, MaxSteps: options.MaxSteps, Locals: options.Locals, Interpreter: options.Interpreter,
		Load: func(module string) (starlark.StringDict, error) {
			other, err := label.Parse(module, in)
			if err != nil {
				return nil, err
			}
			loaded, err := r.load(ctx, other)
			if err != nil {
				return nil, err
			}
			loads = append(loads, loaded)
			outline.inherit(f.fetching, module, loaded.fetching)
			return r.e.symbols(other, loaded.globals, outline.loaded[module]), nil
		},
	})
	outline.spread(f.fetching)
	f.digest = r.e.digestOf(name, raw, loads)
	f.loads = r.e.loadsOf(onDisk, f.digest, loads)
	for _, global := range outline.assigned {
		if rule, ok := f.globals[global].(*bzl.Rule); ok {
			rule.Export(name, global, f.fetching[global])
		}
	}
	return err
}

// symbols serves a load statement. Whatever is asked of bazel_tools exists.
func (e *Evaluator) symbols(name label.Label, globals starlark.StringDict, asked []binding) starlark.StringDict {
	if !e.isTools(name.Repo) {
		return globals
	}
	picked := starlark.StringDict{}
	for _, symbol := range asked {
		if picked[symbol.from] = globals[symbol.from]; picked[symbol.from] == nil {
			picked[symbol.from] = bzl.Missing(name.String(), symbol.from)
		}
	}
	return picked
}

// digestOf returns file.digest.
func (e *Evaluator) digestOf(name label.Label, source []byte, loads []*file) []byte {
	release := e.options.Graph.Release
	if e.isTools(name.Repo) { // source is only a stand-in
		return release.ToolsDigest(name.Path())
	}
	if !release.Known || !release.CodeDigest {
		return nil
	}
	var digests [][]byte
	for _, loaded := range loads {
		if loaded.digest == nil {
			return nil
		}
		digests = append(digests, loaded.digest)
	}
	return inputs.TransitiveDigest(source, digests)
}

// loadsOf returns file.loads for the file at a path, which is empty for one of Bazel's own.
func (e *Evaluator) loadsOf(onDisk string, digest []byte, loads []*file) *inputs.Loads {
	switch {
	case digest != nil && onDisk == "":
		return inputs.FixedLoads(digest)
	case digest == nil, slices.ContainsFunc(loads, func(f *file) bool { return f.loads == nil }):
		return nil
	}
	var loaded []*inputs.Loads
	for _, f := range loads {
		loaded = append(loaded, f.loads)
	}
	switch at, relative, _ := e.placeOf(onDisk); {
	case filepath.IsAbs(at.source): // a record holds no path of this machine
		return nil
	case at.source != "":
		return inputs.UserLoads(path.Join(at.source, relative), loaded)
	case slices.ContainsFunc(loaded, func(l *inputs.Loads) bool { return l.Of != nil }):
		return nil
	}
	return inputs.FixedLoads(digest)
}

func (e *Evaluator) isTools(repo string) bool {
	return repo == tools.Repo && e.isBuiltin(repo)
}

func (e *Evaluator) isBuiltin(repo string) bool {
	module := e.options.Graph.ModuleOfRepo(repo)
	return module != nil && module.Builtin
}

// source returns the bytes of a file, and its path unless it is one of Bazel's own.
func (r *recorder) source(ctx context.Context, name label.Label) (data []byte, path string, err error) {
	if r.e.isTools(name.Repo) {
		return tools.ReadFor(r.e.options.Graph.Release, name.Path()), "", nil
	}
	if path, err = r.locate(ctx, name, inputs.Code); err != nil {
		return nil, "", err
	}
	most := r.e.options.Limits.RegistryFileBytes
	switch info, statErr := os.Stat(path); {
	case errors.Is(statErr, fs.ErrNotExist):
		err = fmt.Errorf("%s does not exist", name)
	case statErr != nil:
		err = statErr
	case !info.Mode().IsRegular():
		err = fmt.Errorf("%s is not a file", name)
	case info.Size() > most:
		err = fmt.Errorf("%s is larger than %d bytes; raise --%s", name, most, limits.RegistryFileBytesFlag)
	default:
		data, err = os.ReadFile(path)
	}
	return data, path, err
}

// contextOf returns the context of labels in a file that is running or has run.
func (e *Evaluator) contextOf(file string) label.Context {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.contexts[file]
}

// loadGlobal returns a global of a file, which must be a T.
func loadGlobal[T starlark.Value](ctx context.Context, r *recorder, file label.Label, name, what string) (T, error) {
	var globals starlark.StringDict
	loaded, err := r.load(ctx, file)
	if err == nil {
		globals = loaded.globals
	}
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
