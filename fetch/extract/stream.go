package extract

import (
	"cmp"
	"context"
	"errors"
	"io"
	"strings"
)

// stream is the decompressed archive. A goroutine decompresses a few chunks
// ahead, so that a lone archive uses two cores.
type stream struct {
	ctx   context.Context
	quota *quota
	name  string // of the original file, if the format records one
	// complete says that the content may end here, so what follows the
	// compressed data does no harm.
	complete bool
	ended    bool // a read found nothing left

	full    chan chunk // closed when the goroutine has ended
	empty   chan []byte
	stop    chan struct{}
	current chunk
	offset  int   // into current
	total   int64 // of all chunks so far
}

type chunk struct {
	data []byte
	err  error // what follows the data
}

func (x *extraction) openStream(c compression, src *source) (*stream, error) {
	r, err := decompress(c, src, x.window, x.buffers)
	if err != nil {
		return nil, err
	}
	s := &stream{
		ctx: x.ctx, quota: &x.quota, name: r.name,
		full: make(chan chunk, chunkCount), empty: make(chan []byte, chunkCount), stop: make(chan struct{}),
	}
	for _, buffer := range x.buffers.chunks {
		s.empty <- buffer
	}
	go s.produce(r)
	return s, nil
}

func (s *stream) produce(r io.Reader) {
	defer close(s.full)
	for {
		select {
		case <-s.stop:
			return
		case buffer := <-s.empty:
			n, err := fill(r, buffer[:cap(buffer)])
			if s.full <- (chunk{buffer[:n], err}); err != nil {
				return
			}
		}
	}
}

func (s *stream) Read(p []byte) (int, error) {
	for s.offset == len(s.current.data) {
		if err := cmp.Or(s.current.err, s.ctx.Err(), s.quota.checkStream(s.total)); err != nil {
			s.ended = true
			if s.complete && errors.Is(err, errTrailing) {
				err = io.EOF
			}
			return 0, err
		}
		if s.current.data != nil {
			s.empty <- s.current.data
		}
		s.current, s.offset = <-s.full, 0
		s.total += int64(len(s.current.data))
	}
	n := copy(p, s.current.data[s.offset:])
	s.offset += n
	return n, nil
}

// close returns when the buffers are no longer in use.
func (s *stream) close() {
	close(s.stop)
	for range s.full {
	}
}

// finish reads to the end, where the checksum is.
func (s *stream) finish() error {
	s.complete = true
	_, err := io.Copy(io.Discard, s)
	return damaged(err)
}

// content is an entry's open function for a reader that needs no opening.
func content(r io.Reader) func() (io.ReadCloser, error) {
	return func() (io.ReadCloser, error) { return io.NopCloser(r), nil }
}

// readSingle adds a file that was compressed by itself. Its name is the one
// that gzip recorded, or else the archive's less its ending.
func (x *extraction) readSingle(s *stream, f format) error {
	_, name := split(clean(s.name))
	if strings.TrimSpace(name) == "" {
		name = strings.TrimSuffix(x.name, "."+f.ending)
	}
	if clean(name) == "" {
		return errors.New("nothing tells the name of the compressed file")
	}
	s.complete = true
	return x.add(entry{name: name, unsized: true, open: content(s)})
}
