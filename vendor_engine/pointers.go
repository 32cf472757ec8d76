package vendor_engine

import (
	"cmp"
	"context"
	"crypto/sha256"
	"os"
	"slices"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/lfs"
	"vendorer/internal/gap"
	"vendorer/internal/phrase"
	"vendorer/internal/tree/manifest"
)

const (
	pointerCode    = "lfs-pointer"
	pointerMessage = "git checked out a Git LFS pointer in the place of the file"
	pointerFix     = "git lfs install && git lfs pull"
)

// knownPointers returns the pointers that a repo of the tree came with. A tree of
// format 1 does not record them.
func (p *project) knownPointers(name string) []string {
	record := p.tree.Repos[name]
	if record == nil {
		return nil
	}
	if index := p.tree.Index; index == nil || index.Version > 1 {
		return record.Pointers
	}
	entries, _ := record.Files.Entries() // whoever compares them gets the error
	return slices.DeleteFunc(lfs.Pointers(p.tree.Path(name), entries), func(path string) bool {
		data, _ := os.ReadFile(p.tree.Path(name + "/" + path))
		recorded, _ := filetree.Find(entries, path)
		return recorded.Sum != sha256.Sum256(data) // git put it there
	})
}

// records returns those of the repos that the tree holds after the sync.
func (s *syncer) records() []*manifest.Repo {
	var records []*manifest.Repo
	for _, t := range s.tasks {
		if record := cmp.Or(t.record, t.old); record != nil && t.repo != nil {
			records = append(records, record)
		}
	}
	return records
}

// pointerGaps returns a gap for each repo whose source gave Git LFS pointers in the place
// of files. A pinned repo is as the user wants it.
func (p *project) pointerGaps(records []*manifest.Repo) gap.List {
	var gaps gap.List
	for _, record := range records {
		if len(record.Pointers) == 0 || p.tree.IsPinned(record.Name) {
			continue
		}
		fix := "use an archive that holds the files themselves"
		if record.Recipe.Git() != nil {
			fix = "install git-lfs, and run `git lfs install && " + p.forceCommand(p.tree.Remembered(), record.Name) + "`"
		}
		gaps.Add(gap.Pointers, gap.OfRepo(record.Name), "its source has Git LFS pointers in the place of files: "+phrase.SomeOf(record.Pointers),
			fix+"; if no build reads them, accept them with `"+p.command("pin @@"+record.Name)+"`")
	}
	return gaps
}

// checkPinnedPointers finds the pointers in a pinned repo that its source did not have.
// Nothing else is checked there, but these are no edit of the user's.
func (v *verifier) checkPinnedPointers(ctx context.Context, record *manifest.Repo) error {
	dir := v.tree.Path(record.Name)
	entries, _, err := filetree.List(ctx, dir)
	for _, path := range lfs.Pointers(dir, entries) {
		if !slices.Contains(record.Pointers, path) {
			v.add(Finding{Kind: Lost, Code: pointerCode, Repo: record.Name, Path: v.shown(record.Name + "/" + path), Message: pointerMessage, Fix: pointerFix})
		}
	}
	return err
}
