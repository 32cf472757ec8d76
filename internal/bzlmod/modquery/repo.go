package modquery

import (
	"cmp"
	"fmt"
	"slices"

	"go.starlark.net/starlark"

	"vendorer/internal/extension/tools"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// toolsFolder stands for the folder of bazel_tools, which only Bazel knows.
const toolsFolder = "$(bazel info install_base)/embedded_tools"

func (r *run) showRepos() error {
	repos, err := r.reposToShow()
	if err != nil {
		return err
	}
	for _, named := range repos {
		if err := r.showRepo(named); err != nil {
			return fmt.Errorf("%s: %w", named.title, err)
		}
	}
	return nil
}

func (r *run) reposToShow() (repos []namedRepo, err error) {
	switch {
	case r.AllRepos:
		return r.allRepos(), nil
	case r.AllVisibleRepos:
		return r.visibleRepos(), nil
	}
	for _, arg := range r.Args {
		found, err := r.findRepos(arg)
		if err != nil {
			return nil, err
		}
		for _, named := range found {
			if !slices.Contains(repos, named) {
				repos = append(repos, named)
			}
		}
	}
	return repos, nil
}

// allRepos lists the repos of modules, and then those of extensions.
func (r *run) allRepos() (repos []namedRepo) {
	add := func(canonical string) { repos = append(repos, namedRepo{"@@" + canonical, canonical}) }
	for _, m := range r.graph.Modules[1:] {
		add(m.RepoName)
	}
	for _, e := range r.graph.Extensions {
		for _, repo := range r.generatedOrOmitted(e) {
			add(e.RepoName(repo.Name))
		}
	}
	return repos
}

// visibleRepos lists what the base module sees, but for the main repo.
func (r *run) visibleRepos() (repos []namedRepo) {
	for apparent, canonical := range r.graph.RepoMapping(r.base.resolved).All() {
		e, _ := r.graph.ExtensionOfRepo(canonical)
		if canonical != "" && (e == nil || len(r.generatedOrOmitted(e)) > 0) {
			repos = append(repos, namedRepo{"@" + apparent, canonical})
		}
	}
	return repos
}

func (r *run) showRepo(named namedRepo) error {
	if folder := r.folderOf(named.canonical); folder != "" {
		if !r.isStreamed() {
			r.printf("## %s:\nBuiltin or overridden repo located at: %s\n\n", named.title, folder)
		}
		return nil
	}
	repo, err := r.definition(named.canonical)
	if err != nil {
		return err
	}
	if repo.Rule == nil {
		if repo.Rule, err = r.builtinRule(repo.Spec.Rule); err != nil {
			return err
		}
	}
	if r.isStreamed() {
		r.stream(r.repositoryMessage(named, repo))
		return nil
	}
	r.printf("## %s:\n", named.title)
	if r.graph.Release.ShowRepoLoads {
		r.showAsLoaded(named.canonical, repo)
	} else {
		r.showAsTarget(named.canonical, repo)
	}
	return nil
}

// folderOf returns the folder that the release shows in place of a repo's rule, if any.
func (r *run) folderOf(canonical string) string {
	if !r.graph.Release.ShowRepoLoads {
		return ""
	}
	if m := r.graph.ModuleOfRepo(canonical); m != nil && m.Builtin {
		return toolsFolder
	}
	return r.Overrides[canonical]
}

// builtinRule returns one of the rules of bazel_tools, or nil for any other.
func (r *run) builtinRule(id repospec.Rule) (rule *bzl.Rule, err error) {
	if r.rules[id] == nil && id.File != "" && (id.IsPlain() || id.IsLocal()) {
		r.rules[id], err = tools.Rule(r.ctx, r.graph.Release, id)
	}
	return r.rules[id], err
}

// definition finds the call that makes a repo. A module's has no Name.
func (r *run) definition(canonical string) (Repo, error) {
	switch m := r.graph.ModuleOfRepo(canonical); {
	case m == nil:
	case m.Builtin && canonical == tools.Repo:
		path := repospec.Attr{Name: "path", Value: starlark.String(toolsFolder)}
		return Repo{Spec: repospec.Spec{Rule: repospec.Rule{Name: "local_repository"}, Attrs: []repospec.Attr{path}}}, nil
	case m.Builtin:
		return Repo{Spec: repospec.Spec{Rule: repospec.Rule{Name: canonical}}}, nil
	case m.Spec.IsZero():
		return Repo{}, fmt.Errorf("no rule makes the repo of %s: it is the workspace", m.Key)
	default:
		return Repo{Spec: m.Spec}, nil
	}
	e, name := r.graph.ExtensionOfRepo(canonical)
	if e == nil {
		return Repo{}, errNoRepo(canonical)
	}
	repos, err := r.generated(e)
	if err != nil {
		return Repo{}, err
	}
	if i := slices.IndexFunc(repos, func(repo Repo) bool { return repo.Name == name }); i >= 0 {
		return repos[i], nil
	}
	return Repo{}, fmt.Errorf("the extension makes no repo %q; `vendorer mod show_extension '%s'` lists those that it does", name, extensionName(e))
}

func errNoRepo(canonical string) error {
	return fmt.Errorf("no repo has the canonical name %q; `vendorer mod dump_repo_mapping \"\"` lists those that the root module sees", canonical)
}

// showAsLoaded prints a repo as Bazel does from release 9.
func (r *run) showAsLoaded(canonical string, repo Repo) {
	r.printf("load(%s, %s)\n", dialect.Quote(repo.Spec.Rule.File), dialect.Quote(repo.Spec.Rule.Name))
	r.showCall(canonical, repo, dialect.Repr)
	r.printf("\n")
}

// showAsTarget prints a repo as earlier releases do. For the rule's place they
// give a line of a file in the output base; here it is that file's label.
func (r *run) showAsTarget(canonical string, repo Repo) {
	rule := repo.Spec.Rule
	order := bzl.CommonAttributes()
	if repo.Rule != nil {
		order = append(order, repo.Rule.AttrOrder()...)
	}
	place := func(a repospec.Attr) uint { return uint(slices.Index(order, a.Name)) } // unknown ones go last
	repo.Spec.Attrs = slices.SortedStableFunc(slices.Values(repo.Spec.Attrs), func(a, b repospec.Attr) int { return cmp.Compare(place(a), place(b)) })

	r.printf("# <builtin>\n")
	r.showCall(canonical, repo, reprAsTarget)
	r.printf("# Rule %s instantiated at (most recent call last):\n#   <builtin> in <toplevel>\n", canonical)
	if rule.File != "" {
		r.printf("# Rule %s defined at (most recent call last):\n#   %s in <toplevel>\n", rule.Name, rule.File)
	}
	r.printf("\n")
}

func (r *run) showCall(canonical string, repo Repo, repr func(starlark.Value) string) {
	r.printf("%s(\n  name = %s,\n", repo.Spec.Rule.Name, dialect.Quote(canonical))
	if repo.Name != "" && r.graph.Release.OriginalName {
		r.printf("  _original_name = %s,\n", dialect.Quote(repo.Name))
	}
	for _, attr := range repo.Spec.Attrs {
		if attr.Value != starlark.None {
			r.printf("  %s = %s,\n", attr.Name, repr(attr.Value))
		}
	}
	r.printf(")\n")
}
