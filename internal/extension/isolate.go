package extension

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"vendorer/internal/fsutil/filetree"
	"vendorer/symlink"
)

// A program that a rule runs may write wherever it reads, and that must reach neither the tree
// nor what is to go there. So it is given copies of the Maker's folders. Most repos are only
// loaded from: no rule learns where they are, and they are never copied.

// Isolate implements repoctx.World.
func (r *recorder) Isolate(ctx context.Context) error {
	for _, repo := range r.inputs().Repos {
		if !r.e.isLocated(repo) {
			continue
		}
		if _, err := r.e.isolate(ctx, repo); err != nil {
			return err
		}
	}
	return nil
}

// noteLocated notes that a rule was given a path in a repo. It may pass that on to others.
func (e *Evaluator) noteLocated(repo string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.located[repo] = true
}

func (e *Evaluator) isLocated(repo string) bool {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.located[repo]
}

// isolate has a repo's place in the external folder lead to a copy, if the Maker made the
// repo. It returns that copy, or "".
func (e *Evaluator) isolate(ctx context.Context, repo string) (string, error) {
	e.mu.RLock()
	original := e.originals[repo]
	e.mu.RUnlock()
	if original == "" || e.options.NoExecute {
		return "", nil
	}
	return e.copies.Get(ctx, &e.tasks, repo, "a copy of @@"+repo, func(ctx context.Context) (string, error) {
		dir := filepath.Join(e.options.Scratch, "copies", repo)
		if err := errors.Join(os.MkdirAll(filepath.Dir(dir), 0o777), filetree.Copy(ctx, original, dir)); err != nil {
			return "", err
		}
		e.notePlace(dir, place{repo: repo})
		// The repo's own absolute links go through this one. Where there can be no links, it has none.
		_ = os.Symlink(e.external(""), filepath.Join(filepath.Dir(dir), symlink.External))
		if next := dir + "@"; os.Symlink(dir, next) == nil {
			return dir, os.Rename(next, e.external(repo))
		}
		return dir, nil
	})
}
