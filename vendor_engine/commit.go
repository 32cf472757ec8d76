package vendor_engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
	"vendorer/internal/tree/vendorfile"
)

// change is all that a sync will alter in the tree, staged and ready.
type change struct {
	index  *manifest.Index
	staged map[string]string // files in the scratch folder, by their path in the tree
	remove []string
}

// commit stages what is still to stage, and then alters the tree. Up to that
// point any failure, a full disk included, leaves the tree as it was.
func (s *syncer) commit(ctx context.Context, lockfileData, bazelrcData []byte) error {
	c := &change{index: s.newIndex(), staged: map[string]string{}}
	if err := s.stageFeeds(ctx, c); err != nil {
		return err
	}
	s.tree.StopLooking()
	if err := forEach(ctx, s.tasks, s.choices.KeepGoing, s.protectEdits); err != nil {
		return err
	}
	if err := s.addToolFiles(); err != nil {
		return err
	}
	s.addScript(s.layout, s.wanted, !s.choices.NoGuard, lockfileData, s.outdated())
	if err := s.stageFiles(c); err != nil {
		return err
	}
	s.listRecords(c)
	filetree.Sort(c.index.Files)

	var written *manifest.Index
	if len(c.staged)+len(c.remove) > 0 || slices.ContainsFunc(s.tasks, (*task).replacesFolder) {
		written = c.index
		if err := s.apply(c); err != nil {
			return fmt.Errorf("%w\nThe tree is half changed; `vendorer sync` finishes it", err)
		}
	}
	// A new lockfile beside old repos would get past the guard, so it comes after.
	if err := errors.Join(s.writeOutside(s.LockfilePath(), lockfileData), s.writeOutside(s.bazelrcPath(), bazelrcData)); err != nil {
		return err
	}
	// What a killed pin or unpin left.
	if err := errors.Join(atomicfile.Sweep(s.tree.Path(vendorfile.Name)), atomicfile.Sweep(filepath.Join(s.root, "MODULE.bazel"))); err != nil {
		return err
	}
	if index := c.index.Encode(); !holds(s.tree.Path(manifest.IndexPath), index) {
		if err := s.scratch.write(manifest.IndexPath, index); err != nil {
			return err
		}
	}
	s.bytes = s.tree.Size(ctx, written != nil)
	if err := s.tree.SaveStamps(); err != nil {
		s.Warn(fmt.Sprintf("the next sync will be slower: %v", err))
	}
	s.warnOfGit(ctx, written)
	return nil
}

// stageFiles stages the small files that differ, and lists those to remove.
func (s *syncer) stageFiles(c *change) error {
	files := map[string][]byte{}
	for path, data := range s.layout.files {
		files[path] = data
		c.index.Files = append(c.index.Files, fileEntry(path, data))
	}
	for path, data := range s.layout.derived {
		old, err := os.ReadFile(s.tree.Path(path))
		ours := err == nil && bytes.HasPrefix(old, []byte(workspace.GeneratedHeader))
		switch {
		case data == nil && ours:
			c.remove = append(c.remove, path)
		case data == nil:
		case err == nil && !ours && s.tree.Index == nil && !s.choices.Force:
			return fmt.Errorf("%s is in the way, and vendorer did not write it; move it, or run with --force", s.shown(path))
		default:
			files[path] = data
		}
	}
	old, err := s.readVendorFile()
	if err != nil {
		return err
	}
	if now, err := vendorfile.WithBlock(old, s.layout.pins); err != nil {
		return fmt.Errorf("%s: %w", s.shown(vendorfile.Name), err)
	} else if old == nil || !bytes.Equal(now, old) {
		files[vendorfile.Name] = now
	}
	for _, path := range sortedKeys(files) {
		if !holds(s.tree.Path(path), files[path]) {
			if info, err := os.Lstat(s.tree.Path(path)); err == nil && info.IsDir() {
				return fmt.Errorf("%s is a folder, where the tree has a file; move it away", s.shown(path))
			}
			var err error
			if c.staged[path], err = s.scratch.stage(files[path]); err != nil {
				return err
			}
		}
	}
	for _, entry := range s.tree.Files() {
		if !s.layout.has(entry.Path) && isOwn(entry.Path) {
			c.remove = append(c.remove, entry.Path)
		}
	}
	return nil
}

// isOwn reports whether path lies in a folder whose files the index lists. It
// keeps an index that was tampered with from having other files removed.
func isOwn(path string) bool {
	top, _, _ := strings.Cut(path, "/")
	return top == manifest.Dir || top == vendordir.RegistriesDir || top == vendordir.DownloadsDir
}

// listRecords lists the records that change with no folder, and the damaged
// ones that nothing replaces.
func (s *syncer) listRecords(c *change) {
	rewritten := map[string]bool{manifest.IndexPath: true}
	for _, t := range s.tasks {
		if t.record == nil {
			continue
		}
		if rewritten[manifest.RepoPath(t.Name)] = true; t.made == nil {
			c.staged[manifest.RepoPath(t.Name)] = t.stagedRecord
		}
	}
	for _, damage := range s.tree.Damaged {
		if !rewritten[damage.Path] {
			c.remove = append(c.remove, damage.Path)
		}
	}
}

// apply alters the tree. It is not cancelled half way: it only renames.
func (s *syncer) apply(c *change) error {
	// Until the end, the index lists the old files and the new, so that a
	// later run can prune whichever it finds.
	interim := *c.index
	interim.Unfinished, interim.Files = true, slices.Clone(c.index.Files)
	for _, entry := range s.tree.Files() {
		if !s.layout.has(entry.Path) {
			interim.Files = append(interim.Files, entry)
		}
	}
	if err := s.scratch.write(manifest.IndexPath, interim.Encode()); err != nil {
		return err
	}
	for _, t := range s.tasks {
		if err := s.applyTask(t); err != nil {
			return err
		}
	}
	for _, path := range c.remove {
		if err := s.scratch.remove(path); err != nil {
			return err
		}
	}
	for _, path := range sortedKeys(c.staged) {
		if err := s.scratch.place(c.staged[path], path); err != nil {
			return err
		}
	}
	return nil
}

func (s *syncer) applyTask(t *task) error {
	if t.Action == Removed {
		if err := s.scratch.discard(t.Name); err != nil {
			return err
		}
		return s.scratch.remove(manifest.RepoPath(t.Name))
	}
	if t.made == nil {
		return nil
	}
	if t.old == nil { // a marker of Bazel's would speak of a folder that is gone
		if err := s.scratch.remove(vendordir.Marker(t.Name)); err != nil {
			return err
		}
	}
	return s.scratch.swap(t.Name, t.made.Dir, t.stagedRecord)
}
