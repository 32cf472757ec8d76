// Package loading is Bazel's loading phase: it runs BUILD files, with their macros,
// and yields packages of targets.
//
// A rule or an aspect is kept as its schema: attributes, defaults, transitions and
// toolchain types. That is all that decides what a target depends on. Providers,
// actions and the rest of the analysis phase stay inert.
//
// The loader is lenient. It accepts much that Bazel refuses, such as an unknown
// attribute or an empty glob, since none of that changes which repos are needed.
package loading

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bazel/version"
	"vendorer/internal/extension/tools"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/limits"
	"vendorer/internal/memo"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// Options configures a Loader.
type Options struct {
	Repos   Repos
	Release release.Release
	Builtin *builtin.Table
	// Modules are the selected ones, by name.
	Modules map[string]Module
	// Autoload is the value of --incompatible_autoload_externally.
	Autoload []string
	// ProtoToolchains is that of --incompatible_enable_proto_toolchain_resolution.
	ProtoToolchains bool
	// Ignored are folders of the main repo that hold no packages, beside those that
	// its own files name. Deleted are its folders whose BUILD files do not count.
	Ignored, Deleted []string
	Limits           limits.Limits
	// Interpreter, if set, is shared with whatever else runs Starlark in this command.
	Interpreter *dialect.Interpreter
}

// Module is a module of the graph.
type Module struct {
	Repo    string
	Version version.Version // empty under a non-registry override
}

// Loader loads each file and package once. It is safe for concurrent use.
type Loader struct {
	options     Options
	environment bzl.Environment
	locals      map[string]any // of every thread; never changed
	// FeatureFlagInfo is the provider of that name in config_common.
	FeatureFlagInfo starlark.Callable

	rules      map[string]*Class // built into Bazel, by name
	base       *Class            // what every rule has
	baseTest   *Class
	groupClass *Class                      // of package groups
	common     map[*bzl.Attribute]bool     // the attributes of those two
	autoloads  map[string]builtin.Autoload // those in force
	// plain and autoloading are the predeclared names, for the modules that get no
	// autoloads and for the rest.
	plain, autoloading scope
	outlineScope       starlark.StringDict

	stop                      context.CancelCauseFunc
	packageCount, targetCount atomic.Int64

	tasks    memo.Tasks
	repos    memo.Map[string, *openRepo]
	files    memo.Map[label.Label, *File]
	packages memo.Map[packageKey, *Package]

	mu       sync.RWMutex
	contexts map[string]label.Context // of the files, by the names that they run under
	opened   map[string]*openRepo
	sealed   bool // no further repo is to be opened
}

// New returns a Loader. It calls stop with a *limits.Error once there are too many
// packages or targets, which must end the context of all its calls.
func New(ctx context.Context, options Options, stop context.CancelCauseFunc) (*Loader, error) {
	l := &Loader{options: options, stop: stop, groupClass: newGroupClass(), contexts: map[string]label.Context{}, opened: map[string]*openRepo{}}
	l.environment = bzl.Environment{Release: options.Release, Context: l.contextOf}
	l.locals = map[string]any{label.ResolverKey: l.environment.Resolver()}
	l.FeatureFlagInfo = l.environment.NewProvider()
	l.plain = l.newScope(nil)
	if err := l.loadRules(ctx); err != nil {
		return nil, err
	}
	l.autoloads = autoloadsOf(options)
	l.plain, l.autoloading = l.newScope(nil), l.newScope(l.autoloads)
	l.outlineScope = l.newOutlineScope()
	return l, nil
}

// File is a .bzl file. One that failed to load still lists what it asked for.
type File struct {
	Label label.Label
	Loads []*File

	globals starlark.StringDict
	digest  [sha256.Size]byte // of its text and all that it loads
	// largest is the size of the largest of those texts. A generated macro that declares
	// thousands of targets earns the file that calls it a larger budget.
	largest int64
}

func largestOf(files []*File) (bytes int64) {
	for _, file := range files {
		bytes = max(bytes, file.largest)
	}
	return bytes
}

// File loads a .bzl file. The result is never nil.
func (l *Loader) File(ctx context.Context, name label.Label) (*File, error) {
	file, err := l.files.Get(ctx, &l.tasks, name, Show(name), func(ctx context.Context) (*File, error) {
		file := &File{Label: name}
		return file, l.run(ctx, file)
	})
	if file == nil {
		file = &File{Label: name}
	}
	return file, err
}

// Global returns what the file defines under a name, or nil.
func (f *File) Global(name string) starlark.Value { return f.globals[name] }

func (l *Loader) run(ctx context.Context, file *File) error {
	name := file.Label
	if err := name.Check(); err != nil {
		return missing{err}
	}
	repo, err := l.open(ctx, name.Repo)
	if err != nil {
		return err
	}
	sources, err := l.sources(ctx, repo, name)
	if err != nil {
		return err
	}
	file.globals = starlark.StringDict{}
	sum := sha256.New()
	for _, source := range sources {
		program := l.program(Show(name), source, dialect.Bzl, repo.context(name.Package))
		if program.Predeclared = l.scopeOf(repo).bzl; repo.Builtin {
			program.MaxSteps = 0 // the user's limit is for the user's input
		}
		globals, loads, err := l.exec(ctx, program)
		file.Loads = append(file.Loads, loads...)
		if err != nil {
			return err
		}
		for _, global := range globals.Keys() {
			file.globals[global] = globals[global]
			if class, ok := globals[global].(*Class); ok {
				class.export(name, global, source)
			}
		}
		sum.Write(source)
		file.largest = max(file.largest, int64(len(source)), largestOf(loads))
	}
	sum.Write([]byte(repo.Identity + digestOf(file.Loads)))
	sum.Sum(file.digest[:0])
	return nil
}

