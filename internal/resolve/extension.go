package resolve

import (
	"strings"

	"vendorer/internal/label"
	"vendorer/internal/modfile"
)

// ExtensionID identifies an extension. It is comparable.
type ExtensionID struct {
	File label.Label // its .bzl file; the module's MODULE.bazel if it is innate
	Name string
	// Isolation is zero unless the extension is that of one isolated usage.
	Isolation Isolation
}

// Isolation identifies a use_extension with isolate = True.
type Isolation struct {
	Module   Key
	Variable string
}

// Extension is a module extension that a selected module uses.
type Extension struct {
	ID ExtensionID
	// UniqueName starts the canonical names of its repos: "rules_go++go_sdk".
	UniqueName string
	Module     *Module // the one that holds ID.File
	// Innate is set for the calls of rules from use_repo_rule in one module.
	// Each tag of its one usage declares a repo.
	Innate    bool
	Usages    []Usage        // one a module, in the order of Graph.Modules
	Overrides []RepoOverride // the root module's

	separator string
}

// Usage is what one module says to an extension.
type Usage struct {
	Module *Module
	*modfile.Usage
}

// RepoOverride is one repo of an override_repo or inject_repo.
type RepoOverride struct {
	modfile.RepoOverride
	Canonical string // of the repo to use
}

// IsIsolated reports whether e is that of one isolated usage.
func (e *Extension) IsIsolated() bool { return e.ID.Isolation.Variable != "" }

// String returns the extension's ID as the lockfile spells it.
func (e *Extension) String() string {
	id := e.ID.File.String() + "%" + e.ID.Name
	if e.ID.File.Repo == "" {
		id = strings.TrimPrefix(id, "@@")
	}
	if e.IsIsolated() {
		id += "%" + e.ID.Isolation.Module.String() + e.separator + e.ID.Isolation.Variable
	}
	return id
}

// RepoName returns the canonical name of a repo that e generates.
func (e *Extension) RepoName(exported string) string { return e.UniqueName + e.separator + exported }

// Resolve is RepoName, unless the root module puts another repo in its place.
func (e *Extension) Resolve(exported string) string {
	for _, override := range e.Overrides {
		if override.Exported == exported {
			return override.Canonical
		}
	}
	return e.RepoName(exported)
}

// ExtensionOfRepo returns the extension that would generate the repo with a
// canonical name, and the repo's name in it; or nil if there is none.
func (g *Graph) ExtensionOfRepo(canonical string) (e *Extension, exported string) {
	for _, e := range g.Extensions {
		if exported, ok := strings.CutPrefix(canonical, e.RepoName("")); ok {
			return e, exported
		}
	}
	return nil, ""
}
