// Package plan works out what a workspace needs. From the module graph, the targets and the
// tree's records it makes a Plan: the plain list of repos and their sources that sync,
// verify, mirror, downloads and sbom all consume. It never changes the tree.
package plan

import (
	"slices"
	"strings"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/survey"
	"vendorer/internal/gap"
	"vendorer/internal/plan/modules"
	"vendorer/internal/repo/purl"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// Plan lists what a workspace needs.
type Plan struct {
	Graph *resolve.Graph
	// Lockfile is the one that the plan was made with, or nil.
	Lockfile  *lockfile.File
	Selection manifest.Selection
	// Repos are those of all selected modules, whether or not they are to be
	// vendored, and those of extensions that are in scope. They are sorted.
	Repos []Repo
	// Records are files for the tree that let FromTree arrive at this plan again.
	Records []vendordir.File
	// FilesRead are the workspace's files that its extensions looked at, from its root.
	FilesRead []string
	// Facts are those to write to the lockfile, by the IDs of their extensions.
	Facts map[string]lockfile.Facts
	Gaps  gap.List
	// Unlisted says what the rules of kept repos fetch through programs. The tree
	// covers that, but no list of downloads does.
	Unlisted gap.List
	// EnablesPlatformConfigs is set if Bazel must be told to apply the rc lines for
	// its OS, since some repo has a Binding.
	EnablesPlatformConfigs bool
	// Targets counts those that the selection's patterns name, and Needs says why each
	// repo is in scope, by canonical name.
	Targets int
	Needs   map[string]Need
	// Incomplete is set if the patterns may name more targets, or those may need more repos.
	Incomplete bool
	// DisablesWorkspace is set if Bazel is to be told not to read WORKSPACE: that says
	// nothing, no target uses it, and the suffix that Bazel adds would need the network.
	// Where that cannot be, Substitutes may stand in for repos of the suffix.
	DisablesWorkspace bool
	Substitutes       []Substitute
	// Suffix lists the downloads that DisablesWorkspace spares, if they are known for the release.
	Suffix []recipe.Download
	// ByPlatform is set if the platforms of the Selection make a difference.
	ByPlatform bool
	// Stale is what FromTree found to be out of date in the tree's records.
	Stale []modules.Stale
	// Rules gives the folders of kept repos. It is nil in a plan of FromTree.
	Rules *survey.Rules
	// Basis is what the folders follow from.
	Basis Basis
}

// Repo is one repo of a plan.
type Repo struct {
	Name   string          // canonical
	Module *resolve.Module // nil for the repo of an extension
	// Extension is set if Module is not, but for a repo of the suffix of WORKSPACE. What an
	// extension downloads itself is a Repo too, with its UniqueName, and only Feeds.
	Extension *resolve.Extension
	// Spec has no attributes for the repo of an extension that has no Recipe.
	Spec repospec.Spec
	// Package is the package of a language that the call of a custom rule names, if any.
	Package purl.Package
	// Recipe makes the repo's folder. It is nil if the repo is local, or is
	// made by Bazel from Feeds.
	Recipe recipe.Recipe
	// Feeds are what Bazel downloads when it runs the repo's rule. The tree does not hold
	// those of a repo that has a Recipe, unless KeepsFeeds is set: the repo has its folder
	// only while it is edited, and the edits are compared with what the Feeds give.
	Feeds      []recipe.Download
	KeepsFeeds bool
	// Binding is set if the folder does not suit every platform.
	Binding *Binding
	// Vendored is whether the tree holds the repo's folder or feeds. It does
	// not if the repo is local, ignored, overridden or not selected.
	Vendored bool
	// NoFolder says why a repo that is to be edited has no Recipe.
	NoFolder string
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

// Substitute has a module's folder stand for a repo of the suffix of WORKSPACE.
type Substitute struct{ Name, Repo string }
