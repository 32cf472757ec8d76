package plan

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/repo/recipe"
)

// errFrozen is the error of a frozen planner that would have to make a repo.
var errFrozen = errors.New("the tree does not hold it")

// workshop keeps the repos that were made, so that each is made once.
type workshop struct {
	mu        sync.Mutex
	jobs      map[string]*workshopJob // by name and digest
	variants  map[string]int          // how many jobs there are for a name
	temporary lazy[string]
}

type workshopJob struct {
	lazy[*recipe.Made]
	variant int
	lent    lazy[string] // the evaluators' copy
}

func (w *workshop) job(name, digest string) *workshopJob {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.jobs == nil {
		w.jobs, w.variants = map[string]*workshopJob{}, map[string]int{}
	}
	key := name + " " + digest
	if w.jobs[key] == nil {
		w.jobs[key] = &workshopJob{variant: w.variants[name]}
		w.variants[name]++
	}
	return w.jobs[key]
}

func (w *workshop) temporaryDir() (string, error) {
	return w.temporary.get(func() (string, error) { return os.MkdirTemp("", "vendorer-") })
}

func (w *workshop) close() error {
	if w.temporary.value == "" {
		return nil
	}
	return filetree.Remove(w.temporary.value)
}

// scratchDir returns the folder in which the planner may put anything.
func (p *Planner) scratchDir() (string, error) {
	if p.Scratch != "" {
		return p.Scratch, nil
	}
	return p.workshop.temporaryDir()
}

// Make makes a pristine repo in the scratch folder. Later calls for the same
// name and an equal recipe return the same folder.
func (p *Planner) Make(ctx context.Context, name string, steps recipe.Recipe) (*recipe.Made, error) {
	if p.Frozen {
		return nil, fmt.Errorf("@@%s: %w", name, errFrozen)
	}
	job := p.workshop.job(name, steps.Digest())
	return job.get(func() (*recipe.Made, error) {
		scratch, err := p.scratchDir()
		if err = errors.Join(err, label.CheckRepoName(name)); err != nil {
			return nil, err
		}
		made, err := p.carryOut(ctx, steps, filepath.Join(scratch, "made"+strconv.Itoa(job.variant), name))
		if err != nil {
			p.Progress(Event{Repo: name, Stage: Failed})
			return nil, fmt.Errorf("@@%s: %w", name, err)
		}
		p.Progress(Event{Repo: name, Stage: Finished})
		return made, nil
	})
}

func (p *Planner) carryOut(ctx context.Context, steps recipe.Recipe, dir string) (*recipe.Made, error) {
	if steps.IsKept() || steps.IsBazels() {
		return p.makeFromRule(ctx, steps, dir)
	}
	made, err := p.maker.Make(ctx, steps, dir)
	if err == nil {
		return made, nil
	}
	refused := p.NoExecute && slices.ContainsFunc(steps, func(s recipe.Step) bool { return s.Command != nil || s.Patch != nil && s.Patch.Tool != "" })
	// The folder is made once all is downloaded, and a checkout fills it at once.
	if found, listErr := os.ReadDir(dir); refused || listErr != nil || len(found) == 0 && steps.Git() != nil {
		err = survey.MarkUnreachable(err)
	}
	return nil, err
}

// repoDir returns a folder with what Bazel will see as the repo once the tree
// is in step: the user's override or pinned folder, the vendored folder if it
// is current, or else one made for the purpose. It is only to be read.
func (p *Planner) repoDir(ctx context.Context, name string, steps recipe.Recipe) (string, error) {
	for _, override := range p.Settings.RepositoryOverrides {
		if override.Name == name {
			return override.Path, nil
		}
	}
	return p.vendoredDir(ctx, name, steps)
}

// vendoredDir is repoDir, whatever is overridden.
func (p *Planner) vendoredDir(ctx context.Context, name string, steps recipe.Recipe) (string, error) {
	tree, err := p.Tree(ctx)
	if err != nil {
		return "", err
	}
	held := tree.Has(name)
	if held && tree.IsPinned(name) && !tree.IsIgnored(name) {
		return tree.Path(name), nil
	}
	if record := tree.Repos[name]; record != nil && record.Recipe.SameAs(steps) && !p.Afresh {
		if held && p.Frozen { // its caller checks the files
			return tree.Path(name), nil
		} else if held {
			if changes, err := tree.Changes(ctx, record); err != nil || len(changes) == 0 {
				return tree.Path(name), err
			}
		}
		steps = steps.Settled(record.Recipe) // the same bytes as before, not today's
	}
	made, err := p.Make(ctx, name, steps)
	if err != nil {
		return "", err
	}
	return made.Dir, nil
}
