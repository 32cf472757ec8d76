package vendor_engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"vendorer/internal/gap"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// task is the work of a sync on one repo.
type task struct {
	RepoResult
	repo *plan.Repo     // nil if the tree should no longer hold it
	old  *manifest.Repo // nil if it is not recorded

	made         *recipe.Made   // the folder to put in place, if any
	record       *manifest.Repo // the record to write, if any
	exact        *manifest.Repo // what that would be with nothing set aside
	stagedRecord string
	inspected    *vendordir.Inspection // of the folder to replace
}

func (t *task) replacesFolder() bool {
	return t.Action == Added || t.Action == Updated || t.Action == Removed
}

// getAllReady chooses each task's action, and does all of it that leaves the
// tree alone. Repos to make go first: checking the others fills their waits.
func (s *syncer) getAllReady(ctx context.Context) error {
	var making, others []*task
	for _, t := range s.tasks {
		if s.decide(t); t.replacesFolder() {
			making = append(making, t)
		} else {
			others = append(others, t)
		}
	}
	if err := forEach(ctx, append(making, others...), s.choices.KeepGoing, s.getReady); err != nil {
		return err
	}
	// Only now may a new folder change: the rule of another repo can read it.
	return forEach(ctx, s.tasks, s.choices.KeepGoing, s.stageRecord)
}

func (s *syncer) getReady(ctx context.Context, t *task) error {
	if t.Action == Unchanged {
		if err := s.checkUnchanged(ctx, t); err != nil {
			return err
		}
	}
	if s.choices.DryRun {
		if t.old == nil || t.old.Files.Len() == 0 {
			return nil // whether it has edits shows only once the repo is made
		}
		return s.protectEdits(ctx, t)
	}
	if t.replacesFolder() && t.repo != nil {
		var group errgroup.Group
		group.Go(func() error { return s.inspect(ctx, t) })
		return errors.Join(s.makeFolder(ctx, t), group.Wait())
	}
	return nil
}

// stageRecord finishes the folder that was made, if any, and stages the record.
func (s *syncer) stageRecord(ctx context.Context, t *task) (err error) {
	if t.made != nil {
		if t.record, t.made, err = s.fitForGit(ctx, t.repo, t.made, s.exactBytes()); err != nil {
			return err
		}
		t.Files = len(t.made.Files)
		s.tree.Remember(t.record, t.made.Stamp)
	}
	if t.record != nil && !s.choices.DryRun {
		t.stagedRecord, err = s.scratch.stageRecord(t.record)
	}
	return err
}

func (s *syncer) makeFolder(ctx context.Context, t *task) (err error) {
	steps := t.repo.Recipe
	if t.old != nil && t.old.Recipe.SameAs(steps) && !s.isForced(t) {
		steps = steps.Settled(t.old.Recipe) // restore the same bytes, not today's
	}
	if t.made, err = s.make(ctx, s.wanted, t.Name, steps); err != nil {
		return err
	}
	t.exact = s.recordOf(t.repo, t.made)
	s.warnOfLinks(t)
	return nil
}

// decide chooses the task's action, as far as the records tell.
func (s *syncer) decide(t *task) {
	if t.old != nil {
		t.Files = t.old.Files.Len()
	}
	switch {
	case s.tree.IsPinned(t.Name) && (s.tree.Has(t.Name) || t.repo != nil && !s.isForced(t)):
		s.decidePinned(t)
	case t.repo == nil && s.tree.Has(t.Name) && s.isNamedLocally(t.Name):
		t.Action, t.Reason = Stopped, "the tree no longer needs it, but an override takes its files from this folder"
		t.Fix = fmt.Sprintf("move %s out of the tree and have the override follow it; or drop the override, and run `%s`", s.shown(t.Name), s.command("pin @@"+t.Name))
	case t.repo == nil:
		t.Action, t.Reason = Removed, s.whyUnwanted(s.wanted, t.Name)
	case !s.tree.Has(t.Name):
		t.Action = Added
	case t.old == nil || t.old.Files.Len() == 0:
		t.Action, t.Reason = Updated, "taken over"
	case !t.old.Recipe.SameAs(t.repo.Recipe):
		t.Action, t.Reason = Updated, whyOutdated(t.old, t.repo)
	case s.isForced(t): // even if it matches its record, which may be forged
		t.Action, t.Reason = Updated, "made again"
	case s.exactBytes() && len(t.old.SetAside) > 0:
		t.Action, t.Reason = Updated, "what was set aside is put back"
	case s.choices.NoExactBytes && s.misleadsGit(t.old):
		t.Action, t.Reason = Updated, "what would mislead git is set aside"
	default:
		t.Action = Unchanged
	}
}

