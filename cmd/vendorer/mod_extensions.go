package main

import (
	"context"
	"errors"

	"vendorer/internal/modquery"
	"vendorer/internal/plan"
	"vendorer/internal/resolve"
)

func extensionsOf(*plan.Planner) modquery.Extensions {
	return func(context.Context, *resolve.Extension) ([]modquery.Repo, error) {
		return nil, errors.New("extensions are not evaluated; ask `bazel mod`")
	}
}
