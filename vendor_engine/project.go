package vendor_engine

import (
	"context"
	"errors"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/plan"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/gitrules"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// project is a workspace with its tree, open for one operation.
type project struct {
	*plan.Planner
	root string
	tree *vendordir.Tree

	// These two are nil unless the project is open for writing.
	locks   []*flock.Flock
	scratch *scratch

	temporary []string // folders to remove at the end
}

// access says what an operation does to the workspace.
type access int

const (
	frozen  access = iota // reads it, and nothing else
	reading               // may also download, and make repos elsewhere
	writing
	syncing // writes, and looks at every repo
)

// withProject opens the project for the length of do.
func withProject[T any](ctx context.Context, opts Options, mode access, do func(*project) (T, error)) (result T, err error) {
	if mode == frozen {
		opts.CacheDir, opts.Offline = "", true
	}
	planner, err := plan.NewShared(opts)
	if err != nil {
		return result, err
	}
	planner.Frozen, planner.LookAhead = mode == frozen, mode == syncing
	p := &project{Planner: planner, root: planner.Settings.Root}
	defer func() { err = errors.Join(err, p.close()) }()

	if mode >= writing {
		if err := p.acquire(ctx); err != nil {
			return result, err
		}
		if p.scratch, err = openScratch(p.Settings.VendorDir); err != nil {
			return result, err
		}
		planner.Scratch = p.scratch.dir
	}
	if p.tree, err = planner.Tree(ctx); err != nil {
		return result, err
	}
	return do(p)
}

func (p *project) close() error {
	if p.tree != nil {
		p.tree.StopLooking()
	}
	err := p.Close()
	if p.scratch != nil {
		err = errors.Join(err, p.scratch.close())
	}
	for _, dir := range p.temporary {
		err = errors.Join(err, filetree.Remove(dir))
	}
	for _, lock := range p.locks {
		err = errors.Join(err, lock.Close())
	}
	return err
}

// shown returns a path in the tree as people see it: from the workspace's root.
func (p *project) shown(name string) string { return p.fromRoot(p.tree.Path(name)) }

func (p *project) fromRoot(path string) string {
	if relative, err := filepath.Rel(p.root, path); err == nil {
		path = relative
	}
	return filepath.ToSlash(path)
}

// newRecord returns the record of a repo that steps made, less its files.
func (p *project) newRecord(repo *plan.Repo, steps recipe.Recipe) *manifest.Repo {
	var mirrors []string
	for _, value := range p.Settings.ModuleMirrors { // URL,URL or REGISTRY=URL,URL
		mirrors = append(mirrors, strings.FieldsFunc(value[strings.Index(value, "=")+1:], func(c rune) bool { return c == ',' })...)
	}
	return &manifest.Repo{Name: repo.Name, Module: repo.ModuleKey(), Recipe: steps.Portable(p.root, mirrors), Pointers: p.knownPointers(repo.Name)}
}

// recordOf returns the record of a repo that was just made.
func (p *project) recordOf(repo *plan.Repo, made *recipe.Made) *manifest.Repo {
	record := p.newRecord(repo, made.Recipe)
	record.Files, record.LostIgnores = manifest.NewListing(made.Files), gitrules.Lost(made.Dir, made.Files)
	record.Pointers = made.Pointers()
	return record
}

// hasFolder reports whether the plan gives the repo a folder in the tree.
func hasFolder(repo *plan.Repo) bool { return repo != nil && repo.Vendored && repo.Recipe != nil }
