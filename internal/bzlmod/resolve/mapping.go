package resolve

import (
	"iter"

	"vendorer/internal/bazel/label"
)

// Mapping maps the apparent repo names that one repo sees to canonical ones.
type Mapping struct {
	order     []string
	canonical map[string]string
}

func newMapping(size int) *Mapping {
	return &Mapping{make([]string, 0, size), make(map[string]string, size)}
}

// set adds a name, or changes it in its place.
func (m *Mapping) set(apparent, canonical string) {
	if _, ok := m.canonical[apparent]; !ok {
		m.order = append(m.order, apparent)
	}
	m.canonical[apparent] = canonical
}

func (m *Mapping) setAll(other *Mapping) {
	for apparent, canonical := range other.All() {
		m.set(apparent, canonical)
	}
}

// Lookup maps one name. It fits label.Context.Resolve.
func (m *Mapping) Lookup(apparent string) (canonical string, ok bool) {
	canonical, ok = m.canonical[apparent]
	return canonical, ok
}

// All yields each apparent name with its canonical one, in Bazel's order.
func (m *Mapping) All() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for _, apparent := range m.order {
			if !yield(apparent, m.canonical[apparent]) {
				return
			}
		}
	}
}

// RepoMapping returns what a selected module sees: the repos that it imports
// from extensions, after override_repo, then itself and its dependencies.
func (g *Graph) RepoMapping(m *Module) *Mapping { return m.mapping }

// LabelContext returns the context of the labels in a selected module's file.
func (g *Graph) LabelContext(m *Module) label.Context {
	return label.Context{Repo: m.RepoName, Resolve: m.mapping.Lookup}
}

// ExtensionMapping returns what each repo of an extension sees, given the
// names of all that it generates: what the extension's module sees, then those
// repos, then the root module's override_repo and inject_repo.
func (g *Graph) ExtensionMapping(e *Extension, generated []string) *Mapping {
	mapping := newMapping(len(e.Module.mapping.order) + len(generated))
	mapping.setAll(e.Module.mapping)
	for _, name := range generated {
		mapping.set(name, e.RepoName(name))
	}
	for _, override := range e.Overrides {
		mapping.set(override.Exported, override.Canonical)
	}
	return mapping
}

// mapDeps returns the mapping of m's own names and dependencies.
func mapDeps(m *Module) *Mapping {
	mapping := newMapping(len(m.Deps) + 2)
	if m.IsRoot() {
		mapping.set("", "")
	}
	if m.File.RepoName != "" {
		mapping.set(m.File.RepoName, m.RepoName)
	}
	for _, dep := range m.Deps {
		mapping.set(dep.RepoName, dep.Module.RepoName)
	}
	return mapping
}

// mapImports returns the mapping of m's imports, followed by its own.
func mapImports(m *Module) *Mapping {
	if len(m.File.Usages) == 0 {
		return m.depsMapping
	}
	mapping := newMapping(len(m.depsMapping.order))
	for i, usage := range m.File.Usages {
		for _, proxy := range usage.Proxies {
			for _, imported := range proxy.Imports {
				mapping.set(imported.Apparent, m.extensions[i].Resolve(imported.Exported))
			}
		}
	}
	mapping.setAll(m.depsMapping)
	return mapping
}

// mapRepos gives every module its full mapping.
func (g *Graph) mapRepos() {
	for _, m := range g.Modules {
		m.mapping = mapImports(m)
		if g.Release.HashOrder {
			sortAsHashTable(m.mapping.order, 1, javaHash)
		}
	}
}
