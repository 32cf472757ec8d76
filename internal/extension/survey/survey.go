// Package survey finds out which repos of extensions are in scope, how each can be vendored
// and what it downloads, and returns that as one record an extension.
//
// The rules:
//   - What is still fresh is not evaluated again. Package record decides that.
//   - A failure is a Problem in the record, and does not stop the rest. It is tried again the
//     next time.
//   - A failure that may only be this machine's or this moment's, such as a host that cannot
//     be reached, does not replace what was known before.
//
// A fed rule's output never enters the tree, so a flaw in the evaluator costs a missing
// download and not a wrong file. A folder is used on every machine. So the repo of a plain rule
// is fed, and not made, if its call differs between platforms, or holds the workspace's path, a
// file that another rule wrote for this machine, the text of a build-time value, or a value
// from the environment that is no input.
//
// An extension that runs a program or downloads with no checksum can change its result while
// its inputs stay the same. Bazel does not run it while its entry in the lockfile is current,
// so a current entry's repos are taken in place of the evaluated ones. Whether an entry is
// current cannot always be told: not for a release that is unknown, a file of bazel_tools whose
// digest is unknown, an isolated usage, a tag that holds None or text that is not ASCII, or
// inputs in other repos. If such an entry differs, that is a gap.
package survey

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
	"vendorer/internal/memo"
	"vendorer/internal/repo/external"
	"vendorer/internal/tree/manifest"
)

// Options says what to survey.
type Options struct {
	Repos     *external.Repos
	Lockfile  *lockfile.File       // may be nil
	Platforms []extension.Platform // sorted; at least one
}

// Scope is what a survey is to look into. Repos are named canonically.
type Scope struct {
	Extensions []*resolve.Extension // for their own downloads
	Whole      []*resolve.Extension // with all their repos
	// Repos come with those that their evaluation reads. Under a record of format 1,
	// they come with all that they refer to as well, and Exact ones do not.
	Repos, Exact []string
}

// provider gives a survey its records: from the tree alone, or by evaluating.
type provider interface {
	// extension sets an entry's records and fate.
	extension(ctx context.Context, en *entry)
	// repo returns what is known of a repo that the entry's record generates, or nil.
	repo(ctx context.Context, en *entry, name string) *record.Repo
	// files returns those of a repo whose outline falls short.
	files(ctx context.Context, o *outlining) (fs.FS, error)
	// withOutlines returns a repo as it is to be recorded, given the outlines that were used.
	withOutlines(repo *record.Repo, used map[extension.Platform]*outlining, keepUnused bool) *record.Repo
}

// entry is what a survey knows of one extension.
type entry struct {
	*resolve.Extension
	err error
	// Old is the tree's record, and record the one that holds now, whose Repos are set only
	// at the end. Either may be nil.
	old, record *record.Record
	fate        record.Fate
	facts       *lockfile.Facts // to be written to the lockfile
	generates   map[string]bool
	mapping     *resolve.Mapping
	repos       memo.Once[string, *record.Repo]

	mu         sync.Mutex
	notes      []Note
	outlinings map[string]map[extension.Platform]*outlining
}

func (en *entry) note(note Note) {
	en.mu.Lock()
	defer en.mu.Unlock()
	note.Extension = en.Extension
	en.notes = append(en.notes, note)
}

// Survey is one that is under way. It looks into each repo as that comes into scope.
type Survey struct {
	*checker
	provider provider
	rules    *Rules
	entries  memo.Once[*resolve.Extension, *entry]

	// The work that a call starts outlives it, and so has the survey's own context.
	parent, ctx context.Context
	group       *errgroup.Group

	mu       sync.Mutex
	visited  map[visit]bool
	modules  map[string]bool
	keepsAll bool
}

// visit is a repo, or an extension by its unique name, that is in scope.
type visit struct {
	name   string
	follow bool // as for Scope.Repos
}

