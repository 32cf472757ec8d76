package vendor_engine

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/filetree"
	"vendorer/internal/manifest"
	"vendorer/internal/plan"
	"vendorer/internal/recipe"
	"vendorer/internal/vendordir"
)

// task is the work of a sync on one repo.
type task struct {
	RepoResult
	repo *plan.Repo     // nil if the tree should no longer hold it
	old  *manifest.Repo // nil if it is not recorded

	made   *recipe.Made   // the folder to put in place, if any
	record *manifest.Repo // the record to write, if any
}

func (t *task) replacesFolder() bool {
	return t.Action == Added || t.Action == Updated || t.Action == Removed
}

// decide chooses the task's action, and makes the repo if that calls for it.
func (s *syncer) decide(ctx context.Context, t *task) (err error) {
	if t.old != nil {
		t.Files = len(t.old.Files)
	}
	switch {
	case s.tree.IsPinned(t.Name) && (s.tree.Has(t.Name) || t.repo != nil && !s.isForced(t)):
		s.decidePinned(t)
	case t.repo == nil:
		t.Action, t.Reason = Removed, s.whyUnwanted(s.wanted, t.Name)
	case !s.tree.Has(t.Name):
		t.Action = Added
	case t.old == nil || len(t.old.Files) == 0:
		t.Action, t.Reason = Updated, "taken over"
	case t.old.Recipe.Digest() != t.repo.Recipe.Digest():
		t.Action, t.Reason = Updated, whyOutdated(t.old, t.repo)
	case s.isForced(t): // even if it matches its record, which may be forged
		t.Action, t.Reason = Updated, "made again"
	default:
		err = s.decideCurrent(ctx, t)
	}
	if err != nil || !t.replacesFolder() {
		return err
	}
	if s.choices.DryRun {
		if t.old == nil || len(t.old.Files) == 0 {
			return nil // whether it has edits shows only once the repo is made
		}
		return s.protectEdits(ctx, t)
	}
	if t.repo == nil {
		return nil
	}
	steps := t.repo.Recipe
	if t.old != nil && t.old.Recipe.Digest() == steps.Digest() && !s.isForced(t) {
		steps = steps.Settled(t.old.Recipe) // restore the same bytes, not today's
	}
	if t.made, err = s.Make(ctx, t.Name, steps); err != nil {
		return err
	}
	t.record, t.Files = s.recordOf(t.repo, t.made), len(t.made.Files)
	return nil
}

func (s *syncer) isForced(t *task) bool {
	return s.choices.Force && (len(s.forced) == 0 || slices.Contains(s.forced, t.Name))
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
	case t.old.Recipe.Digest() != t.repo.Recipe.Digest():
		t.Module = t.old.Module
		t.Reason, t.Fix = "kept, though "+whyOutdated(t.old, t.repo), s.command("pin --update @@"+t.Name)
	default:
		s.refreshRecord(t)
	}
}

// decideCurrent handles a repo whose recipe is the recorded one.
func (s *syncer) decideCurrent(ctx context.Context, t *task) error {
	changes, err := s.tree.Changes(ctx, t.old)
	if err != nil {
		return err
	}
	if len(changes) == 0 {
		t.Action = Unchanged
		s.refreshRecord(t)
	} else if edits := s.tree.Edits(t.old, s.root, changes); len(edits) > 0 {
		s.stop(t, edits)
	} else {
		t.Action, t.Reason = Updated, "restored"
	}
	return nil
}

// refreshRecord rewrites a record in what does not bear on the repo's files,
// such as a URL.
func (s *syncer) refreshRecord(t *task) {
	record := s.newRecord(t.repo, t.repo.Recipe.Settled(t.old.Recipe))
	if record.Files, record.LostIgnores = t.old.Files, t.old.LostIgnores; !bytes.Equal(record.Head(), t.old.Head()) {
		t.record = record
	}
}

// protectEdits stops a task that would destroy somebody's work. It hashes every
// file, and runs as late as it can, so that it sees edits made during the sync.
func (s *syncer) protectEdits(ctx context.Context, t *task) error {
	if !t.replacesFolder() || s.isForced(t) || !s.tree.Has(t.Name) {
		return nil
	}
	found, err := s.tree.Scan(ctx, t.Name)
	if err != nil || len(found) == 0 {
		return err
	}
	var edits []filetree.Change
	for _, record := range []*manifest.Repo{t.record, t.old} {
		if record != nil && len(record.Files) > 0 {
			if edits = s.tree.Edits(record, s.root, filetree.Compare(record.Files, found)); len(edits) == 0 {
				return nil
			}
		}
	}
	s.stop(t, edits)
	return nil
}

func (s *syncer) stop(t *task, edits []filetree.Change) {
	what := "it has edits"
	if t.old == nil && s.tree.Has(vendordir.Marker(t.Name)) {
		what = "`bazel vendor` made it, and it is edited or out of date"
	} else if t.old == nil {
		what = "vendorer did not write it, and it differs from the pristine repo"
	}
	var paths []string
	for _, edit := range edits {
		paths = append(paths, edit.Path)
	}
	if len(paths) > 0 {
		what += " (" + someOf(paths) + ")"
	}
	if t.Action == Removed {
		what += ", but " + t.Reason
	}
	t.Action, t.Reason, t.Fix, t.made, t.record = Stopped, what, s.editedFix(s.newIndex(), t.Name), nil, nil
}

// someOf lists the first few of names.
func someOf(names []string) string {
	const few = 3
	if len(names) <= few+1 {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:few], ", "), len(names)-few)
}

// whyOutdated says how what the plan calls for differs from the record.
func whyOutdated(record *manifest.Repo, repo *plan.Repo) string {
	if record.Module != repo.ModuleKey() {
		return fmt.Sprintf("the module moved from %s to %s", record.Module, repo.ModuleKey())
	}
	return someOf(repo.Recipe.Differences(record.Recipe))
}

// whyUnwanted says why the plan gives a repo no folder.
func (p *project) whyUnwanted(wanted *plan.Plan, name string) string {
	failed := func(gap Gap) bool { return gap.Kind == plan.GapFailed && slices.Contains(gap.Repos, name) }
	switch repo := wanted.Repo(name); {
	case repo == nil && slices.ContainsFunc(wanted.Gaps, failed):
		return "its extension cannot be evaluated"
	case repo == nil:
		return "the workspace no longer needs it"
	case p.tree.IsIgnored(name):
		return "VENDOR.bazel ignores it"
	case repo.Recipe == nil:
		return "Bazel now makes it itself"
	}
	return "it is overridden or not selected"
}
