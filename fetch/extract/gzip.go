package extract

import (
	"bufio"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
)

const gzipMagic = "\x1f\x8b"

// gzipDecompressor starts each member itself, to tell what follows the last
// from damage. From a bufio.Reader the library takes no byte too many.
func gzipDecompressor(r *bufio.Reader, z *gzip.Reader) (*decompressor, error) {
	start := func() error {
		err := z.Reset(r)
		z.Multistream(false)
		return err
	}
	err := start()
	return &decompressor{Reader: z, name: z.Name, explain: func(err error) error {
		if !errors.Is(err, io.EOF) {
			return err
		}
		if err = another(r, gzipMagic); err == nil {
			err = start()
		}
		return err
	}}, err
}
