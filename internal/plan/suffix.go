package plan

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/release"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/survey"
	"vendorer/internal/gap"
	"vendorer/internal/repo/external"
	"vendorer/internal/repo/store"
)

// moduleNamed returns the repo of a selected module that is fetched, or "".
func moduleNamed(r *external.Repos, name string) string {
	for _, module := range r.Graph.Modules {
		if module.Name == name && module.Spec.Rule.IsPlain() && !r.Skips(module.RepoName) {
			return module.RepoName
		}
	}
	return ""
}

// coverWorkspaceFile covers what the suffix loads, and notes the user's own repos.
func (b *builder) coverWorkspaceFile(ctx context.Context, s *survey.Survey, found walked, table *builtin.Table) {
	w, selection := found.workspaceFile, &b.plan.Selection
	sees := func(name string) bool {
		_, ok := b.Graph.RepoMapping(b.Graph.Root()).Lookup(name)
		return ok || b.IsOverridden(name)
	}
	const fix = "declare it in MODULE.bazel, with bazel_dep or use_repo_rule; if the build does not use %s, add `common --noenable_workspace` to .bazelrc"
	for _, call := range w.Calls {
		at := fmt.Sprintf("%s:%d", w.Name, call.Line)
		switch {
		case call.Repo == "":
			b.plan.Gaps.Add(gap.Failed, gap.Named(at), "it calls "+call.Function+", which may declare or need repos, and vendorer does not run "+w.Name, fmt.Sprintf(fix, w.Name))
		case call.Path != "":
			b.noteLocal(call.Repo, filepath.Join(b.Settings.Root, call.Path))
		case !sees(call.Repo):
			b.plan.Gaps.Add(gap.Failed, gap.OfRepo(call.Repo), at+" declares it, and vendorer does not run that file", fmt.Sprintf(fix, w.Name))
		}
	}
	used := !w.Empty || slices.ContainsFunc(b.Settings.Given("enable_workspace"), func(o bazelrc.Option) bool { return o.Origin.Source == bazelrc.WorkspaceRC })
	var loaded []builtin.SuffixRepo
	for _, repo := range w.Suffix {
		need, needed := found.Needs[repo.Name]
		switch {
		case w.SuffixRepo(repo.Name) == nil || sees(repo.Name):
			continue
		case repo.Loaded:
			loaded = append(loaded, repo)
		case needed && repo.URL != "":
			b.plan.Gaps.Add(gap.Failed, gap.OfRepo(repo.Name), "the targets need it, but it comes from the suffix that Bazel adds to WORKSPACE", "add a bazel_dep for it to MODULE.bazel")
		}
		// The module platforms has the same name, and is walked for every build.
		used = used || needed && (b.Graph.ModuleOfRepo(repo.Name) == nil || need.Direct)
	}
	substituted := selection.Substitutes
	selection.Substitutes = nil
	// What could not be walked may use the suffix, if anything did before.
	covered := len(substituted) > 0 || slices.ContainsFunc(loaded, func(repo builtin.SuffixRepo) bool { return b.Holds(suffixDownload(repo)) })
	used = used || found.incomplete && covered || len(selection.Answered) > 0
	b.plan.DisablesWorkspace = len(loaded) > 0 && !used
	if b.plan.DisablesWorkspace {
		for _, repo := range loaded {
			if b.Graph.Release.Known && b.Graph.Release.Version == table.Release {
				b.plan.Suffix = append(b.plan.Suffix, b.Feed(suffixDownload(repo)))
			}
		}
		return
	}
	for _, repo := range loaded {
		b.coverSuffixRepo(ctx, s, table, repo, slices.Contains(substituted, repo.Name))
	}
}

func suffixDownload(repo builtin.SuffixRepo) record.Download {
	integrity, _ := fetch.ParseHex(repo.SHA256) // the table holds checksums
	return record.Download{URLs: []string{repo.URL}, Integrity: integrity}
}

// coverSuffixRepo keeps the archive that Bazel would download. If that cannot be had,
// the module of the same name is handed over in its place, from then on.
func (b *builder) coverSuffixRepo(ctx context.Context, s *survey.Survey, table *builtin.Table, repo builtin.SuffixRepo, substituted bool) {
	download := suffixDownload(repo)
	var err error
	module := moduleNamed(b.Repos, repo.Name)
	if b.NoFolders { // nothing can be handed over in its place
		module = ""
	}
	// A version that Bazel does not ask for may load from repos that WORKSPACE lacks.
	if slices.ContainsFunc(b.Graph.Release.BuiltinDeps, func(dep release.Dep) bool {
		return module != "" && dep.Name == repo.Name && dep.Version != b.Graph.ModuleOfRepo(module).Version.String()
	}) {
		module = ""
	}
	switch {
	case !b.Graph.Release.Known || b.Graph.Release.Version != table.Release:
		err = fmt.Errorf("vendorer knows its address only for Bazel %s", table.Release)
	case b.Holds(download) && !b.request.Force:
	case substituted && module != "" && !b.request.Force:
		err = store.ErrNotVendored
	default:
		err = b.Fetch(ctx, b.Feed(download))
	}
	switch {
	case err == nil:
		b.plan.Repos = append(b.plan.Repos, Repo{Name: repo.Name, Feeds: b.Feeds([]record.Download{download}), Vendored: true})
	case module != "":
		if !substituted {
			b.advise(fmt.Sprintf("Bazel adds @%s to WORKSPACE, and its archive cannot be had, so the module %s stands in for it: %v", repo.Name, module, err))
		}
		s.Add(survey.Scope{Exact: []string{module}})
		b.plan.Selection.Substitutes = append(b.plan.Selection.Substitutes, repo.Name)
		b.plan.Substitutes = append(b.plan.Substitutes, Substitute{repo.Name, module})
	default:
		reason := "Bazel adds it to WORKSPACE and loads it for any build, and the tree lacks " + repo.URL
		if !errors.Is(err, store.ErrNotVendored) {
			reason += ": " + err.Error()
		}
		b.plan.Gaps.Add(gap.Failed, gap.OfRepo(repo.Name), reason, "add a bazel_dep for it to MODULE.bazel, or `common --noenable_workspace` to .bazelrc")
	}
}
