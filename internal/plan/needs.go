package plan

import (
	"maps"
	"slices"

	"vendorer/internal/extension/survey"
	"vendorer/internal/repo/external"
	"vendorer/internal/tree/manifest"
)

// Need says why a repo is in scope.
type Need struct {
	// Chain is a shortest one that leads to the repo.
	Chain []Link `json:"chain"`
	// Perhaps is set if every chain goes through a condition that only Bazel's
	// analysis can decide.
	Perhaps bool `json:"perhaps,omitempty"`
	// Direct is set if a target of the main repo names the repo itself.
	Direct bool `json:"-"`
}

// Link is one step of a chain.
type Link struct {
	// Via is how the step before leads here, such as the name of an attribute. For
	// the first it says why a chain starts there, or is empty for a target.
	Via string `json:"via,omitempty"`
	// To is a label, a package, a repo or an extension.
	To string `json:"to"`
}

// needsOf returns why each repo is in scope, by canonical name, and each extension, by
// unique name. A chain from a target is preferred to any other reason.
func needsOf(r *external.Repos, selection manifest.Selection, found *survey.Result, walked map[string]Need) map[string]Need {
	scope := scopeOf(r.Graph, r.Tree, selection)
	records := map[string]*survey.Extension{}
	for _, e := range found.Extensions {
		records[e.UniqueName] = e
	}
	needs := map[string]Need{}
	var queue []string
	isNews := func(name string, perhaps bool) bool {
		old, known := needs[name]
		return !known || old.Perhaps && !perhaps
	}
	reach := func(name string, need Need) {
		if isNews(name, need.Perhaps) {
			needs[name], queue = need, append(queue, name)
		}
	}
	// spread follows what Bazel reads to evaluate an extension, or to run a rule.
	spread := func() {
		for ; len(queue) > 0; queue = queue[1:] {
			from := needs[queue[0]]
			next := func(name, via, to string) {
				if isNews(name, from.Perhaps) {
					reach(name, Need{Chain: append(slices.Clip(from.Chain), Link{via, to}), Perhaps: from.Perhaps})
				}
			}
			var reads []string
			if e := records[queue[0]]; e != nil && e.Record != nil {
				reads = sorted(e.Record.Read())
			} else if e, name := r.Graph.ExtensionOfRepo(queue[0]); e != nil && records[e.UniqueName] != nil {
				next(e.UniqueName, "declared by", e.String())
				if known := records[e.UniqueName].Record; known != nil && known.Repos[name] != nil {
					reads = known.Repos[name].Reads()
				}
			}
			for _, name := range reads {
				next(name, "reads", "@@"+name)
			}
		}
	}
	for _, name := range sortedKeys(walked) {
		reach(name, walked[name])
	}
	slices.SortStableFunc(queue, func(a, b string) int { return len(needs[a].Chain) - len(needs[b].Chain) })
	spread()
	for _, name := range selection.Needed {
		reach(name, Need{Chain: []Link{{"named by Bazel", "@@" + name}}})
	}
	for _, name := range scope.Repos {
		via := "imported by the root module"
		if r.Tree.IsPinned(name) {
			via = "pinned"
		} else if slices.Contains(selection.Repos, name) {
			via = "selected with --repo"
		}
		reach(name, Need{Chain: []Link{{via, "@@" + name}}})
	}
	for _, e := range scope.Extensions {
		reach(e.UniqueName, Need{Chain: []Link{{"used by the root module", e.String()}}})
	}
	for _, e := range scope.Whole {
		selected := Need{Chain: []Link{{"selected with --extension", e.String()}}}
		reach(e.UniqueName, selected)
		if records[e.UniqueName].Record != nil {
			for _, name := range records[e.UniqueName].Record.Generates {
				reach(e.Resolve(name), Need{Chain: append(slices.Clip(selected.Chain), Link{"declares", "@@" + e.Resolve(name)})})
			}
		}
	}
	spread()
	return needs
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
