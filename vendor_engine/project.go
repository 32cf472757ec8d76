package vendor_engine

import (
	"context"
	"errors"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"vendorer/internal/invocation"
	"vendorer/internal/plan"
	"vendorer/internal/plan/fallback"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/store"
	"vendorer/internal/tree/gitrules"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// project is a workspace with its tree, open for one operation.
type project struct {
	*invocation.Invocation
	root  string
	tree  *vendordir.Tree
	store *store.Store
	bazel *fallback.Installed

	// These two are nil unless the project is open for writing.
	locks   []*flock.Flock
	scratch *scratch
}

// access says what an operation does to the workspace.
type access int

const (
	reading access = iota // may download, and make repos elsewhere
	writing
	syncing // writes, and looks at every repo
)

// withProject opens the project for the length of do.
func withProject[T any](ctx context.Context, opts Options, mode access, do func(*project) (T, error)) (result T, err error) {
	inv, err := invocation.Shared(ctx, opts.internal())
	if err != nil {
		return result, withUsageError(err)
	}
	p := &project{Invocation: inv, root: inv.Settings.Root}
	defer func() { err = withUsageError(errors.Join(err, p.close())) }()

	if mode >= writing {
		if err := p.acquire(ctx); err != nil {
			return result, err
		}
		if p.scratch, err = openScratch(p.Settings.VendorDir); err != nil {
			return result, err
		}
	}
	treeOptions := inv.TreeOptions()
	treeOptions.LookAhead = mode == syncing
	if p.tree, err = vendordir.Open(ctx, treeOptions); err != nil {
		return result, err
	}
	p.use(inv)
	return do(p)
}

// use sets the project's invocation, and what follows from that.
func (p *project) use(inv *invocation.Invocation) {
	dir := ""
	if p.scratch != nil { // so that a rename puts a repo in the tree
		dir = p.scratch.dir
	}
	p.Invocation, p.store, p.bazel = inv, store.New(inv, p.tree, dir), fallback.NewInstalled(inv, p.tree)
}

// recall applies the flags that the tree remembers, as far as a request leaves them.
func (p *project) recall(ctx context.Context, request plan.Request) error {
	inv, err := plan.Recall(ctx, p.Invocation, p.tree, request)
	if inv != p.Invocation {
		p.use(inv)
	}
	return err
}

// inputs returns what the plan for a request is made from.
func (p *project) inputs(ctx context.Context, request plan.Request) (plan.Inputs, error) {
	if err := p.recall(ctx, request); err != nil {
		return plan.Inputs{}, err
	}
	return plan.Resolve(ctx, p.Invocation, p.store, request)
}

// planEditing returns the plan in which a repo has a folder.
func (p *project) planEditing(ctx context.Context, repo string) (*plan.Plan, error) {
	in, err := p.inputs(ctx, plan.Request{})
	if err != nil {
		return nil, err
	}
	return plan.ForEditing(ctx, in, repo)
}

func (p *project) close() error {
	if p.tree != nil {
		p.tree.StopLooking()
	}
	err := p.Close()
	if p.scratch != nil {
		err = errors.Join(err, p.scratch.close())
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
