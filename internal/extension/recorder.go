package extension

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"sync"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/fsutil/paths"
)

// recorder is the world as one evaluation sees it. It notes all that is read.
type recorder struct {
	e   *Evaluator
	mu  sync.Mutex // a Maker may look up labels concurrently
	set inputs.Set
}

var _ repoctx.World = (*recorder)(nil)

func (e *Evaluator) newRecorder() *recorder { return &recorder{e: e} }

func (r *recorder) Depend(in Inputs) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.set.Add(in)
}

func (r *recorder) inputs() Inputs {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.set.Inputs()
}

// Locate depends on the file's content, as a program may be given the path. The label of a
// BUILD file is how rules find a folder, so that counts only once it is read.
func (r *recorder) Locate(ctx context.Context, name label.Label) (string, error) {
	r.e.noteLocated(name.Repo)
	if name.Name == "BUILD" || name.Name == "BUILD.bazel" {
		return r.locate(ctx, name, inputs.Exists)
	}
	return r.locate(ctx, name, inputs.Content)
}

func (r *recorder) locate(ctx context.Context, name label.Label, probe inputs.Probe) (string, error) {
	if err := name.Check(); err != nil {
		return "", err
	}
	dir, err := r.enter(ctx, name.Repo)
	if err != nil {
		return "", err
	}
	if r.e.isTools(name.Repo) {
		return "", fmt.Errorf("%s is a file inside Bazel, which vendorer does not have", name)
	}
	path := filepath.Join(dir, filepath.FromSlash(name.Path()))
	if _, missing := os.Stat(path); missing != nil { // it may lie behind a link that works only in a copy
		_, err = r.e.isolate(ctx, name.Repo)
	}
	r.Observe(ctx, path, probe)
	return path, err
}

// enter makes a repo, depends on all that went into it, and returns its folder.
func (r *recorder) enter(ctx context.Context, repo string) (string, error) {
	if repo == "" {
		return r.e.options.Root, nil
	}
	if !r.e.isBuiltin(repo) {
		r.Depend(Inputs{Repos: []string{repo}})
	}
	if extension, _ := r.e.options.Graph.ExtensionOfRepo(repo); extension != nil {
		result, err := r.e.Extension(ctx, extension)
		if err != nil {
			r.Depend(result.Inputs)
			return "", err
		}
		r.dependOnCall(repo, result.Inputs)
	}
	made, err := r.e.Make(ctx, repo)
	if r.Depend(made.Inputs); err != nil {
		return "", fmt.Errorf("@@%s: %w", repo, err)
	}
	if link := r.e.external(repo); isDir(link) {
		return link, nil
	}
	copied, err := r.e.isolate(ctx, repo) // with no link, its path cannot be led elsewhere later
	return cmp.Or(copied, made.Dir), err
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// place is what a folder on this machine stands for.
type place struct {
	repo string
	// source is the folder as Inputs.Files spell it, if its files are the
	// user's own and may change at any time.
	source string
}

func (r *recorder) Observe(ctx context.Context, file string, probe inputs.Probe) {
	at, relative, ok := r.e.placeOf(file)
	if !ok || r.e.workspace.Generated(file) {
		return
	}
	if at.repo != "" && !r.e.isBuiltin(at.repo) {
		r.Depend(Inputs{Repos: []string{at.repo}})
	}
	if at.source != "" {
		name := path.Join(at.source, relative)
		r.Depend(Inputs{Files: []inputs.File{{Path: name, Probe: probe, State: r.e.workspace.Observe(ctx, name, probe)}}})
	}
}

func (r *recorder) RepoOf(path string) (repo, relative string, ok bool) { return r.e.RepoOf(path) }

// RepoOf returns the repo that holds a path, and the path within it. It is false for
// a path of the main repo, or of none that has been made.
func (e *Evaluator) RepoOf(path string) (repo, relative string, ok bool) {
	at, relative, ok := e.placeOf(path)
	return at.repo, relative, ok && at.repo != ""
}

// placeOf finds the innermost known folder that holds a file.
func (e *Evaluator) placeOf(file string) (at place, relative string, ok bool) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	for dir := file; ; dir = filepath.Dir(dir) {
		at, ok = e.places[dir]
		switch {
		case ok:
		case dir == e.options.Root || dir == e.realRoot():
			at = place{source: "."}
		case dir == e.options.Scratch || dir == e.options.VendorDir || dir == filepath.Dir(dir):
			return place{}, "", false
		default:
			continue
		}
		relative, ok = paths.Within(dir, file)
		return at, relative, ok
	}
}

// external returns a repo's place in a folder laid out as Bazel's is. Rules
// reach other repos through "..", and look for "/external/" in paths.
func (e *Evaluator) external(repo string) string {
	return filepath.Join(e.options.Scratch, "external", repo)
}

// settle notes where a repo lies, and links it into the external folder.
func (e *Evaluator) settle(repo Repo, dir string) {
	if repo.Canonical == "" { // the main repo has no place there
		return
	}
	at, link := place{repo: repo.Canonical}, e.external(repo.Canonical)
	if _, overridden := e.options.Overrides[repo.Canonical]; !overridden && repo.Spec.Rule.IsLocal() {
		at.source, _ = starlark.AsString(repo.Spec.Get("path"))
		if relative, ok := paths.Within(e.options.Root, at.source); ok {
			at.source = relative
		}
	} else if relative, ok := paths.Within(e.options.Root, dir); ok && overridden {
		at.source = relative
	}
	at.source = filepath.ToSlash(at.source)
	if dir != link && os.MkdirAll(filepath.Dir(link), 0o777) == nil {
		_ = os.Symlink(dir, link) // where there are no links, dir itself is used
	}
	// A custom rule may make its repo a link to the user's files.
	if dir != link && dir != e.options.Root {
		e.notePlace(dir, at)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.places[link] = at
	if _, overridden := e.options.Overrides[repo.Canonical]; repo.Kind == Plain && !overridden {
		e.originals[repo.Canonical] = dir
	}
}

func (e *Evaluator) notePlace(dir string, at place) {
	resolved, _ := filepath.EvalSymlinks(dir) // "" is no folder's name
	e.mu.Lock()
	defer e.mu.Unlock()
	e.places[dir], e.places[resolved] = at, at
}
