// Package external sees a workspace's external repos as Bazel will: which are overridden,
// pinned or ignored, what state each is in, and under which names their downloads lie.
package external

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/invocation"
	"vendorer/internal/memo"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/store"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// Repos are the external repos of one graph, beside one tree. It is safe for concurrent use.
type Repos struct {
	*invocation.Invocation
	store.Source
	Recipes store.Recipes
	Graph   *resolve.Graph
	Tree    *vendordir.Tree
	Handover
	// Overrides are the folders that stand for repos, by canonical name. SharedOverrides
	// are those of them that --override_repository names in the workspace's rc files.
	Overrides, SharedOverrides map[string]string

	// rewrites is the downloader config that holds for everybody.
	rewrites func() *fetch.DownloaderConfig
	// downloads lists those of the tree by their base names.
	downloads func() map[string][]filetree.Entry
	recipes   memo.Once[*resolve.Module, moduleRecipe]
}

// Handover says which repos Bazel is given as folders, where that is not as usual.
type Handover struct {
	// NoFolders is set if Bazel is given none, and so runs every rule itself, as with a mirror.
	NoFolders bool
	// Editing is a repo that is given a folder, as if it were pinned.
	Editing string
}

// New returns the repos of a graph. What goes into a tree must not depend on one user's
// overrides, so only those in the workspace's rc files count.
func New(inv *invocation.Invocation, graph *resolve.Graph, tree *vendordir.Tree, source store.Source, handover Handover) *Repos {
	r := &Repos{Invocation: inv, Source: source, Recipes: store.RecipesOf(inv), Graph: graph, Tree: tree, Handover: handover, Overrides: map[string]string{}}
	for _, name := range tree.Pins {
		record := tree.Repos[name]
		if e, _ := graph.ExtensionOfRepo(name); e != nil && tree.HasPinned(name) && (record == nil || record.Files.Len() == 0) {
			r.Overrides[name] = tree.Path(name) // the user put it there
		}
	}
	r.SharedOverrides = OverridesOf(graph, slices.DeleteFunc(slices.Clone(inv.Settings.RepositoryOverrides), func(o workspace.Override) bool {
		return o.Origin.Source != bazelrc.WorkspaceRC
	}))
	maps.Copy(r.Overrides, r.SharedOverrides)
	r.rewrites = sync.OnceValue(func() *fetch.DownloaderConfig {
		config, _ := fetch.LoadDownloaderConfig(inv.OwnDownloaderConfigs()...) // without it, names are as written
		return config
	})
	r.downloads = sync.OnceValue(r.listDownloads)
	return r
}

// OverridesOf returns the folders of some uses of --override_repository, by canonical name.
func OverridesOf(graph *resolve.Graph, overrides []workspace.Override) map[string]string {
	folders := map[string]string{}
	for _, override := range overrides {
		name, apparent := graph.RepoMapping(graph.Root()).Lookup(override.Name)
		if !apparent || !graph.Release.ApparentOverrides {
			name = override.Name
		}
		folders[name] = override.Path
	}
	return folders
}

// IsOverridden reports whether a folder of the user's stands for a repo.
func (r *Repos) IsOverridden(name string) bool { return r.Overrides[name] != "" }

// Skips reports whether the tree is to hold nothing that vendorer makes or fetches for a
// repo, whose rule then need not be run.
func (r *Repos) Skips(name string) bool { return r.Tree.IsIgnored(name) || r.IsOverridden(name) }

// Edits reports whether a repo is to have a folder for the user to edit, even if Bazel
// could make it from its downloads.
func (r *Repos) Edits(name string) bool {
	return (r.Tree.IsPinned(name) || name == r.Editing) && !r.Skips(name) && !r.NoFolders
}

type moduleRecipe struct {
	steps recipe.Recipe
	err   error
}

// ModuleRecipe returns the recipe of a module's repo. The caller must not change it.
func (r *Repos) ModuleRecipe(module *resolve.Module) (recipe.Recipe, error) {
	found := r.recipes.Get(module, func() (m moduleRecipe) {
		m.steps, m.err = r.Recipes.ModuleRecipe(module)
		return m
	})
	return found.steps, found.err
}

// State returns a text that changes with the files of a module's repo, and with what the
// user has put in the place of any repo. A pinned repo with no edits has the state that it
// would have without the pin.
func (r *Repos) State(ctx context.Context, name string) (state string) {
	module, record := r.Graph.ModuleOfRepo(name), r.Tree.Repos[name]
	switch {
	case r.IsOverridden(name) && !r.Tree.HasPinned(name):
		return "overridden"
	case module == nil || module.Spec.IsZero():
	case module.Spec.Rule.IsLocal():
		return "local"
	case r.Tree.HasPinned(name) && record != nil:
		state = record.Recipe.Digest()
	default:
		steps, _ := r.ModuleRecipe(module) // the plan fails on that error
		state = steps.Digest()
	}
	if !r.Tree.HasPinned(name) {
		return state
	}
	if record == nil {
		record = &manifest.Repo{Name: name}
	}
	changes, err := r.Tree.Changes(ctx, record)
	if err == nil {
		changes, err = r.Tree.Edits(record, r.Settings.Root, changes)
	}
	if err != nil {
		return "unreadable"
	}
	for _, edit := range changes {
		state += fmt.Sprintf("\n%q %x %q", edit.Path, edit.New.Sum, edit.New.Target)
	}
	return state
}

// Identity spells the repos that a module sees.
func (r *Repos) Identity(module *resolve.Module) []string {
	var pairs []string
	for apparent, canonical := range r.Graph.RepoMapping(module).All() {
		pairs = append(pairs, apparent+"="+canonical)
	}
	slices.Sort(pairs)
	return pairs
}
