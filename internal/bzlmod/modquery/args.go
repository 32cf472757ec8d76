package modquery

import (
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/resolve"
)

func (r *run) baseModule() (*module, error) {
	if r.BaseModule == "" {
		return r.root, nil
	}
	m, err := r.oneModule(r.BaseModule, r.root)
	if err != nil {
		return nil, fmt.Errorf("--base_module: %w", err)
	}
	return m, nil
}

func (r *run) oneModule(arg string, base *module) (*module, error) {
	found, err := r.findModules(arg, base, false)
	if err != nil {
		return nil, err
	}
	if len(found) > 1 {
		return nil, fmt.Errorf("%s stands for several modules; name one of %s", arg, joinModules(found))
	}
	return found[0], nil
}

// modules resolves arguments to modules, each once, in the order given.
func (r *run) modules(args []string) ([]*module, error) {
	var all []*module
	for _, arg := range args {
		found, err := r.findModules(arg, r.base, r.IncludeUnused)
		if err != nil {
			return nil, err
		}
		for _, m := range found {
			if !slices.Contains(all, m) {
				all = append(all, m)
			}
		}
	}
	return all, nil
}

// modulesOfOption is modules for the value of an option.
func (r *run) modulesOfOption(name, list string) ([]*module, error) {
	found, err := r.modules(splitList(list))
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", name, err)
	}
	return found, nil
}

func splitList(list string) []string {
	return strings.FieldsFunc(list, func(c rune) bool { return c == ',' })
}

// findModules resolves one argument to at least one module.
func (x *index) findModules(arg string, base *module, unused bool) ([]*module, error) {
	if strings.EqualFold(arg, "<root>") {
		return []*module{x.root}, nil
	}
	if canonical, ok := strings.CutPrefix(arg, "@@"); ok {
		if m := x.graph.ModuleOfRepo(canonical); m != nil {
			return []*module{x.byKey[m.Key]}, nil
		}
		return nil, fmt.Errorf("no module has the canonical repo name %s; `vendorer mod dump_repo_mapping \"\"` lists the root's", arg)
	}
	if apparent, ok := strings.CutPrefix(arg, "@"); ok {
		i := slices.IndexFunc(base.edges, func(e *edge) bool { return e.apparent == apparent })
		switch {
		case i < 0:
			return nil, fmt.Errorf("%s has no bazel_dep with the repo name %s; write the module's name without @, or pass --base_module", base, arg)
		case unused && base.edges[i].replaced != nil:
			return []*module{base.edges[i].to, base.edges[i].replaced}, nil
		}
		return []*module{base.edges[i].to}, nil
	}
	return x.findByName(arg, unused)
}

// findByName resolves NAME or NAME@VERSION.
func (x *index) findByName(arg string, unused bool) ([]*module, error) {
	name, _, versioned := strings.Cut(arg, "@")
	named := slices.DeleteFunc(slices.Clone(x.all), func(m *module) bool { return m.name != name })
	if len(named) == 0 {
		return nil, fmt.Errorf("the module %q is not in the graph; `vendorer mod graph --include_builtin` lists those that are", name)
	}
	matching := slices.Clone(named)
	if versioned {
		key, err := modfile.ParseKey(arg)
		if err != nil || strings.HasSuffix(arg, "@") {
			return nil, usagef("%q is not NAME@VERSION; the version of an overridden module is _", arg)
		}
		if matching = slices.DeleteFunc(matching, func(m *module) bool { return m.key != key }); len(matching) == 0 {
			return nil, fmt.Errorf("%s is not in the graph, which has %s", arg, joinModules(slices.SortedFunc(slices.Values(named), compareModules)))
		}
	}
	if matching = slices.DeleteFunc(matching, func(m *module) bool { return !unused && !m.used() }); len(matching) == 0 {
		return nil, fmt.Errorf("%s was not selected; queries that print a graph take it with --include_unused", arg)
	}
	return matching, nil
}

// findExtension resolves MODULE//PACKAGE:FILE.bzl%NAME. With no module, the
// label is in the base module. It is nil if the module exists but nobody uses
// such an extension.
func (r *run) findExtension(arg string) (*resolve.Extension, error) {
	for _, e := range r.graph.Extensions {
		if extensionName(e) == arg { // as printed; the only way to name an isolated one
			return e, nil
		}
	}
	slash := strings.Index(arg, "/")
	file, name, ok := strings.Cut(arg[max(slash, 0):], "%")
	if slash < 0 || !ok {
		return nil, usagef("%q is not an extension; write one as @rules_go//go:extensions.bzl%%go_sdk", arg)
	}
	owner := r.base
	if slash > 0 {
		var err error
		if owner, err = r.oneModule(arg[:slash], r.base); err != nil {
			return nil, err
		}
	}
	parsed, err := label.Parse(file, label.Context{Repo: owner.resolved.RepoName})
	if err != nil {
		return nil, usageError{err}
	}
	for _, e := range r.graph.Extensions {
		if e.ID == (resolve.ExtensionID{File: parsed, Name: name}) {
			return e, nil
		}
	}
	return nil, nil
}

// namedRepo is a canonical repo name, under the title that the user gave it.
type namedRepo struct{ title, canonical string }

func (r *run) findRepos(arg string) ([]namedRepo, error) {
	if canonical, ok := strings.CutPrefix(arg, "@@"); ok {
		return []namedRepo{{arg, canonical}}, nil
	}
	if apparent, ok := strings.CutPrefix(arg, "@"); ok {
		canonical, ok := r.graph.RepoMapping(r.base.resolved).Lookup(apparent)
		if !ok {
			return nil, fmt.Errorf("%s sees no repo named %s; pass the --base_module that does, or the canonical name after @@", r.base, arg)
		}
		return []namedRepo{{arg, canonical}}, nil
	}
	modules, err := r.findModules(arg, r.base, false)
	var repos []namedRepo
	for _, m := range modules {
		repos = append(repos, namedRepo{m.String(), m.resolved.RepoName})
	}
	return repos, err
}
