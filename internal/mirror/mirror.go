// Package mirror keeps what Bazel would download, as files that any static web
// server can serve. docs/formats.md gives the format. Its rules:
//
//   - A download is at AUTHORITY/PATH. One that could not be there on every
//     file system, or would collide with another, is set aside under a hash,
//     and gets a line of its own in the downloader config.
//   - The index is the union of a few files that never change, each named by
//     its hash. A writer only adds one, or replaces some by their union, so
//     writers lose nothing even where there is no lock. Only pruning takes
//     entries away, and it works alone.
//   - A file is written before its entry, and a module's files before the
//     MODULE.bazel that leads to them. A killed run leaves a mirror that works.
//   - Whatever else changes, such as metadata.json, follows from the index. A
//     writer rewrites it until the index has stood still meanwhile.
//   - No credential of a URL is kept.
//
// With no server, Bazel needs more distdirs the more module versions there are, so a whole
// registry needs a server. Bazel also puts a link to its output base in _vendorer/local, which
// is why a static server must follow no links.
package mirror

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"vendorer/fetch"
	"vendorer/internal/mirror/store"
)

const (
	formatVersion = 1
	formatKey     = store.Private + "/format"
	formatPrefix  = "vendorer mirror "
	indexFolder   = store.Private + "/index"
	partSuffix    = ".jsonl"
)

// IndexError is the error for a mirror whose own records are damaged.
type IndexError struct {
	Mirror string
	Finding
}

func (e *IndexError) Error() string {
	return fmt.Sprintf("%s is damaged: %s: %s; %s", e.Mirror, e.Path, e.Detail, e.Fix)
}

func (m *Mirror) damaged(key, detail string) error {
	return &IndexError{m.Store.String(), Finding{Changed, key, detail, "remove that file, then " + fixByAdding}}
}

// Mirror is a mirror in a store. It is safe for concurrent use.
type Mirror struct {
	Store store.Store

	exists  atomic.Bool // the store has the format file
	index   atomic.Pointer[Index]
	loading sync.Mutex
	looked  atomic.Pointer[time.Time] // when the last good Refresh began
}

// Open reads the index of the mirror in s. A store that holds no mirror gives
// an empty one.
func Open(ctx context.Context, s store.Store) (*Mirror, error) {
	m := &Mirror{Store: s}
	m.index.Store(newIndex(map[Name]*Entry{}, nil))
	m.looked.Store(new(time.Time))
	if _, err := m.Refresh(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

// MustExist returns an error unless something has been written to the mirror.
func (m *Mirror) MustExist() error {
	if !m.exists.Load() {
		return fmt.Errorf("%s is not a mirror: it has no %s; make one with vendorer mirror create or vendorer mirror import", m.Store, formatKey)
	}
	return nil
}

// Index returns the index as it was last read or written.
func (m *Mirror) Index() *Index { return m.index.Load() }

// Refresh reads what other writers have changed.
func (m *Mirror) Refresh(ctx context.Context) (*Index, error) { return m.IndexSince(ctx, time.Now()) }

// IndexSince returns an index that shows all that was written before a time.
// Callers that wait together share one look at the store.
func (m *Mirror) IndexSince(ctx context.Context, since time.Time) (*Index, error) {
	if m.looked.Load().After(since) {
		return m.Index(), nil
	}
	m.loading.Lock()
	defer m.loading.Unlock()
	if began := time.Now(); !m.looked.Load().After(since) {
		if err := m.load(ctx); err != nil {
			return nil, err
		}
		m.looked.Store(&began)
	}
	return m.Index(), nil
}

// load reads the index until two listings agree, since a writer may replace
// its parts in between.
func (m *Mirror) load(ctx context.Context) error {
	if !m.exists.Load() {
		if err := m.checkFormat(ctx); err != nil {
			return err
		}
	}
	index := m.Index()
	var vanished []string
	for {
		sizes, err := m.Store.List(ctx, indexFolder)
		if err != nil {
			return err
		}
		parts := slices.DeleteFunc(slices.Sorted(maps.Keys(sizes)), func(key string) bool {
			return !strings.HasSuffix(key, partSuffix) || strings.Contains(key, "/.") // such as macOS leaves on a stick
		})
		if slices.Equal(parts, index.parts) {
			m.index.Store(index)
			return nil
		}
		next, err := m.read(ctx, index, parts)
		switch {
		case err == nil:
			index = next
		case errors.Is(err, fs.ErrNotExist) && !slices.Equal(parts, vanished):
			vanished = parts
		default:
			return err
		}
	}
}

func (m *Mirror) checkFormat(ctx context.Context) error {
	data, err := store.ReadFile(ctx, m.Store, formatKey)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	text, found := strings.CutPrefix(strings.TrimSpace(string(data)), formatPrefix)
	switch number, _ := strconv.Atoi(text); {
	case !found || number < 1:
		return m.damaged(formatKey, "it names no format")
	case number > formatVersion:
		return fmt.Errorf("%s is a mirror of format %d, but this vendorer knows only format %d; upgrade vendorer", m.Store, number, formatVersion)
	}
	m.exists.Store(true)
	return nil
}

// read returns the index made of parts, starting from known if it can.
func (m *Mirror) read(ctx context.Context, known *Index, parts []string) (*Index, error) {
	entries, done := maps.Clone(known.entries), known.parts
	if slices.ContainsFunc(done, func(key string) bool { return !slices.Contains(parts, key) }) {
		entries, done = map[Name]*Entry{}, nil
	}
	for _, key := range parts {
		if slices.Contains(done, key) {
			continue
		}
		data, err := store.ReadFile(ctx, m.Store, key)
		if err != nil {
			return nil, err
		}
		if err := mergePart(entries, key, data); err != nil {
			return nil, m.damaged(key, err.Error())
		}
	}
	return newIndex(entries, parts), nil
}

func mergePart(entries map[Name]*Entry, key string, data []byte) error {
	if key != partKey(data) {
		return errors.New("its hash is not its name")
	}
	for line := range bytes.Lines(data) {
		e, err := ParseEntry(line)
		if err != nil {
			return err
		}
		if old := entries[e.Name()]; old == nil || e.supersedes(old) {
			entries[e.Name()] = e
		}
	}
	return nil
}

func partKey(data []byte) string { return indexFolder + "/" + fetch.SHA256(data).Hex() + partSuffix }
