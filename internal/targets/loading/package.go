package loading

import (
	"context"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/limits"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// Package is the targets of one BUILD file. One that failed to load has none, but
// still lists the files that it asked for.
type Package struct {
	Repo, Name string
	Loads      []*File
	// Rules are its rules and package groups, in the order of their declaration.
	Rules []*Target

	targets map[string]*Target // those, their outputs, and files with a visibility of their own
	defaults
}

// defaults is what package() or repo() gives every target.
type defaults struct {
	visibility []label.Label // the package groups in it
	metadata   []label.Label
}

// Target is a rule, a package group or a file.
type Target struct {
	Label label.Label
	// Class is nil for a file.
	Class *Class
	// Attrs are those that were given. One that the rule declares has its labels
	// parsed. Any can be a *Select.
	Attrs Attrs
	// Partial is set if Attrs has only those that hold labels or decide conditions.
	Partial bool
	// Generator is the rule that makes a file.
	Generator *Target
	// Groups are the package groups that its visibility names.
	Groups []label.Label
	// Metadata are the licences and the like that apply to it by default.
	Metadata []label.Label

	outputs []string
}

// Target returns the target with a name. Any name that is not declared is that of
// a source file.
func (p *Package) Target(name string) *Target {
	if target := p.targets[name]; target != nil {
		return target
	}
	return &Target{Label: p.label(name), Groups: p.visibility}
}

// Declares reports whether a name is more than that of a plain source file.
func (p *Package) Declares(name string) bool { return p.targets[name] != nil }

// IsPlainSource reports whether a name is that of a source file whose visibility names no package group.
func (p *Package) IsPlainSource(name string) bool {
	if t := p.targets[name]; t != nil {
		return t.Class == nil && t.Generator == nil && len(t.Groups) == 0
	}
	return len(p.visibility) == 0
}

func (p *Package) label(name string) label.Label {
	return label.Label{Repo: p.Repo, Package: p.Name, Name: name}
}

// Package loads the package of a label. The result is never nil.
func (l *Loader) Package(ctx context.Context, of label.Label) (*Package, error) {
	if err := of.Check(); err != nil {
		return &Package{}, missing{err}
	}
	pkg, err := l.packages.Get(ctx, &l.tasks, packageKey{of.Repo, of.Package}, "a package", func(ctx context.Context) (*Package, error) {
		if l.packageCount.Add(1) > l.options.Limits.Packages {
			return nil, l.tooManyPackages(of.Repo, of.Package)
		}
		repo, err := l.open(ctx, of.Repo)
		if err != nil {
			return nil, err
		}
		if repo.Outline != nil {
			return l.outlinedPackage(ctx, repo, of.Package)
		}
		return l.runBuildFile(ctx, repo, of.Package)
	})
	if pkg == nil {
		pkg = &Package{Repo: of.Repo, Name: of.Package}
	}
	return pkg, err
}

type packageKey struct{ repo, name string }

// tooManyPackages ends all loading, and returns the reason.
func (l *Loader) tooManyPackages(repo, name string) error {
	err := &limits.Error{Most: l.options.Limits.Packages, What: "packages", At: showPackage(repo, name), Flag: limits.PackagesFlag}
	l.stop(err)
	return err
}

func showPackage(repo, name string) string {
	return strings.TrimSuffix(Show(label.Label{Repo: repo, Package: name}), ":")
}

// CheckTarget returns an error if a label in a package that loads is neither declared
// nor a file. Where only an outline is at hand, it may be a file.
func (l *Loader) CheckTarget(ctx context.Context, name label.Label) error {
	pkg, err := l.Package(ctx, name)
	if err != nil || pkg.Declares(name.Name) {
		return nil //nolint:nilerr // Package gives that error
	}
	if repo, _ := l.open(ctx, name.Repo); repo.Outline == nil && !repo.Builtin { // the package is of it
		if _, err := fs.Stat(repo.contents.FS, name.Path()); err != nil {
			return missing{fmt.Errorf("there is no target %s", Show(name))}
		}
	}
	return nil
}

func noPackage(repo *openRepo, name string) error {
	return missing{fmt.Errorf("there is no package %s: it has no BUILD file", showPackage(repo.name, name))}
}

func (l *Loader) runBuildFile(ctx context.Context, repo *openRepo, name string) (*Package, error) {
	c, err := l.contentsOf(ctx, repo)
	if err != nil {
		return nil, err
	}
	file, info := c.buildFile(name)
	if info == nil {
		return nil, noPackage(repo, name)
	}
	shown := repo.show(name, file)
	source, err := l.readKnown(c.FS, path.Join(name, file), shown, info)
	if err != nil {
		return nil, err
	}
	b := l.newBuilder(ctx, repo, name)
	b.contents, b.pkg.defaults = c, c.defaults
	return b.run(shown, source, l.scopeOf(repo).build)
}

// builder is one run of a BUILD file.
type builder struct {
	*Loader
	ctx       context.Context // Starlark's calls have no other way to carry it
	repo      *openRepo
	pkg       *Package
	in        label.Context
	contents  *contents
	listings  map[string][]entry // by folder in the package
	described map[*Target]starlark.Value

	finalizers []func(*starlark.Thread) error
}

func (l *Loader) newBuilder(ctx context.Context, repo *openRepo, name string) *builder {
	pkg := &Package{Repo: repo.name, Name: name, targets: map[string]*Target{}}
	return &builder{Loader: l, ctx: ctx, repo: repo, pkg: pkg, in: repo.context(name)}
}

func builderOf(call bzl.Call) (*builder, error) {
	if b, ok := call.Thread.Local(bzl.PackageKey).(*builder); ok {
		return b, nil
	}
	return nil, fmt.Errorf("%s can be called only while a BUILD file is loaded", call.Name)
}

func (b *builder) run(name string, source []byte, predeclared starlark.StringDict) (*Package, error) {
	program := b.program(name, source, dialect.Build, b.in)
	program.Predeclared, program.Undefined = predeclared, nil
	program.Locals = map[string]any{label.ResolverKey: b.locals[label.ResolverKey], bzl.PackageKey: b}
	_, loads, err := b.exec(b.ctx, program)
	b.pkg.Loads = append(loads, b.pkg.Loads...)
	if err == nil && len(b.finalizers) > 0 {
		_, err = dialect.Call(b.ctx, dialect.Options{MaxSteps: program.MaxSteps, Locals: program.Locals, Interpreter: program.Interpreter}, bzl.Function(b.finalize).Builtin("finalizers"))
	}
	if err != nil {
		b.pkg.Rules, b.pkg.targets = nil, nil
	}
	return b.pkg, err
}

func (b *builder) finalize(call bzl.Call) (starlark.Value, error) {
	for i := 0; i < len(b.finalizers); i++ { // one may add another
		if err := b.finalizers[i](call.Thread); err != nil {
			return nil, err
		}
	}
	return starlark.None, nil
}

func (d *defaults) set(call bzl.Call, in label.Context) (err error) {
	given := arguments(call)
	if visibility := given["default_visibility"]; visibility != nil {
		if d.visibility, err = groupsIn(visibility, in); err != nil {
			return err
		}
	}
	for _, name := range []string{"default_applicable_licenses", "default_package_metadata"} {
		if given[name] != nil && err == nil {
			d.metadata, err = labelsOf(given[name], in)
		}
	}
	return err
}

// groupsIn returns the package groups in a visibility. Bazel loads no package for
// the rest, such as //app:__pkg__.
func groupsIn(visibility starlark.Value, in label.Context) ([]label.Label, error) {
	labels, err := labelsOf(visibility, in)
	var groups []label.Label
	for _, name := range labels {
		if name.Package != "visibility" && name.Name != "__pkg__" && name.Name != "__subpackages__" {
			groups = append(groups, name)
		}
	}
	return groups, err
}
