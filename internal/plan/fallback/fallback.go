// Package fallback is the last resort for what vendorer cannot work out itself: the
// installed Bazel, or what it answered when the tree was made.
package fallback

import (
	"context"
	"errors"

	"vendorer/internal/bazel/bazelrun"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
)

// Bazel answers for the packages that cannot be loaded, and the repos that cannot be made.
type Bazel interface {
	// Needs returns the repos that Bazel fetches for some target patterns.
	Needs(ctx context.Context, patterns []string) ([]bazelrun.Fetched, error)
	// Vendor has Bazel make those of some repos that it does not have yet, and returns why
	// it did not, by repo.
	Vendor(ctx context.Context, repos map[string]recipe.Recipe) (refused map[string]error)
	// Has reports whether Bazel has made a repo for a recipe.
	Has(name string, steps recipe.Recipe) bool
}

// ErrNotAsked is the error of Needs where Bazel may not be asked.
var ErrNotAsked = errors.New("Bazel may not be asked")

// Recorded is the Bazel that is never run. What it once made stands, even if it is out of
// date: whoever compares the tree with the plan then says so.
type Recorded struct{ Tree *vendordir.Tree }

// Needs implements Bazel.
func (Recorded) Needs(context.Context, []string) ([]bazelrun.Fetched, error) { return nil, ErrNotAsked }

// Vendor implements Bazel.
func (Recorded) Vendor(context.Context, map[string]recipe.Recipe) map[string]error { return nil }

// Has implements Bazel.
func (r Recorded) Has(name string, _ recipe.Recipe) bool {
	record := r.Tree.Repos[name]
	return record != nil && record.Recipe.IsBazels()
}
