package plan

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/bazelbuild/buildtools/build"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/release"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/targets/loading"
)

// workspaceFile is the WORKSPACE that Bazel 7 reads beside MODULE.bazel, and Bazel 8
// under --enable_workspace. Bazel adds a suffix of its own to it, even to none, and
// that loads repos from the network for any build. The zero value is not in force.
type workspaceFile struct {
	name   string
	empty  bool // it says nothing but its name
	calls  []workspaceCall
	suffix []builtin.SuffixRepo
	// toolchains and executionPlatforms are the patterns that it registers.
	toolchains, executionPlatforms []string
}

// workspaceCall is a call that declares a repo, or a macro that may.
type workspaceCall struct {
	function, repo string
	line           int
	path           string // of a local_repository
}

// readWorkspaceFile reads the calls in the file. It does not run it.
func (x *extensionPlan) readWorkspaceFile() (w workspaceFile, err error) {
	if !x.Settings.EnableWorkspace || len(x.builtin.Suffix) == 0 {
		return w, nil
	}
	var text textfile.Text
	for _, w.name = range []string{"WORKSPACE.bzlmod", "WORKSPACE.bazel", "WORKSPACE"} {
		path := filepath.Join(x.Settings.Root, w.name)
		if info, statErr := os.Stat(path); statErr == nil && !info.IsDir() {
			if text, err = textfile.Read(path); err != nil {
				return w, err
			}
			break
		}
	}
	if w.name != "WORKSPACE.bzlmod" { // that one gets no suffix
		w.suffix = x.builtin.Suffix
	}
	file, err := build.ParseWorkspace(w.name, []byte(text.Content))
	if err != nil {
		w.calls = []workspaceCall{{function: "what vendorer cannot parse", line: 1}}
		return w, nil //nolint:nilerr // it is a gap
	}
	w.empty = true
	for _, rule := range file.Rules("") {
		call := workspaceCall{function: rule.Kind(), repo: rule.AttrString("name"), path: rule.AttrString("path")}
		start, _ := rule.Call.Span()
		call.line, w.empty = start.Line, w.empty && call.function == "workspace"
		// A macro's call, or a pattern that is computed, is beyond reading.
		switch patterns := build.Strings(&build.ListExpr{List: rule.Call.List}); {
		case call.function == "register_toolchains" && patterns != nil:
			w.toolchains = append(w.toolchains, patterns...)
		case call.function == "register_execution_platforms" && patterns != nil:
			w.executionPlatforms = append(w.executionPlatforms, patterns...)
		case !slices.Contains([]string{"workspace", "bind", "print"}, call.function):
			w.calls = append(w.calls, call)
		}
	}
	return w, nil
}

// extend adds the file's repos to those that the main repo sees. Their canonical
// names are their own.
func (w workspaceFile) extend(resolve func(string) (string, bool)) func(string) (string, bool) {
	return func(apparent string) (string, bool) {
		if canonical, ok := resolve(apparent); ok {
			return canonical, true
		}
		// A macro can declare any repo.
		return apparent, w.suffixRepo(apparent) != nil || slices.ContainsFunc(w.calls, func(c workspaceCall) bool { return c.repo == apparent || c.repo == "" })
	}
}

func (w workspaceFile) declares(repo string) *workspaceCall {
	if i := slices.IndexFunc(w.calls, func(c workspaceCall) bool { return c.repo == repo }); i >= 0 {
		return &w.calls[i]
	}
	return nil
}

func (w workspaceFile) suffixRepo(name string) *builtin.SuffixRepo {
	if i := slices.IndexFunc(w.suffix, func(r builtin.SuffixRepo) bool { return r.Name == name }); i >= 0 && w.declares(name) == nil {
		return &w.suffix[i]
	}
	return nil
}

// openWorkspaceRepo returns the files of a repo of WORKSPACE, as far as they are known:
// a folder of the user's, or the module that is another version of it.
func (r walkedRepos) openWorkspaceRepo(name string) (*loading.Repo, error) {
	dir := r.overrides[name]
	if call := r.workspaceFile.declares(name); dir == "" && call != nil && call.function == "local_repository" {
		dir = filepath.Join(r.Settings.Root, call.path)
	}
	if dir != "" {
		return &loading.Repo{Files: folder(dir), Resolve: r.workspaceFile.extend(r.graph.RepoMapping(r.graph.Root()).Lookup)}, nil
	}
	if known := r.workspaceFile.suffixRepo(name); known != nil && known.Loaded && r.moduleNamed(name) != "" {
		return r.openModule(r.graph.ModuleOfRepo(r.moduleNamed(name)))
	}
	if files := r.machineRepo(name); files != nil {
		return &loading.Repo{Files: fixed(files), Resolve: r.graph.RepoMapping(r.graph.ModuleOfRepo(builtin.Repo)).Lookup, Builtin: true}, nil
	}
	return nil, errOutsideGraph
}

// moduleNamed returns the repo of a selected module that is fetched, or "".
func (x *extensionPlan) moduleNamed(name string) string {
	for _, module := range x.graph.Modules {
		if module.Name == name && module.Spec.Rule.IsPlain() && !x.Skips(module.RepoName) {
			return module.RepoName
		}
	}
	return ""
}

