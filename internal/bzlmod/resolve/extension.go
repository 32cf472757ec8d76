package resolve

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/modfile"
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
	i := strings.LastIndex(canonical, g.Release.Separator) // no exported name has one
	if e := g.byUniqueName[canonical[:max(i, 0)]]; e != nil {
		return e, canonical[i+1:]
	}
	return nil, ""
}

// nameExtensions gathers the usages of each extension, and gives it a name.
func (r *resolver) nameExtensions() error {
	g := r.graph
	byID := map[ExtensionID]*Extension{}
	for _, m := range g.Modules {
		for _, usage := range m.File.Usages {
			id, err := g.extensionID(m, usage)
			if err != nil {
				return fmt.Errorf("%s: %w", usage.Proxies[0].Pos, err)
			}
			e := byID[id]
			if e == nil {
				e = &Extension{ID: id, Module: g.byRepo[id.File.Repo], Innate: usage.Innate, separator: r.Release.Separator}
				for attempt := 1; e.UniqueName == "" || g.byUniqueName[e.UniqueName] != nil; attempt++ {
					e.UniqueName = r.uniqueName(e, usage, attempt)
				}
				byID[id], g.byUniqueName[e.UniqueName] = e, e
				g.Extensions = append(g.Extensions, e)
			} else if last := e.Usages[len(e.Usages)-1]; last.Module == m {
				return fmt.Errorf("%s: the extension %s is also used under another label or variable, at %s; write the two alike", usage.Proxies[0].Pos, e, last.Proxies[0].Pos)
			}
			e.Usages = append(e.Usages, Usage{m, usage})
			m.extensions = append(m.extensions, e)
		}
	}
	return g.resolveRepoOverrides()
}

func (g *Graph) extensionID(m *Module, usage *modfile.Usage) (ExtensionID, error) {
	file, err := label.Parse(usage.BzlFile, label.Context{Repo: m.RepoName, Resolve: m.depsMapping.Lookup})
	if err != nil {
		return ExtensionID{}, err
	}
	if file.Invisible || g.byRepo[file.Repo] == nil {
		return ExtensionID{}, fmt.Errorf("no repo is visible as @%s for the extension %s; add a bazel_dep for it", file.Repo, usage.Name)
	}
	id := ExtensionID{File: file, Name: usage.Name}
	if usage.Isolated {
		id.Isolation = Isolation{m.Key, usage.Proxies[0].Variable}
	}
	return id, nil
}

// uniqueName returns a candidate for an extension's name. Each attempt after the
// first has its number in it.
func (r *resolver) uniqueName(e *Extension, usage *modfile.Usage, attempt int) string {
	repo, name := cmp.Or(e.ID.File.Repo, r.Release.MainName), e.ID.Name
	if e.Innate {
		if name = modfile.InnateName; r.Release.ExtensionNamedByRule {
			name = usage.Tags[0].RuleName
		}
	}
	if attempt > 1 {
		name += strconv.Itoa(attempt)
	}
	parts := []string{repo, name}
	if e.IsIsolated() {
		isolation := e.ID.Isolation
		parts = []string{repo, "_" + name, isolation.Module.Name, isolation.Module.Version.String(), isolation.Variable}
	}
	return strings.Join(parts, e.separator)
}

// resolveRepoOverrides finds the repos that override_repo and inject_repo name.
// Such a repo is never itself overridden.
func (g *Graph) resolveRepoOverrides() error {
	root := g.Root()
	plain := mapImports(root)
	for i, usage := range root.File.Usages {
		for _, override := range usage.RepoOverrides {
			canonical, ok := plain.Lookup(override.Apparent)
			if !ok {
				return fmt.Errorf("%s: no repo is visible as %q; add a bazel_dep or use_repo for it", override.Pos, override.Apparent)
			}
			root.extensions[i].Overrides = append(root.extensions[i].Overrides, RepoOverride{override, canonical})
		}
	}
	return nil
}
