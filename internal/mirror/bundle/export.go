package bundle

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"vendorer/fetch"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
)

const bufferSize = 256 << 10

// Entries returns all that a bundle lists. It reads only the header.
func Entries(in io.Reader, limit limits.Limits) ([]*mirror.Entry, error) {
	lines, err := readHeader(bufio.NewReader(in), limit)
	entries := make([]*mirror.Entry, len(lines))
	for i, l := range lines {
		entries[i] = l.Entry
	}
	return entries, err
}

// Export writes a mirror to out, less the files that base lists too, and
// counts those that it wrote. Each is checked on its way.
func Export(ctx context.Context, m *mirror.Mirror, base []*mirror.Entry, out io.Writer) (mirror.Totals, error) {
	known := map[mirror.Name]fetch.Integrity{}
	for _, e := range base {
		known[e.Name()] = e.SHA256
	}
	var lines []line
	for _, e := range m.Index().Entries() {
		lines = append(lines, line{e, e.Kind == mirror.File && known[e.Name()] != e.SHA256})
	}
	var total mirror.Totals
	buffered := bufio.NewWriterSize(out, bufferSize)
	if err := writeHeader(buffered, lines); err != nil {
		return total, err
	}
	for _, l := range lines {
		if !l.carried {
			continue
		}
		err := copyFile(ctx, m, l.Entry, buffered)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, mirror.ErrChecksum) {
			return total, fmt.Errorf("%s is damaged: %s: %w; run vendorer mirror verify", m.Store, l.Key(), err)
		} else if err != nil {
			return total, err
		}
		total.Add(l.Entry)
	}
	return total, buffered.Flush()
}

func copyFile(ctx context.Context, m *mirror.Mirror, e *mirror.Entry, out io.Writer) error {
	object, err := m.Store.Open(ctx, e.Key())
	if err != nil {
		return err
	}
	defer object.Content.Close()
	_, err = mirror.Measure(e.URL, io.TeeReader(mirror.Interruptible(ctx, object.Content), out), e.SHA256)
	return err
}
