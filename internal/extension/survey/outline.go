package survey

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/redact"
	"vendorer/internal/targets/loading"
)

// The errors of Open, and of the files of the repo that it returns.
var (
	// ErrNotRecorded: a survey that runs nothing would have to run a rule.
	ErrNotRecorded = errors.New("the tree has no record of it")
	// ErrSkipped: the repo is ignored, and so its rule is not run.
	ErrSkipped = errors.New("VENDOR.bazel ignores it")
)

// RuleError is a repo whose extension or rule fails.
type RuleError struct {
	record.Problem
	// Reported is set if the Problem is also that of the repo's or extension's record.
	Reported bool
}

func (e *RuleError) Error() string { return e.Reason }

// outlining is the outline of one repo on one platform, while a walk uses it.
type outlining struct {
	canonical string
	platform  extension.Platform
	local     bool

	mu      sync.Mutex
	outline record.Outline
	mask    mask // for its texts, once its rule has run
}

// Open brings a repo of an extension into scope, and returns it as a loader of BUILD files
// needs it on a platform. The repo must not be pinned or overridden.
func (s *Survey) Open(ctx context.Context, platform extension.Platform, canonical string) (*loading.Repo, error) {
	e, name := s.Graph.ExtensionOfRepo(canonical)
	en, known, err := s.visitRepo(e, name, false)
	switch {
	case err != nil:
		return nil, err
	case en.record == nil, known == nil && en.generates[name]:
		return nil, ErrNotRecorded
	case known == nil && en.record.Failed():
		return nil, &RuleError{*en.record.Problem, true}
	case known == nil && en.fate == record.Outdated:
		return nil, ErrNotRecorded
	case known == nil:
		return nil, fmt.Errorf("the extension %s makes no such repo; mend its use_repo, or run `bazel mod tidy`", e)
	case known.Skipped:
		return nil, ErrSkipped
	case known.Failed():
		return nil, &RuleError{*known.Problem, true}
	}
	repo := &loading.Repo{Resolve: en.mapping.Lookup, Module: e.Module.File.Name, Version: e.Module.File.Version.String()}
	switch {
	case known.Folder != "":
		repo.Files = func(context.Context) (fs.FS, error) { return os.DirFS(paths.From(s.Settings.Root, known.Folder)), nil }
	case known.Kind == record.Made:
		repo.Files = func(ctx context.Context) (fs.FS, error) { return s.madeFiles(ctx, canonical, known) }
	default:
		o := s.outliningOf(ctx, en, name, known, platform)
		repo.Outline, repo.Mask = &o.outline.Outline, o.apply
		repo.Files = func(ctx context.Context) (fs.FS, error) {
			o.mu.Lock()
			defer o.mu.Unlock()
			files, err := s.provider.files(ctx, o)
			s.visitAll(o.outline.Read(), false)
			return files, err
		}
	}
	return repo, nil
}

// Mapping brings a repo of an extension into scope, and returns the repos that it sees.
func (s *Survey) Mapping(canonical string) (*resolve.Mapping, error) {
	e, _ := s.Graph.ExtensionOfRepo(canonical)
	s.visit(canonical, false)
	en, err := s.visitExtension(e, false)
	if err == nil && en.mapping == nil {
		err = ErrNotRecorded
	}
	return en.mapping, err
}

// Generates returns the names of all repos of an extension in scope, as far as they are known.
func (s *Survey) Generates(e *resolve.Extension) []string {
	if en, err := s.visitExtension(e, false); err == nil && en.record != nil {
		return en.record.Generates
	}
	return nil
}

func (s *Survey) madeFiles(ctx context.Context, canonical string, known *record.Repo) (fs.FS, error) {
	steps, err := s.Recipes.Recipe(canonical, known.Spec(), known.ReadLabel)
	if err != nil {
		return nil, err
	}
	dir, err := s.Folder(ctx, canonical, steps)
	return os.DirFS(dir), err
}

// outliningOf starts from the recorded outline, if there is one that still holds.
func (s *Survey) outliningOf(ctx context.Context, en *entry, name string, known *record.Repo, platform extension.Platform) *outlining {
	en.mu.Lock()
	o := en.outlinings[name][platform]
	en.mu.Unlock()
	if o != nil {
		return o
	}
	o = &outlining{canonical: en.RepoName(name), platform: platform, local: known.Kind == record.Local}
	if old := outlineFor(known, platform); old != nil && s.whyStale(ctx, en.Extension, old.Inputs)+s.whyLoadedStale(ctx, en.Extension, old.Inputs) == "" {
		o.outline = *old
		s.visitAll(old.Read(), false)
	}
	en.mu.Lock()
	defer en.mu.Unlock()
	if en.outlinings[name] == nil {
		en.outlinings[name] = map[extension.Platform]*outlining{}
	}
	en.outlinings[name][platform] = o
	return o
}

func outlineFor(repo *record.Repo, platform extension.Platform) *record.Outline {
	name := platform.String()
	if i := slices.IndexFunc(repo.Outlines, func(o record.Outline) bool { return slices.Contains(o.For, name) }); i >= 0 {
		return &repo.Outlines[i]
	}
	return nil
}

// apply takes this machine's paths and secrets out of a text of the repo.
func (o *outlining) apply(text string) string { return redact.Hashed(o.mask.apply(text)) }

// SetOutlines takes in what a walk for one platform has added to the outlines.
func (s *Survey) SetOutlines(platform extension.Platform, outlines map[string]*loading.Outline) {
	for canonical, outline := range outlines {
		e, name := s.Graph.ExtensionOfRepo(canonical)
		en := s.entryOf(e)
		en.mu.Lock()
		if o := en.outlinings[name][platform]; o != nil {
			o.outline.Outline = *outline
		}
		en.mu.Unlock()
	}
}
