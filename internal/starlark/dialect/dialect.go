// Package dialect runs Bazel's Starlark on go.starlark.net.
//
// The two differ in small ways, and the library bounds neither memory nor the
// work of one instruction. Both are mended without a fork: the syntax tree is
// rewritten so that the operators and methods concerned call this package.
//
// Every run has a budget of steps. An instruction costs one step, and so do
// each eight bytes that an operation builds or walks. A run may also hold one
// byte of memory for each two steps of its budget, or 256 MiB if that is more.
// Expressions and values may nest 2,000 deep.
package dialect

import (
	"context"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/limits"
)

// Kind is a kind of file. It decides which statements are allowed, and which
// limit applies.
type Kind int

// The kinds of file.
const (
	Module Kind = iota // MODULE.bazel and the files that it includes
	Vendor             // VENDOR.bazel
	Bzl                // a .bzl file
	Build              // a BUILD or REPO.bazel file
)

// onlyDeclares reports whether a kind of file can have no loads and no functions.
func (k Kind) onlyDeclares() bool { return k == Module || k == Vendor }

// Program is a file to run.
type Program struct {
	Name   string // as errors show it
	Source []byte // without a byte-order mark
	Kind   Kind

	Predeclared starlark.StringDict
	// Undefined, if set, supplies a name that nothing defines, or returns nil.
	Undefined func(name string) starlark.Value
	// Inspect, if set, sees the syntax tree as written, before anything runs.
	// It must not keep the tree.
	Inspect func(*syntax.File) error
	// Load returns the globals of a file that a load statement names.
	Load func(module string) (starlark.StringDict, error)

	Print    func(message string) // gets "file:line:column: text"; nil discards
	MaxSteps int64                // 0 means the default limit of the Kind
	Locals   map[string]any       // thread-local values, for built-in functions
}

// Exec runs a file and returns its globals, which are frozen for a .bzl file.
// A fault in the file is an *Error.
func Exec(ctx context.Context, p Program) (starlark.StringDict, error) {
	compiled, predeclared, err := compile(p)
	if err != nil {
		return nil, located(err)
	}
	thread, stop := newThread(ctx, p.Kind, Options{Print: p.Print, MaxSteps: p.MaxSteps, Locals: p.Locals})
	defer stop()
	if p.Load != nil {
		thread.Load = func(_ *starlark.Thread, module string) (starlark.StringDict, error) { return p.Load(module) }
	}
	globals, err := guarded(ctx, thread, func() (starlark.StringDict, error) { return compiled.Init(thread, predeclared) })
	if err != nil {
		return nil, err
	}
	if p.Kind == Bzl {
		globals.Freeze()
	}
	return globals, nil
}

// Options are the settings of Call. They mean what they do in Program.
type Options struct {
	Print    func(message string)
	MaxSteps int64
	Locals   map[string]any
}

// Call calls a function of a .bzl file, with a budget of its own.
func Call(ctx context.Context, options Options, fn starlark.Value, args ...starlark.Value) (starlark.Value, error) {
	thread, stop := newThread(ctx, Bzl, options)
	defer stop()
	return guarded(ctx, thread, func() (starlark.Value, error) { return starlark.Call(thread, fn, args, nil) })
}

// CallNamed is Call with named arguments.
func CallNamed(ctx context.Context, options Options, fn starlark.Value, kwargs []starlark.Tuple) (starlark.Value, error) {
	thread, stop := newThread(ctx, Bzl, options)
	defer stop()
	return guarded(ctx, thread, func() (starlark.Value, error) { return starlark.Call(thread, fn, nil, kwargs) })
}

// Caller returns the place in Starlark code that called the running built-in.
func Caller(thread *starlark.Thread) syntax.Position {
	for depth := range thread.CallStackDepth() {
		if _, ok := thread.DebugFrame(depth).Callable().(*starlark.Function); ok {
			return thread.CallFrame(depth).Pos
		}
	}
	return syntax.Position{}
}

// compile also returns those predeclared names that the file uses.
func compile(p Program) (*starlark.Program, starlark.StringDict, error) {
	if m := newMeter(p.Kind, p.MaxSteps); !fitsInMemory(p.Source, m.maxMemory) {
		cause := m.memoryError()
		return nil, nil, &Error{Pos: syntax.MakePosition(&p.Name, 1, 1), Message: cause.Error(), cause: cause}
	}
	source, masked := maskBytes(blankReturns(p.Source))
	options := &syntax.FileOptions{Set: true, GlobalReassign: p.Kind == Build, LoadBindsGlobally: p.Kind == Build}
	file, err := options.Parse(p.Name, source, 0)
	if err != nil { // rarely, for what only Bazel allows
		file, err = options.Parse(p.Name, relax(source, p.Kind), 0)
	}
	if err != nil {
		return nil, nil, err
	}
	if err := check(file, p.Kind, masked); err != nil {
		return nil, nil, err
	}
	if p.Inspect != nil {
		if err := p.Inspect(file); err != nil {
			return nil, nil, err
		}
	}
	rewriter{weigh: p.Kind.onlyDeclares()}.statements(file.Stmts)
	used := starlark.StringDict{}
	compiled, err := starlark.FileProgram(file, func(name string) bool {
		value := p.lookup(name)
		if value != nil {
			used[name] = value
		}
		return value != nil
	})
	return compiled, used, err
}

func (p Program) lookup(name string) starlark.Value {
	if value, ok := p.Predeclared[name]; ok {
		return value
	}
	if value, ok := builtins()[name]; ok {
		return value
	}
	if p.Undefined == nil || starlark.Universe.Has(name) {
		return nil
	}
	return p.Undefined(name)
}

// limit returns the default number of steps, and the flag that raises it.
func (k Kind) limit() (steps int64, flag string) {
	if !k.onlyDeclares() {
		return limits.Default().ExtensionSteps, limits.ExtensionStepsFlag
	}
	return limits.Default().ModuleSteps, limits.ModuleStepsFlag
}
