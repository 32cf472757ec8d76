package modquery

import (
	"cmp"
	"slices"
	"strings"

	"vendorer/internal/bzlmod/resolve"
)

// module is a module that was selected, passed over, or only asked for.
type module struct {
	key resolve.Key
	// name and version are those of its file, which the root's key lacks.
	name, version string
	resolved      *resolve.Module // nil if it was only asked for
	edges         []*edge
	edgeTo        map[*module]*edge // the one that leads to a module or, failing that, asked for it
	askedBy       []*module         // those that name this very version
	usages        map[*resolve.Extension]*resolve.Usage
}

func (m *module) used() bool { return m.resolved != nil && m.resolved.Selected }

func (m *module) builtin() bool {
	return m.key.Version.IsEmpty() && (m.key.Name == "bazel_tools" || m.key.Name == "local_config_platform")
}

func (m *module) String() string { return m.key.String() }

func compareModules(a, b *module) int { return a.key.Compare(b.key) }

// edge is a bazel_dep.
type edge struct {
	apparent string
	to       *module
	replaced *module // what it asked for, if it got another version
	reason   resolve.Reason
}

// index is a graph with its unused modules in place, and ways to look into it.
type index struct {
	graph *resolve.Graph
	root  *module
	all   []*module // in the order in which Bazel lists them
	byKey map[resolve.Key]*module
}

func newIndex(graph *resolve.Graph) *index {
	x := &index{graph: graph, byKey: map[resolve.Key]*module{}}
	x.root = x.module(resolve.Key{})
	for i := 0; i < len(x.all); i++ { // breadth first, as they were discovered
		x.link(x.all[i])
	}
	for _, unused := range graph.Unused { // reached only by nodep edges
		x.link(x.module(unused.Key))
	}
	for _, discovered := range graph.Discovered { // their order shows in the causes of --verbose
		m := x.byKey[discovered.Key]
		for _, e := range m.edges {
			if asked := cmp.Or(e.replaced, e.to); len(asked.askedBy) == 0 || asked.askedBy[len(asked.askedBy)-1] != m {
				asked.askedBy = append(asked.askedBy, m)
			}
		}
	}
	// The order of Bazel's hash table shows wherever a name stands for several versions.
	resolve.SortAsBazel(graph.Release.Resolution, x.all, func(m *module) resolve.Key { return m.key })
	for _, e := range graph.Extensions {
		for i, usage := range e.Usages {
			x.byKey[usage.Module.Key].usages[e] = &e.Usages[i]
		}
	}
	return x
}

func (x *index) module(key resolve.Key) *module {
	if m := x.byKey[key]; m != nil {
		return m
	}
	m := &module{key: key, name: key.Name, version: key.Version.String(), resolved: x.graph.Module(key)}
	m.edgeTo, m.usages = map[*module]*edge{}, map[*resolve.Extension]*resolve.Usage{}
	if m.resolved != nil {
		m.name, m.version = m.resolved.File.Name, m.resolved.File.Version.String()
	}
	x.byKey[key], x.all = m, append(x.all, m)
	return m
}

func (x *index) link(m *module) {
	if m.resolved == nil || m.edges != nil {
		return
	}
	for _, dep := range m.resolved.Deps {
		e := &edge{apparent: dep.RepoName, reason: dep.Reason}
		if dep.Reason != resolve.Original {
			e.replaced = x.module(dep.Original)
		}
		e.to = x.module(dep.Module.Key)
		m.edges = append(m.edges, e)
		if other := m.edgeTo[e.to]; other == nil || other.to != e.to {
			m.edgeTo[e.to] = e
		}
		if e.replaced != nil && m.edgeTo[e.replaced] == nil {
			m.edgeTo[e.replaced] = e
		}
	}
}

// importers maps each repo that is imported from e to the modules that do so,
// sorted, among those that pass the filter.
func (x *index) importers(e *resolve.Extension, filter func(*module) bool) map[string][]*module {
	found := map[string][]*module{}
	for _, usage := range e.Usages {
		if m := x.byKey[usage.Module.Key]; filter(m) {
			for _, name := range importsOf(e, m) {
				found[name] = append(found[name], m)
			}
		}
	}
	for _, modules := range found {
		slices.SortFunc(modules, compareModules)
	}
	return found
}

// importsOf returns the sorted repos that m imports from e, by e's names.
func importsOf(e *resolve.Extension, m *module) []string {
	var names []string
	if usage := m.usages[e]; usage != nil {
		for _, proxy := range usage.Proxies {
			for _, imported := range proxy.Imports {
				names = append(names, imported.Exported)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// extensionName is the lockfile's name for e, with the main repo spelled out.
func extensionName(e *resolve.Extension) string { return "@@" + strings.TrimPrefix(e.String(), "@@") }

func compareExtensions(a, b *resolve.Extension) int {
	x, y := a.ID, b.ID
	return cmp.Or(
		cmp.Compare(x.File.Repo, y.File.Repo), cmp.Compare(x.File.Package, y.File.Package), cmp.Compare(x.File.Name, y.File.Name),
		cmp.Compare(x.Name, y.Name), x.Isolation.Module.Compare(y.Isolation.Module), cmp.Compare(x.Isolation.Variable, y.Isolation.Variable),
	)
}

func joinModules(modules []*module) string { return strings.Join(moduleKeys(modules), ", ") }

func moduleKeys(modules []*module) []string {
	keys := make([]string, len(modules))
	for i, m := range modules {
		keys[i] = m.String()
	}
	return keys
}
