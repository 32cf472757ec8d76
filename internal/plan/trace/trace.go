// Package trace remembers what a walk over targets came to, with every question that it asked
// of a repo and the answer. While those answers stay the same, so does the outcome, and the
// walk need not be repeated.
//
// Answers are digests of contents, never times, so a trace cannot hide an edit.
package trace

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"sync"

	"vendorer/internal/extension/inputs"
	"vendorer/internal/targets/loading"
)

// Open returns a repo for a walk. Sees changes if the repo's Resolve does, unless its
// Identity says as much.
type Open func(ctx context.Context, name string) (_ *loading.Repo, sees string, _ error)

// Walk gives one walk its repos, and notes what is asked of them. It implements loading.Repos.
type Walk struct {
	open      Open
	options   string
	workspace inputs.Workspace

	mu     sync.Mutex
	opened []*openedRepo // in the order in which they were asked for
}

// New returns a Walk. Options spells all else that the walk depends on.
func New(open Open, options string, workspace inputs.Workspace) *Walk {
	return &Walk{open: open, options: options, workspace: workspace}
}

type digest [16]byte

func digestOf(data []byte) digest {
	sum := sha256.Sum256(data)
	return digest(sum[:len(digest{})])
}

// repoTrace is what a walk has learnt of one repo.
type repoTrace struct {
	Name string
	// State covers what opening it gave, with the outline as the walk left it.
	State digest
	// FilesError is why its files could not be had, if they were asked for.
	FilesError string
	Questions  []question
}

type openedRepo struct {
	name string
	repo *loading.Repo
	sees string
	err  error

	mu       sync.Mutex
	filesErr error
	asked    map[question]bool
}

// Open implements loading.Repos.
func (w *Walk) Open(ctx context.Context, name string) (*loading.Repo, error) {
	o := &openedRepo{name: name, asked: map[question]bool{}}
	w.mu.Lock()
	w.opened = append(w.opened, o)
	w.mu.Unlock()
	if o.repo, o.sees, o.err = w.open(ctx, name); o.err != nil {
		return nil, o.err
	}
	traced := *o.repo
	traced.Files = func(ctx context.Context) (fs.FS, error) {
		files, err := o.repo.Files(ctx)
		o.mu.Lock()
		defer o.mu.Unlock()
		o.filesErr = err
		if err != nil || o.repo.Outline != nil { // the outline will hold what is read
			return files, err
		}
		return tracedFS{w.answerer(name, files), o}, nil
	}
	return &traced, nil
}

func (o *openedRepo) note(q question) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.asked[q] = true
}

func (o *openedRepo) state() digest {
	if o.err != nil {
		return digestOf([]byte(o.err.Error()))
	}
	r := o.repo
	outline, _ := json.Marshal(r.Outline) // it holds only text
	return digestOf(fmt.Appendf(outline, "%q %q %q %q %t", o.sees, r.Identity, r.Module, r.Version, r.Builtin))
}

// traces returns what the finished walk has learnt.
func (w *Walk) traces() []repoTrace {
	traces := make([]repoTrace, len(w.opened))
	for i, o := range w.opened {
		traces[i] = repoTrace{Name: o.name, State: o.state(), Questions: slices.Collect(maps.Keys(o.asked))}
		if o.filesErr != nil {
			traces[i].FilesError = o.filesErr.Error()
		}
	}
	return traces
}

// repeats reports whether a walk would learn the same again. It stops at the first
// difference. As the repos are in the order in which they were asked for, each that it has
// opened by then is one that the walk would open too.
func (w *Walk) repeats(ctx context.Context, traces []repoTrace) bool {
	for _, t := range traces {
		o := &openedRepo{}
		o.repo, o.sees, o.err = w.open(ctx, t.Name)
		if o.state() != t.State || ctx.Err() != nil {
			return false
		}
		if t.FilesError == "" && len(t.Questions) == 0 {
			continue
		}
		switch files, err := o.repo.Files(ctx); {
		case err != nil && err.Error() == t.FilesError:
		case err != nil, t.FilesError != "", !w.answerer(t.Name, files).agrees(ctx, t.Questions):
			return false
		}
	}
	return true
}
