package patch

import (
	"cmp"
	"fmt"
	"strings"
)

// change is a diff together with what the repo holds at its two names.
type change struct {
	*fileDiff
	from, to     string // through no link; empty for /dev/null
	atFrom, atTo file
}

// applyDiff applies d, whose names from the top of the repo are from and to.
func (a *applier) applyDiff(d *fileDiff, from, to string) (err error) {
	if d.oldMode == modeSubmodule || d.newMode == modeSubmodule {
		a.notes.add(submodule, cmp.Or(to, from))
		return nil
	}
	if d.rename || d.copy {
		return a.move(d, from, to)
	}
	if (from == "" || d.created) && to != "" && d.canCreate() && !d.opaque && a.createsLater(d, to) {
		result, err := a.transform(to, file{}, d)
		if err != nil {
			return err
		}
		return a.put(arrival{d.line, to, result})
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
	switch {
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
	if c.deleted && c.to != "" && result.data == "" {
		a.notes.add(leftEmpty, target)
	}
	if old.kind == folder {
		return a.put(arrival{c.line, target, result})
	}
	return a.tree.write(target, result)
}

// createsLater reports whether d creates name in the place of a file or link
// that a later diff takes away. Bazel adds text to a file that is there.
func (a *applier) createsLater(d *fileDiff, name string) bool {
	blocker, found := a.blocker(name)
	return blocker != "" && (blocker != name || a.opts.Exact || d.binary != nil || d.newMode == modeLink || found == link)
}

// move renames or copies a file.
func (a *applier) move(d *fileDiff, from, to string) (err error) {
	c := change{fileDiff: d, from: from, to: to, atFrom: a.commit.originals[from]}
	if d.rename || !c.atFrom.exists() {
		if c.from, c.atFrom, err = a.tree.find(from); err != nil {
			return err
		}
	}
	if blocker, _ := a.blocker(to); blocker == "" {
		if _, c.atTo, err = a.tree.find(to); err != nil {
			return err
		}
	}
	switch {
	case !c.atFrom.exists():
		return a.missing(c)
	case to == "":
		return fmt.Errorf("line %d: the new name of %s is missing", d.line, from)
	case c.atTo.exists():
		return fmt.Errorf("line %d: cannot move or copy %s to %s, which already exists", d.line, from, to)
	case d.copy:
		a.notes.add(copied, to)
	}
	result, err := a.transform(c.from, c.atFrom, d)
	if err == nil && d.rename {
		err = a.tree.remove(c.from, a.opts.Exact)
	}
	if err != nil {
		return err
	}
	return a.put(arrival{d.line, to, result})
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
