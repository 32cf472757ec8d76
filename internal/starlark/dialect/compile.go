package dialect

import (
	"maps"
	"slices"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// Load is a load statement.
type Load struct {
	Module string
	// Symbols are the names in that module, and As those that they get in the file.
	Symbols, As []string
}

// compiled is a file that is ready to run with any predeclared names.
type compiled struct {
	program *starlark.Program
	// Names are those that it uses and does not define.
	Names []string
	Loads []Load
}

// parse returns the syntax tree of a file, as it is written.
func parse(p Program) (*syntax.File, error) {
	source, masked := maskBytes(blankReturns(p.Source))
	// If loads were local, each function would hold what it loads, and freezing it would go
	// through all of that again.
	options := &syntax.FileOptions{Set: true, GlobalReassign: p.Kind == Build, LoadBindsGlobally: true}
	file, err := options.Parse(p.Name, source, 0)
	if err != nil { // rarely, for what only Bazel allows
		file, err = options.Parse(p.Name, relax(source, p.Kind), 0)
	}
	if err != nil {
		return nil, err
	}
	return file, check(file, p.Kind, masked)
}

// compile compiles a syntax tree, which it uses up. A name that is not defined is an error.
// The result has its Loads even then.
func compile(file *syntax.File, kind Kind, defined func(name string) bool) (*compiled, error) {
	c := &compiled{}
	for _, statement := range file.Stmts {
		if s, ok := statement.(*syntax.LoadStmt); ok {
			load := Load{Module: s.ModuleName()}
			for i := range s.From {
				load.Symbols, load.As = append(load.Symbols, s.From[i].Name), append(load.As, s.To[i].Name)
			}
			c.Loads = append(c.Loads, load)
		}
	}
	file.Stmts = rewriter{weigh: kind.onlyDeclares()}.statements(file.Stmts, false)
	names := map[string]bool{}
	var err error
	c.program, err = starlark.FileProgram(file, func(name string) bool {
		names[name] = true
		return defined(name)
	})
	c.Names = slices.Sorted(maps.Keys(names))
	return c, err
}

// prepare returns a file's program, and the predeclared names that it uses.
func (p Program) prepare() (*compiled, starlark.StringDict, error) {
	if steps, flag := p.Kind.limit(p.MaxSteps); !fitsInMemory(p.Source, p.Kind.syntaxMemory(steps)) {
		cause := (&meter{flag: flag}).limitError("the file is too large to parse")
		return nil, nil, &Error{Pos: syntax.MakePosition(&p.Name, 1, 1), Message: cause.Error(), cause: cause}
	}
	inspected := p.Inspect == nil
	read := func() (*syntax.File, error) {
		file, err := parse(p)
		if err == nil && !inspected {
			inspected, err = true, p.Inspect(file)
		}
		return file, err
	}
	if p.Kind == Bzl && p.Interpreter != nil {
		if c := p.Interpreter.compiled(p, read); c != nil {
			if used, complete := p.bind(c.Names); complete {
				var err error
				if !inspected {
					_, err = read()
				}
				return c, used, err
			}
		}
	}
	// A file with a fault always comes here, where the error is worded for its predeclared names.
	file, err := read()
	if err != nil {
		return nil, nil, err
	}
	c, err := compile(file, p.Kind, func(name string) bool { return p.lookup(name) != nil })
	used, _ := p.bind(c.Names)
	return c, used, err
}

// bind looks up names, and reports whether all were found.
func (p Program) bind(names []string) (used starlark.StringDict, complete bool) {
	used = make(starlark.StringDict, len(names))
	for _, name := range names {
		if value := p.lookup(name); value != nil {
			used[name] = value
		}
	}
	return used, len(used) == len(names)
}

func (p Program) lookup(name string) starlark.Value {
	for _, names := range []starlark.StringDict{p.Predeclared, builtins(), starlark.Universe} {
		if value, ok := names[name]; ok {
			return value
		}
	}
	if p.Undefined == nil {
		return nil
	}
	return p.Undefined(name)
}
