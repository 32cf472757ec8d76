package extract

import (
	"context"
	"fmt"
	"io"
	"os"
)

// source is the archive's file. Every read fails once the context is done,
// which is what stops a decompressor that is busy.
type source struct {
	ctx  context.Context
	file *os.File
	size int64
}

func openSource(ctx context.Context, path string) (*source, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return &source{ctx, file, info.Size()}, nil
}

func (s *source) ReadAt(p []byte, offset int64) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	return s.file.ReadAt(p, offset)
}

func (s *source) whole() io.Reader { return io.NewSectionReader(s, 0, s.size) }

// head returns as many of the first n bytes as can be read.
func (s *source) head(n int) []byte {
	head := make([]byte, n)
	n, _ = s.ReadAt(head, 0)
	return head[:n]
}

// tail returns as many of the last n bytes as can be read.
func (s *source) tail(n int64) []byte {
	tail := make([]byte, min(n, s.size))
	got, _ := s.ReadAt(tail, s.size-int64(len(tail)))
	return tail[:got]
}

func (s *source) close() { s.file.Close() }

// windowedReader serves small reads near each other, as a zip file of small
// entries needs, from one system call.
type windowedReader struct {
	r      io.ReaderAt
	window []byte
	start  int64
}

func (w *windowedReader) ReadAt(p []byte, offset int64) (int, error) {
	if len(p) > cap(w.window)/2 {
		return w.r.ReadAt(p, offset)
	}
	if offset < w.start || offset-w.start > int64(len(w.window)-len(p)) {
		n, err := w.r.ReadAt(w.window[:cap(w.window)], offset)
		w.window, w.start = w.window[:n], offset
		if n < len(p) {
			return copy(p, w.window), err
		}
	}
	return copy(p, w.window[offset-w.start:]), nil
}
