package main

import (
	"context"

	"vendorer/internal/bzlmod/modquery"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/plan"
)

// extensionsOf gives a query the repos of extensions. Only show_repo needs more
// than their names, which a fresh tree has on record.
func extensionsOf(extensions *plan.Extensions, query modquery.Command) modquery.Extensions {
	return func(ctx context.Context, e *resolve.Extension) ([]modquery.Repo, error) {
		generated, err := extensions.Generated(ctx, e, query == modquery.ShowRepo)
		repos := make([]modquery.Repo, len(generated))
		for i, repo := range generated {
			repos[i] = modquery.Repo{Name: repo.Name, Spec: repo.Spec, Rule: repo.Rule()}
		}
		return repos, err
	}
}
