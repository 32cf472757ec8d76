package mirror

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strconv"
	"sync"

	"golang.org/x/sync/errgroup"

	"vendorer/fetch"
	"vendorer/internal/mirror/store"
)

const (
	// parallelism is how many files are read or written at once.
	parallelism = 8
	// maxParts is how many files the index may have before they are joined.
	maxParts = 32
)

// Writer changes a mirror. It is safe for concurrent use, and several may
// work on one store. Until the first Commit it changes nothing that Close
// does not take back.
type Writer struct {
	*Mirror
	// Force lets a file replace one with other bytes.
	Force bool
	Warn  func(string)

	scratch *store.Scratch
	turn    sync.Mutex
	claim   *store.Marker // while there is one; turn guards it
}

// Item is an entry on its way in.
type Item struct {
	*Entry
	// Staged is the path of its bytes, or "" if the mirror has them already
	// or the entry has none.
	Staged string
}

// ConflictError says that a URL has other bytes than the mirror holds for it.
type ConflictError struct {
	URL          string
	Held, Wanted fetch.Integrity
}

func (e *ConflictError) Error() string {
	return fmt.Sprintf("%s is in the mirror with other bytes\n  held:   %s\n  wanted: %s\n"+
		"a URL has one file, and other workspaces may rely on the one held; pass --force to replace it", e.URL, e.Held, e.Wanted)
}

// NewWriter returns a writer, which must be closed.
func (m *Mirror) NewWriter(warn func(string)) (*Writer, error) {
	scratch, err := m.Store.Scratch()
	if err != nil {
		return nil, err
	}
	return &Writer{Mirror: m, Warn: warn, scratch: scratch}, nil
}

// Close drops whatever was staged but not committed.
func (w *Writer) Close() { w.scratch.Close() }

// NewPath returns an unused path for a staged file or a folder to work in.
func (w *Writer) NewPath() string { return w.scratch.NewPath() }

// Stage copies a download to where Commit can take it from. The bytes must
// have the checksum want, unless that is zero.
func (w *Writer) Stage(url string, content io.Reader, want fetch.Integrity) (Item, error) {
	path := w.NewPath()
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return Item{}, err
	}
	e, err := Measure(url, io.TeeReader(content, file), want)
	if err = errors.Join(err, file.Close()); err != nil {
		return Item{}, errors.Join(err, os.Remove(path))
	}
	return Item{e, path}, nil
}

// ErrChecksum is wrapped by the error for bytes that are not the ones wanted.
var ErrChecksum = errors.New("wrong checksum")

// Measure reads a download to its end and returns its entry. The bytes must
// have the checksum want, unless that is zero.
func Measure(url string, content io.Reader, want fetch.Integrity) (*Entry, error) {
	url, err := CleanURL(url)
	if err != nil {
		return nil, err
	}
	e := &Entry{Kind: File, URL: url}
	own := e.SHA256.NewHash()
	asked, both := own, io.Writer(own)
	if !want.IsZero() && want.Algorithm() != "sha256" {
		e.Other, asked = want, want.NewHash()
		both = io.MultiWriter(own, asked)
	}
	if e.Size, err = io.Copy(both, content); err != nil {
		return nil, err
	}
	if got := want.Of(asked); !want.IsZero() && got != want {
		return nil, fmt.Errorf("%w: got %s, want %s", ErrChecksum, got, want)
	}
	e.SHA256 = e.SHA256.Of(own)
	return e, nil
}

// Commit adds items, in an order that never shows a module before its files.
// If one conflicts with what is there, nothing is changed.
func (w *Writer) Commit(ctx context.Context, items ...Item) error {
	return w.locked(ctx, func(*Index) error {
		var steps [2][]Item
		for _, item := range items {
			if err := w.Conflict(item.Entry); err != nil {
				return err
			}
			// The index must tell where a file was set aside before its module shows.
			step := min(1, rank(item.Entry))
			steps[step] = append(steps[step], item)
		}
		if err := w.markFormat(ctx); err != nil {
			return err
		}
		for _, step := range steps {
			if err := w.publish(ctx, step); err != nil {
				return err
			}
		}
		if len(w.Index().parts) > maxParts {
			return w.compact(ctx, w.Index())
		}
		return nil
	})
}

// Finish tidies up after the last Commit, and after any run that was killed:
// it joins the index into one file and brings all that follows from it up to
// date.
func (w *Writer) Finish(ctx context.Context) error {
	return w.locked(ctx, func(index *Index) error {
		if err := w.markFormat(ctx); err != nil {
			return err
		}
		if err := w.compact(ctx, index); err != nil {
			return err
		}
		if err := w.derive(ctx, func(Name) bool { return true }); err != nil {
			return err
		}
		return w.link(ctx, w.Index())
	})
}

// Relying runs add, which commits on the strength of what it finds in the
// mirror, with pruning kept waiting. Calls on one writer must not overlap.
func (w *Writer) Relying(ctx context.Context, add func() error) error {
	return w.claimed(ctx, store.Adding, add)
}

func (w *Writer) claimed(ctx context.Context, role store.Role, do func() error) error {
	w.turn.Lock()
	release, err := w.take(ctx, role)
	if w.turn.Unlock(); err != nil {
		return err
	}
	defer func() {
		w.turn.Lock()
		defer w.turn.Unlock()
		release()
	}()
	if _, err := w.Refresh(ctx); err != nil {
		return err
	}
	return do()
}

