package extract

import (
	"bufio"
	"errors"
	"io"

	"vendorer/fetch/extract/internal/xz"
)

func xzDecompressor(r *bufio.Reader, z *xz.Reader) *decompressor {
	z.Reset(r)
	return &decompressor{Reader: z, explain: func(err error) error {
		if errors.Is(err, xz.ErrUnsupported) {
			return unsupportedError("it uses an xz filter or option that Bazel cannot read either; repack it with plain xz")
		} else if !errors.Is(err, io.EOF) {
			return err
		}
		for next, _ := r.Peek(1); string(next) == "\x00"; next, _ = r.Peek(1) {
			_, _ = r.Discard(1) // Padding between streams, which is in the buffer.
		}
		z.Reset(r)
		return another(r, xz.Magic)
	}}
}

// xzWindow returns the history that the file needs. The dictionary that its
// headers declare may be far larger than all of its content.
func xzWindow(src *source) int64 {
	z := &xz.Reader{Skim: true}
	_, _ = io.Copy(io.Discard, xzDecompressor(bufio.NewReader(src.whole()), z)) // Unpacking meets the same error.
	return int64(z.Window)
}
