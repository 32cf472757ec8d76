package modules

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"vendorer/internal/bazel/workspace"
	"vendorer/internal/invocation"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/repo/store"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// overrideRepos reads module files from the repos of archive and git overrides.
type overrideRepos struct {
	inv    *invocation.Invocation
	source store.Source

	mu    sync.Mutex
	files map[string][]vendordir.File
}

// ReadFile implements resolve.Repos.
func (o *overrideRepos) ReadFile(ctx context.Context, name string, spec repospec.Spec, path string) ([]byte, error) {
	steps, err := store.RecipesOf(o.inv).RootRecipe(name, spec)
	if err != nil {
		return nil, err
	}
	file := vendordir.File{Path: fmt.Sprintf("%s/modules/%s/%.16s/%s", manifest.Dir, name, steps.Digest(), path)}
	if file.Data = o.source.Stored(file.Path); file.Data == nil {
		if file.Data, err = o.readFromRepo(ctx, name, steps, path); err != nil {
			return nil, err
		}
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.files == nil {
		o.files = map[string][]vendordir.File{}
	}
	o.files[name] = append(o.files[name], file)
	return file.Data, nil
}

func (o *overrideRepos) readFromRepo(ctx context.Context, name string, steps recipe.Recipe, path string) (_ []byte, err error) {
	var dir string
	overrides := o.inv.Settings.RepositoryOverrides
	if i := slices.IndexFunc(overrides, func(o workspace.Override) bool { return o.Name == name }); i >= 0 {
		dir = overrides[i].Path
	} else if dir, err = o.source.Folder(ctx, name, steps); err != nil {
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