func start(ctx context.Context, c *checker, p provider) *Survey {
	s := &Survey{checker: c, provider: p, parent: ctx, visited: map[visit]bool{}, modules: map[string]bool{}}
	s.group, s.ctx = errgroup.WithContext(ctx)
	return s
}

// Add brings more into scope, in the background.
func (s *Survey) Add(scope Scope) {
	for _, e := range slices.Concat(scope.Extensions, scope.Whole) {
		s.group.Go(func() error {
			en, err := s.visitExtension(e, true)
			if err == nil && en.record != nil && slices.Contains(scope.Whole, e) {
				for _, name := range en.record.Generates {
					s.visit(e.Resolve(name), true)
				}
			}
			return err
		})
	}
	s.visitAll(scope.Repos, true)
	s.visitAll(scope.Exact, false)
}

// KeepAll brings into scope some modules, and every repo that the tree has a record of and
// that still exists. It is for when what is needed cannot be told.
func (s *Survey) KeepAll(modules []string) {
	s.keepsAll = true
	s.visitAll(modules, false)
	for _, e := range s.Graph.Extensions {
		if s.stored(e).record == nil {
			continue
		}
		s.group.Go(func() error {
			en, err := s.visitExtension(e, false)
			if err == nil && en.old != nil {
				for name := range en.old.Repos {
					if en.generates[name] {
						s.visit(e.RepoName(name), false)
					}
				}
			}
			return err
		})
	}
}

// isNew notes a visit, and reports whether it is the first.
func (s *Survey) isNew(v visit) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	seen := s.visited[v]
	s.visited[v] = true
	return !seen
}

func (s *Survey) visitAll(names []string, follow bool) {
	for _, name := range names {
		s.visit(name, follow)
	}
}

// visit brings a repo into scope, in the background.
func (s *Survey) visit(name string, follow bool) {
	if !s.isNew(visit{name, follow}) {
		return
	}
	if e, exported := s.Graph.ExtensionOfRepo(name); e != nil {
		s.group.Go(func() error {
			_, _, err := s.visitRepo(e, exported, follow)
			return err
		})
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.modules[name] = true
}

func (s *Survey) entryOf(e *resolve.Extension) *entry {
	return s.entries.Get(e, func() *entry {
		en := &entry{Extension: e, outlinings: map[string]map[extension.Platform]*outlining{}}
		if err := s.stored(e).err; errors.Is(err, manifest.ErrNewer) {
			en.err = fmt.Errorf("%s: %w", record.Path(e.UniqueName), err)
			return en
		}
		s.provider.extension(s.ctx, en)
		if en.record != nil {
			en.mapping = s.Graph.ExtensionMapping(e, en.record.Generates)
			en.generates = make(map[string]bool, len(en.record.Generates))
			for _, name := range en.record.Generates {
				en.generates[name] = true
			}
		}
		return en
	})
}

func (s *Survey) visitExtension(e *resolve.Extension, follow bool) (*entry, error) {
	en := s.entryOf(e)
	if en.record != nil && s.isNew(visit{"%" + e.UniqueName, follow}) {
		s.visitAll(en.record.Read(), follow)
	}
	return en, en.err
}

// visitRepo returns what is known of a repo, which may be nil, and brings into scope what
// that needs.
func (s *Survey) visitRepo(e *resolve.Extension, name string, follow bool) (*entry, *record.Repo, error) {
	en, err := s.visitExtension(e, follow)
	if err != nil {
		return en, nil, err
	}
	repo := en.repos.Get(name, func() *record.Repo {
		if !en.generates[name] {
			return nil
		}
		return s.provider.repo(s.ctx, en, name)
	})
	if repo == nil {
		return en, nil, nil
	}
	s.visitAll(repo.Needs(), follow)
	for _, reference := range repo.Refers {
		parsed, err := label.Parse(reference+"//:x", label.Context{Repo: e.RepoName(name), Resolve: en.mapping.Lookup})
		if follow && err == nil && !parsed.Invisible {
			s.visit(parsed.Repo, true)
		}
	}
	return en, repo, nil
}
