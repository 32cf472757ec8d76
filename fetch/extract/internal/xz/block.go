package xz

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"
)

// DictionarySize decodes the one byte of options that LZMA2 has.
func DictionarySize(code byte) int64 { return int64(2|code&1) << (min(code, 40)/2 + 11) }

// NarrowDictionary returns the options, no larger than code, of the smallest
// dictionary that holds size bytes.
func NarrowDictionary(code byte, size int64) byte {
	for code > 0 && DictionarySize(code-1) >= size {
		code--
	}
	return code
}

// loneBlock reads the LZMA2 chunks of one block, and gives them to the library
// as a stream of their own, with a new header and no check.
type loneBlock struct {
	in            *input
	stored, plain uint64 // the sizes that the index must give
	ended         bool
	pending       []byte
	buffer        []byte
}

// noCheckFlags are the flags of such a stream.
const noCheckFlags = "\x00\x00"

// start begins a block whose data has passed so many filters before LZMA2.
func (l *loneBlock) start(in *input, filters [][]byte, dictionary byte) {
	header := pad(slices.Concat([]byte{0, byte(len(filters))}, slices.Concat(filters...), []byte{lzma2Filter, 1, dictionary}))
	header[0] = byte(len(header) / 4)
	header = seal(header)
	*l = loneBlock{in: in, stored: uint64(len(header)), buffer: l.buffer}
	l.pending = slices.Concat([]byte(Magic), seal([]byte(noCheckFlags)), header)
}

func (l *loneBlock) Read(p []byte) (int, error) {
	if len(l.pending) == 0 {
		if err := l.nextChunk(); err != nil {
			return 0, err
		}
	}
	n := copy(p, l.pending)
	l.pending = l.pending[n:]
	return n, nil
}

// nextChunk reads only as much of a chunk's header as tells its sizes. The
// library judges the rest.
func (l *loneBlock) nextChunk() error {
	const end, lastStored, coded, withOptions = 0x00, 0x02, 0x80, 0xc0
	if l.ended {
		return io.EOF
	}
	l.buffer = l.buffer[:0]
	take := func(n int) []byte {
		l.buffer = slices.Grow(l.buffer, n)[:len(l.buffer)+n]
		field := l.buffer[len(l.buffer)-n:]
		l.in.fill(field)
		l.stored += uint64(n)
		return field
	}
	size := func() int { return int(binary.BigEndian.Uint16(take(2))) + 1 }
	switch kind := take(1)[0]; {
	case kind == end:
		l.ended, l.buffer = true, append(l.buffer, l.trailer()...)
	case kind <= lastStored:
		l.plain += uint64(len(take(size())))
	case kind >= coded:
		l.plain += uint64(kind&0x1f)<<16 + uint64(size())
		packed := size()
		if kind >= withOptions {
			take(1)
		}
		if take(packed)[0] != 0 { // The library passes over this byte, where Bazel and xz do not.
			return errCoderStart
		}
	default:
		return errCorrupt
	}
	l.pending = l.buffer
	return l.in.err
}

// trailer returns the block's padding, the index and the footer.
func (l *loneBlock) trailer() []byte {
	index := seal(pad(binary.AppendUvarint(binary.AppendUvarint([]byte{0, 1}, l.stored), l.plain)))
	return slices.Concat(make([]byte, -l.stored&3), index, footer(uint64(len(index)), noCheckFlags))
}

// footer returns what ends a stream.
func footer(indexSize uint64, flags string) []byte {
	fields := append(binary.LittleEndian.AppendUint32(nil, uint32(indexSize/4-1)), flags...)
	return slices.Concat(binary.LittleEndian.AppendUint32(nil, crc32.ChecksumIEEE(fields)), fields, []byte("YZ"))
}

func pad(fields []byte) []byte { return append(fields, make([]byte, -len(fields)&3)...) }

func seal(fields []byte) []byte {
	return binary.LittleEndian.AppendUint32(fields, crc32.ChecksumIEEE(fields))
}
