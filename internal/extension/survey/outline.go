package survey

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"testing/fstest"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/redact"
	"vendorer/internal/targets/loading"
)

// Outline is what the walk over targets needs of a repo that has no folder to read
// it from. It lasts as long as the repo's record does.
type Outline struct {
	// For are the platforms on which the repo is like this.
	For []string `json:"for"`
	// Run has the inputs of a Local repo's rule, which is run only to be outlined. For
	// any repo it has the Problem if the rule could not be run for that.
	Run `json:"run,omitzero"`
	loading.Outline
}

// The errors of Open, and of the files of the repo that it returns.
var (
	// ErrNotRecorded: a frozen survey would have to run a rule.
	ErrNotRecorded = errors.New("the tree has no record of it")
	// ErrSkipped: the repo is ignored, and so its rule is not run.
	ErrSkipped = errors.New("VENDOR.bazel ignores it")
)

// RuleError is a repo whose extension or rule fails.
type RuleError struct {
	Problem
	// Reported is set if the Problem is also that of the repo's or extension's record.
	Reported bool
}

func (e *RuleError) Error() string { return e.Reason }

// outlining is the Outline of one repo on one platform, while a walk uses it.
type outlining struct {
	*study
	canonical string
	platform  extension.Platform
	local     bool

	mu        sync.Mutex
	outline   Outline
	variables []inputs.Variable // that the rule read
	masked    sync.Once
	textMask  mask
}

type outliningKey struct {
	repo     string
	platform extension.Platform
}

// Open brings a repo of an extension into scope, and returns it as a loader of BUILD
// files needs it on a platform. The repo must not be pinned or overridden.
func (s *Survey) Open(ctx context.Context, platform extension.Platform, canonical string) (*loading.Repo, error) {
	e, name := s.graph.ExtensionOfRepo(canonical)
	s.visit(s.ctx, canonical, false)
	st, err := s.visitExtension(s.ctx, e, false)
	if err != nil {
		return nil, err
	}
	known := st.repos.get(name, func() *Repo { return st.repo(s.ctx, name) })
	switch {
	case st.record == nil, known == nil && st.generates[name]:
		return nil, ErrNotRecorded
	case known == nil && st.record.Failed():
		return nil, &RuleError{*st.record.Problem, true}
	case known == nil && st.stale:
		return nil, ErrNotRecorded
	case known == nil:
		return nil, fmt.Errorf("the extension %s makes no such repo; mend its use_repo, or run `bazel mod tidy`", e)
	case known.Skipped:
		return nil, ErrSkipped
	case known.Failed():
		return nil, &RuleError{*known.Problem, true}
	}
	repo := &loading.Repo{Resolve: st.mapping.Lookup, Module: e.Module.File.Name, Version: e.Module.File.Version.String()}
	switch {
	case known.Folder != "":
		repo.Files = func(context.Context) (fs.FS, error) {
			return os.DirFS(paths.From(s.Evaluation.Root, known.Folder)), nil
		}
	case known.Kind == Made:
		repo.Files = func(ctx context.Context) (fs.FS, error) { return s.madeFiles(ctx, canonical, known) }
	default:
		o := &outlining{study: st, canonical: canonical, platform: platform, local: known.Kind == Local}
		o.recall(ctx, known)
		s.mu.Lock()
		s.outlinings[outliningKey{canonical, platform}] = o
		s.mu.Unlock()
		repo.Outline, repo.Files, repo.Mask = &o.outline.Outline, o.files, o.mask
	}
	return repo, nil
}

// Mapping brings a repo of an extension into scope, and returns the repos that it sees.
func (s *Survey) Mapping(canonical string) (*resolve.Mapping, error) {
	e, _ := s.graph.ExtensionOfRepo(canonical)
	s.visit(s.ctx, canonical, false)
	st, err := s.visitExtension(s.ctx, e, false)
	if err == nil && st.mapping == nil {
		err = ErrNotRecorded
	}
	return st.mapping, err
}

func (s *Survey) madeFiles(ctx context.Context, canonical string, known *Repo) (fs.FS, error) {
	steps, err := s.Site.Recipe(canonical, known.Spec(), known.ReadLabel)
	if err != nil {
		return nil, err
	}
	dir, err := s.Site.Folder(ctx, canonical, steps)
	return os.DirFS(dir), err
}

// recall starts from the recorded outline, if there is one that still holds.
func (o *outlining) recall(ctx context.Context, known *Repo) {
	i := slices.IndexFunc(known.Outlines, func(old Outline) bool { return slices.Contains(old.For, o.platform.String()) })
	if i < 0 || o.whyStale(ctx, &known.Outlines[i].Run) != "" {
		return
	}
	old := known.Outlines[i]
	// A rule that describes the machine will not come to work for another platform.
	lasts := old.Failed() && o.local && o.platform != repoctx.Host() && !old.Problem.Withheld
	if o.Frozen || !old.Failed() || lasts {
		o.outline = old
		o.visitSources()
	}
}

