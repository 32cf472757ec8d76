package plan

import (
	"cmp"
	"context"
	"slices"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/extension/survey"
	"vendorer/internal/targets"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// scopeOf returns where the survey of a selection starts.
func scopeOf(graph *resolve.Graph, tree *vendordir.Tree, selection manifest.Selection) survey.Scope {
	scope := survey.Scope{Repos: slices.Concat(selection.Repos, tree.Pins), Exact: selection.Needed}
	for _, e := range graph.Extensions {
		if slices.Contains(selection.Extensions, e.UniqueName) {
			// If it fails to evaluate, what is imported is all that is known of it.
			scope.Whole, scope.Repos = append(scope.Whole, e), append(scope.Repos, imports(e.Usages, e)...)
		}
		if selection.Default && e.Usages[0].Module.IsRoot() {
			scope.Extensions, scope.Repos = append(scope.Extensions, e), append(scope.Repos, imports(e.Usages[:1], e)...)
		}
	}
	return scope
}

// imports returns the repos that some usages of an extension import.
func imports(usages []resolve.Usage, e *resolve.Extension) []string {
	var names []string
	for _, usage := range usages {
		for _, proxy := range usage.Proxies {
			for _, imported := range proxy.Imports {
				names = append(names, e.Resolve(imported.Exported))
			}
		}
	}
	return names
}

func importedByRoot(e *resolve.Extension, name string) bool {
	return e.Usages[0].Module.IsRoot() && slices.Contains(imports(e.Usages[:1], e), name)
}

// extensionPlan adds the repos of extensions to a plan.
type extensionPlan struct {
	*site
	plan  *Plan
	found *survey.Result
	// refused holds why Bazel did not make a repo that was left to it.
	refused       map[string]error
	builtin       *builtin.Table
	workspaceFile workspaceFile
	// walked is what the targets need. Incomplete is set if they may need more.
	walked     map[string]targets.Need
	incomplete bool
	newTargets bool // the request names them
	// unrecorded maps each repo of which a frozen planner's tree has too little to a target that needs it.
	unrecorded      map[string]string
	platformConfigs lazy[platformConfigs]
}

// addExtensions adds the repos of extensions that are in scope, and returns the
// modules that those need.
func (p *Planner) addExtensions(ctx context.Context, plan *Plan, request Request) (modules map[string]bool, err error) {
	s, err := p.newSite(ctx, false)
	if err != nil {
		return nil, err
	}
	s.editing = request.Editing
	platforms, err := parsePlatforms(plan.Selection.Platforms)
	if err != nil {
		return nil, err
	}
	x := &extensionPlan{site: s, plan: plan, refused: map[string]error{}, unrecorded: map[string]string{}, newTargets: len(request.Targets) > 0}
	if x.found, err = x.survey(ctx, platforms); err != nil {
		return nil, err
	}
	plan.Needs = x.needs(scopeOf(plan.Graph, s.tree, plan.Selection))
	p.surveyed = x.found
	if err := x.settleSelection(request); err != nil {
		return nil, err
	}
	if err := x.askBazelToMake(ctx); err != nil {
		return nil, err
	}
	for _, e := range x.found.Extensions {
		if e.Record == nil {
			continue
		}
		if err := x.addExtension(e); err != nil {
			return nil, err
		}
	}
	x.noteStale()
	x.noteUnselected()
	return x.found.Modules, x.noteSettings(platforms)
}

// survey looks into the selection, and into what its targets need.
func (x *extensionPlan) survey(ctx context.Context, platforms []extension.Platform) (_ *survey.Result, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	opts := x.surveyOptions(platforms)
	if opts.Evaluation.Pending, err = x.pendingLockfile(); err != nil {
		return nil, err
	}
	s := survey.Start(ctx, opts)
	scope := scopeOf(x.graph, x.tree, x.plan.Selection)
	if !x.predatesWalk() {
		scope.Exact = nil // Bazel's answer counts only if the walk falls short
	}
	if s.Add(scope); !x.predatesWalk() {
		x.builtin = builtin.For(x.graph.Release)
		if x.workspaceFile, err = x.readWorkspaceFile(); err == nil {
			err = x.surveyTargets(ctx, s, platforms)
		}
		if err != nil {
			cancel()
		} else {
			x.coverWorkspaceFile(ctx, s)
		}
	}
	found, finishErr := s.Finish()
	return found, cmp.Or(err, finishErr)
}

// predatesWalk reports whether the plan is to be that of a tree of format 1, whose
// scope followed from the names in files. Such a tree verifies as it always did.
func (x *extensionPlan) predatesWalk() bool {
	index := x.tree.Remembered()
	return !x.AskBazel && index != nil && index.Version == 1 && (x.Frozen || x.Afresh)
}

// settleSelection corrects the selection by what the survey found.
func (x *extensionPlan) settleSelection(request Request) error {
	selection := &x.plan.Selection
	byPlatform := len(selection.Targets)+x.plan.Targets > 0
	for _, e := range x.found.Extensions {
		if e.Record == nil {
			continue
		}
		byPlatform = byPlatform || e.Record.Platforms != nil
		for _, repo := range e.Record.Repos {
			byPlatform = byPlatform || repo.Platforms != nil || repo.Outlines != nil
		}
		if !e.Record.Failed() && !x.Frozen {
			if err := x.dropLacking(e, request); err != nil {
				return err
			}
		}
	}
	host := repoctx.Host().String()
	switch {
	case !byPlatform:
	case len(selection.Platforms) == 0:
		selection.Platforms = []string{host}
	case x.AskBazel && len(request.Platforms) == 0 && !slices.Contains(selection.Platforms, host):
		x.Warn("the tree is not for this machine's platform; to add it, run: vendorer sync" + flagsOf("platform", append(slices.Clone(selection.Platforms), host)))
	}
	return nil
}

// dropLacking takes out of the selection what an extension does not generate.
func (x *extensionPlan) dropLacking(e *survey.Extension, request Request) error {
	for _, text := range request.Repos {
		if name, _ := RepoName(x.graph, x.tree, text); slices.Contains(e.Lacking, name) { // the name was checked before
			return Usagef("%s: the extension %s makes no such repo; `vendorer mod show_extension` lists those that it does", text, e)
		}
	}
	for _, name := range e.Lacking {
		if slices.Contains(x.plan.Selection.Repos, name) {
			x.warnOfGone("@@" + name)
			x.plan.Selection.Repos = without(x.plan.Selection.Repos, name)
		}
	}
	return nil
}

func without(names []string, name string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(other string) bool { return other == name })
}

