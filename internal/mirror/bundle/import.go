package bundle

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/phrase"
)

// Import adds a bundle to a mirror, and counts the files that it carried. It
// reads and checks all of the bundle before it changes anything, so a reader
// can still refuse the bundle with an error in place of io.EOF.
func Import(ctx context.Context, w *mirror.Writer, bundle io.Reader, limit limits.Limits) (total mirror.Totals, err error) {
	err = w.Relying(ctx, func() (err error) {
		total, err = add(ctx, w, bundle, limit)
		return err
	})
	return total, err
}

func add(ctx context.Context, w *mirror.Writer, bundle io.Reader, limit limits.Limits) (mirror.Totals, error) {
	var total mirror.Totals
	in := bufio.NewReaderSize(mirror.Interruptible(ctx, bundle), bufferSize)
	lines, err := readHeader(in, limit)
	if err != nil {
		return total, err
	}
	if err := checkBase(ctx, w.Mirror, lines); err != nil {
		return total, err
	}
	var items []mirror.Item
	for _, l := range lines {
		item := mirror.Item{Entry: l.Entry}
		if l.carried {
			if item.Staged, err = stage(w, in, l.Entry, limit); err != nil {
				return total, err
			}
			total.Add(l.Entry)
		}
		if !outdated(l, w.Index().Get(l.Name())) {
			items = append(items, item)
		}
	}
	if _, err := in.ReadByte(); err == nil {
		return total, damaged("it goes on after its last file")
	} else if !errors.Is(err, io.EOF) {
		return total, err
	}
	if err := w.Commit(ctx, items...); err != nil {
		return total, err
	}
	return total, w.Finish(ctx)
}

// outdated reports whether the mirror knows better than the bundle, so that
// an old bundle takes no yank back and moves no branch back.
func outdated(l line, held *mirror.Entry) bool {
	if held == nil || held.Kind != l.Kind {
		return false
	}
	if l.Kind == mirror.File {
		return held.SHA256 != l.SHA256 && l.IsGit() && (!l.carried || held.Generation > l.Generation)
	}
	return held.Generation > l.Generation
}

// checkBase makes sure that the mirror has each file that the bundle leaves out.
func checkBase(ctx context.Context, m *mirror.Mirror, lines []line) error {
	var lacking []string
	for _, l := range lines {
		if l.carried || l.Kind != mirror.File {
			continue
		}
		there, err := holds(ctx, m, l.Entry)
		if err != nil {
			return err
		}
		if !there {
			lacking = append(lacking, l.URL)
		}
	}
	if len(lacking) > 0 {
		return fmt.Errorf("%w: %s lacks %s, such as %s; import the earlier bundles first, or export one without --since",
			ErrNoBase, m.Store, phrase.Count(len(lacking), "file"), lacking[0])
	}
	return nil
}

func holds(ctx context.Context, m *mirror.Mirror, e *mirror.Entry) (bool, error) {
	held := m.Index().Get(e.Name())
	if held == nil || held.Kind != mirror.File || held.SHA256 != e.SHA256 && !e.IsGit() {
		return false, nil
	}
	object, err := m.Store.Open(ctx, held.Key())
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return object.Size == held.Size, object.Content.Close()
}

func stage(w *mirror.Writer, in io.Reader, e *mirror.Entry, limit limits.Limits) (path string, err error) {
	if e.Size > limit.ArchiveBytes {
		return "", fmt.Errorf("%s has more than %d bytes; raise --%s", e.URL, limit.ArchiveBytes, limits.ArchiveBytesFlag)
	}
	content := &io.LimitedReader{R: in, N: e.Size}
	item, err := w.Stage(e.URL, content, e.Other)
	switch {
	case err != nil && !errors.Is(err, mirror.ErrChecksum):
		return "", err
	case content.N > 0:
		return "", damaged("it is cut short in %s", e.URL)
	case err != nil || item.SHA256 != e.SHA256:
		return "", damaged("%s was altered, and lacks its checksum %s", e.URL, e.SHA256)
	}
	return item.Staged, nil
}
