package patch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
)

// change is a diff together with what the repo holds at its two names.
type change struct {
	*fileDiff
	from, to     string // through no link; empty for /dev/null
	atFrom, atTo file
}

// errFolderInTheWay: a diff puts a file where a folder still holds files.
var errFolderInTheWay = errors.New("is a folder that holds files; have the patch delete them, or give the file another name")

// applyCommit applies the diffs of one commit, in order, and lets go of each.
// Git writes the file that replaces a folder before it empties that folder, so
// such a diff waits for the rest.
func (a *applier) applyCommit(ctx context.Context, diffs []*fileDiff) error {
	if err := a.rememberSources(diffs); err != nil {
		return err
	}
	for i, given := 0, len(diffs); i < len(diffs); i++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := a.applyDiff(diffs[i]); i < given && errors.Is(err, errFolderInTheWay) {
			diffs = append(diffs, diffs[i])
		} else if err != nil {
			return err
		}
		diffs[i] = nil
	}
	return nil
}

// rememberSources reads the files that are copied, or that one rename replaces
// before another moves them, as when two files swap.
func (a *applier) rememberSources(diffs []*fileDiff) error {
	a.before, a.replaced = map[string]file{}, map[string]bool{}
	renamedTo := map[string]bool{}
	for _, d := range diffs {
		if !d.copy && !d.rename {
			continue
		}
		from, to, err := a.paths(d)
		if err != nil {
			return err
		}
		if d.copy || renamedTo[from] {
			// A source that cannot be read is reported when its turn comes.
			if at, source, err := a.tree.find(from); err == nil && source.exists() {
				if err := a.spend(len(source.data)); err != nil {
					return err
				}
				a.before[at] = source
			}
		}
		renamedTo[to] = true
	}
	return nil
}

func (a *applier) applyDiff(d *fileDiff) error {
	from, to, err := a.paths(d)
	if err != nil {
		return err
	}
	if d.oldMode == modeSubmodule || d.newMode == modeSubmodule {
		a.notes.add(submodule, cmp.Or(to, from))
		return nil
	}
	if d.onlyEdits() && from != "" && to != "" {
		edited, err := a.tree.edit([]string{from, to}, func(f *draft) error {
			f.executable = d.leavesExecutable(f.executable)
			return a.editDocument(f.name, f.doc, d, a.opts.Exact)
		})
		if edited || err != nil {
			return err
		}
	}
	c := change{fileDiff: d}
	if c.from, c.atFrom, err = a.tree.find(from); err != nil {
		return err
	}
	if to == from {
		c.to, c.atTo = c.from, c.atFrom
	} else if c.to, c.atTo, err = a.tree.find(to); err != nil {
		return err
	}
	if c.atTo.kind == folder && (d.rename || d.copy || !c.atFrom.exists() && d.canCreate()) && a.tree.checkEmpty(c.to) != nil {
		return fmt.Errorf("line %d: %s %w", d.line, c.to, errFolderInTheWay)
	}
	switch {
	case d.rename || d.copy:
		return a.move(c)
	case d.deleted && len(d.hunks) == 0 && d.binary == nil:
		return a.deleteWithoutHunks(c)
	case d.opaque && (c.atFrom.exists() || c.atTo.exists()):
		a.notes.add(opaqueBinary, cmp.Or(to, from))
		if d.newMode == 0 {
			return nil
		}
	case d.opaque:
		return fmt.Errorf("line %d: the patch says that %s is binary but lacks its bytes; make it with git diff --binary", d.line, cmp.Or(to, from))
	}
	return a.modify(c)
}

// modify changes, creates or deletes a file. Like Bazel it prefers the old name.
func (a *applier) modify(c change) error {
	target, old := c.from, c.atFrom
	if !old.exists() {
		target, old = c.to, c.atTo
	}
	creates := c.from == "" || c.created
	switch {
	case !old.exists() && (c.to == "" || !c.canCreate()):
		return a.missing(c)
	case !old.exists() && len(c.hunks) != 1 && c.binary == nil:
		a.notes.add(emptyFile, target)
	case creates && old.data != "" && c.canCreate():
		if a.opts.Exact || c.binary != nil || old.kind == link || c.newMode == modeLink {
			return fmt.Errorf("line %d: the patch creates %s, which already exists; is it already applied?", c.line, target)
		}
		a.notes.add(createsExisting, target)
	}
	result, err := a.transform(target, old, c.fileDiff)
	if err != nil {
		return err
	}
	if c.to == "" || c.deleted && (a.opts.Exact || c.notUnified) {
		if result.data == "" {
			return a.tree.remove(target, a.opts.Exact)
		}
		a.notes.add(notEmptied, target)
	}
	if old.kind == folder {
		a.notes.add(replacesFolder, target)
	}
	return a.tree.write(target, result)
}

