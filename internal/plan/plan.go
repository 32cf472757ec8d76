package plan

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/repo/purl"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// Plan lists what a workspace needs.
type Plan struct {
	Graph     *resolve.Graph
	Selection manifest.Selection
	// Repos are those of all selected modules, whether or not they are to be
	// vendored, and those of extensions that are in scope. They are sorted.
	Repos []Repo
	// Records are files for the tree that let a frozen planner arrive at this
	// plan again.
	Records []File
	// Inputs are the workspace's files that its extensions looked at, from its root.
	Inputs []string
	// Facts are those to write to the lockfile, by the IDs of their extensions.
	Facts map[string]lockfile.Facts
	Gaps  []Gap
	// Unlisted says what the rules of kept repos fetch through programs. The tree
	// covers that, but no list of downloads does.
	Unlisted []Gap
	// EnablesPlatformConfigs is set if Bazel must be told to apply the rc lines for
	// its OS, since some repo has a Binding.
	EnablesPlatformConfigs bool
	// Targets counts those that the selection's patterns name, and Needs says why each
	// repo is in scope, by canonical name.
	Targets int
	Needs   map[string]Need
	// DisablesWorkspace is set if Bazel is to be told not to read WORKSPACE: that says
	// nothing, no target uses it, and the suffix that Bazel adds would need the network.
	// Where that cannot be, Substitutes may stand in for repos of the suffix.
	DisablesWorkspace bool
	Substitutes       []Substitute
	// Suffix lists the downloads that DisablesWorkspace spares, if they are known for the release.
	Suffix []recipe.Download
	// Mismatched names the gaps that are due to a download with the wrong checksum.
	Mismatched []string
	// Losses names the gaps that would cost the tree a folder or a download, each
	// with the path of its extension's record.
	Losses map[string]string
	// Stale is what a frozen planner found to be out of date in those records.
	Stale []Stale
	// Basis is what the folders follow from.
	Basis Basis
}

// Repo is one repo of a plan.
type Repo struct {
	Name   string          // canonical
	Module *resolve.Module // nil for the repo of an extension
	// Extension is set if Module is not, but for a repo of the suffix of WORKSPACE. What an extension downloads itself is a
	// Repo too, with its UniqueName, and only Feeds.
	Extension *resolve.Extension
	// Spec has no attributes for the repo of an extension that has no Recipe.
	Spec repospec.Spec
	// Package is the package of a language that the call of a custom rule names, if any.
	Package purl.Package
	// Recipe makes the repo's folder. It is nil if the repo is local, or is
	// made by Bazel from Feeds.
	Recipe recipe.Recipe
	// Feeds are what Bazel downloads when it runs the repo's rule. The tree does
	// not hold those of a repo that has a Recipe.
	Feeds []recipe.Download
	// Binding is set if the folder does not suit every platform.
	Binding *Binding
	// Vendored is whether the tree holds the repo's folder or feeds. It does
	// not if the repo is local, ignored, overridden or not selected.
	Vendored bool
}

// Downloads returns every file that making the repo downloads.
func (r Repo) Downloads() []recipe.Download { return append(r.Recipe.Downloads(), r.Feeds...) }

// ModuleKey returns NAME@VERSION for a module's repo, or else "".
func (r Repo) ModuleKey() string {
	if r.Module == nil {
		return ""
	}
	return r.Module.String()
}

// Repo returns the repo with a canonical name, or nil.
func (p *Plan) Repo(name string) *Repo {
	i, found := slices.BinarySearchFunc(p.Repos, name, func(r Repo, name string) int { return strings.Compare(r.Name, name) })
	if !found {
		return nil
	}
	return &p.Repos[i]
}

// File is a small file of the tree.
type File struct {
	Path string // in the vendor directory, with slashes
	Data []byte
}

