package modfile

import (
	"context"
	"fmt"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/release"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/dialect"
)

// Source is the text of a module file, in any encoding that textfile reads.
type Source struct {
	Name string // as errors and positions show it
	Data []byte
}

// Options say how to evaluate a module file.
type Options struct {
	Key     Key // zero for the root module
	Release release.Release

	IgnoreDevDependency bool
	IsolatedUsages      bool // --experimental_isolated_extension_usages
	Injected            []InjectedRepo

	// Include reads a file of the module, by its path with slashes. If it is
	// nil, the module may not call include.
	Include  func(path string) (Source, error)
	MaxSteps int64        // for the file and all that it includes; 0 means the default
	Print    func(string) // nil discards
	Warn     func(string) // nil discards
}

// InjectedRepo is a folder that --inject_repository adds to the root module.
type InjectedRepo struct{ Name, Path string }

// Eval evaluates a module file. Every error starts with a file, line and column.
// It does not check that the file declares the name and version of Options.Key.
func Eval(ctx context.Context, source Source, options Options) (*File, error) {
	e := &evaluator{
		Options: options, ctx: ctx, file: &File{},
		claims: map[string]claim{}, overridden: map[string]*Override{}, shared: map[usageKey]*usage{},
	}
	if _, err := e.run(source); err != nil {
		return nil, err
	}
	if err := e.inject(); err != nil {
		return nil, err
	}
	if err := e.addBuiltinDeps(); err != nil {
		return nil, err
	}
	if err := e.finishUsages(); err != nil {
		return nil, err
	}
	return e.file, nil
}

// evaluator is the state of one call of Eval.
type evaluator struct {
	Options
	ctx  context.Context
	file *File

	sawModule, sawOther bool
	claims              map[string]claim // by apparent name
	overridden          map[string]*Override
	usages              []*usage
	shared              map[usageKey]*usage
	including           []string // the paths of the included files that are running
}

// claim is the use of an apparent repo name.
type claim struct {
	how string
	pos Position
}

// directive is a function of module files.
type directive func(*evaluator, call) (starlark.Value, error)

// directiveNamed returns a directive, or nil if there is none of that name.
func directiveNamed(name string) directive {
	switch name {
	case "module":
		return returningNone((*evaluator).module)
	case "bazel_dep":
		return returningNone((*evaluator).bazelDep)
	case "register_toolchains", "register_execution_platforms":
		return returningNone((*evaluator).register)
	case "flag_alias":
		return returningNone((*evaluator).flagAlias)
	case "use_extension":
		return (*evaluator).useExtension
	case "use_repo_rule":
		return (*evaluator).useRepoRule
	case "use_repo":
		return returningNone((*evaluator).useRepo)
	case "override_repo", "inject_repo":
		return returningNone((*evaluator).overrideRepo)
	case includeName:
		return returningNone((*evaluator).include)
	case string(SingleVersion):
		return returningNone((*evaluator).singleVersionOverride)
	case string(MultipleVersion):
		return returningNone((*evaluator).multipleVersionOverride)
	case string(Archive):
		return returningNone((*evaluator).archiveOverride)
	case string(Git):
		return returningNone((*evaluator).gitOverride)
	case string(LocalPath):
		return returningNone((*evaluator).localPathOverride)
	}
	return nil
}

func returningNone(run func(*evaluator, call) error) directive {
	return func(e *evaluator, c call) (starlark.Value, error) { return starlark.None, run(e, c) }
}

// builtin returns the value of a directive's name, or nil. Most files use few
// directives, so each is made only when a file names it.
func (e *evaluator) builtin(name string) starlark.Value {
	run := directiveNamed(name)
	if run == nil {
		return nil
	}
	return starlark.NewBuiltin(name, func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		e.sawOther = e.sawOther || name != "module"
		return run(e, newCall(thread, name, args, kwargs))
	})
}

// stepsName is a function, with a name that no file can write, whose call is
// added to the end of an included file to learn how many steps it took.
const stepsName = "<steps>"

// run runs one file. For an included one, it returns the steps that it took.
func (e *evaluator) run(source Source) (steps uint64, err error) {
	text, err := textfile.DecodeSource(source.Data)
	if err != nil {
		return 0, fmt.Errorf("%s:1:1: %w", source.Name, err)
	}
	if quirk := text.Quirk(); quirk != "" && e.Warn != nil {
		e.Warn(source.Name + " " + quirk)
	}
	var variables []string
	globals, err := dialect.Exec(e.ctx, dialect.Program{
		Name: source.Name, Source: []byte(text.Content), Kind: dialect.Module,
		Print: e.Print, MaxSteps: e.MaxSteps,
		Undefined: func(name string) starlark.Value {
			if name != stepsName {
				return e.builtin(name)
			}
			return starlark.NewBuiltin(name, func(thread *starlark.Thread, _ *starlark.Builtin, _ starlark.Tuple, _ []starlark.Tuple) (starlark.Value, error) {
				steps = thread.Steps
				return starlark.None, nil
			})
		},
		Inspect: func(file *syntax.File) error {
			variables = assignedVariables(file)
			err := checkIncludes(file)
			if len(file.Stmts) > 0 && len(e.including) > 0 {
				_, end := file.Span()
				last := &syntax.CallExpr{Fn: &syntax.Ident{NamePos: end, Name: stepsName}, Lparen: end, Rparen: end}
				file.Stmts = append(file.Stmts, &syntax.ExprStmt{X: last})
			}
			return err
		},
	})
	for _, name := range variables {
		if p, ok := globals[name].(*extensionProxy); ok && p.proxy.Variable == "" {
			p.proxy.Variable = name
		}
	}
	return steps, err
}

// assignedVariables lists the names that stand alone on the left of an assignment.
func assignedVariables(file *syntax.File) []string {
	var names []string
	for _, statement := range file.Stmts {
		if assignment, ok := statement.(*syntax.AssignStmt); ok {
			if variable, ok := assignment.LHS.(*syntax.Ident); ok {
				names = append(names, variable.Name)
			}
		}
	}
	return names
}

// inject declares each injected repo as if the file ended with its local_repository.
func (e *evaluator) inject() error {
	for _, repo := range e.Injected {
		rule := e.ruleProxy(repospec.LocalFile[1:], "local_repository")
		err := rule.declare(call{name: rule.Name(), pos: Position{File: "--inject_repository"}, kwargs: []starlark.Tuple{
			{starlark.String("name"), starlark.String(repo.Name)},
			{starlark.String("path"), starlark.String(repo.Path)},
		}})
		if err != nil {
			return fmt.Errorf("--inject_repository: %w", err)
		}
	}
	return nil
}

func (e *evaluator) addBuiltinDeps() error {
	for _, name := range e.Release.BuiltinModules() {
		if name == e.Key.Name {
			continue
		}
		if earlier, taken := e.claims[name]; taken {
			return fmt.Errorf("%s: the repo name %q is used %s, but is that of a built-in dependency; remove or rename it", earlier.pos, name, earlier.how)
		}
		e.claims[name] = claim{how: "by a built-in dependency"}
		e.file.Deps = append(e.file.Deps, Dep{Key: Key{Name: name}, RepoName: name, MaxCompatibilityLevel: -1})
	}
	return nil
}
