package vendor_engine

import (
	"context"
	"slices"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/lfs"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/phrase"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// isNamedLocally reports whether an override leads into a repo's folder.
func (s *syncer) isNamedLocally(repo string) bool {
	var folders []string
	for _, override := range slices.Concat(s.Settings.RepositoryOverrides, s.Settings.ModuleOverrides, s.Settings.Personal.RepositoryOverrides, s.Settings.Personal.ModuleOverrides) {
		folders = append(folders, override.Path)
	}
	for _, module := range s.wanted.Graph.Modules {
		if module.Spec.Rule.IsLocal() {
			folders = append(folders, module.Spec.Folder(s.root))
		}
	}
	return slices.ContainsFunc(folders, func(folder string) bool {
		_, inside := paths.Within(s.tree.Path(repo), folder)
		return inside
	})
}

// inspect hashes every file of a folder that the task would destroy, unless
// nothing in it was touched since the last call.
func (s *syncer) inspect(ctx context.Context, t *task) (err error) {
	if !t.replacesFolder() || s.isForced(t) || !s.tree.Has(t.Name) {
		t.inspected = nil
		return nil
	}
	t.inspected, err = s.tree.Inspect(ctx, t.Name, t.inspected)
	return err
}

// protectEdits stops a task that would destroy somebody's work. It runs as late
// as it can, so that it sees edits made during the sync.
func (s *syncer) protectEdits(ctx context.Context, t *task) error {
	if err := s.inspect(ctx, t); err != nil || t.inspected == nil || len(t.inspected.Entries) == 0 {
		return err
	}
	// The folder may be the new one already, or the same but for what is set aside, as
	// after `bazel vendor` or a saved patch. If not, it has to be the recorded one.
	found := t.inspected.Entries
	asInSource := found
	if t.old != nil {
		asInSource = t.old.SetAside.Undone(found)
	} else if t.record != nil {
		asInSource = t.record.Recipe.AsOwn(found)
	}
	var edits []filetree.Change
	for _, c := range []struct {
		record *manifest.Repo
		files  []filetree.Entry
	}{{t.record, found}, {t.exact, asInSource}, {t.old, found}} {
		if c.record == nil || c.record.Files.Len() == 0 {
			continue
		}
		changes, err := c.record.Files.Compare(c.record.Files.WithoutBytecode(c.files))
		if err != nil {
			return err
		}
		if edits, err = s.tree.Edits(c.record, s.root, changes); err != nil || len(edits) == 0 {
			return err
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
		what += " (" + phrase.SomeOf(paths) + ")"
	}
	if t.Action == Removed {
		what += ", but " + t.Reason
	}
	t.Action, t.Reason, t.Fix, t.made, t.record = Stopped, what, s.editedFix(s.newIndex(), t.Name), nil, nil
	if len(paths) > 0 && !slices.ContainsFunc(paths, func(path string) bool { return !lfs.IsPointer(s.tree.Path(t.Name + "/" + path)) }) {
		t.Reason, t.Fix = pointerMessage+" ("+phrase.SomeOf(paths)+")", pointerFix
	}
}
