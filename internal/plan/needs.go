package plan

import (
	"maps"
	"os"
	"slices"
	"strings"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/survey"
	"vendorer/internal/tree/vendordir"
)

// Need says why a repo is in scope.
type Need struct {
	// Chain is a shortest one that leads to the repo.
	Chain []Link `json:"chain"`
	// Perhaps is set if every chain goes through a condition that only Bazel's
	// analysis can decide.
	Perhaps bool `json:"perhaps,omitempty"`
}

// Link is one step of a chain.
type Link struct {
	// Via is how the step before leads here, such as the name of an attribute. For
	// the first it says why a chain starts there, or is empty for a target.
	Via string `json:"via,omitempty"`
	// To is a label, a package, a repo or an extension.
	To string `json:"to"`
}

// needs returns why each repo is in scope, by canonical name, and each extension, by
// unique name. A chain from a target is preferred to any other reason.
func (x *extensionPlan) needs(scope survey.Scope) map[string]Need {
	records := map[string]*survey.Extension{}
	for _, e := range x.found.Extensions {
		records[e.UniqueName] = e
	}
	needs := map[string]Need{}
	var queue []string
	reach := func(name string, need Need) {
		if old, known := needs[name]; !known || old.Perhaps && !need.Perhaps {
			needs[name], queue = need, append(queue, name)
		}
	}
	// spread follows what Bazel reads to evaluate an extension, or to run a rule.
	spread := func() {
		for ; len(queue) > 0; queue = queue[1:] {
			from := needs[queue[0]]
			next := func(name, via, to string) {
				reach(name, Need{append(slices.Clip(from.Chain), Link{via, to}), from.Perhaps})
			}
			var reads []string
			if e := records[queue[0]]; e != nil && e.Record != nil {
				reads = sortedKeys(e.Record.Sources)
			} else if e, name := x.graph.ExtensionOfRepo(queue[0]); e != nil && records[e.UniqueName] != nil {
				next(e.UniqueName, "declared by", e.String())
				if record := records[e.UniqueName].Record; record != nil && record.Repos[name] != nil {
					reads = record.Repos[name].Reads()
				}
			}
			for _, name := range reads {
				next(name, "reads", "@@"+name)
			}
		}
	}
	for _, name := range sortedKeys(x.walked) {
		need := Need{Perhaps: x.walked[name].Perhaps}
		for _, step := range x.walked[name].Chain.All() {
			need.Chain = append(need.Chain, Link{step.Via, showStep(step)})
		}
		reach(name, need)
	}
	slices.SortStableFunc(queue, func(a, b string) int { return len(needs[a].Chain) - len(needs[b].Chain) })
	spread()
	for _, name := range scope.Exact {
		reach(name, Need{Chain: []Link{{"named by Bazel", "@@" + name}}})
	}
	for _, name := range scope.Repos {
		via := "imported by the root module"
		if x.tree.IsPinned(name) {
			via = "pinned"
		} else if slices.Contains(x.plan.Selection.Repos, name) {
			via = "selected with --repo"
		}
		reach(name, Need{Chain: []Link{{via, "@@" + name}}})
	}
	for _, e := range scope.Extensions {
		reach(e.UniqueName, Need{Chain: []Link{{"used by the root module", e.String()}}})
	}
	for _, e := range scope.Whole {
		selected := Need{Chain: []Link{{"selected with --extension", e.String()}}}
		if reach(e.UniqueName, selected); records[e.UniqueName].Record != nil {
			for _, name := range records[e.UniqueName].Record.Generates {
				reach(e.Resolve(name), Need{Chain: append(slices.Clip(selected.Chain), Link{"declares", "@@" + e.Resolve(name)})})
			}
		}
	}
	spread()
	return needs
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

// FindRepo is RepoName, but also takes the name that an extension gives a repo in
// scope, if only one has it.
func (p *Plan) FindRepo(tree *vendordir.Tree, text string) (string, error) {
	name, err := RepoName(p.Graph, tree, text)
	if err == nil {
		return name, nil
	}
	return findExported(p.Graph, sortedKeys(p.Needs), text, err)
}

// FindRecorded returns the repo that an extension gives a name, if only one in the
// tree's records has it. If none has, the error is notFound.
func FindRecorded(graph *resolve.Graph, tree *vendordir.Tree, text string, notFound error) (string, error) {
	var repos []string
	for _, e := range graph.Extensions {
		data, _ := os.ReadFile(tree.Path(survey.RecordPath(e.UniqueName))) // most have no record
		if record, err := survey.ParseRecord(data); err == nil {
			for _, name := range record.Generates {
				repos = append(repos, e.RepoName(name))
			}
		}
	}
	return findExported(graph, repos, text, notFound)
}

func findExported(graph *resolve.Graph, repos []string, text string, notFound error) (string, error) {
	found := slices.DeleteFunc(repos, func(canonical string) bool {
		e, exported := graph.ExtensionOfRepo(canonical)
		return e == nil || exported != strings.TrimPrefix(text, "@")
	})
	switch len(found) {
	case 0:
		return "", notFound
	case 1:
		return found[0], nil
	}
	return "", Usagef("%s could be any of these; name one: @@%s", text, strings.Join(found, ", @@"))
}
