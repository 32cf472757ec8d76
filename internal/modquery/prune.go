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
		p.kept[l.to], anchor = kept, l.to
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
