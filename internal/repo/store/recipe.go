package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/invocation"
	"vendorer/internal/limits"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
)

// ReadLabel returns a file that a label names, and whether it is executable.
type ReadLabel = func(label.Label) (data []byte, executable bool, err error)

// Recipes turns calls of the plain rules into recipes, as the workspace's release of Bazel
// would carry them out.
type Recipes struct {
	Settings *workspace.Settings
	Limits   limits.Limits
}

// RecipesOf returns the Recipes of an invocation.
func RecipesOf(inv *invocation.Invocation) Recipes { return Recipes{inv.Settings, inv.Limits} }

// Recipe returns the recipe for a call, whose labels read gives the files of.
func (r Recipes) Recipe(name string, spec repospec.Spec, read ReadLabel) (recipe.Recipe, error) {
	return recipe.FromSpec(spec, recipe.Context{Name: name, Release: r.Settings.Release.Repos, EnableWorkspace: r.Settings.EnableWorkspace, ReadLabel: read})
}

// RootRecipe is Recipe for a call whose labels must lie in the main repo.
func (r Recipes) RootRecipe(name string, spec repospec.Spec) (recipe.Recipe, error) {
	steps, err := r.Recipe(name, spec, func(file label.Label) ([]byte, bool, error) {
		if file.Repo != "" {
			return nil, false, fmt.Errorf("%s is not in the main repo; copy it there", file)
		}
		return r.ReadFile(file, filepath.Join(r.Settings.Root, filepath.FromSlash(file.Path())))
	})
	if err != nil {
		return nil, fmt.Errorf("@@%s: %w", name, err)
	}
	return steps, nil
}

// ModuleRecipe returns the recipe of a module's repo.
func (r Recipes) ModuleRecipe(module *resolve.Module) (recipe.Recipe, error) {
	steps, err := r.RootRecipe(module.RepoName, module.Spec)
	if err == nil && steps[0].Archive != nil {
		steps[0].Archive.URLs = append(steps[0].Archive.URLs, module.SpareURLs...)
	}
	return steps, err
}

// ReadFile reads the patch or BUILD file at path, which a label names.
func (r Recipes) ReadFile(file label.Label, path string) (data []byte, executable bool, err error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, false, fmt.Errorf("%s names %s, which does not exist; add the file or mend the label", file, path)
	case err != nil:
		return nil, false, err
	case !info.Mode().IsRegular():
		return nil, false, fmt.Errorf("%s names %s, which is not a file", file, path)
	case info.Size() > r.Limits.PatchBytes:
		return nil, false, fmt.Errorf("%s is larger than %d bytes; raise --%s", path, r.Limits.PatchBytes, limits.PatchBytesFlag)
	}
	data, err = os.ReadFile(path)
	return data, info.Mode()&0o100 != 0, err
}
