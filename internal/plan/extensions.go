package plan

import (
	"context"
	"slices"

	"vendorer/internal/manifest"
	"vendorer/internal/resolve"
	"vendorer/internal/vendordir"
)

func (p *Planner) selectExtensions(_ context.Context, _ *resolve.Graph, _ *manifest.Selection, request Request) error {
	if len(request.Extensions)+len(request.Targets)+len(request.Platforms) > 0 {
		return Usagef("extensions, targets and platforms cannot be selected")
	}
	return nil
}

// addExtensions lists the imported repos of extensions as not covered.
func (p *Planner) addExtensions(_ context.Context, plan *Plan, _ *vendordir.Tree) error {
	for _, extension := range plan.Graph.Extensions {
		gap := Gap{Kind: GapUnselected, Name: extension.String(), Reason: "repos of extensions are not vendored", Fix: "bazel vendor"}
		for _, usage := range extension.Usages {
			for _, proxy := range usage.Proxies {
				for _, imported := range proxy.Imports {
					gap.Repos = append(gap.Repos, extension.RepoName(imported.Exported))
				}
			}
		}
		slices.Sort(gap.Repos)
		if gap.Repos = slices.Compact(gap.Repos); len(gap.Repos) > 0 {
			plan.Gaps = append(plan.Gaps, gap)
		}
	}
	return nil
}
