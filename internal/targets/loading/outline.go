package loading

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/workers"
)

// Outline is what loading needs of a repo that a rule generates, so that it can be
// loaded again without running the rule. It leaves out source files, and the
// attributes that bear on no dependency: those tend to describe the machine.
//
// A package is loaded from its outline even while the files are at hand, so the
// two cannot differ. Outlines are stored, so the JSON names are part of a format.
type Outline struct {
	// Packages has every package of the repo, or is nil if they were never listed.
	// A package that could not be outlined is nil.
	Packages map[string]*PackageOutline `json:"packages,omitzero"`
	// Files has the lines of the .bzl files that were loaded, by path. One that does
	// not exist is nil.
	Files map[string][]string `json:"files,omitempty"`
}

// PackageOutline is a BUILD file with its macros expanded.
type PackageOutline struct {
	// Loads are the labels that it loads. Digest covers their text and all that they
	// load: once that changes, the macros may give other targets.
	Loads  []string `json:"loads,omitempty"`
	Digest string   `json:"digest,omitempty"`
	// Calls are Starlark statements, of package, exports_files, package_group and
	// target(RULE, OUTPUTS, PARTIAL, **ATTRIBUTES).
	Calls []string `json:"calls,omitempty"`
	// Error, in their place, is why the BUILD file cannot be loaded.
	Error string `json:"error,omitempty"`
}

func (r *openRepo) mask(text string) string {
	if r.Mask == nil {
		return text
	}
	return r.Mask(text)
}

// readBzl returns the text of a .bzl file.
func (l *Loader) readBzl(ctx context.Context, repo *openRepo, name label.Label) ([]byte, error) {
	repo.mu.Lock()
	lines, known := repo.outline.Files[name.Path()]
	repo.mu.Unlock()
	if !known {
		c, err := l.contentsOf(ctx, repo)
		if err != nil {
			return nil, err
		}
		source, err := l.read(c.FS, name.Path(), Show(name))
		if repo.Outline == nil || err != nil && !errors.Is(err, ErrMissing) {
			return source, err
		}
		if err == nil {
			lines = linesOfCode(strings.ToValidUTF8(repo.mask(string(source)), "?"))
		}
		repo.mu.Lock()
		defer repo.mu.Unlock()
		if repo.outline.Files == nil {
			repo.outline.Files = map[string][]string{}
		}
		repo.outline.Files[name.Path()] = lines
	}
	if lines == nil {
		return nil, missing{fmt.Errorf("%s does not exist", name)}
	}
	return []byte(strings.Join(lines, "\n")), nil
}

// linesOfCode splits a file into lines. It empties those that are only a comment, unless a
// string may span lines.
func linesOfCode(source string) []string {
	lines := strings.Split(source, "\n")
	if slices.ContainsFunc([]string{`"""`, "'''", "\\\n", "\\\r"}, func(mark string) bool { return strings.Contains(source, mark) }) {
		return lines
	}
	for i, line := range lines {
		if strings.HasPrefix(strings.TrimSpace(line), "#") {
			lines[i] = ""
		}
	}
	return lines
}

// listOutlined makes sure that the outline lists the repo's packages.
func (l *Loader) listOutlined(ctx context.Context, repo *openRepo) error {
	repo.mu.Lock()
	defer repo.mu.Unlock()
	if repo.outline.Packages != nil {
		return nil
	}
	c, err := l.contentsOf(ctx, repo)
	if err != nil {
		return err
	}
	packages := map[string]*PackageOutline{}
	for _, name := range l.packagesBelow(ctx, repo, c, "") {
		packages[name] = nil
	}
	repo.outline.Packages = packages
	return ctx.Err()
}

func (l *Loader) outlinedBelow(ctx context.Context, repo *openRepo, dir string) ([]string, error) {
	if err := l.listOutlined(ctx, repo); err != nil {
		return nil, err
	}
	repo.mu.Lock()
	defer repo.mu.Unlock()
	names := slices.SortedFunc(maps.Keys(repo.outline.Packages), comparePackages)
	return slices.DeleteFunc(names, func(name string) bool { return dir != "" && !strings.HasPrefix(name+"/", dir+"/") }), nil
}

func (l *Loader) outlinedPackage(ctx context.Context, repo *openRepo, name string) (*Package, error) {
	if err := l.listOutlined(ctx, repo); err != nil {
		return nil, err
	}
	repo.mu.Lock()
	outline, exists := repo.outline.Packages[name]
	repo.mu.Unlock()
	if !exists {
		return nil, noPackage(repo, name)
	}
	var loads []*File
	if outline != nil {
		loads = l.loadsOf(ctx, outline)
	}
	holds := outline != nil && outline.Digest == outlineDigest(loads)
	if holds && outline.Error != "" { // a later vendorer may load what an earlier could not
		_, err := l.contentsOf(ctx, repo)
		holds = err != nil
	}
	if holds {
		return l.replay(ctx, repo, name, outline, loads)
	}
	pkg, err := l.runBuildFile(ctx, repo, name)
	if _, passing := errors.AsType[*RepoError](err); passing || errors.Is(err, errSealed) || ctx.Err() != nil || pkg == nil {
		return pkg, err
	}
	outline = outlineOf(pkg, repo.mask)
	if err != nil {
		outline.Calls, outline.Error = nil, strings.ToValidUTF8(repo.mask(dialect.Summary(err)), "?")
	}
	repo.mu.Lock()
	repo.outline.Packages[name] = outline
	repo.mu.Unlock()
	return l.replay(ctx, repo, name, outline, pkg.Loads)
}

