package modquery

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/dialect"
)

func (r *run) showRepos() error {
	var repos []namedRepo
	for _, arg := range r.Args {
		found, err := r.findRepos(arg)
		if err != nil {
			return err
		}
		for _, named := range found {
			if !slices.Contains(repos, named) {
				repos = append(repos, named)
			}
		}
	}
	for _, named := range repos {
		repo, err := r.definition(named.canonical)
		if err != nil {
			return fmt.Errorf("%s: %w", named.title, err)
		}
		r.printf("## %s:\n", named.title)
		if r.graph.Release.ShowRepoLoads {
			r.showAsLoaded(named.canonical, repo)
		} else {
			r.showAsTarget(named.canonical, repo)
		}
	}
	return nil
}

// definition finds the call that makes a repo. A module's has no Name.
func (r *run) definition(canonical string) (Repo, error) {
	if m := r.graph.ModuleOfRepo(canonical); m != nil {
		if m.Spec.IsZero() {
			return Repo{}, fmt.Errorf("no rule makes the repo of %s: it is the workspace, or part of Bazel", m.Key)
		}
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
	order := repo.AttrOrder
	if order == nil {
		order = builtinAttrOrder(rule)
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
	if repo.Name != "" {
		r.printf("  _original_name = %s,\n", dialect.Quote(repo.Name))
	}
	for _, attr := range repo.Spec.Attrs {
		if attr.Value != starlark.None {
			r.printf("  %s = %s,\n", attr.Name, repr(attr.Value))
		}
	}
	r.printf(")\n")
}

// builtinAttrOrder lists the attributes of Bazel's own rules as they declare them.
func builtinAttrOrder(rule repospec.Rule) []string {
	const (
		patching = " patch_tool patch_args patch_strip patch_cmds patch_cmds_win "
		files    = " build_file build_file_content workspace_file workspace_file_content "
		module   = " remote_module_file_urls remote_module_file_integrity "
	)
	switch {
	case rule.IsLocal():
		return strings.Fields("path" + files)
	case !rule.IsPlain():
		return nil
	case rule.File == repospec.GitFile:
		return strings.Fields("remote commit shallow_since tag branch init_submodules recursive_init_submodules verbose strip_prefix patches" + patching + module + files)
	case rule.Name == "http_file":
		return strings.Fields("executable downloaded_file_path sha256 integrity canonical_id url urls netrc auth_patterns")
	case rule.Name == "http_jar":
		return strings.Fields("sha256 integrity canonical_id url urls netrc auth_patterns downloaded_file_name")
	}
	return strings.Fields("url urls sha256 integrity netrc auth_patterns canonical_id strip_prefix add_prefix type patches remote_file_urls remote_file_integrity" +
		module + "remote_patches remote_patch_strip" + patching + files)
}
