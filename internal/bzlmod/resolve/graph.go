package resolve

import (
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/repo/repospec"
)

// Key identifies a module in a graph. The zero Key is the root module.
type Key = modfile.Key

// Graph is a resolved module graph. It is not changed once Resolve returns it.
type Graph struct {
	Release release.Release
	// IsolatedUsages is --experimental_isolated_extension_usages.
	IsolatedUsages bool

	Modules    []*Module    // the selected ones, breadth first, from the root
	Unused     []*Module    // discovered but not selected, breadth first
	Discovered []*Module    // both, in the order in which Bazel holds them
	Extensions []*Extension // in the order of their first use in Modules

	// Registries lists every registry that a module may come from, whether by
	// flag or by override, with %workspace% expanded.
	Registries []string
	// RegistryFiles lists the files that Bazel records, and those that it would
	// record if they were not in a file: registry, sorted by URL.
	RegistryFiles []RegistryFile
	// Yanked maps the selected versions that are yanked, but allowed, to the reason.
	Yanked map[Key]string

	byKey        map[Key]*Module
	byRepo       map[string]*Module
	byUniqueName map[string]*Extension
}

// RegistryFile is a MODULE.bazel, source.json or bazel_registry.json.
type RegistryFile = registry.File

// Module is one version of a module.
type Module struct {
	Key
	File     *modfile.File
	Deps     []Dep             // one for each of File.Deps
	Override *modfile.Override // from the root module or a flag; nil if none
	Registry string            // empty unless the module comes from one
	Builtin  bool              // part of Bazel itself, and not overridden
	Selected bool

	// The rest is set only if Selected.

	RepoName string // canonical; empty for the root
	// Spec is the call of http_archive, git_repository or local_repository that
	// Bazel makes. It is zero for the root and if Builtin.
	Spec repospec.Spec
	// SpareURLs are the mirror_urls that Spec leaves out because the release
	// does not read them. They serve the same archive.
	SpareURLs []string

	extensions           []*Extension // one for each of File.Usages
	depsMapping, mapping *Mapping
}

// Dep is an edge of the graph.
type Dep struct {
	RepoName string  // apparent
	Original Key     // as written; it need not be in the graph
	Module   *Module // what it was resolved to
	Reason   Reason
	Dev      bool
}

// Reason says why an edge leads to another version than it asked for: selection,
// or the modfile.OverrideKind of the module's override.
type Reason string

// The values of Reason.
const (
	Original                Reason = "" // it does not
	MinimalVersionSelection Reason = "minimal version selection"
	SingleVersionOverride          = Reason(modfile.SingleVersion)
	MultipleVersionOverride        = Reason(modfile.MultipleVersion)
	ArchiveOverride                = Reason(modfile.Archive)
	GitOverride                    = Reason(modfile.Git)
	LocalPathOverride              = Reason(modfile.LocalPath)
)

// Root returns the root module.
func (g *Graph) Root() *Module { return g.Modules[0] }

// Module returns a selected or unused module, or nil.
func (g *Graph) Module(key Key) *Module { return g.byKey[key] }

// ModuleOfRepo returns the selected module with a canonical repo name, or nil.
func (g *Graph) ModuleOfRepo(canonical string) *Module { return g.byRepo[canonical] }

// Locked returns what the lockfile should record of the graph.
func (g *Graph) Locked() lockfile.Registry {
	var locked lockfile.Registry
	for _, file := range g.RegistryFiles {
		locked.AddFile(file.URL, file.Data, file.Found)
	}
	locked.Yanked = make(map[string]string, len(g.Yanked))
	for key, reason := range g.Yanked {
		locked.Yanked[key.String()] = reason
	}
	return locked
}
