package extract

import (
	"bufio"
	"errors"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/dsnet/compress/bzip2"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"
)

const (
	xzMagic = "\xfd7zXZ\x00"
	// The largest windows that the xz and zstd commands unpack unasked.
	maxXZWindow   = 1536 << 20
	maxZstdWindow = 128 << 20
)

// decompress returns a reader of all the streams that follow each other in r.
func decompress(c compression, r *bufio.Reader) (io.ReadCloser, error) {
	switch c {
	case gzipCompression:
		z, err := gzip.NewReader(r)
		if err != nil {
			return nil, err
		}
		z.Multistream(false)
		return &gzipReader{z, r, z.Name}, nil
	case xzCompression:
		z, err := xz.NewReader(r, maxXZWindow)
		return io.NopCloser(z), err
	case zstdCompression:
		z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, err
		}
		return z.IOReadCloser(), nil
	case bzip2Compression:
		return bzip2.NewReader(r, nil)
	case brotliCompression:
		return io.NopCloser(brotli.NewReader(r)), nil
	}
	return io.NopCloser(r), nil
}

// gzipReader ends at the first thing that is not another member, as the gzip
// command does: tape blocking and some servers leave zeros there.
type gzipReader struct {
	*gzip.Reader
	input *bufio.Reader
	name  string // of the original file
}

func (g *gzipReader) Read(p []byte) (int, error) {
	n, err := g.Reader.Read(p)
	if errors.Is(err, io.EOF) {
		if magic, _ := g.input.Peek(2); string(magic) == "\x1f\x8b" {
			err = g.Reset(g.input)
			g.Multistream(false)
		}
	}
	return n, err
}

// windowSize estimates the memory that reading the archive takes.
func windowSize(f format, src *source) int64 {
	switch {
	case f.container == sevenZipContainer:
		return windowBudget // The reader does not tell.
	case f.compression == brotliCompression:
		return 16 << 20
	case f.compression == zstdCompression:
		var h zstd.Header
		if h.Decode(src.head(zstd.HeaderMaxSize)) != nil || h.Skippable {
			return windowBudget
		}
		return int64(min(max(h.WindowSize, min(h.FrameContentSize, windowBudget)), windowBudget))
	case f.compression == xzCompression:
		return 8 << 20
	}
	return 0
}