func (s *syncer) isForced(t *task) bool {
	return s.choices.Force && (len(s.forced) == 0 || slices.Contains(s.forced, t.Name)) || slices.Contains(s.remade, t.Name)
}

func (s *syncer) decidePinned(t *task) {
	t.Action = Pinned
	switch {
	case !s.tree.Has(t.Name):
		t.Action, t.Reason = Stopped, "it is pinned, but its folder is missing"
		t.Fix = fmt.Sprintf("restore the folder; or, for a fresh copy, run `%s`", s.forceCommand(s.newIndex(), t.Name))
	case t.repo == nil && !s.tree.IsIgnored(t.Name):
		t.Reason, t.Fix = "kept, though "+s.whyUnwanted(s.wanted, t.Name), s.command("unpin @@"+t.Name)
	case t.repo == nil:
	case t.old == nil:
		t.record = s.newRecord(t.repo, t.repo.Recipe)
	case !t.old.Recipe.SameAs(t.repo.Recipe):
		t.Module = t.old.Module
		t.Reason, t.Fix = "kept, though "+whyOutdated(t.old, t.repo), s.command("pin --update @@"+t.Name)
	default:
		s.refreshRecord(t)
	}
}

// checkUnchanged looks at the folder of a repo whose recipe is the recorded one.
func (s *syncer) checkUnchanged(ctx context.Context, t *task) error {
	changes, err := s.tree.Changes(ctx, t.old)
	if err != nil {
		return err
	}
	edits, err := s.tree.Edits(t.old, s.root, changes)
	switch {
	case len(changes) == 0:
		s.refreshRecord(t)
	case len(edits) > 0:
		s.stop(t, edits)
	default:
		t.Action, t.Reason = Updated, "restored"
	}
	return err
}

// refreshRecord rewrites a record in what does not bear on the repo's files,
// such as a URL.
func (s *syncer) refreshRecord(t *task) {
	record := s.newRecord(t.repo, t.repo.Recipe.Settled(t.old.Recipe))
	record.SetAside, record.Files, record.LostIgnores = t.old.SetAside, t.old.Files, t.old.LostIgnores
	if !bytes.Equal(record.Head(), t.old.Head()) {
		t.record = record
	}
}

// whyOutdated says how what the plan calls for differs from the record.
func whyOutdated(record *manifest.Repo, repo *plan.Repo) string {
	if record.Module != repo.ModuleKey() {
		return fmt.Sprintf("the module moved from %s to %s", record.Module, repo.ModuleKey())
	}
	return phrase.SomeOf(repo.Recipe.Differences(record.Recipe))
}

// whyUnwanted says why the plan gives a repo no folder.
func (p *project) whyUnwanted(wanted *plan.Plan, name string) string {
	failed := func(g gap.Gap) bool { return g.Cause == gap.Failed && slices.Contains(g.Repos, name) }
	switch repo := wanted.Repo(name); {
	case repo == nil && slices.ContainsFunc(wanted.Gaps, failed):
		return "its extension cannot be evaluated"
	case repo == nil:
		return "the workspace no longer needs it"
	case p.tree.IsIgnored(name):
		return "VENDOR.bazel ignores it"
	case repo.NoFolder != "":
		return "it can have no folder: " + repo.NoFolder
	case repo.Recipe == nil:
		return "Bazel now makes it itself"
	}
	return "it is overridden or not selected"
}

func (t *task) notes() *FolderNotes {
	var notes FolderNotes
	if t.made != nil {
		notes.SetAside, notes.StandIns = t.record.SetAside.Paths()
	}
	if t.repo != nil && t.repo.Binding != nil {
		notes.Platforms = t.repo.Binding.Suits
	}
	if len(notes.SetAside)+len(notes.Platforms) == 0 {
		return nil
	}
	return &notes
}
