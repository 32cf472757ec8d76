// Package xz decompresses one xz stream of the usual kind: LZMA2 alone, with a
// CRC-32 or CRC-64. For any other it returns ErrUnusual, and the caller turns
// to a complete reader.
//
// It exists for speed: it decodes bits without branches, and copies matches whole.
package xz

import (
	"encoding/binary"
	"errors"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"io"
	"slices"
)

// Magic starts a stream.
const Magic = "\xfd7zXZ\x00"

const (
	checkCRC32 = 1
	checkCRC64 = 4

	hasPackedSize = 0x40
	hasPlainSize  = 0x80
	lzma2Filter   = 0x21
	maxWindowCode = 36 // 1 GiB
)

// ErrUnusual says that the stream has a filter or an option that this package
// leaves to others. The bytes that were read before it are right.
var ErrUnusual = errors.New("xz: not a stream of the usual kind")

var (
	errCorrupt  = errors.New("xz: invalid data")
	errChecksum = errors.New("xz: checksum error")
)

// Reader reads a stream, and no byte beyond it.
type Reader struct {
	in     input
	err    error
	flags  [2]byte
	check  hash.Hash // nil before the stream's header
	block  block
	blocks summary
	chunks lzma2
}

type block struct {
	open             bool
	start, dataStart uint64 // offsets
	plain            uint64 // bytes so far
	// What the header declares.
	flags                 byte
	wantPacked, wantPlain uint64
}

// summary stands for a list of blocks, to compare with the index at the end.
type summary struct {
	count uint64
	crc   uint32
}

func (s *summary) add(stored, plain uint64) {
	s.count++
	s.crc = crc32.Update(s.crc, crc32.IEEETable, binary.AppendUvarint(binary.AppendUvarint(nil, stored), plain))
}

// Reset starts on a new stream, and keeps the memory of the last. It reads in
// small pieces, so in should be buffered.
func (r *Reader) Reset(in io.Reader) {
	r.in, r.err, r.check, r.block, r.blocks = input{r: in}, nil, nil, block{}, summary{}
}

func (r *Reader) Read(p []byte) (n int, err error) {
	for r.err == nil && n == 0 && len(p) > 0 {
		switch {
		case r.check == nil:
			r.err = r.readHeader()
		case !r.block.open:
			r.err = r.openBlock()
		default:
			n, r.err = r.readBlock(p)
		}
		if r.in.err != nil {
			n, r.err = 0, r.in.err
		}
	}
	return n, r.err
}

func (r *Reader) readHeader() error {
	if string(r.in.bytes(len(Magic))) != Magic {
		return errCorrupt
	}
	r.in.crc = 0
	r.flags = [2]byte(r.in.bytes(2))
	switch {
	case !r.in.sealed():
		return errCorrupt
	case r.flags == [2]byte{0, checkCRC32}:
		r.check = crc32.NewIEEE()
	case r.flags == [2]byte{0, checkCRC64}:
		r.check = crc64.New(crc64.MakeTable(crc64.ECMA))
	default:
		return ErrUnusual
	}
	return nil
}

func (r *Reader) openBlock() error {
	b := block{open: true, start: r.in.offset}
	r.in.crc = 0
	words := uint64(r.in.bytes(1)[0])
	if words == 0 {
		return r.readIndex(b.start)
	}
	if b.flags = r.in.bytes(1)[0]; b.flags&hasPackedSize != 0 {
		b.wantPacked = r.in.number()
	}
	if b.flags&hasPlainSize != 0 {
		b.wantPlain = r.in.number()
	}
	filter := [3]byte(r.in.bytes(3)) // which one, the size of its options, and those
	if b.flags&^(hasPackedSize|hasPlainSize) != 0 || filter[0] != lzma2Filter || filter[1] != 1 || filter[2] > maxWindowCode {
		return ErrUnusual
	}
	if !r.in.zerosTo(b.start+words*4) || !r.in.sealed() {
		return errCorrupt
	}
	b.dataStart = r.in.offset
	r.block = b
	r.check.Reset()
	r.chunks.reset(int(2|filter[2]&1) << (filter[2]/2 + 11))
	return nil
}

func (r *Reader) readBlock(p []byte) (int, error) {
	data, err := r.chunks.next(&r.in, len(p))
	if errors.Is(err, io.EOF) {
		return 0, r.closeBlock()
	}
	r.check.Write(data)
	r.block.plain += uint64(len(data))
	return copy(p, data), err
}

func (r *Reader) closeBlock() error {
	b := r.block
	r.block.open = false
	r.blocks.add(r.in.offset-b.start+uint64(r.check.Size()), b.plain)
	if b.flags&hasPackedSize != 0 && b.wantPacked != r.in.offset-b.dataStart || b.flags&hasPlainSize != 0 && b.wantPlain != b.plain || !r.in.padding() {
		return errCorrupt
	}
	sum := r.check.Sum(nil)
	if slices.Reverse(sum); !slices.Equal(sum, r.in.bytes(len(sum))) {
		return errChecksum
	}
	return nil
}

// readIndex checks the list of blocks and the footer, which end the stream.
func (r *Reader) readIndex(start uint64) error {
	var listed summary
	if r.in.number() != r.blocks.count {
		return errCorrupt
	}
	for range r.blocks.count {
		listed.add(r.in.number(), r.in.number())
	}
	if listed != r.blocks || !r.in.padding() || !r.in.sealed() {
		return errCorrupt
	}
	fields := append(binary.LittleEndian.AppendUint32(nil, uint32((r.in.offset-start)/4-1)), r.flags[:]...)
	if binary.LittleEndian.Uint32(r.in.bytes(4)) != crc32.ChecksumIEEE(fields) || string(r.in.bytes(8)) != string(fields)+"YZ" {
		return errCorrupt
	}
	return io.EOF
}
