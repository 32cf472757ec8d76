// Package bzip2 decompresses one bzip2 stream.
//
// It exists for speed. Other readers spend most of their time waiting for
// memory while they undo the block sort one byte after another; this one
// follows many parts of a block at once (see unsort.go). Like them, it refuses
// the randomised blocks that bzip2 stopped writing long ago.
package bzip2

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math/bits"
)

const (
	// Magic starts a stream.
	Magic = "BZh"

	blockMagic = 0x314159265359
	endMagic   = 0x177245385090
)

var (
	errCorrupt  = errors.New("bzip2: invalid data")
	errChecksum = errors.New("bzip2: checksum error")
)

// Reader reads a stream, and no byte beyond it.
type Reader struct {
	in        bitReader
	blockSize int // the most that the stream allows; 0 before its header
	err       error

	symbols symbolDecoder
	sorter  unsorter
	block   []byte // run-length coded
	next    int    // in block
	last    byte   // the byte written last,
	run     int    // how often in a row,
	repeat  int    // and how often it is still to come

	blockCRC, wantCRC, streamCRC uint32
	scratch                      [4096]byte
}

// Reset starts on a new stream, and keeps the memory of the last.
func (r *Reader) Reset(in io.ByteReader) {
	*r = Reader{in: bitReader{r: in}, sorter: r.sorter, block: r.block[:0]}
}

func (r *Reader) Read(p []byte) (int, error) {
	for r.err == nil && r.next == len(r.block) && r.repeat == 0 {
		if r.err = r.nextBlock(); r.in.err != nil {
			r.err = r.in.err
		}
	}
	if r.err != nil {
		return 0, r.err
	}
	n := r.expand(p)
	r.sum(p[:n])
	return n, nil
}

func (r *Reader) nextBlock() error {
	if r.blockSize == 0 {
		magic, level := r.in.read(24), int(r.in.read(8))-'0'
		if magic != uint64(Magic[0])<<16|uint64(Magic[1])<<8|uint64(Magic[2]) || level < 1 || level > 9 {
			return errCorrupt
		}
		r.blockSize = level * 100_000
	} else if bits.Reverse32(r.blockCRC) != r.wantCRC {
		return errChecksum
	}
	r.streamCRC = bits.RotateLeft32(r.streamCRC, 1) ^ r.wantCRC
	magic := r.in.read(48)
	r.blockCRC, r.wantCRC = 0, uint32(r.in.read(32))
	switch {
	case magic == endMagic && r.wantCRC == r.streamCRC:
		return io.EOF
	case magic == endMagic:
		return errChecksum
	case magic != blockMagic || r.in.read(1) != 0:
		return errCorrupt
	}
	return r.readBlock()
}

func (r *Reader) readBlock() error {
	origin := int(r.in.read(24))
	if cap(r.block) < r.blockSize {
		r.block = make([]byte, r.blockSize)
	}
	size, err := r.symbols.decode(&r.in, r.block[:r.blockSize])
	if err != nil || origin >= size {
		return errCorrupt
	}
	r.block, r.next, r.run = r.block[:size], 0, 0
	r.sorter.unsort(r.block, uint32(origin))
	return nil
}

// expand undoes the run-length code: after four equal bytes comes the number
// of further ones.
func (r *Reader) expand(p []byte) (n int) {
	block, next, last, run, repeat := r.block, r.next, r.last, r.run, r.repeat
	for n < len(p) {
		if repeat > 0 {
			p[n] = last
			n, repeat = n+1, repeat-1
			continue
		}
		if next >= len(block) {
			break
		}
		b := block[next]
		next++
		if run == 4 {
			run, repeat = 0, int(b)
			continue
		}
		if run++; b != last {
			run = 1
		}
		p[n], last = b, b
		n++
	}
	r.next, r.last, r.run, r.repeat = next, last, run, repeat
	return n
}

// sum updates the block's checksum. bzip2 uses the usual CRC-32 with its bits
// in the opposite order, so mirrored bytes can use the processor's instructions.
func (r *Reader) sum(p []byte) {
	for len(p) > 0 {
		n := copy(r.scratch[:], p)
		for i := 0; i < n; i += 8 {
			binary.BigEndian.PutUint64(r.scratch[i:], bits.Reverse64(binary.LittleEndian.Uint64(r.scratch[i:])))
		}
		r.blockCRC, p = crc32.Update(r.blockCRC, crc32.IEEETable, r.scratch[:n]), p[n:]
	}
}

// bitReader reads bits, highest first. After an error it gives zeros.
type bitReader struct {
	r     io.ByteReader
	bits  uint64
	count uint
	err   error
}

func (b *bitReader) peek(n uint) uint64 {
	for ; b.count < n; b.count += 8 {
		next, err := b.r.ReadByte()
		if err != nil {
			if next, b.err = 0, err; errors.Is(err, io.EOF) {
				b.err = io.ErrUnexpectedEOF
			}
		}
		b.bits = b.bits<<8 | uint64(next)
	}
	return b.bits >> (b.count - n) & (1<<n - 1)
}

func (b *bitReader) read(n uint) uint64 {
	value := b.peek(n)
	b.count -= n
	return value
}
