package extract

import (
	"encoding/binary"
	"errors"
	"io"
	"strings"

	"github.com/mholt/archives"
)

const bzip2Magic = "BZh"

// bzip2Decompressor tells what follows the last stream from damage. The library
// takes it for a further stream, and has no error value for a wrong signature.
func bzip2Decompressor(r io.Reader, src *source) (*decompressor, error) {
	z, err := archives.Bz2{}.OpenReader(r)
	d := &decompressor{Reader: z}
	d.explain = func(err error) error {
		if d.started && strings.HasSuffix(err.Error(), "invalid stream magic") || errors.Is(err, io.ErrUnexpectedEOF) && oneByteFollowsBzip2(src) {
			return errTrailing
		}
		return err
	}
	return d, err
}

// oneByteFollowsBzip2 reports whether the file ends in the end of a stream and
// one more byte, such as a newline: too little for the library to judge.
func oneByteFollowsBzip2(src *source) bool {
	// A stream ends in a mark of 48 bits, a checksum of 32, and up to 7 of padding.
	const mark, markMask, tailSize = 0x177245385090, 1<<48 - 1, 12
	tail := src.tail(tailSize)
	for padding := 0; padding < 8 && len(tail) == tailSize; padding++ {
		if binary.BigEndian.Uint64(tail)>>(8+padding)&markMask == mark {
			return true
		}
	}
	return false
}
