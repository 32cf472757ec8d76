package extract

import (
	"encoding/binary"

	"github.com/klauspost/compress/zstd"
)

// windowSize estimates the memory that an archive's decompressor takes for its
// history, from the first header. Where that does not tell, it assumes the worst.
func windowSize(f format, src *source) int64 {
	if f.container == sevenZipContainer {
		return windowBudget
	}
	switch f.compression {
	case xzCompression:
		return xzWindow(src.head(1024))
	case zstdCompression:
		return zstdWindow(src.head(zstd.HeaderMaxSize))
	case brotliCompression:
		return 16 << 20
	case bzip2Compression:
		return 6 << 20
	}
	return 0
}

func zstdWindow(head []byte) int64 {
	var h zstd.Header
	if h.Decode(head) != nil || h.Skippable {
		return windowBudget
	}
	if h.SingleSegment {
		h.WindowSize = h.FrameContentSize
	}
	return int64(min(h.WindowSize, maxZstdWindow))
}

// xzWindow reads the dictionary size from the header of the first block.
func xzWindow(head []byte) int64 {
	const (
		blockFlags  = 13 // after the stream's header and the size of the block's
		lzma2Filter = 0x21
		maxExponent = 40
	)
	if len(head) <= blockFlags {
		return 0
	}
	flags, rest := head[blockFlags], head[blockFlags+1:]
	number := func() uint64 {
		value, n := binary.Uvarint(rest)
		rest = rest[max(n, 0):]
		return value
	}
	for _, sizePresent := range []byte{0x40, 0x80} {
		if flags&sizePresent != 0 {
			number()
		}
	}
	for range flags&3 + 1 {
		filter, size := number(), number()
		if size > uint64(len(rest)) {
			break
		}
		if filter == lzma2Filter && size == 1 && rest[0] <= maxExponent {
			return int64(2|rest[0]&1) << (rest[0]/2 + 11)
		}
		rest = rest[size:]
	}
	return windowBudget
}
