// Package store gives the stages of planning the files of repos: from the tree alone, or
// by making those that the tree lacks, each once.
package store

import (
	"context"
	"errors"
	"fmt"

	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
)

// Source gives the files of repos. It is safe for concurrent use.
type Source interface {
	// Folder returns a folder, only to be read, with what Bazel will see as the repo once
	// the tree is in step.
	Folder(ctx context.Context, name string, steps recipe.Recipe) (string, error)
	// Stored returns a file of the tree if that may be used, or else nil.
	Stored(path string) []byte
	// Fetch makes sure that a download can be had.
	Fetch(ctx context.Context, download recipe.Download) error
}

// ErrNotVendored is the error of Vendored for what it would have to fetch.
var ErrNotVendored = errors.New("the tree does not hold it")

// Vendored is the Source that has the tree alone: it uses no network and no cache, and
// writes nothing. It does not check the files of a folder; its caller does.
type Vendored struct{ Tree *vendordir.Tree }

// Folder implements Source.
func (v Vendored) Folder(_ context.Context, name string, steps recipe.Recipe) (string, error) {
	record := v.Tree.Repos[name]
	if v.Tree.HasPinned(name) || record != nil && record.Recipe.SameAs(steps) && v.Tree.Has(name) {
		return v.Tree.Path(name), nil
	}
	return "", fmt.Errorf("@@%s: %w", name, ErrNotVendored)
}

// Stored implements Source.
func (v Vendored) Stored(path string) []byte {
	if data, intact := v.Tree.Read(path); intact {
		return data
	}
	return nil
}

// Fetch implements Source.
func (Vendored) Fetch(context.Context, recipe.Download) error { return ErrNotVendored }

// Pristine is the Source that takes nothing from the tree but its pinned folders.
type Pristine struct{ *Store }

// Folder implements Source.
func (p Pristine) Folder(ctx context.Context, name string, steps recipe.Recipe) (string, error) {
	if p.Tree.HasPinned(name) {
		return p.Tree.Path(name), nil
	}
	return p.makeFolder(ctx, name, steps)
}

// Stored implements Source.
func (Pristine) Stored(string) []byte { return nil }
