package external

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/extension"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/memo"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/tree/vendordir"
)

// EvaluatorOptions returns the options of an evaluator that takes its repos from r, less
// its Platform and Scratch. The lockfile may be nil.
func (r *Repos) EvaluatorOptions(locked *lockfile.File) extension.Options {
	s := r.Settings
	return extension.Options{
		Graph: r.Graph, Root: s.Root, VendorDir: s.VendorDir, Interpreter: r.Interpreter,
		Maker: maker{r}, Fetcher: r.Client, Overrides: r.Overrides, Edits: r.Edits, Env: s.RepoEnv, OptOuts: s.OptOuts,
		NoExecute: r.NoExecute, NoFetchingTools: r.Offline, Lockfile: locked, Limits: r.Limits, Warn: r.Warn, Print: r.Warn,
	}
}

// maker implements extension.Maker.
type maker struct{ *Repos }

func (m maker) Dir(ctx context.Context, name string, spec repospec.Spec, locate func(context.Context, label.Label) (string, error)) (dir string, err error) {
	if spec.Rule.IsLocal() {
		return spec.Folder(m.Settings.Root), nil
	}
	var steps recipe.Recipe
	if module := m.Graph.ModuleOfRepo(name); module != nil {
		steps, err = m.ModuleRecipe(module)
	} else {
		steps, err = m.Recipes.Recipe(name, spec, func(file label.Label) ([]byte, bool, error) {
			path, err := locate(ctx, file)
			if err != nil {
				return nil, false, err
			}
			return m.Recipes.ReadFile(file, path)
		})
	}
	if err == nil {
		dir, err = m.Folder(ctx, name, steps)
	}
	if err != nil || m.NoExecute {
		return dir, err
	}
	return m.copyOf(ctx, name, dir)
}

// copies are the folders that rules are given. A program that a rule runs may write wherever
// it reads, and that must reach neither the tree nor what is to go there.
type copies struct {
	made  memo.Once[string, copied] // by the original
	mu    sync.Mutex
	count map[string]int // for each name
}

type copied struct {
	dir string
	err error
}

func (r *Repos) copyOf(ctx context.Context, name, dir string) (string, error) {
	c := r.copies.made.Get(dir, func() copied {
		parent, err := r.TempDir(fmt.Sprint("copies", r.copies.next(name)))
		if err != nil {
			return copied{err: err}
		}
		// The repo's own absolute links go through this one. Where there can be no links, it has none.
		_ = os.Symlink(".", filepath.Join(parent, vendordir.ExternalLink))
		return copied{filepath.Join(parent, name), filetree.Copy(ctx, dir, filepath.Join(parent, name))}
	})
	return c.dir, c.err
}

// next returns how many copies there are by this name, and counts one more.
func (c *copies) next(name string) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.count == nil {
		c.count = map[string]int{}
	}
	c.count[name]++
	return c.count[name] - 1
}
