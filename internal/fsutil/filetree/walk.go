package filetree

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"hash"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
)

// List returns the entries below dir, sorted by path, without their sums. The
// stamp is a digest of their sizes, times and inodes: while it stays the same,
// the tree has very likely not been touched.
func List(ctx context.Context, dir string) (entries []Entry, stamp Sum, err error) {
	entries, _, stamp, err = ListAndPick(ctx, dir, func(int64) bool { return false })
	return entries, stamp, err
}

// ListAndPick is List, and also returns the entries whose size pick accepts, in
// no order. That saves asking for the status of each again.
func ListAndPick(ctx context.Context, dir string, pick func(size int64) bool) (entries, picked []Entry, stamp Sum, err error) {
	found, err := walk(ctx, dir, pick)
	Sort(found.entries)
	return found.entries, found.picked, found.stamp, err
}

// Stamp returns the stamp that List would, at less cost.
func Stamp(ctx context.Context, dir string) (Sum, error) {
	found, err := walk(ctx, dir, nil)
	return found.stamp, err
}

// Size returns the bytes of all that is below dir.
func Size(ctx context.Context, dir string) (int64, error) {
	found, err := walk(ctx, dir, nil)
	return found.size, err
}

// findings is what a walk has seen.
type findings struct {
	entries, picked []Entry
	// stamp is the exclusive or of a digest for each folder, so that it does
	// not depend on which walker took which.
	stamp Sum
	size  int64
}

// folderKind is the Kind of a folder, which is never an Entry.
const folderKind Kind = 'd'

// status is what the file system says of an entry without opening it. That of
// a folder has only its kind.
type status struct {
	kind                           Kind
	size, modified, changed, inode uint64
}

// walk shares the folders below dir among one walker for each processor. With a
// nil pick it lists nothing.
func walk(ctx context.Context, dir string, pick func(size int64) bool) (found findings, err error) {
	group, ctx := errgroup.WithContext(ctx)
	walkers := make([]walker, runtime.GOMAXPROCS(0))
	idle := make(chan *walker, len(walkers))
	for i := range walkers {
		walkers[i] = walker{pick: pick, group: group, idle: idle, hash: sha256.New()}
		idle <- &walkers[i]
	}
	(<-idle).start(ctx, dir, "")
	if err := group.Wait(); err != nil {
		return findings{}, err
	}
	parts := make([][]Entry, len(walkers))
	for i := range walkers {
		parts[i] = walkers[i].entries
		subtle.XORBytes(found.stamp[:], found.stamp[:], walkers[i].stamp[:])
		found.picked = append(found.picked, walkers[i].picked...)
		found.size += walkers[i].size
	}
	found.entries = slices.Concat(parts...)
	return found, nil
}

type walker struct {
	pick  func(size int64) bool
	group *errgroup.Group
	idle  chan *walker

	findings

	reader folderReader
	hash   hash.Hash
	record []byte
}

func (w *walker) start(ctx context.Context, dir, prefix string) {
	w.group.Go(func() error {
		defer func() { w.idle <- w }()
		return w.visit(ctx, dir, prefix)
	})
}

func (w *walker) visit(ctx context.Context, dir, prefix string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	folders, err := w.readFolder(dir, prefix)
	for i := 0; i < len(folders) && err == nil; i++ {
		subDir, subPrefix := dir+string(filepath.Separator)+folders[i], prefix+folders[i]+"/"
		select {
		case other := <-w.idle:
			other.start(ctx, subDir, subPrefix)
		default:
			err = w.visit(ctx, subDir, subPrefix)
		}
	}
	return err
}

// readFolder records the entries of one folder, and returns its subfolders.
func (w *walker) readFolder(dir, prefix string) (folders []string, err error) {
	w.hash.Reset()
	w.record = append(append(w.record[:0], prefix...), 0)
	w.hash.Write(w.record)
	err = w.reader.read(dir, func(name []byte, st status) error {
		if st.kind == folderKind {
			folders = append(folders, string(name))
			return nil
		}
		w.size += int64(st.size)
		if w.addToStamp(name, st); w.pick == nil {
			return nil
		}
		entry := Entry{Path: prefix + string(name), Kind: st.kind}
		if entry.Kind == Link {
			target, err := os.Readlink(filepath.Join(dir, string(name)))
			if err != nil {
				return err
			}
			entry.Target = filepath.ToSlash(target)
		}
		w.entries = append(w.entries, entry)
		if w.pick(int64(st.size)) {
			w.picked = append(w.picked, entry)
		}
		return nil
	})
	w.record = w.hash.Sum(w.record[:0])
	subtle.XORBytes(w.stamp[:], w.stamp[:], w.record)
	return folders, err
}

func (w *walker) addToStamp(name []byte, st status) {
	w.record = append(append(w.record[:0], name...), 0, byte(st.kind))
	for _, field := range [...]uint64{st.size, st.modified, st.changed, st.inode} {
		w.record = binary.LittleEndian.AppendUint64(w.record, field)
	}
	w.hash.Write(w.record)
}
