package plan

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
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
	AskBazel  bool // from now on, also take what the installed Bazel says that the targets need
	// Editing gives the repo of this canonical name a folder, as a pin would.
	Editing   string
	Platforms []string // feed custom rules for these OS/ARCH, in place of the remembered ones
}

// UsageError is a request that names something wrongly.
type UsageError struct{ Message string }

func (e *UsageError) Error() string { return e.Message }

// Usagef returns a *UsageError.
func Usagef(format string, args ...any) error { return &UsageError{fmt.Sprintf(format, args...)} }

func (p *Planner) selection(graph *resolve.Graph, tree *vendordir.Tree, request Request) (manifest.Selection, error) {
	selection := manifest.Selection{Default: len(request.Repos)+len(request.Extensions) == 0}
	if remembered := tree.Selection(); remembered != nil {
		selection = *remembered
	}
	if request.All || len(request.Targets) > 0 {
		selection = manifest.Selection{Default: request.All, Platforms: selection.Platforms}
	}
	selection.Repos = p.stillThere(selection.Repos, "@@", func(name string) bool { return inGraph(graph, name) })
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
	if err := p.selectExtensions(graph, &selection, request); err != nil {
		return selection, err
	}
	err := p.selectTargets(graph, tree, &selection, request)
	return selection, err
}

func (p *Planner) selectExtensions(graph *resolve.Graph, selection *manifest.Selection, request Request) error {
	selection.Extensions = p.stillThere(selection.Extensions, "the extension ", func(name string) bool {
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
func (p *Planner) stillThere(names []string, prefix string, exists func(string) bool) []string {
	var kept []string
	for _, name := range names {
		if now, ok := spelling(name, exists); ok {
			kept = append(kept, now)
		} else {
			p.warnOfGone(prefix + name)
		}
	}
	return kept
}

func (p *Planner) warnOfGone(what string) {
	p.Warn(fmt.Sprintf("%s was selected, but the workspace no longer has it", what))
}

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

// RepoName returns the canonical name of the repo that a user names: @apparent
// as the root module sees it, or @@canonical. A module's name is taken too. The
// graph may be nil, and then only the tree is looked at.
func RepoName(graph *resolve.Graph, tree *vendordir.Tree, text string) (string, error) {
	name, canonical := strings.CutPrefix(strings.TrimSuffix(text, "//"), "@@")
	if !canonical {
		name = strings.TrimPrefix(name, "@")
	}
	if err := label.CheckRepoName(name); err != nil {
		return "", Usagef("%s: %v; write @apparent_name or @@canonical_name", text, err)
	}
	if graph != nil && !canonical {
		if found, ok := graph.RepoMapping(graph.Root()).Lookup(name); ok && found == "" {
			return "", Usagef("%s is the main repo, which is not vendored", text)
		} else if ok {
			return found, nil
		}
	}
	if tree.Repos[name] != nil || tree.IsPinned(name) || graph != nil && inGraph(graph, name) {
		return name, nil
	}
	modules := map[string]string{} // NAME@VERSION, by canonical name
	for repo, record := range tree.Repos {
		modules[repo] = record.Module
	}
	if graph != nil {
		for _, module := range graph.Modules[1:] {
			modules[module.RepoName] = module.String()
		}
	}
	var similar []string
	for _, repo := range slices.Sorted(maps.Keys(modules)) {
		if strings.HasPrefix(modules[repo], strings.TrimRight(name, "+~")+"@") {
			similar = append(similar, repo)
		}
	}
	switch {
	case len(similar) == 1 && !canonical:
		return similar[0], nil
	case len(similar) > 0:
		return "", Usagef("%s is no repo of this workspace; did you mean @@%s?", text, strings.Join(similar, " or @@"))
	}
	return "", Usagef("%s is no repo of this workspace; `vendorer mod dump_repo_mapping ''` lists those that the root module sees", text)
}
