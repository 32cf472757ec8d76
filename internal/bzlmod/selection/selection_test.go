package selection

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"vendorer/internal/bazel/version"
	"vendorer/internal/bzlmod/modfile"
)

// key parses a1 as a@1. A dot alone is the root.
func key(text string) modfile.Key {
	i := strings.IndexAny(text, "0123456789")
	if i < 0 {
		return modfile.Key{}
	}
	v, _ := version.Parse(text[i:])
	return modfile.Key{Name: text[:i], Version: v}
}

// parseGraph reads modules separated by semicolons: a key, /LEVEL if it has one,
// then requirements, with /MAXIMUM if they have one, and ? before a nodep one.
func parseGraph(text string) []Module {
	var modules []Module
	for line := range strings.SplitSeq(text, ";") {
		var m Module
		for i, field := range strings.Fields(line) {
			name, number, _ := strings.Cut(field, "/")
			level, err := strconv.Atoi(number)
			if err != nil && i > 0 {
				level = -1
			}
			if nodep, ok := strings.CutPrefix(name, "?"); ok {
				m.Nodeps = append(m.Nodeps, Requirement{key(nodep), level})
			} else if i > 0 {
				m.Deps = append(m.Deps, Requirement{key(name), level})
			} else {
				m.Key, m.Level = key(name), level
			}
		}
		modules = append(modules, m)
	}
	return modules
}

func TestSelect(t *testing.T) {
	for _, c := range []struct{ name, graph, allowed, want string }{
		{"highest wins", ". a1 b1; a1 c1; b1 c2; c1; c2", "", "[<root> a@1 b@1 c@2]"},
		{"unreachable is dropped", ". a1 b1; a1 c1; a2; b1 a2; c1", "", "[<root> a@2 b@1]"},
		{"a dropped module still raises", ". a1 b1 c1; a1 c2; a2; b1 a2; c1; c2", "", "[<root> a@2 b@1 c@2]"},
		{"cycle", ". a1; a1 b1; b1 a2 .; a2 b1", "", "[<root> a@2 b@1]"},
		{"a dropped level is no conflict", ". a1 b1 c1; a1 c2; a2; b1 a2; c1/1; c2/2", "", "[<root> a@2 b@1 c@1]"},
		{"a maximum allows a higher level", ". a1/2 b1; b1 a2; a1/1; a2/2", "", "[<root> a@2 b@1]"},
		{"the lowest level is preferred", ". a1/2 b1 c1; b1 a2; b2; c1 b2; a1/1; a2/2", "", "[<root> a@1 b@2 c@1]"},
		{"a nodep edge keeps nothing", ". ?a1; a1", "", "[<root>]"},
		{"a nodep edge forces a level", ". a1/2 ?a2; a1/1; a2/2", "", "[<root> a@2]"},
		{"allowed versions", ". a1 b1 c1 d1; b1 a2; c1 a3; d1 a4; a1; a2; a3; a4", "a4 a2", "[<root> a@2 b@1 c@1 d@1 a@4]"},
		{"levels differ", ". a1 b1; a1 c1; b1 c2; c1/1; c2/2; c1.5/1", "", `c@1.5 has compatibility level 1 and c@2 has compatibility level 2, but the graph needs both:
  <root> -> a@1 -> c@1.5 (asked for as 1)
  <root> -> b@1 -> c@2
To settle it, add one of these to the root MODULE.bazel:
  single_version_override(module_name = "c", version = "2")
  multiple_version_override(module_name = "c", versions = ["1.5", "2"])`},
		{"above the allowed", ". a1 b1; b1 a3; a1; a2; a3", "a1 a2", "<root> -> b@1 -> a@3\nTo settle it, change the override to:\n  " +
			`multiple_version_override(module_name = "a", versions = ["1", "2", "3"])`},
		{"allowed at another level", ". a1; a1/1; a2/2; a3/2", "a2 a3", "a@1 is not allowed"},
		{"allowed but unknown", ". a1; a1; a3", "a1 a2", `allows 2, which no module asks for; choose among ["1", "3"]`},
		{"twice", ". a1 a2; a1; a2", "", "<root> depends on a@2 twice"},
		{"maximum below the level", ". a1/1; a1/2", "", "<root> asks for a@1 with max_compatibility_level 1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			allowed := map[string][]version.Version{}
			for text := range strings.FieldsSeq(c.allowed) {
				allowed[key(text).Name] = append(allowed[key(text).Name], key(text).Version)
			}
			result, err := Select(t.Context(), parseGraph(c.graph), allowed, 100)
			if got := fmt.Sprint(result.Selected, err); !strings.Contains(got, c.want) {
				t.Errorf("got %s\nwant %s", got, c.want)
			}
		})
	}
}

// Trying every combination would take 2^60 walks, with or without the conflict.
func TestManyChoices(t *testing.T) {
	root, rest := ".", ""
	for i := 1; i <= 60; i++ {
		name := strings.Repeat("m", i)
		root += " " + name + "1/2"
		rest += fmt.Sprintf("; %[1]s1/1; %[1]s2/2", name)
	}
	last := "; z1"
	for i := 60; i >= 1; i-- {
		last += " " + strings.Repeat("m", i) + "2"
	}
	if result, err := Select(t.Context(), parseGraph(root+" z1"+rest+last), nil, 100); err != nil || len(result.Selected) != 62 {
		t.Errorf("got %v, %v", result.Selected, err)
	}
	if _, err := Select(t.Context(), parseGraph(root+" z1 y1"+rest+last+"; y1 m1"), nil, 100); err == nil || strings.Contains(err.Error(), "--max_modules") {
		t.Errorf("with a conflict: got %v", err)
	}
	if _, err := Select(t.Context(), parseGraph(root+" z1"+rest+last), nil, 10); err == nil || !strings.Contains(err.Error(), "more than 10 dead ends; raise --max_modules") {
		t.Errorf("past the limit: got %v", err)
	}
}

// everyCombination is Select without its short cuts.
func everyCombination(modules []Module) (result Result, walks int, ok bool) {
	g, err := newGraph(modules, nil)
	if err != nil {
		return Result{}, 0, false
	}
	choice := make([]int, len(g.options))
	for i := 0; i >= 0; walks++ {
		if _, conflicts := g.walk(choice, true); len(conflicts) == 0 {
			return g.result(choice), walks, true
		}
		for i = len(choice) - 1; i >= 0; i-- {
			if choice[i] = (choice[i] + 1) % len(g.options[i]); choice[i] > 0 {
				break
			}
		}
	}
	return Result{}, walks, false
}

func TestSearchFindsWhatEveryCombinationWould(t *testing.T) {
	searched := 0
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 0))
		var lines []string
		for _, name := range strings.Fields(". a1/1 a2/2 a3/3 b1/1 b2/2 b3/3 c1/1 c2/2 c3/2 d1/1 d2/1 d3/2") {
			for _, i := range random.Perm(4)[:1+random.IntN(2)] {
				name += fmt.Sprintf(" %c%d%s", 'a'+i, 1+random.IntN(3), []string{"", "/3", "/3"}[random.IntN(3)])
			}
			lines = append(lines, name)
		}
		modules := parseGraph(strings.Join(lines, ";"))
		want, walks, ok := everyCombination(modules)
		if got, err := Select(t.Context(), modules, nil, 1000); (err == nil) != ok || !reflect.DeepEqual(got, want) {
			t.Fatalf("%q: got %v, %v; want %v", lines, got, err, want)
		}
		if ok && walks > 0 {
			searched++
		}
	}
	if searched < 30 {
		t.Errorf("only %d graphs needed a search", searched)
	}
}
