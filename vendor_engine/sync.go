package vendor_engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"vendorer/internal/gap"
	"vendorer/internal/plan"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// SyncOptions are the choices of one Sync.
type SyncOptions struct {
	Selection Selection
	DryRun    bool // report what would be done, and write nothing in the workspace
	KeepGoing bool // try every repo, and report all failures
	// Force makes repos again whatever their state, dropping edits, unless
	// they are pinned: those in Selection.Repos, or all if that is empty.
	Force     bool
	NoGuard   bool // leave out the guard
	NoBazelrc bool // leave .bazelrc alone
	// ExactBytes leaves in place the files of dependencies that would mislead git,
	// and the tree remembers it. NoExactBytes ends that, and also sets them aside
	// in the repos that are up to date.
	ExactBytes, NoExactBytes bool
}

// Sync brings the vendor tree, the lockfile and .bazelrc in step with the
// workspace. If anything cannot be fetched or made, they stay as they were.
// Repos with edits are no error: they are reported as Stopped.
func Sync(ctx context.Context, opts Options, choices SyncOptions) (*SyncReport, error) {
	report, _, err := syncRemaking(ctx, opts, choices, nil)
	return report, err
}

// syncRemaking is Sync, but the folders of some repos are made or removed whatever they
// hold. It also returns the plan.
func syncRemaking(ctx context.Context, opts Options, choices SyncOptions, repos []string) (*SyncReport, *plan.Plan, error) {
	mode := syncing
	if choices.DryRun {
		mode = reading
	}
	s := &syncer{choices: choices, remade: repos}
	report, err := withProject(ctx, opts, mode, func(p *project) (*SyncReport, error) {
		s.project = p
		for _, damage := range p.tree.Damaged {
			p.Warn(fmt.Sprintf("%s is damaged (%v), and is set aside", p.shown(damage.Path), damage.Err))
		}
		request := choices.request()
		in, err := p.inputs(ctx, request)
		if err != nil {
			return nil, err
		}
		if !choices.DryRun && request.SelectsAllModules(p.tree) {
			defer p.makeModulesAhead(ctx, in)()
		}
		if s.wanted, err = plan.ForSync(ctx, in, request, p.bazel); err != nil {
			return nil, err
		}
		return s.run(ctx)
	})
	return report, s.wanted, err
}

func (c SyncOptions) request() plan.Request {
	s := c.Selection
	return plan.Request{
		All: s.All, Repos: s.Repos, Extensions: s.Extensions, Targets: s.Targets, Platforms: s.Platforms, AskBazel: s.AskBazel,
		OnlyIfNew: c.Force, Force: c.Force && len(s.Repos) == 0,
	}
}

// syncer is one run of Sync.
type syncer struct {
	*project
	choices SyncOptions
	wanted  *plan.Plan
	layout  *layout
	forced  []string // the repos that --force is limited to
	remade  []string // forced, with or without --force
	tasks   []*task
	bytes   int64 // of the tree, once it is committed

	findUserIgnore sync.Once
	userIgnore     string // the file of the patterns that git ignores everywhere
}

func (s *syncer) run(ctx context.Context) (*SyncReport, error) {
	if err := s.prepare(); err != nil {
		return nil, err
	}
	report := &SyncReport{VendorDir: s.shown(""), Bazel: s.Settings.Release.Name, Downloads: len(s.layout.feeds)}
	lockfileData, lockfileCurrent := s.nextLockfile(s.wanted.Lockfile, s.wanted.Graph, s.wanted.Facts)
	report.LockfileWritten = lockfileData != nil
	var bazelrcData []byte
	if !s.Settings.ImportsGenerated && !s.choices.NoBazelrc {
		var err error
		if report.BazelrcLine, err = s.importLine(); err != nil {
			return nil, err
		}
		if bazelrcData, err = s.bazelrcWithImport(report.BazelrcLine); err != nil {
			return nil, err
		}
	} else if !s.choices.NoBazelrc && !s.choices.NoGuard {
		var err error
		if bazelrcData, err = s.bazelrcWithImportMoved(); err != nil {
			return nil, err
		}
	}

	unmakeable := s.checkMakeable()
	if unmakeable != nil && !s.choices.KeepGoing {
		return nil, unmakeable
	}
	if err := errors.Join(unmakeable, s.getAllReady(ctx)); err != nil {
		return nil, err
	}
	report.Changes = s.versionChanges()
	if !s.choices.DryRun {
		if err := s.commit(ctx, lockfileData, bazelrcData); err != nil {
			return nil, err
		}
	}
	report.Covers = coverageOf(s.wanted)
	report.Covers.Bytes = s.bytes
	s.warnOfSettings(s.wanted, s.layout.derived[vendordir.GuardFile] != nil)
	s.warnOfStatusCommands(bazelrcData != nil)
	s.warnOfStrays()
	s.warnOfCase()
	s.warnOfBindings()
	s.warnOfPlatform()
	report.Repos = make([]RepoResult, len(s.tasks))
	for i, t := range s.tasks {
		report.Repos[i] = t.RepoResult
		report.Repos[i].Notes = t.notes()
	}
	imported := s.Settings.ImportsGenerated || bazelrcData != nil
	report.NotCovered = reported(s.settingsGaps(s.wanted, lockfileCurrent, imported), s.wanted.Gaps, s.pointerGaps(s.records()))
	return report, nil
}