func (l *Loader) loadsOf(ctx context.Context, outline *PackageOutline) []*File {
	var names []label.Label
	for _, text := range outline.Loads {
		if name, err := label.Parse(text, label.Context{}); err == nil { // or else the digest differs
			names = append(names, name)
		}
	}
	return l.loadAll(ctx, names)
}

func outlineDigest(loads []*File) string {
	if len(loads) == 0 {
		return ""
	}
	return digestOf(loads)
}

// replay loads a package from its outline.
func (l *Loader) replay(ctx context.Context, repo *openRepo, name string, outline *PackageOutline, loads []*File) (*Package, error) {
	b := l.newBuilder(ctx, repo, name)
	if b.pkg.Loads = loads; outline.Error != "" {
		return b.pkg, errors.New(outline.Error)
	}
	return b.run(repo.show(name, "BUILD")+" (as recorded)", []byte(strings.Join(outline.Calls, "\n")), l.outlineScope)
}

// newOutlineScope returns the names that the Calls of a PackageOutline can use.
func (l *Loader) newOutlineScope() starlark.StringDict {
	names := starlark.StringDict{"target": packageFunction((*builder).replayTarget).builtin("target")}
	for _, name := range []string{"package", "exports_files", packageGroupKind, "select"} {
		names[name] = l.plain.build[name]
	}
	return names
}

func (b *builder) replayTarget(call bzl.Call) (starlark.Value, error) {
	var rule string
	var outputs bzl.Strings
	var partial bool
	if err := starlark.UnpackPositionalArgs(call.Name, call.Args, nil, 3, &rule, &outputs, &partial); err != nil {
		return nil, err
	}
	class := b.rules[rule]
	if file, kind, ok := strings.Cut(rule, "%"); ok {
		name, err := label.Parse(file, label.Context{})
		if err != nil {
			return nil, err
		}
		loaded, _ := b.File(b.ctx, name) // after an error it has no globals
		class, _ = loaded.globals[kind].(*Class)
	}
	if class == nil {
		return nil, fmt.Errorf("there is no rule %s", rule)
	}
	target, err := b.declare(call.Thread, class, attrsOf(call.Kwargs))
	if err == nil {
		target.Partial = partial
		b.addOutputs(target, outputs)
	}
	return starlark.None, err
}

// Outlines returns the outline of each generated repo that was opened. Where a
// repo's files are at hand, that has all of its packages that need no further
// repo, so that it stays the same as the workspace comes to use them. The Loader
// is of no use afterwards.
func (l *Loader) Outlines(ctx context.Context) map[string]*Outline {
	l.mu.Lock()
	l.sealed = true
	l.mu.Unlock()
	var atHand []*openRepo
	for _, repo := range l.opened {
		if repo.Outline != nil && repo.contents != nil {
			atHand = append(atHand, repo)
		}
	}
	var packages []label.Label
	for _, repo := range atHand {
		names, _ := l.outlinedBelow(ctx, repo, "") // nothing needs these packages yet
		for _, name := range names {
			packages = append(packages, label.Label{Repo: repo.name, Package: name})
		}
	}
	workers.Each(runtime.GOMAXPROCS(0), len(packages), func(i int) { _, _ = l.Package(ctx, packages[i]) })
	outlines := map[string]*Outline{}
	for name, repo := range l.opened {
		if repo.Outline != nil {
			outlines[name] = &repo.outline
		}
	}
	return outlines
}

