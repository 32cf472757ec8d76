package selection

import (
	"cmp"
	"slices"

	"vendorer/internal/bzlmod/modfile"
)

// step is a module, with the edge by which it was reached.
type step struct {
	key    modfile.Key
	from   *step // nil for the root
	by     Requirement
	number int // of by
}

// walk lists what the root reaches, breadth first, when each requirement leads
// to the option that choice gives it, and the conflicts on the way.
func (g *graph) walk(choice []int, withNodeps bool) (steps []*step, conflicts []*conflict) {
	steps = []*step{{}}
	seen := map[modfile.Key]bool{{}: true}
	byName := map[string]*step{}
	for i := 0; i < len(steps); i++ {
		at := steps[i]
		m := g.modules[at.key]
		edges := g.follow(at, m.Deps, choice)
		if found := cmp.Or(g.checkVersion(at, byName), checkDistinct(edges)); found != nil {
			conflicts = append(conflicts, found)
		}
		if withNodeps {
			edges = append(edges, g.follow(at, m.Nodeps, choice)...)
		}
		for _, edge := range edges {
			if !seen[edge.key] {
				seen[edge.key] = true
				steps = append(steps, edge)
			}
		}
	}
	return steps, conflicts
}

func (g *graph) follow(from *step, requirements []Requirement, choice []int) []*step {
	edges := make([]*step, len(requirements))
	for i, r := range requirements {
		number := g.numbers[r]
		edges[i] = &step{g.options[number][choice[number]], from, r, number}
	}
	return edges
}

// checkVersion checks that a module may be in the graph beside those in byName,
// and adds it to them.
func (g *graph) checkVersion(at *step, byName map[string]*step) *conflict {
	if _, several := g.allowed[at.key.Name]; several {
		if g.groups[at.key].limit.IsEmpty() {
			return g.notAllowed(at)
		}
		return nil
	}
	if other := byName[at.key.Name]; other != nil {
		return g.levelsDiffer(other, at)
	}
	byName[at.key.Name] = at
	return nil
}

// checkDistinct checks that no two edges of one module lead to the same module.
func checkDistinct(edges []*step) *conflict {
	byKey := make(map[modfile.Key]*step, len(edges))
	for _, edge := range edges {
		if other := byKey[edge.key]; other != nil {
			return dependsTwice(other, edge)
		}
		byKey[edge.key] = edge
	}
	return nil
}

// path returns the steps from the root's dependency down to s.
func (s *step) path() []*step {
	var path []*step
	for ; s.from != nil; s = s.from {
		path = append(path, s)
	}
	slices.Reverse(path)
	return path
}
