package modquery

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bzlmod/resolve"
)

// view is a subgraph being printed.
type view struct {
	*run
	shown      subgraph
	extensions map[*resolve.Extension]bool // those to show
	listed     map[*resolve.Extension]bool
	ancestors  map[*module]bool
}

// maxPerLine bounds the levels of a tree and the modules in a cause. Both are
// spelled out on every line, so the answer grows with their square.
const maxPerLine = 500

func (r *run) print(shown subgraph, extensions map[*resolve.Extension]bool) error {
	if r.ExtensionInfo == "hidden" {
		extensions = nil
	}
	shown.at(r.root)
	v := view{r, shown, extensions, map[*resolve.Extension]bool{}, map[*module]bool{}}
	switch r.Output {
	case "graph":
		v.printDot()
	case "json":
		if root := v.jsonModule(link{to: r.root}, nil); r.refusal == nil {
			root.Root = true
			encoder := json.NewEncoder(&r.out)
			encoder.SetEscapeHTML(false)
			encoder.SetIndent("", "  ")
			return encoder.Encode(root)
		}
	default:
		if root := v.textModule(link{to: r.root}, nil); r.refusal == nil {
			v.draw(root, "")
			r.printf("\n")
		}
	}
	return r.refusal
}

// extensionsOf returns the sorted extensions that m imports repos from. As in
// Bazel, one that it only gives tags to is not shown.
func (v view) extensionsOf(m *module) []*resolve.Extension {
	var found []*resolve.Extension
	for e := range m.usages {
		if v.extensions[e] && v.shown.has(m) && len(importsOf(e, m)) > 0 {
			found = append(found, e)
		}
	}
	slices.SortFunc(found, compareExtensions)
	return found
}

// firstTime reports whether e has not been listed yet, and notes that it is now.
func (v view) firstTime(e *resolve.Extension) bool {
	first := !v.listed[e]
	v.listed[e] = true
	return first
}

// eachChild visits the links below m. Two paths that cross can leave a loop of
// unfolded links, which is cut here.
func (v view) eachChild(m *module, visit func(link)) {
	if v.ancestors[m] = true; len(v.ancestors) > maxPerLine {
		v.refusal = fmt.Errorf("the tree has more than %d levels, too many to print; pass --output=graph, or cut it with --depth or --from", maxPerLine)
	}
	links := v.shown[m].byKind()
	for _, l := range links {
		if v.ancestors[l.to] && !l.folded {
			if l = (link{to: l.to, folded: true, cycle: true}); v.NoCycles || slices.Contains(links, l) {
				continue
			}
		}
		if v.ctx.Err() == nil && v.refusal == nil {
			visit(l)
		}
	}
	delete(v.ancestors, m)
}

// change says how resolution moved an edge, for --verbose.
type change struct {
	version string // the other one: the new if the child is unused, else the old
	reason  resolve.Reason
	by      []*module // those that asked for the new one
}

const nonRegistryOverride resolve.Reason = "non_registry_override"

func (v view) changeOf(l link, parent *module) *change {
	if !v.Verbose || l.indirect || parent == nil || l.to == v.root {
		return nil
	}
	e := parent.edgeTo[l.to]
	if e == nil || e.replaced == nil {
		return nil
	}
	c := &change{version: e.to.version, reason: e.reason, by: e.to.askedBy}
	if v.graph.Release.OneOverrideReason && e.to.resolved.Override.IsNonRegistry() {
		c.reason = nonRegistryOverride
	}
	if l.to.used() {
		c.version = e.replaced.version
	}
	return c
}

// causes names the modules that asked for the new version.
func (v view) causes(c *change) []string {
	if len(c.by) > maxPerLine {
		v.refusal = fmt.Errorf("%d modules ask for one version, too many to print on each line; leave out --verbose, or pass --output=graph", len(c.by))
	}
	return moduleKeys(c.by)
}

// branch is a line of the text tree with those below it.
type branch struct {
	text     string
	dotted   bool
	branches []branch
}

func (v view) textModule(l link, parent *module) branch {
	m := l.to
	b := branch{text: m.String() + " ", dotted: l.indirect}
	if m == v.root {
		b.text += fmt.Sprintf("(%s@%s)", m.name, cmp.Or(m.version, "_"))
	}
	b.text += v.textNotes(l, parent)
	if l.folded {
		return b
	}
	for _, e := range v.extensionsOf(m) {
		b.branches = append(b.branches, v.textExtension(e, m))
	}
	v.eachChild(m, func(child link) { b.branches = append(b.branches, v.textModule(child, m)) })
	return b
}

func (v view) textNotes(l link, parent *module) (notes string) {
	switch {
	case l.cycle:
		notes = "(cycle) "
	case l.folded:
		notes = "(*) "
	case v.shown[l.to].target:
		notes = "# "
	}
	if !v.Verbose && !l.to.used() {
		notes += "(unused) "
	}
	if c := v.changeOf(l, parent); c != nil {
		verb, cause := "was", string(c.reason)
		if !l.to.used() {
			verb = "to"
		}
		if c.reason == resolve.MinimalVersionSelection {
			cause = strings.Join(v.causes(c), ", ")
		}
		notes += fmt.Sprintf("(%s %s, cause %s)", verb, cmp.Or(c.version, "_"), cause)
	}
	return notes
}

func (v view) textExtension(e *resolve.Extension, m *module) branch {
	b := branch{text: "$" + extensionName(e) + " "}
	if v.ExtensionInfo == "usages" {
		return b
	}
	for _, name := range importsOf(e, m) {
		b.branches = append(b.branches, branch{text: name})
	}
	if v.ExtensionInfo != "all" {
		return b
	}
	if !v.firstTime(e) {
		b.text += "... "
		return b
	}
	for _, name := range v.unimported(e, v.shown.has) {
		b.branches = append(b.branches, branch{text: name, dotted: true})
	}
	return b
}

func (v view) draw(b branch, indent string) {
	v.printf("%s\n", b.text)
	for i, child := range b.branches {
		corner, below, line := "├", "│   ", "───"
		if i == len(b.branches)-1 {
			corner, below = "└", "    "
		}
		if child.dotted {
			line = "╌╌╌"
		}
		v.printf("%s%s", indent, strings.Map(v.glyph, corner+line))
		v.draw(child, indent+strings.Map(v.glyph, below))
	}
}

// glyph gives a character of the tree's lines in the --charset.
func (v view) glyph(c rune) rune {
	switch {
	case v.Charset != "ascii" || c == ' ':
		return c
	case c == '─':
		return '_'
	case c == '╌':
		return '.'
	}
	return '|'
}