// take claims the store, unless the writer has done so. The caller holds turn.
func (w *Writer) take(ctx context.Context, role store.Role) (release func(), err error) {
	if w.claim != nil {
		return func() {}, nil
	}
	w.claim, err = store.Claim(ctx, w.Store, role, w.Warn)
	return func() { w.claim.Remove(); w.claim = nil }, err
}

// locked runs do with other writers shut out, on the index as it then is.
func (w *Writer) locked(ctx context.Context, do func(*Index) error) error {
	w.turn.Lock()
	defer w.turn.Unlock()
	release, err := w.take(ctx, store.Adding)
	if err != nil {
		return err
	}
	defer release()
	unlock, err := w.Store.Lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	index, err := w.Refresh(ctx)
	if err != nil {
		return err
	}
	return do(index)
}

// Conflict returns a *ConflictError if e may not replace the file of its name.
func (w *Writer) Conflict(e *Entry) error {
	old := w.Index().Get(e.Name())
	if w.Force || old == nil || old.Kind != File || e.Kind != File || old.SHA256 == e.SHA256 || e.IsGit() || e.Generation > old.Generation {
		return nil
	}
	return &ConflictError{e.URL, old.SHA256, e.SHA256}
}

func (w *Writer) markFormat(ctx context.Context) error {
	if w.exists.Load() {
		return nil
	}
	err := w.write(ctx, formatKey, []byte(formatPrefix+strconv.Itoa(formatVersion)+"\n"))
	w.exists.Store(err == nil)
	return err
}

// rank orders files so that each comes after those that it leads to.
func rank(e *Entry) int {
	return slices.Index([]string{SourceFile, ModuleFile, MetadataFile}, SplitRegistryFile(e.URL).Base) + 1
}

// publish writes the files of items, then their entries, then what follows.
func (w *Writer) publish(ctx context.Context, items []Item) error {
	index := w.Index()
	changed, files := index.place(items)
	slices.SortStableFunc(files, func(a, b Item) int { return rank(a.Entry) - rank(b.Entry) })
	for len(files) > 0 {
		end := 1
		for end < len(files) && rank(files[end].Entry) == rank(files[0].Entry) {
			end++
		}
		err := Each(ctx, files[:end], func(ctx context.Context, item Item) error {
			return w.Store.Put(ctx, item.Key(), item.Staged)
		})
		if err != nil {
			return err
		}
		files = files[end:]
	}
	if len(changed) == 0 {
		return nil
	}
	if _, err := w.writePart(ctx, changed); err != nil {
		return err
	}
	affected := index.followers(changed)
	return w.derive(ctx, func(name Name) bool { return affected[name] })
}

// place decides where each item goes. It returns the entries that are new or
// changed, and the files to write.
func (x *Index) place(items []Item) (changed map[Name]*Entry, files []Item) {
	changed = map[Name]*Entry{}
	taken := places{}
	staged := map[Name]string{}
	for _, item := range slices.SortedStableFunc(slices.Values(items), func(a, b Item) int { return cmp.Compare(a.Name(), b.Name()) }) {
		name := item.Name()
		old := cmp.Or(changed[name], x.entries[name])
		e := *item.Entry
		if e.Key() != "" && (old == nil || old.Key() == "") {
			key, ok := name.ownKey()
			e.Aside = e.Aside || !ok || !x.views().places.free(key) || !taken.free(key)
			taken.take(e.Key())
		}
		if next := e.after(old); next != old {
			changed[name] = next
		}
		if item.Staged != "" {
			staged[name] = item.Staged
		}
	}
	for name, path := range staged {
		files = append(files, Item{cmp.Or(changed[name], x.entries[name]), path})
	}
	return changed, files
}

func (w *Writer) writePart(ctx context.Context, entries map[Name]*Entry) (key string, err error) {
	if err := w.claim.Lapsed(); err != nil {
		return "", err
	}
	var data []byte
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		data = append(data, entries[name].Line()...)
	}
	return partKey(data), w.write(ctx, partKey(data), data)
}

// compact joins the index's files into one.
func (w *Writer) compact(ctx context.Context, index *Index) error {
	if len(index.parts) < 2 {
		return nil
	}
	return w.replaceParts(ctx, index.parts, index.entries)
}

func (w *Writer) replaceParts(ctx context.Context, parts []string, entries map[Name]*Entry) error {
	key, err := w.writePart(ctx, entries)
	for _, old := range parts {
		if err == nil && old != key {
			err = w.Store.Remove(ctx, old)
		}
	}
	return err
}

func (w *Writer) write(ctx context.Context, key string, data []byte) error {
	path := w.NewPath()
	if err := os.WriteFile(path, data, 0o666); err != nil {
		return err
	}
	return w.Store.Put(ctx, key, path)
}

// update writes a file unless it has those bytes already.
func (w *Writer) update(ctx context.Context, key string, data []byte) error {
	old, err := store.ReadFile(ctx, w.Store, key)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !bytes.Equal(old, data) {
		return w.write(ctx, key, data)
	}
	return err
}

// Each calls do for a few values at a time, and stops at the first error.
func Each[T any](ctx context.Context, values []T, do func(context.Context, T) error) error {
	group, inner := errgroup.WithContext(ctx)
	group.SetLimit(parallelism)
	for _, value := range values {
		if inner.Err() == nil {
			group.Go(func() error { return do(inner, value) })
		}
	}
	return cmp.Or(group.Wait(), ctx.Err())
}
