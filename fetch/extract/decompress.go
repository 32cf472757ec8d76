package extract

import (
	"bufio"
	"errors"
	"io"

	"github.com/mholt/archives"

	"vendorer/fetch/extract/internal/xz"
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

// windowSize returns the memory that an archive's decompressor takes for its
// history. Where the archive does not tell, it assumes the worst.
func windowSize(f format, src *source) int64 {
	if f.container == sevenZipContainer {
		return windowBudget
	}
	switch f.compression {
	case xzCompression:
		return xzWindow(src)
	case zstdCompression:
		return zstdWindow(src)
	case brotliCompression:
		return 16 << 20
	case bzip2Compression:
		return 8 << 20
	}
	return 0
}

// decompress takes the window that windowSize gave.
func decompress(c compression, src *source, window int64, b *buffers) (*decompressor, error) {
	r := b.input
	r.Reset(src.whole())
	switch c {
	case gzipCompression:
		return gzipDecompressor(r, &b.gzip)
	case xzCompression:
		return xzDecompressor(r, &xz.Reader{Window: int(window)}), nil
	case zstdCompression:
		return zstdDecompressor(r, window)
	case bzip2Compression:
		return bzip2Decompressor(r, src)
	case brotliCompression:
		z, err := archives.Brotli{}.OpenReader(r)
		return &decompressor{Reader: z}, err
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
