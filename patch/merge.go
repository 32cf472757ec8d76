package patch

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"
)

// MergeOptions names the three trees in conflict markers.
type MergeOptions struct {
	// The defaults are "base", "edited" and "upstream".
	BaseLabel, EditedLabel, NewLabel string
}

// Conflict is a path at which the edits and the new version disagree.
type Conflict struct {
	Path   string // from the top of the tree, with slashes
	Reason string // the rest of a sentence that starts with the path; says what was kept
	// Markers: the file holds both versions between conflict markers.
	Markers bool
	// SavedAs, if set, is the path of the edited version, while Path has the new one.
	SavedAs string
}

// Merge carries the edits that turned baseDir into editedDir onto newDir, which
// it changes in place; it only reads the other two. Whatever conflicts, neither
// side's content is lost: text gets markers, a file that one side deleted stays,
// and any other edited file is put beside the new one, with ".edited" in its path.
// A file that the new version moved counts as deleted.
func Merge(ctx context.Context, baseDir, editedDir, newDir string, opts MergeOptions) ([]Conflict, error) {
	edits, err := compareTrees(ctx, baseDir, editedDir)
	if err != nil {
		return nil, err
	}
	m := merger{opts: opts, aside: map[string]string{}, edited: map[string]bool{}}
	if m.tree, err = openTree(newDir); err != nil {
		return nil, err
	}
	defer m.tree.close()
	for _, e := range edits {
		for name := e.path; name != "." && !m.edited[name]; name = path.Dir(name) {
			m.edited[name] = true
		}
	}
	// Deletions go first, as they may make room for the rest.
	for _, deletions := range []bool{true, false} {
		for _, e := range edits {
			if e.new.exists() == deletions {
				continue
			}
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if err := m.merge(e); err != nil {
				return nil, fmt.Errorf("merging %s: %w", e.path, err)
			}
		}
	}
	slices.SortStableFunc(m.conflicts, func(a, b Conflict) int { return strings.Compare(a.Path, b.Path) })
	return m.conflicts, nil
}

type merger struct {
	opts      MergeOptions
	tree      *tree
	conflicts []Conflict
	edited    map[string]bool   // the paths of the edits, and their folders
	aside     map[string]string // the new names of paths that were taken
}

func (m *merger) merge(e difference) error {
	blocker, upstream, err := m.look(e.path)
	if err != nil {
		return err
	}
	base, edited := e.old, e.new
	switch {
	case !edited.exists() && upstream == base:
		return m.tree.remove(e.path, true)
	case !edited.exists() && upstream.exists():
		m.report(Conflict{Path: e.path, Reason: "was deleted by you and changed in the new version, which was kept"})
		return nil
	case !edited.exists(), upstream == edited:
		return nil
	case blocker != "":
		return m.putAside(e, blocker, "is in a folder that is a file or link in the new version")
	case upstream.kind == folder:
		return m.putAside(e, e.path, "is a folder in the new version")
	case upstream == base, !upstream.exists() && !base.exists():
		return m.tree.write(e.path, edited)
	case !upstream.exists():
		m.report(Conflict{Path: e.path, Reason: "was changed by you and is gone from the new version; yours was kept"})
		return m.tree.write(e.path, edited)
	case upstream.kind == link || edited.kind == link:
		return m.putAside(e, e.path, "is a link on one side or both, and was changed on both")
	}
	return m.mergeRegular(e, upstream)
}

// look returns what the new tree has at name, following no link. If a file or
// link stands where name needs a folder, it returns that path instead.
func (m *merger) look(name string) (blocker string, found file, err error) {
	for i, c := range []byte(name) {
		if c != '/' {
			continue
		}
		info, err := m.tree.root.Lstat(name[:i])
		switch {
		case isAbsent(err):
			return "", file{}, nil
		case err != nil:
			return "", file{}, err
		case !info.IsDir():
			return name[:i], file{}, nil
		}
	}
	if found, err = m.tree.read(name); found.kind == folder && m.tree.checkEmpty(name) == nil {
		found = file{}
	}
	return "", found, err
}

// mergeRegular merges two regular files: their content, and apart from it their mode.
func (m *merger) mergeRegular(e difference, upstream file) error {
	base, edited, result := e.old, e.new, upstream
	if base.kind != regular {
		base = file{executable: upstream.executable}
	}
	if edited.executable != base.executable {
		result.executable = edited.executable
	}
	clashes := 0
	switch {
	case edited.data == base.data, edited.data == upstream.data:
	case upstream.data == base.data:
		result.data = edited.data
	case isBinary(base.data) || isBinary(edited.data) || isBinary(upstream.data):
		return m.putAside(e, e.path, "is a binary file, and was changed on both sides")
	default:
		result.data, clashes = mergeText(base.data, edited.data, upstream.data, m.opts)
	}
	if clashes > 0 {
		m.report(Conflict{Path: e.path, Markers: true, Reason: "has lines that were changed on both sides; both versions are between <<<<<<< and >>>>>>>"})
	}
	if base.kind != regular && edited.executable != upstream.executable {
		m.report(Conflict{Path: e.path, Reason: "was added on both sides, and is executable on only one; your mode was kept"})
	}
	return m.tree.write(e.path, result)
}

// putAside writes an edited file with a free name in the place of taken, which
// is its own path or one of its folders.
func (m *merger) putAside(e difference, taken, reason string) error {
	for n := 1; m.aside[taken] == ""; n++ {
		name := taken + ".edited"
		if n > 1 {
			name += fmt.Sprint(n)
		}
		if _, err := m.tree.root.Lstat(name); err != nil && !isAbsent(err) {
			return err
		} else if err != nil && !m.edited[name] {
			m.aside[taken] = name
		}
	}
	saved := m.aside[taken] + e.path[len(taken):]
	m.report(Conflict{Path: e.path, Reason: reason + "; yours was saved as " + saved, SavedAs: saved})
	return m.tree.write(saved, e.new)
}

func (m *merger) report(c Conflict) { m.conflicts = append(m.conflicts, c) }
