// Package dialect runs Bazel's Starlark on go.starlark.net.
//
// The two differ in small ways, and the library bounds neither memory nor the
// work of one instruction. Both are mended without a fork: the syntax tree is
// rewritten so that the operators and methods concerned call this package.
//
// Every run has a budget of steps, which takes a few seconds to use up. An instruction
// costs one step, and an operator or built-in function as many as its work is worth. A run
// may also hold 160 MiB, or one byte for each two steps of its budget if that is more. Both
// grow with what the run reads: see Input. Expressions, values and calls may nest 2,000 deep.
//
// Steps are counted and not timed, so the same code passes or fails on every machine.
//
// Some differences from Bazel remain. Strings are bytes in every file, where Bazel 7 counts
// characters in MODULE.bazel, and isalpha and its like know all of Unicode. The format %g, %x
// of a negative number, and strip of the bytes 0x1c to 0x1f can give other results. Type
// annotations are ignored, and cast and isinstance are missing.
package dialect

import (
	"context"
	"maps"
	"slices"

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
	// Preload, if set, is told the load statements before anything runs, even if the file
	// then fails. It returns how many bytes of what they load count as Input.
	Preload func([]Load) (inputBytes int64)
	// Load returns the globals of a file that a load statement names.
	Load func(module string) (starlark.StringDict, error)

	Print       func(message string) // gets "file:line:column: text"; nil discards
	MaxSteps    int64                // 0 means the default limit of the Kind
	Locals      map[string]any       // thread-local values, for built-in functions
	Interpreter *Interpreter         // nil shares nothing with other runs
}

// Exec runs a file and returns its globals, which are frozen for a .bzl file.
// A fault in the file is an *Error.
func Exec(ctx context.Context, p Program) (starlark.StringDict, error) {
	c, predeclared, err := p.prepare()
	inputBytes := int64(len(p.Source))
	if c != nil && p.Preload != nil {
		inputBytes += p.Preload(c.Loads)
	}
	if err != nil {
		return nil, located(err)
	}
	thread, finish := newThread(ctx, p.Kind, Options{Print: p.Print, MaxSteps: p.MaxSteps, Locals: p.Locals, Interpreter: p.Interpreter})
	defer finish()
	if !p.Kind.onlyDeclares() && inputBytes >= inputPerBudget {
		Input(thread, p.Name, inputBytes)
	}
	if p.Load != nil {
		thread.Load = func(_ *starlark.Thread, module string) (starlark.StringDict, error) { return p.Load(module) }
	}
	globals, err := guarded(ctx, thread, func() (starlark.StringDict, error) { return c.program.Init(thread, predeclared) })
	if err != nil {
		return nil, err
	}
	if p.Kind != Bzl {
		return globals, nil
	}
	for _, load := range c.Loads { // a file does not pass on what it loads
		for _, name := range load.As {
			delete(globals, name)
		}
	}
	if err := freeze(thread, starlark.Tuple(slices.Collect(maps.Values(globals)))); err != nil {
		return nil, &Error{Pos: syntax.MakePosition(&p.Name, 1, 1), Message: "freezing the file's globals: " + err.Error(), cause: err}
	}
	return globals, nil
}

// Options are the settings of Call. They mean what they do in Program.
type Options struct {
	Print       func(message string)
	MaxSteps    int64
	Locals      map[string]any
	Interpreter *Interpreter
}

// Call calls a function of a .bzl file, with a budget of its own.
func Call(ctx context.Context, options Options, fn starlark.Value, args ...starlark.Value) (starlark.Value, error) {
	thread, finish := newThread(ctx, Bzl, options)
	defer finish()
	return guarded(ctx, thread, func() (starlark.Value, error) { return starlark.Call(thread, fn, args, nil) })
}

// CallForData is Call for a result that Go code will go through. The result is frozen,
// and has passed Weigh.
func CallForData(ctx context.Context, options Options, fn starlark.Value, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	thread, finish := newThread(ctx, Bzl, options)
	defer finish()
	return guarded(ctx, thread, func() (starlark.Value, error) {
		result, err := starlark.Call(thread, fn, args, kwargs)
		if err != nil {
			return nil, err
		}
		if err = Weigh(thread, result); err == nil {
			err = freeze(thread, result)
		}
		if function := FunctionOf(fn); err != nil && function != nil {
			return nil, &Error{Pos: function.Position(), Message: "the result of " + function.Name() + ": " + err.Error(), cause: err}
		}
		return result, err
	})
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

// limit returns the steps of a run, which are the default unless some are given, and the
// flag that raises them.
func (k Kind) limit(given int64) (steps int64, flag string) {
	steps, flag = limits.Default().ExtensionSteps, limits.ExtensionStepsFlag
	if k.onlyDeclares() {
		steps, flag = limits.Default().ModuleSteps, limits.ModuleStepsFlag
	}
	if given > 0 {
		steps = given
	}
	return steps, flag
}

// syntaxMemory returns what the syntax tree of a file may take, under a limit of steps.
func (k Kind) syntaxMemory(steps int64) int64 {
	if k.onlyDeclares() {
		return max(256<<20, steps/2)
	}
	return max(480<<20, steps/2)
}
