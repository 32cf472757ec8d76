package external

import (
	"context"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/extension"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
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
	if err != nil {
		return "", err
	}
	return m.Folder(ctx, name, steps)
}