func flagsOf(flag string, values []string) (text string) {
	for _, value := range values {
		text += " --" + flag + "=" + value
	}
	return text
}

func (x *extensionPlan) addExtension(e *survey.Extension) error {
	x.plan.Records = append(x.plan.Records, File{Path: survey.RecordPath(e.UniqueName), Data: e.Record.Encode()})
	for _, file := range e.Record.Files {
		x.plan.Inputs = append(x.plan.Inputs, file.Path)
	}
	if e.Facts != nil {
		x.plan.Facts[e.String()] = *e.Facts
	}
	if feeds := x.feeds(e.Record.Downloads); len(feeds) > 0 {
		x.plan.Repos = append(x.plan.Repos, Repo{Name: e.UniqueName, Extension: e.Extension, Feeds: feeds, Vendored: true})
	}
	for _, name := range e.Record.Generates {
		if known := e.Record.Repos[name]; known != nil {
			if err := x.addRepo(e, name, known); err != nil {
				return err
			}
		}
	}
	var uncovered []string
	for _, name := range e.Lacking {
		if steps := x.madeByBazel(e, name); steps != nil {
			x.admitRepo(Repo{Name: name, Extension: e.Extension, Recipe: steps})
		} else {
			uncovered = append(uncovered, name)
		}
	}
	x.noteExtension(e, uncovered)
	x.noteLosses(e)
	return nil
}

func (x *extensionPlan) addRepo(e *survey.Extension, name string, known *survey.Repo) (err error) {
	repo := Repo{Name: e.RepoName(name), Extension: e.Extension, Spec: known.Spec(), Package: known.Package}
	switch known.Kind {
	case survey.Local:
		if known.Outside {
			x.plan.Gaps = append(x.plan.Gaps, localGap(repo.Name, "its folder"))
		}
		return nil
	case survey.Made:
		if repo.Recipe, err = x.Recipe(repo.Name, repo.Spec, known.ReadLabel); err != nil {
			return wrapRecord(e, err)
		}
		if known.Binding != nil {
			repo.Binding = x.bind(repo.Name, known.Binding)
		}
	case survey.Kept:
		x.addKept(e, repo, known)
		return nil
	case survey.Fed:
		if repo.Recipe = x.madeByBazel(e, repo.Name); repo.Recipe == nil {
			repo.Feeds = x.feeds(known.Downloads)
		}
	}
	if x.admitRepo(repo) {
		x.noteRepo(repo, known)
	}
	return nil
}

func (x *extensionPlan) admitRepo(repo Repo) (vendored bool) {
	x.admit(x.plan, x.tree, &repo, true)
	x.plan.Repos = append(x.plan.Repos, repo)
	return repo.Vendored
}
