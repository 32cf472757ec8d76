package plan

import (
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/extension/survey"
	"vendorer/internal/repo/external"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
	"vendorer/internal/usage"
)

// Request is a change to the selection that a tree remembers. With no tree yet,
// the selection is the default one, unless repos, extensions or targets are
// named: then it is just those.
type Request struct {
	All        bool     // start again from the default selection
	Repos      []string // add these: @apparent or @@canonical
	Extensions []string // add all repos of these
	Targets    []string // start again from what these need
	// OnlyIfNew has Repos add nothing of which the tree has a folder already.
	OnlyIfNew bool
	AskBazel  bool     // from now on, also take what the installed Bazel says that the targets need
	Platforms []string // feed custom rules for these OS/ARCH, in place of the remembered ones
	// Force trusts no repo or record of the tree, pinned folders aside, and makes or
	// evaluates each again.
	Force bool
}

// base returns the selection that the request adds to.
func (r Request) base(tree *vendordir.Tree) manifest.Selection {
	selection := manifest.Selection{Default: len(r.Repos)+len(r.Extensions) == 0}
	if remembered := tree.Selection(); remembered != nil {
		selection = *remembered
	}
	if r.All || len(r.Targets) > 0 {
		return manifest.Selection{Default: r.All, Platforms: selection.Platforms}
	}
	return selection
}

// SelectsAllModules reports whether the request's plan will have the tree hold every module.
func (r Request) SelectsAllModules(tree *vendordir.Tree) bool { return r.base(tree).Default }

// selectionOf returns the tree's selection, as a request changes it.
func selectionOf(r *external.Repos, request Request) (manifest.Selection, error) {
	graph, tree := r.Graph, r.Tree
	selection := request.base(tree)
	selection.Repos = stillThere(r.Warn, selection.Repos, "@@", func(name string) bool { return inGraph(graph, name) })
	for _, text := range request.Repos {
		name, err := RepoName(graph, tree, text)
		if err != nil {
			return selection, err
		}
		isModule := graph.ModuleOfRepo(name) != nil
		held := request.OnlyIfNew && tree.Repos[name] != nil && !request.All && len(request.Targets) == 0
		if inGraph(graph, name) && (!selection.Default || !isModule) && !held {
			selection.Repos = append(selection.Repos, name)
		}
	}
	selection.Repos = sorted(selection.Repos)
	if err := selectExtensions(r, &selection, request); err != nil {
		return selection, err
	}
	err := selectTargets(r, &selection, request)
	return selection, err
}

func selectExtensions(r *external.Repos, selection *manifest.Selection, request Request) error {
	graph := r.Graph
	selection.Extensions = stillThere(r.Warn, selection.Extensions, "the extension ", func(name string) bool {
		return slices.ContainsFunc(graph.Extensions, func(e *resolve.Extension) bool { return e.UniqueName == name })
	})
	for _, text := range request.Extensions {
		e, err := findExtension(graph, text)
		if err != nil {
			return err
		}
		selection.Extensions = append(selection.Extensions, e.UniqueName)
	}
	selection.Extensions = sorted(selection.Extensions)
	if len(request.Platforms) == 0 {
		return nil
	}
	platforms, err := parsePlatforms(request.Platforms)
	selection.Platforms = nil
	for _, platform := range platforms {
		selection.Platforms = append(selection.Platforms, platform.String())
	}
	return err
}

func inGraph(graph *resolve.Graph, name string) bool {
	extension, _ := graph.ExtensionOfRepo(name)
	return extension != nil || graph.ModuleOfRepo(name) != nil
}

// stillThere returns the remembered names that exist, as the release spells them.
func stillThere(warn func(string), names []string, prefix string, exists func(string) bool) []string {
	var kept []string
	for _, name := range names {
		if now, ok := spelling(name, exists); ok {
			kept = append(kept, now)
		} else {
			warn(prefix + name + isGone)
		}
	}
	return kept
}

const isGone = " was selected, but the workspace no longer has it"

// spelling finds a canonical name of any release among those that exist.
func spelling(name string, exists func(string) bool) (string, bool) {
	tilde := strings.ReplaceAll(name, "+", "~")
	for _, now := range []string{name, strings.ReplaceAll(strings.TrimPrefix(name, "_main"), "~", "+"), tilde, "_main" + tilde} {
		if exists(now) {
			return now, true
		}
	}
	return name, false
}

// selectTargets fills in the selection's targets and flags. What Bazel has said that
// they need holds only while those stay the same.
func selectTargets(r *external.Repos, selection *manifest.Selection, request Request) (err error) {
	if len(request.Targets) > 0 {
		if selection.Targets, err = r.Targets(request.Targets); err != nil {
			return err
		}
	}
	if request.AskBazel && (r.NoBazel || r.Offline) {
		return usage.Errorf("--ask_bazel has Bazel fetch what the targets need; drop it, or --nobazel and --offline")
	}
	selection.Configs, selection.Flags = r.Typed(bazelrc.ConfigFlag), r.Settings.TypedBuildFlags()
	selection.AskBazel, selection.Needed, selection.Answered = selection.AskBazel || request.AskBazel, nil, nil
	old := r.Tree.Selection()
	if old != nil && slices.Equal(old.Patterns(), selection.Patterns()) && slices.Equal(old.Configs, selection.Configs) && slices.Equal(old.Flags, selection.Flags) {
		selection.Needed, selection.Answered = respell(r.Graph, old.Needed), old.Answered
	}
	if old != nil {
		selection.Substitutes = old.Substitutes
	}
	return nil
}

// respell returns remembered repos under the names that the graph gives them. It
// drops those that are gone, but keeps those of WORKSPACE, which have no separator.
func respell(graph *resolve.Graph, names []string) []string {
	var kept []string
	for _, name := range names {
		if now, ok := spelling(name, func(name string) bool { return inGraph(graph, name) }); ok || !strings.ContainsAny(name, "+~") {
			kept = append(kept, now)
		}
	}
	return sorted(kept)
}

func sorted(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// settleSelection corrects the selection by what the survey found.
func (b *builder) settleSelection(found *survey.Result) error {
	plan := b.plan
	plan.ByPlatform = len(plan.Selection.Targets)+plan.Targets > 0
	for _, e := range found.Extensions {
		if e.Record == nil {
			continue
		}
		plan.ByPlatform = plan.ByPlatform || e.Record.Platforms != nil
		for _, repo := range e.Record.Repos {
			plan.ByPlatform = plan.ByPlatform || repo.Platforms != nil || repo.Outlines != nil
		}
		if !e.Record.Failed() && !e.Outdated {
			if err := b.dropLacking(e); err != nil {
				return err
			}
		}
	}
	if plan.ByPlatform && len(plan.Selection.Platforms) == 0 {
		plan.Selection.Platforms = []string{repoctx.Host().String()}
	}
	return nil
}

// dropLacking takes out of the selection what an extension does not generate.
func (b *builder) dropLacking(e *survey.Extension) error {
	for _, text := range b.request.Repos {
		if name, _ := RepoName(b.Graph, b.Tree, text); slices.Contains(e.Lacking, name) { // the name was checked before
			return usage.Errorf("%s: the extension %s makes no such repo; `vendorer mod show_extension` lists those that it does", text, e)
		}
	}
	for _, name := range e.Lacking {
		if slices.Contains(b.plan.Selection.Repos, name) {
			b.Warn("@@" + name + isGone)
			b.plan.Selection.Repos = slices.DeleteFunc(slices.Clone(b.plan.Selection.Repos), func(other string) bool { return other == name })
		}
	}
	return nil
}
