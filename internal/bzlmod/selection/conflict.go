package selection

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"vendorer/internal/bazel/version"
	"vendorer/internal/bzlmod/modfile"
)

// conflict is why no graph can be selected. Its text shows the chains of
// requirements that meet, and what in the root module would settle it.
type conflict struct {
	problem, fix string
	ends         []*step // of those chains
}

func newConflict(problem, fix string, ends ...*step) *conflict { return &conflict{problem, fix, ends} }

func (c *conflict) Error() string {
	var chains strings.Builder
	for _, end := range c.ends {
		chains.WriteString("\n  <root>")
		for _, s := range end.path() {
			chains.WriteString(" -> " + s.key.String())
			if s.by.Key != s.key {
				chains.WriteString(" (asked for as " + s.by.Version.String() + ")")
			}
		}
	}
	return c.problem + chains.String() + "\n" + c.fix
}

// blamed returns the numbers of the requirements on the chains.
func (c *conflict) blamed() []int {
	var numbers []int
	for _, end := range c.ends {
		for _, s := range end.path() {
			numbers = append(numbers, s.number)
		}
	}
	return numbers
}

func (g *graph) levelsDiffer(a, b *step) *conflict {
	if a.key.Compare(b.key) > 0 {
		a, b = b, a
	}
	return newConflict(
		fmt.Sprintf("%s has compatibility level %d and %s has compatibility level %d, but the graph needs both:",
			a.key, g.groups[a.key].level, b.key, g.groups[b.key].level),
		fmt.Sprintf("To settle it, add one of these to the root MODULE.bazel:\n  single_version_override(module_name = %q, version = %q)\n  %s",
			b.key.Name, b.key.Version, allowing(a.key.Name, a.key.Version, b.key.Version)),
		a, b)
}

func (g *graph) notAllowed(at *step) *conflict {
	name, allowed := at.key.Name, g.allowed[at.key.Name]
	return newConflict(
		fmt.Sprintf("%s is not allowed by the multiple_version_override of %s, which has no version as high at its compatibility level among %s:",
			at.key, name, list(allowed)),
		"To settle it, change the override to:\n  "+allowing(name, append(slices.Clone(allowed), at.key.Version)...),
		at)
}

func dependsTwice(a, b *step) *conflict {
	fix := "Remove one of the two bazel_dep calls"
	if a.by.Version != b.by.Version {
		fix += ", or add this to the root MODULE.bazel:\n  " + allowing(a.key.Name, a.by.Version, b.by.Version)
	}
	return newConflict(fmt.Sprintf("%s depends on %s twice, under two repo names:", a.from.key, a.key), fix, a, b)
}

func belowOwnLevel(from modfile.Key, r Requirement, level int) error {
	return fmt.Errorf("%s asks for %s with max_compatibility_level %d, but that version has compatibility level %d; raise or remove the maximum",
		from, r.Key, r.MaxLevel, level)
}

// checkAllowed checks that every allowed version was discovered.
func (g *graph) checkAllowed(modules []Module) error {
	for _, name := range slices.Sorted(maps.Keys(g.allowed)) {
		for _, v := range g.allowed[name] {
			if g.modules[modfile.Key{Name: name, Version: v}] != nil {
				continue
			}
			var asked []version.Version
			for _, m := range modules {
				if m.Key.Name == name {
					asked = append(asked, m.Key.Version)
				}
			}
			return fmt.Errorf("the multiple_version_override of %s allows %s, which no module asks for; choose among %s", name, v, list(asked))
		}
	}
	return nil
}

func allowing(name string, versions ...version.Version) string {
	return fmt.Sprintf("multiple_version_override(module_name = %q, versions = %s)", name, list(versions))
}

func list(versions []version.Version) string {
	var quoted []string
	for _, v := range slices.SortedFunc(slices.Values(versions), version.Version.Compare) {
		quoted = append(quoted, strconv.Quote(v.String()))
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
