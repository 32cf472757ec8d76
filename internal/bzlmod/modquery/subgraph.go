package modquery

import (
	"cmp"
	"fmt"
	"slices"

	"vendorer/internal/bzlmod/resolve"
)

// subgraph is the part of the graph that an answer shows.
type subgraph map[*module]*node

type node struct {
	target bool
	links  []link // in the order added; one may be there more than once
}

// link is an edge as it is shown.
type link struct {
	to       *module
	folded   bool // what is below it is shown elsewhere
	indirect bool // it stands for a longer path
	cycle    bool // it leads back to an ancestor
}

// at returns the node of m, which it adds if need be.
func (s subgraph) at(m *module) *node {
	if s[m] == nil {
		s[m] = &node{}
	}
	return s[m]
}

func (s subgraph) has(m *module) bool { return s[m] != nil }

func (n *node) add(l link) { n.links = append(n.links, l) }

// byModule returns the first link to each module, sorted by module.
func (n *node) byModule() []link {
	links := slices.SortedStableFunc(slices.Values(n.links), func(a, b link) int { return compareModules(a.to, b.to) })
	return slices.CompactFunc(links, func(a, b link) bool { return a.to == b.to })
}

// byKind returns the links as a tree lists them: cycles, then folded links,
// then the rest; direct before indirect.
func (n *node) byKind() []link {
	rank := func(l link) (rank int) {
		for _, later := range []bool{!l.cycle, !l.folded, l.indirect} {
			if rank *= 2; later {
				rank++
			}
		}
		return rank
	}
	return slices.Compact(slices.SortedFunc(slices.Values(n.links), func(a, b link) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), compareModules(a.to, b.to))
	}))
}

// showGraph answers the five queries that print a graph.
func (r *run) showGraph() error {
	args, err := r.modules(r.Args)
	if err != nil {
		return err
	}
	from, err := r.modulesOfOption("from", cmp.Or(r.From, "<root>"))
	if err != nil {
		return err
	}
	extensions, targets, err := r.filterExtensions()
	if err != nil {
		return err
	}
	wantsPaths := r.Command != Graph && r.Command != Deps
	if r.Command == Deps {
		from = args
	} else {
		for _, m := range args {
			targets[m] = true
		}
	}
	var shown subgraph
	switch {
	case len(targets) > 0:
		shown = r.prune(r.pathsTo(targets, from).foldedIfHuge(r.root), targets)
	case !wantsPaths:
		shown = r.prune(r.spread(from), nil)
	default:
		r.printf("No target modules specified.\n")
		return nil
	}
	if len(shown) == 0 && wantsPaths {
		r.printf("No path found to the specified target modules.\n")
		return nil
	}
	return r.print(shown, extensions)
}

// filterExtensions applies --extension_filter. It returns the extensions to
// show, and, if there is a filter, the modules that use them.
func (r *run) filterExtensions() (extensions map[*resolve.Extension]bool, users map[*module]bool, err error) {
	extensions, users = map[*resolve.Extension]bool{}, map[*module]bool{}
	named := r.graph.Extensions
	if filter := r.ExtensionFilter; filter != nil && *filter != "all" && len(splitList(*filter)) > 0 {
		named = nil
		for _, arg := range splitList(*filter) {
			e, err := r.findExtension(arg)
			if err != nil {
				return nil, nil, fmt.Errorf("--extension_filter: %w", err)
			}
			if e != nil {
				named = append(named, e)
			}
		}
	}
	for _, e := range named {
		extensions[e] = true
		for _, usage := range e.Usages {
			if m := r.byKey[usage.Module.Key]; r.ExtensionFilter != nil && r.visible(m) {
				users[m] = true
			}
		}
	}
	return extensions, users, nil
}

func (r *run) visible(m *module) bool { return r.IncludeBuiltin || !m.builtin() }

// children returns the dependencies of m that the options let through, sorted.
func (r *run) children(m *module) []*module {
	var children []*module
	for _, e := range m.edges {
		children = append(children, e.to)
		if r.IncludeUnused && e.replaced != nil {
			children = append(children, e.replaced)
		}
	}
	return r.sortVisible(children)
}

func (r *run) sortVisible(modules []*module) []*module {
	modules = slices.DeleteFunc(modules, func(m *module) bool { return !r.visible(m) })
	slices.SortFunc(modules, compareModules)
	return slices.Compact(modules)
}

// linkFrom returns the link from a parent to a child. Only the root shows
// children that are not its own dependencies.
func (r *run) linkFrom(parent, child *module) link {
	e := parent.edgeTo[child]
	return link{to: child, indirect: e == nil || e.to != child && !r.IncludeUnused}
}

// spread returns all that the given modules depend on. Each module unfolds
// where a breadth-first search meets it first.
func (r *run) spread(from []*module) subgraph {
	var queue []*module
	for _, m := range from {
		if m == r.root {
			queue = append(queue, r.children(m)...)
		} else {
			queue = append(queue, m)
		}
	}
	queue = r.sortVisible(queue)
	s := subgraph{r.root: &node{}}
	for _, m := range queue {
		s[r.root].add(r.linkFrom(r.root, m))
		s.at(m)
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, child := range r.children(queue[0]) {
			s[queue[0]].add(link{to: child, folded: s.has(child)})
			if !s.has(child) {
				s.at(child)
				queue = append(queue, child)
			}
		}
	}
	return s
}

// pathsTo returns each edge into a target, or for the query path only the
// first, with a shortest path that leads to that edge.
func (r *run) pathsTo(targets map[*module]bool, from []*module) subgraph {
	parent := map[*module]*module{}
	for _, m := range from {
		parent[m] = r.root
	}
	parent[r.root] = nil
	s := subgraph{}
	added := map[[2]*module]bool{} // an edge, and with it the path above it
	reach := func(above, below *module) {
		if !targets[below] || r.Command == Path && s.has(below) && s[below].target {
			return
		}
		s.at(below).target = true
		for ; above != nil && !added[[2]*module{above, below}]; above, below = parent[above], above {
			added[[2]*module{above, below}] = true
			s.at(above).add(r.linkFrom(above, below))
		}
	}
	for queue := slices.Clone(from); len(queue) > 0; queue = queue[1:] {
		if r.graph.Release.EmptyPaths {
			reach(parent[queue[0]], queue[0])
		}
		for _, child := range r.children(queue[0]) {
			reach(queue[0], child)
			if _, seen := parent[child]; !seen {
				parent[child] = queue[0]
				queue = append(queue, child)
			}
		}
	}
	return s
}