func (o *outlining) visitSources() {
	for source := range o.outline.Sources {
		o.visit(o.ctx, source, false)
	}
}

// files runs the repo's rule, unless it was run in this survey.
func (o *outlining) files(ctx context.Context) (fs.FS, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.outline.Failed() {
		return nil, &RuleError{Problem: *o.outline.Problem}
	} else if o.Frozen {
		return nil, ErrNotRecorded
	} else if err := o.prepare(); err != nil {
		return nil, err
	}
	defer o.enter()()
	made, err := o.evaluator(o.platform).Make(ctx, o.canonical)
	t := tally{surveyor: o.surveyor}
	var files fs.FS = os.DirFS(made.Dir)
	if err == nil && made.Spec.Rule.IsLocal() {
		files, err = o.withBuildFile(ctx, files, made, &t)
	}
	t.add(o.platform, made.Activity, err)
	run := t.run(ctx, nil)
	o.variables = made.Inputs.Variables
	if o.local {
		// Such a rule reads the machine's variables, which are no concern of the tree.
		o.outline.Sources, o.outline.Run.Files = run.Sources, run.Files
		o.outline.Variables = slices.DeleteFunc(run.Variables, func(v Variable) bool { return !o.env.public[v.Name] })
		o.visitSources()
	}
	if !run.Failed() {
		return files, nil
	}
	if o.outline.Packages == nil && o.outline.Outline.Files == nil {
		o.outline.Problem = run.Problem
	}
	return nil, &RuleError{Problem: *run.Problem}
}

// withBuildFile gives the folder of a new_local_repository its BUILD file.
func (o *outlining) withBuildFile(ctx context.Context, files fs.FS, made *extension.RepoResult, t *tally) (fs.FS, error) {
	text, given := starlark.AsString(made.Spec.Get("build_file_content"))
	data := []byte(text)
	if file, ok := made.Spec.Get("build_file").(label.Label); ok {
		path, err := t.locate(ctx, o.platform, file)
		if err == nil {
			data, _, err = o.Site.ReadFile(file, path)
		}
		if given = true; err != nil {
			return nil, err
		}
	}
	if !given {
		return files, nil
	}
	return overlay{files, fstest.MapFS{"BUILD.bazel": {Data: data}}}, nil
}

// overlay is a folder with further files at its top.
type overlay struct {
	fs.FS
	top fstest.MapFS
}

func (o overlay) Open(name string) (fs.File, error) {
	if o.top[name] != nil {
		return o.top.Open(name)
	}
	return o.FS.Open(name)
}

func (o overlay) ReadDir(name string) ([]fs.DirEntry, error) {
	entries, err := fs.ReadDir(o.FS, name)
	more, _ := o.top.ReadDir(name) // it has no folders
	return append(entries, more...), err
}

// mask takes this machine's paths and secrets out of a text. Unlike a record's mask
// it leaves short values alone, as the text is code that must still run.
func (o *outlining) mask(text string) string {
	o.masked.Do(func() {
		o.textMask = slices.DeleteFunc(o.newMask(o.variables), func(r replacement) bool {
			return !r.isPath && (len(r.text) < shortestUnreadSecret || !redact.IsSecretName(strings.TrimPrefix(r.with, "$")))
		})
	})
	return redact.Hashed(o.textMask.apply(text))
}

// SetOutlines takes in what a walk for one platform has added to the outlines.
func (s *Survey) SetOutlines(platform extension.Platform, outlines map[string]*loading.Outline) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, outline := range outlines {
		if o := s.outlinings[outliningKey{name, platform}]; o != nil {
			o.outline.Outline = *outline
		}
	}
}

// outlined returns a repo with the outlines that the walks used, each once.
func (s *surveyor) outlined(canonical string, repo *Repo) *Repo {
	if s.Frozen {
		return repo
	}
	var outlines []Outline
	for _, platform := range s.Platforms {
		var next Outline
		i := slices.IndexFunc(repo.Outlines, func(old Outline) bool { return slices.Contains(old.For, platform.String()) })
		if o := s.outlinings[outliningKey{canonical, platform}]; o != nil {
			next = o.outline
		} else if i >= 0 && s.keepsAll {
			next = repo.Outlines[i]
		} else {
			continue
		}
		same := slices.IndexFunc(outlines, func(other Outline) bool {
			next.For = other.For
			return bytes.Equal(encode(other), encode(next))
		})
		if next.For = nil; same < 0 {
			same, outlines = len(outlines), append(outlines, next)
		}
		outlines[same].For = append(outlines[same].For, platform.String())
	}
	changed := *repo
	changed.Outlines = outlines
	return &changed
}

// Reads returns the repos that Bazel must have to use this one, sorted.
func (r *Repo) Reads() []string {
	names := slices.Clone(r.needs())
	for _, outline := range r.Outlines {
		for source := range outline.Sources {
			names = append(names, source)
		}
	}
	slices.SortFunc(names, strings.Compare)
	return slices.Compact(names)
}
