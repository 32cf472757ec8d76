package plan

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/tree/vendordir"
)

// Evaluator returns the evaluator of the workspace's extensions on this machine.
// It reads the tree wherever that spares a download.
func (p *Planner) Evaluator(ctx context.Context) (*extension.Evaluator, error) {
	return p.evaluator.get(func() (*extension.Evaluator, error) {
		s, err := p.newSite(ctx, true)
		if err != nil {
			return nil, err
		}
		opts := s.evaluatorOptions()
		if opts.Scratch, err = p.outsideDir("evaluator"); err != nil {
			return nil, err
		}
		return extension.New(opts), nil
	})
}

// Generated returns the repos of an extension on this machine, in the order of
// their declaration. Unless specs is set, only their names need be filled in. A
// fresh record in the tree spares the evaluation if it holds all that is needed.
func (p *Planner) Generated(ctx context.Context, e *resolve.Extension, specs bool) ([]extension.Repo, error) {
	s, err := p.newSite(ctx, true)
	if err != nil {
		return nil, err
	}
	if record := survey.Recorded(ctx, s.surveyOptions([]extension.Platform{repoctx.Host()}), e); record != nil && !p.Afresh {
		repos := make([]extension.Repo, len(record.Generates))
		for i, name := range record.Generates {
			repos[i] = extension.Repo{Name: name, Canonical: e.RepoName(name)}
			if known := record.Repos[name]; known != nil && known.Kind == survey.Made && !known.Masked && !known.Outdated {
				repos[i].Kind, repos[i].Spec = extension.Plain, known.Spec()
			}
		}
		if !specs || !slices.ContainsFunc(repos, func(repo extension.Repo) bool { return repo.Spec.IsZero() }) {
			return repos, nil
		}
	}
	evaluator, err := p.Evaluator(ctx)
	if err != nil {
		return nil, err
	}
	result, err := evaluator.Extension(ctx, e)
	if result.FromLockfile != nil {
		p.Warn(fmt.Sprintf("%v\nIts repos are taken from the lockfile, which may be stale", result.FromLockfile))
	}
	return result.Repos, err
}

// Dir implements extension.Maker.
func (s *site) Dir(ctx context.Context, name string, spec repospec.Spec, locate func(context.Context, label.Label) (string, error)) (dir string, err error) {
	if spec.Rule.IsLocal() {
		return spec.Folder(s.Settings.Root), nil
	}
	var steps recipe.Recipe
	if module := s.graph.ModuleOfRepo(name); module != nil {
		steps, err = s.moduleRecipe(ctx, module)
	} else {
		steps, err = s.recipeOf(name, spec, func(file label.Label) ([]byte, bool, error) {
			path, err := locate(ctx, file)
			if err != nil {
				return nil, false, err
			}
			return s.readInput(file, path)
		})
	}
	if err != nil {
		return "", err
	}
	if s.NoExecute {
		return s.vendoredDir(ctx, name, steps)
	}
	return s.lend(ctx, name, steps)
}

// lend returns a copy of a repo. A program that a rule runs may write wherever
// it reads, and that must reach neither the tree nor what is to go there.
func (p *Planner) lend(ctx context.Context, name string, steps recipe.Recipe) (string, error) {
	job := p.workshop.job(name, steps.Digest())
	return job.lent.get(func() (string, error) {
		dir, err := p.vendoredDir(ctx, name, steps)
		if err != nil {
			return "", err
		}
		parent, err := p.outsideDir(fmt.Sprint("lent", job.variant))
		if err != nil {
			return "", err
		}
		// The repo's own absolute links go through this one. Where there can be
		// no links, it has none.
		_ = os.Symlink(".", filepath.Join(parent, vendordir.ExternalLink))
		return filepath.Join(parent, name), filetree.Copy(ctx, dir, filepath.Join(parent, name))
	})
}

// outsideDir returns a folder that is not in the workspace, and so not under
// its version control or its other files that tools look upward for.
func (p *Planner) outsideDir(name string) (string, error) {
	top, err := p.workshop.temporaryDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(top, name)
	if err := os.Mkdir(dir, 0o777); !errors.Is(err, fs.ErrExist) {
		return dir, err
	}
	return dir, nil
}
