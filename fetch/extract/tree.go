package extract

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"io/fs"
	"slices"
	"strings"
)

// tree is the destination, and the record of what has been made in it. It
// takes clean paths. Where the file system ignores case, it records the
// spelling that is on disk.
type tree struct {
	// The open folders from the root down to the one last used. Archives list
	// a folder's files together, so most files need no folder opened.
	stack []level
	files []File         // with an empty Path where one has been removed
	index map[string]int // path to position in files, or isFolder
	// The first spelling of each path that folding changes, by the hash of the
	// folded path: a second string for each would be a quarter of all memory.
	folded map[uint64]string
	seed   maphash.Seed
	quota  *quota
	notes  *notes
}

const isFolder = -1

type level struct {
	folder
	asked string // the path as the archive spells it
	path  string // and as the disk does
}

// pathOf returns the path on disk of asked, which lies directly in l.
func (l level) pathOf(asked string) string {
	if l.asked == l.path {
		return asked
	}
	_, base := split(asked)
	return join(l.path, base)
}

func newTree(root folder, q *quota, n *notes) *tree {
	return &tree{stack: []level{{folder: root}}, index: map[string]int{}, folded: map[uint64]string{}, seed: maphash.MakeSeed(), quota: q, notes: n}
}

func (t *tree) top() level { return t.stack[len(t.stack)-1] }

func (t *tree) pop() {
	t.top().close()
	t.stack = t.stack[:len(t.stack)-1]
}

func (t *tree) close() {
	for len(t.stack) > 0 {
		t.pop()
	}
}

// enter opens a folder, one level at a time. It stays open until the next call.
func (t *tree) enter(dir string, create bool) (level, error) {
	rest, ok := below(dir, t.top().asked)
	for ; !ok; rest, ok = below(dir, t.top().asked) {
		t.pop()
	}
	for rest != "" {
		_, rest, _ = strings.Cut(rest, "/")
		if err := t.descend(strings.TrimSuffix(dir[:len(dir)-len(rest)], "/"), create); err != nil {
			return level{}, err
		}
	}
	return t.top(), nil
}

func (t *tree) descend(asked string, create bool) (err error) {
	parent := t.top()
	path := parent.pathOf(asked)
	if create && !t.hasFolder(path) {
		if path, err = t.mkdir(parent, path); err != nil {
			return err
		}
	}
	_, base := split(path)
	child, err := parent.sub(base)
	if errors.Is(err, errNotFolder) {
		return t.notFolderError(path)
	} else if err != nil {
		return err
	}
	t.stack = append(t.stack, level{child, asked, path})
	return nil
}

// mkdir makes a folder unless its name is taken, and returns its path on disk.
func (t *tree) mkdir(parent level, path string) (string, error) {
	_, base := split(path)
	err := parent.mkdir(base)
	if errors.Is(err, fs.ErrExist) {
		if t.hasFile(path) {
			return "", t.notFolderError(path)
		}
		if onDisk := t.spelling(parent, path); onDisk != path {
			t.noteCase(path)
			return onDisk, nil
		}
	} else if err != nil {
		return "", err
	}
	t.noteCase(path)
	t.index[path] = isFolder
	return path, t.quota.addFolder()
}

func (t *tree) notFolderError(path string) error {
	return fmt.Errorf("%q must be a folder, but is a file or a link, and links are never followed; if only case tells them apart, use a file system that keeps case", path)
}

// create makes an empty file, and returns its path on disk.
func (t *tree) create(asked string, executable bool) (out io.WriteCloser, path string, err error) {
	path, err = t.replace(asked, false, func(in folder, name string) (err error) {
		out, err = in.create(name, executable)
		return err
	})
	return out, path, err
}

// symlink makes and records a link. As in Bazel, it may replace an empty folder.
func (t *tree) symlink(asked, target string) error {
	path, err := t.replace(asked, true, func(in folder, name string) error { return in.symlink(target, name) })
	if err == nil {
		t.record(File{Path: path, Link: target})
	}
	return err
}

// replace runs create, which must fail if the name is taken. It then removes
// what is there, rather than write through it, and runs create again.
func (t *tree) replace(asked string, emptyFolder bool, create func(in folder, name string) error) (string, error) {
	dir, base := split(asked)
	parent, err := t.enter(dir, true)
	if err != nil {
		return "", err
	}
	path := parent.pathOf(asked)
	if err := create(parent.folder, base); !errors.Is(err, fs.ErrExist) {
		return path, err
	}
	old := t.spelling(parent, path)
	if err := parent.remove(base, emptyFolder); errors.Is(err, errIsFolder) {
		return "", fmt.Errorf("%q is also a folder, and links are never followed; if only case tells them apart, use a file system that keeps case", old)
	} else if err != nil {
		return "", err
	}
	if old != path {
		t.noteCase(path)
		delete(t.folded, maphash.String(t.seed, fold(path)))
	}
	if t.hasFile(old) {
		t.files[t.index[old]] = File{}
	}
	delete(t.index, old)
	return path, create(parent.folder, base)
}

// open opens a regular file.
func (t *tree) open(path string) (content io.ReadCloser, executable bool, err error) {
	dir, base := split(path)
	parent, err := t.enter(dir, false)
	if err != nil {
		return nil, false, err
	}
	if content, executable, err = parent.open(base); err != nil {
		return nil, false, fmt.Errorf("copying %q: %w", path, err)
	}
	if t.hasFile(path) {
		executable = t.files[t.index[path]].Executable // Not every file system keeps the bit.
	}
	return content, executable, nil
}

func (t *tree) record(f File) {
	t.noteCase(f.Path)
	t.index[f.Path] = len(t.files)
	t.files = append(t.files, f)
}

func (t *tree) hasFile(path string) bool {
	i, ok := t.index[path]
	return ok && i != isFolder
}

func (t *tree) hasFolder(path string) bool { return path == "" || t.index[path] == isFolder }

// sorted ends the use of the record.
func (t *tree) sorted() []File {
	files := slices.DeleteFunc(t.files, func(f File) bool { return f.Path == "" })
	slices.SortFunc(files, func(a, b File) int { return strings.Compare(a.Path, b.Path) })
	return files
}
