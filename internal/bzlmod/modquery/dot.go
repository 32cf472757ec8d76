package modquery

import (
	"maps"
	"slices"

	"vendorer/internal/bzlmod/resolve"
)

// printDot prints the view for Graphviz. Names of modules, versions and repos
// have no character that needs an escape there.
func (v view) printDot() {
	v.printf("digraph mygraph {\n  node [ shape=box ]\n  edge [ fontsize=8 ]\n")
	v.printf("  \"<root>\" [ label=\"<root> (%s@%s)\" ]\n", v.root.name, v.root.version)
	seen := map[*module]bool{v.root: true}
	for queue := []*module{v.root}; len(queue) > 0; queue = queue[1:] {
		m := queue[0]
		v.dotModule(m)
		for _, e := range v.extensionsOf(m) {
			v.dotExtension(e, m)
		}
		for _, l := range v.shown[m].byModule() {
			v.printf("  \"%s\" -> \"%s\" [ %s ]\n", m, l.to, v.dotEdgeStyle(l, m))
			if !seen[l.to] && v.shown.has(l.to) {
				seen[l.to], queue = true, append(queue, l.to)
			}
		}
	}
	v.printf("}\n")
}

func (v view) dotModule(m *module) {
	shape, style := "box", "solid"
	if v.shown[m].target {
		shape = "diamond"
	}
	if !m.used() {
		style = "dotted"
	}
	if shape != "box" || style != "solid" {
		v.printf("  \"%s\" [ shape=%s style=%s ]\n", m, shape, style)
	}
}

func (v view) dotEdgeStyle(l link, parent *module) string {
	if l.indirect {
		return "style=dashed"
	}
	c := v.changeOf(l, parent)
	if c == nil {
		return ""
	}
	return "label=" + map[resolve.Reason]string{
		resolve.MinimalVersionSelection: "MVS", resolve.SingleVersionOverride: "SVO", resolve.MultipleVersionOverride: "MVO",
		resolve.ArchiveOverride: "archive", resolve.GitOverride: "git", resolve.LocalPathOverride: "local", nonRegistryOverride: "NRO",
	}[c.reason]
}

func (v view) dotExtension(e *resolve.Extension, m *module) {
	id := extensionName(e)
	if v.ExtensionInfo == "usages" {
		v.printf("  \"%s\" -> \"%s\"\n", m, id)
		return
	}
	if v.firstTime(e) {
		v.dotCluster(e)
	}
	for _, name := range importsOf(e, m) {
		v.printf("  \"%s\" -> \"%s%%%s\"\n", m, id, name)
	}
}

func (v view) dotCluster(e *resolve.Extension) {
	id := extensionName(e)
	v.printf("  subgraph \"cluster_%s\" {\n    label=\"%[1]s\"\n", id)
	for _, name := range slices.Sorted(maps.Keys(v.importers(e, v.shown.has))) {
		v.printf("    \"%s%%%s\" [ label=\"%[2]s\" ]\n", id, name)
	}
	if v.ExtensionInfo == "repos" {
		return // Bazel leaves the cluster open in this mode
	}
	for _, name := range v.unimported(e, v.shown.has) {
		v.printf("    \"%s%%%s\" [ label=\"%[2]s\" style=dotted ]\n", id, name)
	}
	v.printf("  }\n")
}