// sources returns the text of a .bzl file. One of @bazel_tools has two: the facts
// of the release, and then vendorer's own version of its functions.
func (l *Loader) sources(ctx context.Context, repo *openRepo, name label.Label) ([][]byte, error) {
	source, err := l.readBzl(ctx, repo, name)
	if name.Repo == builtin.Repo && repo.Builtin {
		return [][]byte{source, tools.Read(l.options.Release, name.Path())}, nil
	}
	return [][]byte{source}, err
}

func digestOf(files []*File) string {
	sum := sha256.New()
	for _, file := range files {
		sum.Write(file.digest[:])
	}
	return fmt.Sprintf("%x", sum.Sum(nil)[:8])
}

// program returns a file to run, whose labels are read in a context.
func (l *Loader) program(name string, source []byte, kind dialect.Kind, in label.Context) dialect.Program {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.contexts[name] = in
	options := l.CallOptions()
	return dialect.Program{Name: name, Source: source, Kind: kind, Undefined: bzl.Undefined, MaxSteps: options.MaxSteps, Locals: options.Locals, Interpreter: options.Interpreter}
}

// CallOptions returns the settings for calling a function of a loaded file.
func (l *Loader) CallOptions() dialect.Options {
	return dialect.Options{MaxSteps: l.options.Limits.ExtensionSteps, Locals: l.locals, Interpreter: l.options.Interpreter}
}

func (l *Loader) contextOf(file string) label.Context {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.contexts[file]
}

// exec runs a program, and returns its globals and the files that it loads.
func (l *Loader) exec(ctx context.Context, program dialect.Program) (starlark.StringDict, []*File, error) {
	in := l.contextOf(program.Name)
	var statements []dialect.Load
	var loaded []*File
	program.Preload = func(loads []dialect.Load) int64 {
		var names []label.Label
		for _, load := range loads {
			if name, err := label.Parse(load.Module, in); err == nil { // running the statement gives the error
				names = append(names, name)
			}
		}
		statements, loaded = loads, l.loadAll(ctx, names)
		return largestOf(loaded)
	}
	program.Load = func(module string) (starlark.StringDict, error) {
		name, err := label.Parse(module, in)
		if err != nil {
			return nil, err
		}
		file, err := l.File(ctx, name)
		if err != nil || name.Repo != builtin.Repo {
			return file.globals, err
		}
		picked := starlark.StringDict{} // whatever is asked of @bazel_tools exists
		for _, load := range statements {
			for _, symbol := range load.Symbols {
				if load.Module == module {
					picked[symbol] = cmp.Or(file.globals[symbol], bzl.Missing(name.String(), symbol))
				}
			}
		}
		return picked, nil
	}
	globals, err := dialect.Exec(ctx, program)
	return globals, loaded, err
}

// loadAll loads files side by side, so that their repos are fetched at the same
// time. Their errors are left for whoever asks again.
func (l *Loader) loadAll(ctx context.Context, names []label.Label) []*File {
	files := make([]*File, len(names))
	var group sync.WaitGroup
	for i, name := range names {
		if i == len(names)-1 || l.files.Has(name) {
			files[i], _ = l.File(ctx, name)
		} else {
			group.Go(func() { files[i], _ = l.File(ctx, name) })
		}
	}
	group.Wait()
	return files
}

// read returns the text of a Starlark file.
func (l *Loader) read(files fs.FS, path, shown string) ([]byte, error) {
	info, err := fs.Stat(files, path)
	if errors.Is(err, fs.ErrPermission) {
		return nil, err
	} else if err != nil {
		return nil, missing{errors.New(shown + " does not exist")}
	}
	return l.readKnown(files, path, shown, info)
}

// readKnown is read for a file whose status is at hand.
func (l *Loader) readKnown(files fs.FS, path, shown string, info fs.FileInfo) ([]byte, error) {
	switch most := l.options.Limits.RegistryFileBytes; {
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a file", shown)
	case info.Size() > most:
		return nil, fmt.Errorf("%s is larger than %d bytes; raise --%s", shown, most, limits.RegistryFileBytesFlag)
	}
	data, err := fs.ReadFile(files, path)
	if err != nil {
		return nil, err
	}
	text, err := textfile.DecodeSource(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", shown, err)
	}
	return []byte(text.Content), nil
}

// ErrMissing is matched by the error for a repo, package or file that is not there.
var ErrMissing = errors.New("it does not exist")

type missing struct{ error }

func (m missing) Is(target error) bool { return target == ErrMissing }
func (m missing) Unwrap() error        { return m.error }

// Show returns a label as people write it: one of the main repo has no @@.
func Show(name label.Label) string {
	if name.Repo == "" && !name.Invisible {
		return strings.TrimPrefix(name.String(), "@@")
	}
	return name.String()
}
