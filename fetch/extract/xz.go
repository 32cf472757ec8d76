package extract

import (
	"bufio"
	"errors"
	"io"
	"strings"

	complete "github.com/mikelolasagasti/xz"

	"vendorer/fetch/extract/internal/xz"
)

// maxXZWindow is the largest that the xz command writes.
const maxXZWindow = 1536 << 20

// xzReader reads with the quick reader, and starts over with the complete one
// if it meets a filter or a rare checksum.
type xzReader struct {
	src   *source
	input *bufio.Reader
	quick *xz.Reader
	given int64 // by quick
	full  *complete.Reader
}

func newXZReader(src *source, input *bufio.Reader) *xzReader {
	r := &xzReader{src: src, input: input, quick: new(xz.Reader)}
	r.quick.Reset(input)
	return r
}

func (r *xzReader) Read(p []byte) (int, error) {
	if r.quick == nil {
		return r.readComplete(p)
	}
	n, err := r.quick.Read(p)
	r.given += int64(n)
	switch {
	case errors.Is(err, io.EOF):
		r.skipZeros()
		r.quick.Reset(r.input)
		err = another(r.input, xz.Magic)
	case errors.Is(err, xz.ErrUnusual):
		err = r.startOver()
	}
	return n, err
}

func (r *xzReader) skipZeros() {
	for next, _ := r.input.Peek(1); string(next) == "\x00"; next, _ = r.input.Peek(1) {
		_, _ = r.input.Discard(1) // It is in the buffer.
	}
}

func (r *xzReader) startOver() (err error) {
	input := r.src.whole()
	if odd := r.src.size % 4; odd != 0 && string(r.src.tail(1)) == "\x00" {
		// The format wants trailing zeros in fours; Bazel never reads that far.
		input = io.MultiReader(input, strings.NewReader("\x00\x00\x00"[odd-1:]))
	}
	r.input.Reset(input)
	r.quick = nil
	if r.full, err = complete.NewReader(r.input, maxXZWindow); err != nil {
		return explainXZ(err)
	}
	r.full.Multistream(false)
	_, err = io.CopyN(io.Discard, r, r.given)
	return err
}

func (r *xzReader) readComplete(p []byte) (int, error) {
	n, err := r.full.Read(p)
	if errors.Is(err, io.EOF) {
		if err = r.full.Reset(nil); errors.Is(err, complete.ErrFormat) || errors.Is(err, complete.ErrBuf) {
			err = errTrailing
		}
		r.full.Multistream(false)
	}
	return n, explainXZ(err)
}

func explainXZ(err error) error {
	switch {
	case errors.Is(err, complete.ErrBuf):
		return io.ErrUnexpectedEOF
	case errors.Is(err, complete.ErrOptions), errors.Is(err, complete.ErrMemlimit):
		return unsupportedError("it uses an xz filter or option that cannot be read, such as --arm64 or --riscv; repack it with plain xz")
	}
	return err
}
