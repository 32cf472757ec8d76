// Package filetree lists, hashes and compares folders the way git sees them:
// a file's bytes and executable bit, a link's target, and nothing else. Empty
// folders do not count, and no link is ever followed.
package filetree

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Kind is the kind of an entry. Its values are the letters in a manifest.
type Kind byte

// The values of Kind.
const (
	File       Kind = '-'
	Executable Kind = 'x'
	Link       Kind = 'l'
	Special    Kind = '?' // a device, pipe or socket, which is never read
)

// Sum is the SHA-256 of a file.
type Sum = [sha256.Size]byte

// Entry is anything in a tree but a folder.
type Entry struct {
	Path   string // relative, with slashes
	Kind   Kind
	Sum    Sum    // of a file
	Target string // of a link
}

// IsFile reports whether the entry is a regular file.
func (e Entry) IsFile() bool { return e.Kind == File || e.Kind == Executable }

// List returns the entries below dir, sorted by path, without their sums. The
// stamp is a digest of their sizes, times and inodes: while it stays the same,
// the tree has very likely not been touched.
func List(ctx context.Context, dir string) (entries []Entry, stamp Sum, err error) {
	w := walker{stamp: sha256.New(), listing: true}
	if err := w.walk(ctx, dir, ""); err != nil {
		return nil, Sum{}, err
	}
	Sort(w.entries)
	return w.entries, Sum(w.stamp.Sum(nil)), nil
}

// Stamp returns the stamp that List would, at less cost.
func Stamp(ctx context.Context, dir string) (Sum, error) {
	w := walker{stamp: sha256.New()}
	err := w.walk(ctx, dir, "")
	return Sum(w.stamp.Sum(nil)), err
}

// Scan is List and Hash together.
func Scan(ctx context.Context, dir string) ([]Entry, error) {
	entries, _, err := List(ctx, dir)
	if err != nil {
		return nil, err
	}
	return entries, Hash(ctx, dir, entries)
}

// Sort sorts entries by path.
func Sort(entries []Entry) {
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Path, b.Path) })
}

// Find returns the entry at path in sorted entries.
func Find(entries []Entry, path string) (Entry, bool) {
	i, found := slices.BinarySearchFunc(entries, path, func(e Entry, path string) int { return strings.Compare(e.Path, path) })
	if !found {
		return Entry{}, false
	}
	return entries[i], true
}

// status is what the file system says of an entry without opening it.
type status struct {
	mode, size, modified, changed, inode uint64
}

type walker struct {
	listing bool // entries are wanted, and not only the stamp
	entries []Entry
	stamp   hash.Hash
	record  []byte
}

func (w *walker) walk(ctx context.Context, dir, prefix string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	folders, err := w.readFolder(dir, prefix)
	for _, name := range folders {
		if err == nil {
			err = w.walk(ctx, dir+string(filepath.Separator)+name, prefix+name+"/")
		}
	}
	return err
}

// readFolder records the entries of one folder, and returns its subfolders.
func (w *walker) readFolder(dir, prefix string) (folders []string, err error) {
	folder, err := openFolder(dir)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	children, err := folder.ReadDir(-1)
	if err != nil {
		return nil, err
	}
	for _, child := range children {
		if child.IsDir() {
			folders = append(folders, child.Name())
			continue
		}
		st, err := statusOf(folder, child)
		if err != nil {
			return nil, &fs.PathError{Op: "stat", Path: filepath.Join(dir, child.Name()), Err: err}
		}
		if w.addToStamp(prefix, child.Name(), st); !w.listing {
			continue
		}
		entry := Entry{Path: prefix + child.Name(), Kind: kindOf(child.Type(), st)}
		if entry.Kind == Link {
			target, err := os.Readlink(filepath.Join(dir, child.Name()))
			if err != nil {
				return nil, err
			}
			entry.Target = filepath.ToSlash(target)
		}
		w.entries = append(w.entries, entry)
	}
	return folders, nil
}

func kindOf(mode fs.FileMode, st status) Kind {
	switch {
	case mode&fs.ModeSymlink != 0:
		return Link
	case !mode.IsRegular():
		return Special
	case st.mode&0o100 != 0:
		return Executable
	}
	return File
}

func (w *walker) addToStamp(prefix, name string, st status) {
	w.record = append(append(append(w.record[:0], prefix...), name...), 0)
	for _, field := range [...]uint64{st.mode, st.size, st.modified, st.changed, st.inode} {
		w.record = binary.LittleEndian.AppendUint64(w.record, field)
	}
	w.stamp.Write(w.record)
}
