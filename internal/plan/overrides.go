package plan

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/tree/manifest"
)

// overrideRepos reads module files from the repos of archive and git overrides.
type overrideRepos struct{ *Planner }

// moduleFiles holds the files read so. For a repo that is not vendored they go
// into the tree, which could not be verified offline without them.
type moduleFiles struct {
	mu     sync.Mutex
	byRepo map[string][]File
}

// ReadFile implements resolve.Repos.
func (p overrideRepos) ReadFile(ctx context.Context, name string, spec repospec.Spec, path string) ([]byte, error) {
	steps, err := p.Recipe(ctx, name, spec, nil)
	if err != nil {
		return nil, err
	}
	copyPath := fmt.Sprintf("%s/modules/%s/%.16s/%s", manifest.Dir, name, steps.Digest(), path)
	data, err := p.readModuleFile(ctx, name, steps, path, copyPath)
	if err != nil {
		return nil, err
	}
	files := &p.moduleFiles
	files.mu.Lock()
	defer files.mu.Unlock()
	if files.byRepo == nil {
		files.byRepo = map[string][]File{}
	}
	files.byRepo[name] = append(files.byRepo[name], File{Path: copyPath, Data: data})
	return data, nil
}

func (p overrideRepos) readModuleFile(ctx context.Context, name string, steps recipe.Recipe, path, copyPath string) ([]byte, error) {
	tree, err := p.Tree(ctx)
	if err != nil {
		return nil, err
	}
	if entry, ok := filetree.Find(tree.Files(), copyPath); ok && !p.Afresh {
		if sum, err := filetree.HashFile(ctx, tree.Path(copyPath)); err == nil && sum == entry.Sum {
			return os.ReadFile(tree.Path(copyPath))
		}
	}
	dir, err := p.repoDir(ctx, name, steps)
	if errors.Is(err, errFrozen) && p.snapshot.explaining {
		reason := "its override is new, or its folder is missing"
		if record := tree.Repos[name]; record != nil && !record.Recipe.SameAs(steps) {
			reason = strings.Join(steps.Differences(record.Recipe), ", ")
		}
		p.snapshot.addStale(Stale{name, reason})
		return fmt.Appendf(nil, "module(name = %q)", strings.TrimRight(name, "+~")), nil
	} else if err != nil {
		return nil, err
	}
	data, err := fs.ReadFile(confinedFS(dir), path)
	if err != nil {
		return nil, fmt.Errorf("reading %s from @@%s: %w", filepath.FromSlash(path), name, err)
	}
	return data, nil
}

// confinedFS is a folder whose links are followed only while they stay in it.
type confinedFS string

func (dir confinedFS) Open(name string) (fs.File, error) { return os.OpenInRoot(string(dir), name) }
