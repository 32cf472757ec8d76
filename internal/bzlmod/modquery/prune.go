package modquery

import "slices"

// pruner cuts a subgraph off at --depth, and marks its cycles. Past that depth
// only targets and their direct dependents stay, hung from the nearest module
// that is shown.
type pruner struct {
	*run
	full, kept subgraph
	targets    map[*module]bool // nil if the query has none
	ancestors  map[*module]bool
}

func (r *run) prune(full subgraph, targets map[*module]bool) subgraph {
	p := pruner{r, full, subgraph{}, targets, map[*module]bool{r.root: true}}
	if len(full) > 0 {
		top := p.kept.at(r.root)
		for _, l := range full[r.root].byModule() {
			top.add(l)
			p.within(l, 1)
		}
	}
	return p.kept
}

// within visits a module that is no deeper than --depth.
func (p pruner) within(l link, depth int) {
	kept := p.kept.at(l.to)
	kept.target = p.full[l.to].target
	p.descend(l, kept, func(child link) {
		switch {
		case depth < p.Depth:
			p.kept[l.to].add(child)
			p.within(child, depth+1)
		case p.targets != nil:
			p.beyond(child, l.to, l.to)
		}
	})
}

// beyond visits a module past --depth. anchor is the nearest one shown above it.
func (p pruner) beyond(l link, parent, anchor *module) {
	kept := &node{target: p.full[l.to].target}
	needsTarget := slices.ContainsFunc(p.full[l.to].links, func(child link) bool {
		return p.targets[child.to] && !p.ancestors[child.to] && child.to != l.to
	})
	if kept.target || needsTarget {
		l.indirect = anchor != parent
		p.kept[anchor].add(l)
		if !l.folded || !p.kept.has(l.to) {
			p.kept[l.to], anchor = kept, l.to
		}
	}
	p.descend(l, kept, func(child link) { p.beyond(child, l.to, anchor) })
}

// descend visits what is below l, and adds to kept the links that lead back up.
func (p pruner) descend(l link, kept *node, visit func(link)) {
	if l.folded || p.ctx.Err() != nil {
		return
	}
	p.ancestors[l.to] = true
	for _, child := range p.full[l.to].byModule() {
		if !p.ancestors[child.to] {
			visit(child)
		} else if !p.NoCycles {
			kept.add(link{to: child.to, folded: true, cycle: true})
		}
	}
	delete(p.ancestors, l.to)
}

// hugeTree is the number of lines past which a tree of paths is folded.
const hugeTree = 100_000

// foldedIfHuge returns s, with each module unfolded only once if the tree would
// be huge. Bazel repeats a module's subtree wherever a path reaches it, which
// on a real graph with many targets comes to billions of lines.
func (s subgraph) foldedIfHuge(root *module) subgraph {
	if !s.has(root) || s.countPaths(root, map[*module]bool{}, hugeTree) <= hugeTree {
		return s
	}
	seen := map[*module]bool{root: true}
	for queue := []*module{root}; len(queue) > 0; queue = queue[1:] {
		n := s[queue[0]]
		n.links = n.byModule()
		for i, l := range n.links {
			if n.links[i].folded = seen[l.to]; !seen[l.to] {
				seen[l.to], queue = true, append(queue, l.to)
			}
		}
	}
	return s
}

// countPaths counts the paths from m that have no cycle, and stops past limit.
func (s subgraph) countPaths(m *module, ancestors map[*module]bool, limit int) int {
	ancestors[m] = true
	paths := 1
	for _, l := range s[m].links {
		if paths <= limit && !ancestors[l.to] {
			paths += s.countPaths(l.to, ancestors, limit-paths)
		}
	}
	delete(ancestors, m)
	return paths
}