// prepare lays the plan out, and makes a task for each repo in it or the tree.
func (s *syncer) prepare() (err error) {
	for _, text := range s.choices.Selection.Repos {
		name, err := plan.RepoName(s.wanted.Graph, s.tree, text)
		if err != nil {
			return err
		}
		s.forced = append(s.forced, name)
	}
	if s.layout, err = s.newLayout(s.wanted, manifest.Version, !s.choices.NoGuard); err != nil {
		return err
	}
	for i := range s.wanted.Repos {
		if repo := &s.wanted.Repos[i]; hasFolder(repo) {
			s.tasks = append(s.tasks, &task{RepoResult: RepoResult{Name: repo.Name, Module: repo.ModuleKey()}, repo: repo, old: s.tree.Repos[repo.Name]})
		}
	}
	for name, record := range s.tree.Repos {
		if !hasFolder(s.wanted.Repo(name)) {
			s.tasks = append(s.tasks, &task{RepoResult: RepoResult{Name: name, Module: record.Module}, old: record})
		}
	}
	slices.SortFunc(s.tasks, func(a, b *task) int { return strings.Compare(a.Name, b.Name) })
	return nil
}

// checkMakeable returns the failures that are not to pass as gaps.
func (s *syncer) checkMakeable() error {
	var errs []error
	for _, g := range s.wanted.Gaps {
		if s.isFatal(g) {
			errs = append(errs, fmt.Errorf("%s: %s\nMend that, or leave the repo out with: %s", g.Subject, g.Reason, s.command("ignore "+g.Subject.String())))
		} else if g.Loses != "" && !g.Cause.IsChoice() {
			errs = append(errs, fmt.Errorf("%s: %s\nfix: %s\nThe tree would lose what it holds of it, so nothing is changed. To accept the loss, remove %s",
				g.Subject, g.Reason, g.Fix, s.shown(g.Loses)))
		}
	}
	if len(errs) > 0 && !s.choices.KeepGoing {
		return errs[0]
	}
	return errors.Join(errs...)
}

// isFatal reports whether a gap is a wrong checksum, or the failure of a plain
// rule that the root module calls itself, that --repo names, or whose folder the tree has.
func (s *syncer) isFatal(g gap.Gap) bool {
	repo := s.wanted.Repo(g.Subject.Repo)
	if g.Cause != gap.Failed || repo == nil || repo.Recipe != nil || repo.Extension == nil {
		return false
	}
	own := repo.Extension.Innate && repo.Extension.Module == s.wanted.Graph.Root()
	return g.Mismatch || repo.Spec.Rule.IsPlain() && (own || s.tree.Repos[repo.Name] != nil || slices.Contains(s.forced, repo.Name))
}

// newIndex returns the index of the finished tree, less its files.
func (s *syncer) newIndex() *manifest.Index {
	return &manifest.Index{
		Release: s.Settings.Release.Name, Selection: s.wanted.Selection,
		NoGuard: s.choices.NoGuard, NoBazelrc: s.choices.NoBazelrc && !s.Settings.ImportsGenerated,
		ExactBytes: s.exactBytes(),
	}
}