func outlineOf(pkg *Package, mask func(string) string) *PackageOutline {
	outline := &PackageOutline{Digest: outlineDigest(pkg.Loads)}
	for _, file := range pkg.Loads {
		outline.Loads = append(outline.Loads, spell(file.Label, label.Label{Repo: "\x00"}))
	}
	here := pkg.label("")
	write := func(v starlark.Value) string {
		spelled, _ := mapped(v, speller(here, mask), speller(here, mask)) // it cannot fail
		return dialect.Repr(spelled)
	}
	add := func(format string, args ...any) {
		outline.Calls = append(outline.Calls, strings.ToValidUTF8(fmt.Sprintf(format, args...), "?"))
	}
	if len(pkg.visibility)+len(pkg.metadata) > 0 {
		add("package(default_visibility = %s, default_package_metadata = %s)", write(listOf(pkg.visibility)), write(listOf(pkg.metadata)))
	}
	for _, name := range slices.Sorted(maps.Keys(pkg.targets)) {
		if file := pkg.targets[name]; file.Class == nil && file.Generator == nil {
			add("exports_files([%s], %s)", dialect.Quote(name), write(listOf(file.Groups)))
		}
	}
	for _, target := range pkg.Rules {
		attrs, partial := outlineAttrs(pkg, target)
		if !slices.Equal(target.Groups, pkg.visibility) && target.Class.Native() != packageGroupKind {
			attrs["visibility"] = listOf(target.Groups)
		}
		arguments := "name = " + dialect.Quote(target.Label.Name)
		for _, name := range attrs.Keys() {
			arguments += ", " + name + " = " + write(attrs[name])
		}
		var outputs []starlark.Value
		for _, output := range target.outputs {
			outputs = append(outputs, starlark.String(output))
		}
		switch class := target.Class; {
		case class.Native() == packageGroupKind:
			add("package_group(%s)", arguments)
		case class.Native() != "":
			add("target(%q, %s, False, %s)", class.Kind, write(starlark.NewList(outputs)), arguments)
		case class.Kind != "":
			add("target(%s, %s, %s, %s)", dialect.Quote(class.File.String()+"%"+class.Kind), write(starlark.NewList(outputs)), starlark.Bool(partial), arguments)
		}
	}
	return outline
}

// spell returns a label as short as it can be in the package of here.
func spell(name, here label.Label) string {
	switch {
	case name.Invisible:
		return "@" + name.Repo + "//" + name.Package + ":" + name.Name
	case name.Repo != here.Repo:
		return name.String()
	case name.Package != here.Package:
		return "//" + name.Package + ":" + name.Name
	}
	return ":" + name.Name
}

// speller returns a function that leaves only plain data in a value.
func speller(here label.Label, mask func(string) string) func(starlark.Value) (starlark.Value, error) {
	return func(v starlark.Value) (starlark.Value, error) {
		return MapLeaves(v, func(leaf starlark.Value) starlark.Value {
			switch leaf := leaf.(type) {
			case label.Label:
				return starlark.String(spell(leaf, here))
			case starlark.String:
				return starlark.String(mask(string(leaf)))
			case starlark.Bool, starlark.Int:
				return leaf
			}
			return starlark.None
		}), nil
	}
}

// outlineAttrs returns the attributes of a target that an outline keeps, and
// whether it leaves out any that the rule's implementation could read.
func outlineAttrs(pkg *Package, target *Target) (attrs starlark.StringDict, partial bool) {
	keep := func(v starlark.Value) (starlark.Value, error) { return v, nil }
	lessSources := func(v starlark.Value) (starlark.Value, error) {
		if list, ok := v.(*starlark.List); ok && !target.Class.isCondition() {
			return MapLeaves(list, func(leaf starlark.Value) starlark.Value {
				if name, ok := leaf.(label.Label); ok && name == pkg.label(name.Name) && !pkg.Declares(name.Name) {
					return nil
				}
				return leaf
			}), nil
		}
		return v, nil
	}
	attrs = starlark.StringDict{}
	for _, attr := range target.Attrs {
		name, value := attr.Name, attr.Value
		attribute := target.Class.Attrs[name]
		_, conditional := value.(*Select)
		switch {
		case name == "name", attribute != nil && strings.HasPrefix(attribute.Kind, "output"):
		case attribute != nil && strings.Contains(attribute.Kind, "label"):
			attrs[name], _ = mapped(value, keep, lessSources) // neither fails
		case name == "tags" && slices.Contains(Texts(value), "manual"), target.Class.readsAllAttrs():
			attrs[name] = value
		case conditional: // Bazel loads its conditions all the same
			if attribute == nil {
				attribute = bzl.NewAttribute("string_list")
			}
			attrs[name], _ = mapped(value, keep, func(starlark.Value) (starlark.Value, error) { return attribute.Default(), nil })
			partial = true
		default:
			partial = true
		}
	}
	return attrs, partial
}

// isCondition reports whether targets of the rule decide conditions and toolchains.
func (c *Class) isCondition() bool {
	return c.Setting != "" || c.MayBeFlag || slices.Contains([]string{"config_setting", "platform", "toolchain", "test_suite"}, c.Native())
}

// readsAllAttrs reports whether any attribute can bear on a dependency.
func (c *Class) readsAllAttrs() bool {
	runsCode := func(t *Transition) bool { return t.Implementation != nil }
	for _, attribute := range c.own {
		if dialect.FunctionOf(attribute.Computed) != nil || slices.ContainsFunc(TransitionsIn(attribute.Cfg), runsCode) {
			return true
		}
	}
	return c.isCondition() || slices.ContainsFunc(c.Transitions, runsCode)
}
