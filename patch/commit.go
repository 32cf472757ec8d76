package patch

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
)

// commit reconciles two orders. Bazel applies each diff to the result of those
// before it. Git means all diffs of a commit at once, and may list a new file
// before the deletions and renames that make room for it. So diffs are applied
// in order, but a new file whose place is still taken waits in memory.
//
// Its names are as the patch has them, since the links in them may change.
type commit struct {
	originals map[string]file // what copies read, as it was before the commit
	leaving   map[string]int  // how many diffs have yet to delete or rename it
	waiting   map[string]arrival
}

// arrival is a file or link under a new name.
type arrival struct {
	line int // of its diff
	name string
	file file
}

// removes reports whether d, whose new name is to, takes its old name away.
func (d *fileDiff) removes(to string) bool { return d.rename || d.deleted || to == "" }

// applyCommit applies the diffs of one commit, and lets go of each.
func (a *applier) applyCommit(ctx context.Context, diffs []*fileDiff) error {
	if err := a.beginCommit(diffs); err != nil {
		return err
	}
	for i, d := range diffs {
		diffs[i] = nil
		if err := ctx.Err(); err != nil {
			return err
		}
		from, to, err := a.paths(d)
		if err != nil {
			return err
		}
		// Commits that were joined with no line between them build on each other.
		if err := errors.Join(a.retry(from), a.retry(to)); err != nil {
			return err
		}
		if err := a.applyDiff(d, from, to); err != nil {
			return err
		}
		if d.removes(to) {
			a.commit.leaving[from]--
		}
	}
	for _, name := range slices.Sorted(maps.Keys(a.commit.waiting)) {
		if err := a.retry(name); err != nil {
			return err
		}
		if stuck, ok := a.commit.waiting[name]; ok {
			return fmt.Errorf("line %d: %s is a folder that holds files; have the patch delete them, or give the file another name", stuck.line, name)
		}
	}
	return nil
}

func (a *applier) beginCommit(diffs []*fileDiff) error {
	a.commit = commit{originals: map[string]file{}, leaving: map[string]int{}, waiting: map[string]arrival{}}
	// What is wrong with a diff is reported when its turn comes.
	quiet := applier{opts: a.opts, notes: &notes{}}
	for _, d := range diffs {
		if !d.copy && !d.removes(d.newName) {
			continue
		}
		from, to, err := quiet.paths(d)
		if err != nil {
			continue
		}
		if d.removes(to) {
			a.commit.leaving[from]++
		} else if _, source, err := a.tree.find(from); err == nil && d.copy {
			if err := a.spend(len(source.data)); err != nil {
				return err
			}
			a.commit.originals[from] = source
		}
	}
	return nil
}

// blocker returns the file or link, at name or in place of a folder above it,
// that the commit has yet to take away. The name is empty if there is none.
func (a *applier) blocker(name string) (string, kind) {
	for end := 1; end <= len(name); end++ {
		if end < len(name) && name[end] != '/' || a.commit.leaving[name[:end]] <= 0 {
			continue
		}
		at, err := a.tree.resolveParent(name[:end])
		if err != nil {
			break
		}
		switch info, err := a.tree.root.Lstat(at); {
		case err != nil || info.IsDir():
		case info.Mode()&fs.ModeSymlink != 0:
			return name[:end], link
		default:
			return name[:end], regular
		}
	}
	return "", absent
}

// put writes a new file, or has it wait until its place is free.
func (a *applier) put(next arrival) error {
	if _, ok := a.commit.waiting[next.name]; ok {
		return fmt.Errorf("line %d: the patch creates %s twice; drop one of the diffs", next.line, next.name)
	}
	if blocker, _ := a.blocker(next.name); blocker != "" {
		a.notes.add(nameTaken, next.name)
		a.commit.waiting[next.name] = next
		return nil
	}
	at, found, err := a.tree.find(next.name)
	switch {
	case err != nil:
		return err
	case found.exists():
		return fmt.Errorf("line %d: the patch creates %s, which already exists; is it already applied?", next.line, next.name)
	case found.kind == folder:
		if empty := a.tree.checkEmpty(at) == nil; !empty {
			a.commit.waiting[next.name] = next
			return nil
		}
		a.notes.add(replacesFolder, at)
	}
	return a.tree.write(at, next.file)
}

// retry puts the file that waits for name, if there is one.
func (a *applier) retry(name string) error {
	next, ok := a.commit.waiting[name]
	if !ok {
		return nil
	}
	delete(a.commit.waiting, name)
	return a.put(next)
}