// move renames or copies a file.
func (a *applier) move(c change) error {
	source := c.atFrom
	if before, ok := a.before[c.from]; ok && (c.copy || a.replaced[c.from]) {
		source = before
	}
	_, movesLater := a.before[c.to]
	switch {
	case !source.exists():
		return a.missing(c)
	case c.to == "":
		return fmt.Errorf("line %d: the new name of %s is missing", c.line, c.from)
	case c.atTo.exists() && !movesLater:
		return fmt.Errorf("line %d: cannot move or copy %s to %s, which already exists", c.line, c.from, c.to)
	case c.copy:
		a.notes.add(copied, c.to)
	case c.atTo.kind != absent:
		a.notes.add(renamesOver, c.to)
	}
	result, err := a.transform(c.from, source, c.fileDiff)
	if err != nil {
		return err
	}
	if c.rename && !a.replaced[c.from] {
		if err := a.tree.remove(c.from, a.opts.Exact); err != nil {
			return err
		}
	}
	a.replaced[c.to] = movesLater
	return a.tree.write(c.to, result)
}

// deleteWithoutHunks deletes an empty file, or one whose bytes the patch leaves out.
func (a *applier) deleteWithoutHunks(c change) error {
	switch {
	case !c.atFrom.exists(), c.atFrom.data != "" && !c.opaque && !isBlob(c.oldID, c.atFrom.data):
		a.notes.add(deleteSkipped, cmp.Or(c.from, c.to))
		return nil
	case !c.opaque:
		a.notes.add(emptyFile, c.from)
	default:
		a.notes.add(binaryPatch, c.from)
	}
	return a.tree.remove(c.from, a.opts.Exact)
}

// transform returns what d makes of old, the file at name.
func (a *applier) transform(name string, old file, d *fileDiff) (file, error) {
	var err error
	onlyMoves := len(d.hunks) == 0 && d.binary == nil && d.newMode == 0
	aboutLink := d.oldMode == modeLink || d.newMode == modeLink || onlyMoves || old.kind == link && d.replacesWhole(old.data)
	if old.kind == link && !aboutLink {
		// Bazel reads through the link, and puts a regular file in its place.
		if old, err = a.tree.follow(name); err != nil {
			return file{}, err
		}
	}
	result := file{kind: regular, executable: d.leavesExecutable(old.executable)}
	if d.newMode == modeLink || d.newMode == 0 && old.kind == link {
		result.kind = link
	}
	if result.kind == link || old.kind == link {
		a.notes.add(symbolicLink, name)
	}
	if result.kind == link && d.binary == nil {
		result.data, err = a.editText(name, old.data, d, true)
	} else {
		result.data, err = a.edit(name, old.data, d)
	}
	if result.kind == link && len(d.hunks) > 0 && !d.marksNoNewline() {
		result.data = strings.TrimSuffix(result.data, "\n")
	}
	return result, err
}

// leavesExecutable reports whether a file is executable after d.
func (d *fileDiff) leavesExecutable(before bool) bool {
	return d.newMode&0o100 != 0 || d.newMode == 0 && before
}

// edit returns what d makes of the content of a regular file.
func (a *applier) edit(name, content string, d *fileDiff) (string, error) {
	if d.binary != nil {
		return a.editBinary(name, content, d)
	}
	return a.editText(name, content, d, a.opts.Exact)
}

// missing explains that the file to patch is not there, and looks for a strip
// level at which it would be.
func (a *applier) missing(c change) error {
	err := fmt.Errorf("line %d: cannot find the file %s", c.line, cmp.Or(c.from, c.to))
	if c.to != "" && c.from != "" && c.to != c.from && !c.rename && !c.copy {
		err = fmt.Errorf("%w, nor %s", err, c.to)
	}
	const deepestHint = 8
	for strip := range deepestHint {
		other := applier{opts: a.opts, notes: &notes{}}
		other.opts.Strip = strip
		if from, to, pathErr := other.paths(c.fileDiff); pathErr == nil {
			if _, found, _ := a.tree.find(cmp.Or(from, to)); found.exists() {
				return fmt.Errorf("%w; the strip level is %d, and patch_strip = %d would find it", err, a.opts.Strip, strip)
			}
		}
	}
	return fmt.Errorf("%w at strip level %d; is the patch meant for another version?", err, a.opts.Strip)
}