// Plan returns the plan for the tree's remembered selection, as changed by
// request. The zero Request changes nothing.
func (p *Planner) Plan(ctx context.Context, request Request) (*Plan, error) {
	tree, err := p.Tree(ctx)
	if err != nil {
		return nil, err
	}
	if err := p.recallFlags(tree, request); err != nil {
		return nil, err
	}
	graph, err := p.Resolve(ctx)
	if err != nil {
		return nil, err
	}
	plan := &Plan{Graph: graph, Facts: map[string]lockfile.Facts{}, Losses: map[string]string{}}
	if plan.Selection, err = p.selection(graph, tree, request); err != nil {
		return nil, err
	}
	needed, err := p.addExtensions(ctx, plan, request)
	if err != nil {
		return nil, err
	}
	var errs []error
	for _, module := range graph.Modules {
		if !module.Spec.IsZero() {
			errs = append(errs, p.addModule(ctx, plan, tree, module, plan.Selection.Default || needed[module.RepoName]))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	slices.SortFunc(plan.Repos, func(a, b Repo) int { return strings.Compare(a.Name, b.Name) })
	plan.Basis = p.basisOf(plan)
	slices.SortStableFunc(plan.Gaps, func(a, b Gap) int { return strings.Compare(a.Name, b.Name) })
	return plan, nil
}

func (p *Planner) addModule(ctx context.Context, plan *Plan, tree *vendordir.Tree, module *resolve.Module, selected bool) (err error) {
	repo := Repo{Name: module.RepoName, Module: module, Spec: module.Spec}
	if module.Spec.Rule.IsLocal() {
		p.noteLocal(plan, repo.Name, module.Spec.Folder(p.Settings.Root))
		plan.Repos = append(plan.Repos, repo)
		return nil
	}
	if repo.Recipe, err = p.moduleRecipe(ctx, module); err != nil {
		return err
	}
	if p.admit(plan, tree, &repo, selected); !repo.Vendored {
		plan.Records = append(plan.Records, p.moduleFiles.byRepo[repo.Name]...)
	}
	plan.Repos = append(plan.Repos, repo)
	return nil
}

func (p *Planner) moduleRecipe(ctx context.Context, module *resolve.Module) (recipe.Recipe, error) {
	steps, err := p.Recipe(ctx, module.RepoName, module.Spec, nil)
	if err == nil && steps[0].Archive != nil {
		steps[0].Archive.URLs = append(steps[0].Archive.URLs, module.SpareURLs...)
	}
	return steps, err
}

// admit decides whether the tree is to hold a repo, and notes the gap if not.
func (p *Planner) admit(plan *Plan, tree *vendordir.Tree, repo *Repo, selected bool) {
	for _, override := range p.Settings.RepositoryOverrides {
		// One in the workspace's rc file holds for everybody, and ours would displace it.
		if p.overridden(plan.Graph, override.Name) == repo.Name && override.Origin.Source == bazelrc.WorkspaceRC {
			p.noteLocal(plan, repo.Name, override.Path)
			return
		}
	}
	name := "@@" + repo.Name
	switch {
	case tree.IsIgnored(repo.Name):
		plan.Gaps = append(plan.Gaps, Gap{Kind: GapIgnored, Name: name, Reason: "it is ignored, so Bazel fetches it", Fix: "remove its ignore() from VENDOR.bazel"})
	case !selected && !tree.IsPinned(repo.Name):
		plan.Gaps = append(plan.Gaps, Gap{Kind: GapUnselected, Name: name, Reason: "it is not selected", Fix: "vendorer sync --repo=" + name})
	default:
		repo.Vendored = true
		noteUnchecked(plan, repo)
	}
}

func noteUnchecked(plan *Plan, repo *Repo) {
	for _, download := range repo.Recipe.Downloads() {
		if download.Integrity.IsZero() {
			plan.Gaps = append(plan.Gaps, Gap{
				Kind: GapUnchecked, Name: "@@" + repo.Name,
				Reason: fmt.Sprintf("it is vendored, but %s has no checksum, so nothing vouches for its bytes", download.Name()),
				Fix:    fmt.Sprintf("give it the integrity that %s records as \"got\"", manifest.RepoPath(repo.Name)),
			})
		}
	}
}

// noteLocal notes a gap if a repo's folder, an absolute path, does not travel
// with the workspace.
func (p *Planner) noteLocal(plan *Plan, name, path string) {
	if _, inside := paths.Within(p.Settings.Root, path); !inside {
		plan.Gaps = append(plan.Gaps, localGap(name, path))
	}
}

func localGap(name, folder string) Gap {
	return Gap{Kind: GapLocal, Name: "@@" + name, Reason: "it is a folder outside the workspace", Fix: "take " + folder + " along"}
}