// coverWorkspaceFile covers what the suffix loads, and notes the user's own repos.
func (x *extensionPlan) coverWorkspaceFile(ctx context.Context, s *survey.Survey) {
	w, selection := x.workspaceFile, &x.plan.Selection
	sees := func(name string) bool {
		_, ok := x.graph.RepoMapping(x.graph.Root()).Lookup(name)
		return ok || x.isOverridden(name)
	}
	const fix = "declare it in MODULE.bazel, with bazel_dep or use_repo_rule; if the build does not use %s, add `common --noenable_workspace` to .bazelrc"
	for _, call := range w.calls {
		at := fmt.Sprintf("%s:%d", w.name, call.line)
		switch {
		case call.repo == "":
			x.addGap(GapFailed, at, "it calls "+call.function+", which may declare or need repos, and vendorer does not run "+w.name, fmt.Sprintf(fix, w.name))
		case call.path != "":
			x.noteLocal(x.plan, call.repo, filepath.Join(x.Settings.Root, call.path))
		case !sees(call.repo):
			x.addGap(GapFailed, "@@"+call.repo, at+" declares it, and vendorer does not run that file", fmt.Sprintf(fix, w.name))
		}
	}
	used := !w.empty || slices.ContainsFunc(x.Settings.Given("enable_workspace"), func(o bazelrc.Option) bool { return o.Origin.Source == bazelrc.WorkspaceRC })
	var loaded []builtin.SuffixRepo
	for _, repo := range w.suffix {
		_, walked := x.walked[repo.Name]
		switch {
		case w.suffixRepo(repo.Name) == nil || sees(repo.Name):
			continue
		case repo.Loaded:
			loaded = append(loaded, repo)
		case walked && repo.URL != "":
			x.addGap(GapFailed, "@@"+repo.Name, "the targets need it, but it comes from the suffix that Bazel adds to WORKSPACE", "add a bazel_dep for it to MODULE.bazel")
		}
		// The module platforms has the same name, and is walked for every build.
		used = used || walked && (x.graph.ModuleOfRepo(repo.Name) == nil || x.walked[repo.Name].Direct)
	}
	substituted := selection.Substitutes
	selection.Substitutes = nil
	// What could not be walked may use the suffix, if anything did before.
	covered := len(substituted) > 0 || slices.ContainsFunc(loaded, func(repo builtin.SuffixRepo) bool { return x.Holds(suffixDownload(repo)) })
	used = used || x.incomplete && covered || len(selection.Answered) > 0
	x.plan.DisablesWorkspace = len(loaded) > 0 && !used
	if x.plan.DisablesWorkspace {
		for _, repo := range loaded {
			if x.graph.Release.Known && x.graph.Release.Version == x.builtin.Release {
				x.plan.Suffix = append(x.plan.Suffix, x.feed(suffixDownload(repo)))
			}
		}
		return
	}
	for _, repo := range loaded {
		x.coverSuffixRepo(ctx, s, repo, slices.Contains(substituted, repo.Name))
	}
}

func suffixDownload(repo builtin.SuffixRepo) survey.Download {
	integrity, _ := fetch.ParseHex(repo.SHA256) // the table holds checksums
	return survey.Download{URLs: []string{repo.URL}, Integrity: integrity}
}

// coverSuffixRepo keeps the archive that Bazel would download. If that cannot be had,
// the module of the same name is handed over in its place, from then on.
func (x *extensionPlan) coverSuffixRepo(ctx context.Context, s *survey.Survey, repo builtin.SuffixRepo, substituted bool) {
	download := suffixDownload(repo)
	var err error
	module := x.moduleNamed(repo.Name)
	if x.ForMirror { // nothing can be handed over in its place
		module = ""
	}
	// A version that Bazel does not ask for may load from repos that WORKSPACE lacks.
	if slices.ContainsFunc(x.graph.Release.BuiltinDeps, func(dep release.Dep) bool {
		return module != "" && dep.Name == repo.Name && dep.Version != x.graph.ModuleOfRepo(module).Version.String()
	}) {
		module = ""
	}
	switch {
	case !x.graph.Release.Known || x.graph.Release.Version != x.builtin.Release:
		err = fmt.Errorf("vendorer knows its address only for Bazel %s", x.builtin.Release)
	case x.Holds(download) && !x.Afresh:
	case x.Frozen || substituted && module != "" && !x.Afresh:
		err = fs.ErrNotExist
	default:
		_, err = x.Client.Fetch(ctx, x.feed(download).Request())
	}
	switch {
	case err == nil:
		x.plan.Repos = append(x.plan.Repos, Repo{Name: repo.Name, Feeds: x.feeds([]survey.Download{download}), Vendored: true})
	case module != "":
		if !substituted && !x.Frozen {
			x.Warn(fmt.Sprintf("Bazel adds @%s to WORKSPACE, and its archive cannot be had, so the module %s stands in for it: %v", repo.Name, module, err))
		}
		s.Add(survey.Scope{Exact: []string{module}})
		x.plan.Selection.Substitutes = append(x.plan.Selection.Substitutes, repo.Name)
		x.plan.Substitutes = append(x.plan.Substitutes, Substitute{repo.Name, module})
	default:
		reason := "Bazel adds it to WORKSPACE and loads it for any build, and the tree lacks " + repo.URL
		if !errors.Is(err, fs.ErrNotExist) {
			reason += ": " + err.Error()
		}
		x.addGap(GapFailed, "@@"+repo.Name, reason, "add a bazel_dep for it to MODULE.bazel, or `common --noenable_workspace` to .bazelrc")
	}
}

// Substitute has a module's folder stand for a repo of the suffix of WORKSPACE.
type Substitute struct{ Name, Repo string }
