package extract

import (
	"bufio"
	"errors"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"

	"vendorer/fetch/extract/internal/bzip2"
	"vendorer/fetch/extract/internal/inflate"
)

const (
	gzipMagic = "\x1f\x8b"
	// maxZstdWindow is the largest that Bazel and the zstd command unpack.
	maxZstdWindow = 128 << 20
)

// errTrailing says that a whole stream is followed by something that is not
// another: tape blocking leaves zeros there, and signing tools a signature.
var errTrailing = errors.New("something other than a compressed stream follows the last one")

// decompressor reads all the streams that follow each other in a file.
type decompressor struct {
	io.Reader
	name    string // of the original file, where the format records one
	started bool   // it has given some bytes
	// explain turns an error of the reader into ours. It returns nil if
	// reading can go on.
	explain func(error) error
}

func (d *decompressor) Read(p []byte) (int, error) {
	n, err := d.Reader.Read(p)
	d.started = d.started || n > 0
	if err != nil && d.explain != nil {
		err = d.explain(err)
	}
	return n, err
}

func decompress(c compression, src *source, b *buffers) (*decompressor, error) {
	r := b.input
	r.Reset(src.whole())
	switch c {
	case gzipCompression:
		return gzipDecompressor(r, b.inflater)
	case xzCompression:
		return &decompressor{Reader: newXZReader(src, r)}, nil
	case zstdCompression:
		return zstdDecompressor(r)
	case bzip2Compression:
		return bzip2Decompressor(r), nil
	case brotliCompression:
		return &decompressor{Reader: brotli.NewReader(r)}, nil
	}
	return &decompressor{Reader: r}, nil
}

// another returns nil if a further stream follows in r.
func another(r *bufio.Reader, magic string) error {
	if next, err := r.Peek(len(magic)); len(next) == 0 {
		return err
	} else if string(next) != magic {
		return errTrailing
	}
	return nil
}

func gzipDecompressor(r *bufio.Reader, inflater *inflate.Reader) (*decompressor, error) {
	member := &gzipMember{input: r, inflater: inflater}
	name, err := member.start()
	return &decompressor{Reader: member, name: name, explain: func(err error) error {
		if !errors.Is(err, io.EOF) {
			return err
		}
		if err = another(r, gzipMagic); err == nil {
			_, err = member.start()
		}
		return err
	}}, err
}

// zstdDecompressor needs no closing: with a concurrency of 1 it starts no goroutine.
func zstdDecompressor(r *bufio.Reader) (*decompressor, error) {
	z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxZstdWindow))
	d := &decompressor{Reader: z}
	d.explain = func(err error) error {
		switch {
		case d.started && errors.Is(err, zstd.ErrMagicMismatch):
			return errTrailing
		case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
			return unsupportedError("it needs a zstd window above 128 MiB, which Bazel refuses too; repack it with --long=27 or less")
		}
		return err
	}
	return d, err
}

func bzip2Decompressor(r *bufio.Reader) *decompressor {
	z := new(bzip2.Reader)
	z.Reset(r)
	return &decompressor{Reader: z, explain: func(err error) error {
		if !errors.Is(err, io.EOF) {
			return err
		}
		z.Reset(r)
		return another(r, bzip2.Magic)
	}}
}
