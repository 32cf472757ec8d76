package xz

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

// input reads the fields of the container. After an error it gives zeros.
type input struct {
	r       io.Reader
	err     error
	offset  uint64
	crc     uint32 // of the fields since it was last set to 0
	scratch [sha256.Size]byte
}

func (in *input) fill(p []byte) {
	if in.err == nil {
		if _, in.err = io.ReadFull(in.r, p); errors.Is(in.err, io.EOF) {
			in.err = io.ErrUnexpectedEOF
		}
	}
	if in.offset += uint64(len(p)); in.err != nil {
		clear(p)
	}
}

// bytes returns a field no longer than a check, which is valid until the next call.
func (in *input) bytes(n int) []byte {
	in.fill(in.scratch[:n])
	in.crc = crc32.Update(in.crc, crc32.IEEETable, in.scratch[:n])
	return in.scratch[:n]
}

// number reads up to 63 bits, 7 from each byte. It must be in its shortest form.
func (in *input) number() (value uint64) {
	for shift := 0; shift < 63; shift += 7 {
		b := in.bytes(1)[0]
		if b == 0 && shift > 0 {
			break
		}
		if value |= uint64(b&0x7f) << shift; b < 0x80 {
			return value
		}
	}
	if in.err == nil {
		in.err = errCorrupt
	}
	return 0
}

// zerosTo reads up to an offset, and reports whether it found only zeros.
func (in *input) zerosTo(offset uint64) bool {
	var seen byte
	for in.offset < offset {
		seen |= in.bytes(1)[0]
	}
	return seen == 0 && in.offset == offset
}

// padding reads the zeros up to a multiple of four.
func (in *input) padding() bool { return in.zerosTo((in.offset + 3) &^ 3) }

// sealed reads a CRC-32, and reports whether it is that of the fields before.
func (in *input) sealed() bool {
	want := in.crc
	return binary.LittleEndian.Uint32(in.bytes(4)) == want
}
