// Package selection picks, from all the module versions that were discovered,
// those that make the graph. It does no I/O.
//
// Versions of one module fall into groups: one for each compatibility level,
// and under multiple_version_override one for each allowed version, which takes
// in the versions up to it. The highest version of a group stands for all of it.
//
// A requirement with a maximum level may lead to any of several groups. Each is
// given its lowest level that leaves the graph without a conflict, earlier
// requirements first. What the root then cannot reach is dropped, as is what it
// reaches only through nodep edges.
package selection

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"vendorer/internal/bazel/version"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/limits"
)

// Requirement is an edge, after overrides.
type Requirement struct {
	modfile.Key
	MaxLevel int // negative to allow only the level of Key
}

// Module is a discovered module version.
type Module struct {
	Key   modfile.Key
	Level int
	Deps  []Requirement
	// Nodeps can be in a conflict, but keep no module in the graph.
	Nodeps []Requirement
}

// Result is a selected graph.
type Result struct {
	// Selected lists the graph breadth first, from the root.
	Selected []modfile.Key
	// Resolved says where each requirement leads, those of dropped modules too.
	Resolved map[Requirement]modfile.Key
}

// Select selects among modules, which must hold the root and the Key of every
// requirement. Allowed has the versions of each multiple_version_override.
//
// The search among levels is exponential in theory, so it gives up after
// maxDeadEnds, the value of --max_modules.
func Select(ctx context.Context, modules []Module, allowed map[string][]version.Version, maxDeadEnds int64) (Result, error) {
	g, err := newGraph(modules, allowed)
	if err != nil {
		return Result{}, err
	}
	search := newSearch(g.options, maxDeadEnds)
	var first *conflict
	for ctx.Err() == nil {
		_, conflicts := g.walk(search.choice, true)
		if len(conflicts) == 0 {
			return g.result(search.choice), nil
		}
		first = cmp.Or(first, conflicts[0])
		if search.avoid(conflicts) {
			continue
		}
		if search.left < 0 {
			return Result{}, fmt.Errorf("the search for compatibility levels that fit together met more than %d dead ends; raise --%s to search on, or settle its first conflict:\n%w",
				maxDeadEnds, limits.ModulesFlag, first)
		}
		return Result{}, first
	}
	return Result{}, ctx.Err()
}

// graph is the input, indexed. Each distinct requirement has a number.
type graph struct {
	modules map[modfile.Key]*Module
	allowed map[string][]version.Version
	groups  map[modfile.Key]group
	numbers map[Requirement]int
	options [][]modfile.Key // by number: where it may lead, lowest level first
}

// group is a set of versions of one module.
type group struct {
	level int
	limit version.Version // the allowed version; if there is none, empty, the highest of all
}

func newGraph(modules []Module, allowed map[string][]version.Version) (*graph, error) {
	g := &graph{
		modules: make(map[modfile.Key]*Module, len(modules)),
		allowed: allowed,
		groups:  make(map[modfile.Key]group, len(modules)),
		numbers: map[Requirement]int{},
	}
	for i := range modules {
		g.modules[modules[i].Key] = &modules[i]
	}
	if err := g.checkAllowed(modules); err != nil {
		return nil, err
	}
	highest := g.fillGroups(modules)
	for _, m := range modules {
		for _, r := range slices.Concat(m.Deps, m.Nodeps) {
			if _, ok := g.numbers[r]; ok {
				continue
			}
			options := g.optionsOf(r, highest[r.Name])
			if len(options) == 0 {
				return nil, belowOwnLevel(m.Key, r, g.modules[r.Key].Level)
			}
			g.numbers[r] = len(g.options)
			g.options = append(g.options, options)
		}
	}
	return g, nil
}

// fillGroups puts each module in its group, and returns by name the highest
// version of each group, sorted by level and then by version.
func (g *graph) fillGroups(modules []Module) map[string][]modfile.Key {
	highest := map[string][]modfile.Key{}
	for _, m := range modules {
		own := g.groupOf(m)
		g.groups[m.Key] = own
		keys := highest[m.Key.Name]
		i := slices.IndexFunc(keys, func(k modfile.Key) bool { return g.groups[k] == own })
		if i < 0 {
			highest[m.Key.Name] = append(keys, m.Key)
		} else if m.Key.Compare(keys[i]) > 0 {
			keys[i] = m.Key
		}
	}
	for _, keys := range highest {
		slices.SortFunc(keys, func(a, b modfile.Key) int {
			return cmp.Or(cmp.Compare(g.groups[a].level, g.groups[b].level), a.Compare(b))
		})
	}
	return highest
}

func (g *graph) groupOf(m Module) group {
	own := group{level: m.Level}
	for _, v := range g.allowed[m.Key.Name] {
		sameLevel := g.modules[modfile.Key{Name: m.Key.Name, Version: v}].Level == m.Level
		if sameLevel && v.Compare(m.Key.Version) >= 0 && v.Compare(own.limit) < 0 {
			own.limit = v
		}
	}
	return own
}

// optionsOf returns, for each level that r takes, the first of candidates whose
// group reaches up to r's version.
func (g *graph) optionsOf(r Requirement, candidates []modfile.Key) []modfile.Key {
	low, high := g.groups[r.Key].level, r.MaxLevel
	if high < 0 {
		high = low
	}
	var options []modfile.Key
	for _, key := range candidates {
		if own := g.groups[key]; low <= own.level && own.level <= high && own.limit.Compare(r.Version) >= 0 {
			options = append(options, key)
			low = own.level + 1
		}
	}
	return options
}

func (g *graph) result(choice []int) Result {
	result := Result{Resolved: make(map[Requirement]modfile.Key, len(g.numbers))}
	steps, _ := g.walk(choice, false) // part of a graph that has no conflict
	for _, s := range steps {
		result.Selected = append(result.Selected, s.key)
	}
	for r, number := range g.numbers {
		result.Resolved[r] = g.options[number][choice[number]]
	}
	return result
}
