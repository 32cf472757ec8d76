package plan

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension/survey"
	"vendorer/internal/limits"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
)

// Locator returns the place on disk of a label outside the main repo.
type Locator func(context.Context, label.Label) (path string, err error)

// Recipe returns the recipe for a call of a plain rule. Without a locator, its
// labels must lie in the main repo.
func (p *Planner) Recipe(ctx context.Context, name string, spec repospec.Spec, locate Locator) (recipe.Recipe, error) {
	steps, err := p.recipeOf(name, spec, func(file label.Label) (data []byte, executable bool, err error) {
		path := filepath.Join(p.Settings.Root, filepath.FromSlash(file.Path()))
		if file.Repo != "" && locate == nil {
			return nil, false, fmt.Errorf("%s is not in the main repo; copy it there", file)
		} else if file.Repo != "" {
			if path, err = locate(ctx, file); err != nil {
				return nil, false, err
			}
		}
		return p.readInput(file, path)
	})
	if err != nil {
		return nil, fmt.Errorf("@@%s: %w", name, err)
	}
	return steps, nil
}

func (p *Planner) recipeOf(name string, spec repospec.Spec, read survey.ReadLabel) (recipe.Recipe, error) {
	return recipe.FromSpec(spec, recipe.Context{Name: name, Release: p.Settings.Release.Repos, EnableWorkspace: p.Settings.EnableWorkspace, ReadLabel: read})
}

func (p *Planner) readInput(file label.Label, path string) (data []byte, executable bool, err error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, false, fmt.Errorf("%s names %s, which does not exist; add the file or mend the label", file, path)
	case err != nil:
		return nil, false, err
	case !info.Mode().IsRegular():
		return nil, false, fmt.Errorf("%s names %s, which is not a file", file, path)
	case info.Size() > p.Limits.PatchBytes:
		return nil, false, fmt.Errorf("%s is larger than %d bytes; raise --%s", path, p.Limits.PatchBytes, limits.PatchBytesFlag)
	}
	data, err = os.ReadFile(path)
	return data, info.Mode()&0o100 != 0, err
}
