package extract

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math/bits"

	"vendorer/fetch/extract/internal/xz"
)

// The tags of a 7z header.
const (
	sevenZipEnd          = 0x00
	sevenZipHeader       = 0x01
	sevenZipStreams      = 0x04
	sevenZipFiles        = 0x05
	sevenZipPacked       = 0x06
	sevenZipUnpacked     = 0x07
	sevenZipParts        = 0x08
	sevenZipSizes        = 0x09
	sevenZipSums         = 0x0a
	sevenZipBlocks       = 0x0b
	sevenZipCoderSizes   = 0x0c
	sevenZipPartCounts   = 0x0d
	sevenZipNames        = 0x11
	sevenZipPackedHeader = 0x17
)

const (
	// maxCoderStreams is 7-Zip's bound on the coders of a block, and on their streams.
	maxCoderStreams = 64
	// maxPPMdModel covers 7-Zip's presets. A model is written all over at once,
	// however little content there is.
	maxPPMdModel = 256 << 20
	// maxLZMARatio is more than LZMA can shrink anything by.
	maxLZMARatio = 1 << 14
)

var errSevenZipHeader = errors.New("7z: invalid header")

// headerWalk goes through a 7z header, and allocates nothing by its numbers.
// After an error it gives zeros.
type headerWalk struct {
	rest     []byte
	err      error
	dataSize int64
	// What the library will allocate for.
	coders, parts uint64
}

// vetSevenZipHeader checks that the header has the bytes for all that it
// counts, and lowers in place each dictionary that is larger than its content.
func vetSevenZipHeader(header []byte, dataSize int64, q *quota) error {
	w := &headerWalk{rest: header, dataSize: dataSize}
	w.expect(sevenZipHeader)
	if w.skip(sevenZipStreams) {
		w.streams()
	}
	var files uint64
	if w.skip(sevenZipFiles) {
		if files = w.count(); files > uint64(q.maxEntries) {
			return q.tooMany()
		}
		w.files(files)
	}
	w.expect(sevenZipEnd)
	const codersPerFile = 8 // twice what 7-Zip uses
	w.require(w.parts <= files && w.coders <= maxCoderStreams+codersPerFile*files)
	return w.err
}

func (w *headerWalk) fail(err error) { w.rest, w.err = nil, cmp.Or(w.err, err) }

func (w *headerWalk) require(sound bool) {
	if !sound {
		w.fail(errSevenZipHeader)
	}
}

func (w *headerWalk) bytes(n uint64) (field []byte) {
	if w.require(n <= uint64(len(w.rest))); w.err == nil {
		field, w.rest = w.rest[:n], w.rest[n:]
	}
	return field
}

func (w *headerWalk) byte() byte {
	if field := w.bytes(1); field != nil {
		return field[0]
	}
	return 0
}

// skip passes over a tag, if it is next.
func (w *headerWalk) skip(tag byte) bool {
	return len(w.rest) > 0 && w.rest[0] == tag && w.byte() == tag
}

func (w *headerWalk) expect(tag byte) { w.require(w.skip(tag)) }

// number reads one whose first byte has a leading one for each that follows.
func (w *headerWalk) number() uint64 {
	first := w.byte()
	more := bits.LeadingZeros8(^first)
	var low [8]byte
	copy(low[:], w.bytes(uint64(more)))
	return uint64(first&(0x7f>>more))<<(8*more) | binary.LittleEndian.Uint64(low[:])
}

// count reads a number of things, of which each takes at least a byte further on.
func (w *headerWalk) count() uint64 {
	n := w.number()
	if w.require(n <= uint64(len(w.rest))); w.err != nil {
		return 0
	}
	return n
}

func (w *headerWalk) numbers(n uint64) {
	for ; n > 0 && w.err == nil; n-- {
		w.number()
	}
}

// sums passes over the checksums of n things, if they are next.
func (w *headerWalk) sums(n uint64) {
	if !w.skip(sevenZipSums) {
		return
	}
	present := n
	if all := w.byte(); all == 0 {
		present = 0
		for i, b := range w.bytes((n + 7) / 8) {
			present += uint64(bits.OnesCount8(b >> (8 - min(8, n-8*uint64(i)))))
		}
	}
	w.bytes(4 * present)
}

func (w *headerWalk) streams() {
	var packed, blocks uint64
	if w.skip(sevenZipPacked) {
		w.number() // their offset
		if packed = w.count(); w.skip(sevenZipSizes) {
			w.numbers(packed)
		}
		w.sums(packed)
		w.expect(sevenZipEnd)
	}
	if w.skip(sevenZipUnpacked) {
		blocks = w.blocks()
	}
	w.require(packed <= 4*w.coders) // no coder has more inputs
	if w.skip(sevenZipParts) {
		w.partsOf(blocks)
	}
	w.expect(sevenZipEnd)
}

// blocks goes through the coders of each block twice, since their sizes come
// after all of them.
func (w *headerWalk) blocks() uint64 {
	w.expect(sevenZipBlocks)
	blocks := w.count()
	w.expect(0) // they are not kept elsewhere
	again := &headerWalk{rest: w.rest}
	for range blocks {
		w.block(func(string, []byte) { w.coders++ })
	}
	w.expect(sevenZipCoderSizes)
	for i := uint64(0); i < blocks && w.err == nil; i++ {
		var memory int64
		again.block(func(method string, options []byte) { memory += w.coder(method, options) })
		if memory > xz.MaxWindow {
			w.fail(unsupportedError("it needs more than 1.5 GiB of memory to unpack; repack it with a smaller dictionary"))
		}
	}
	w.sums(blocks)
	w.expect(sevenZipEnd)
	return blocks
}

func (w *headerWalk) block(visit func(method string, options []byte)) {
	const methodSize, hasStreamCounts, hasOptions = 0x0f, 0x10, 0x20
	coders, inputs := w.count(), uint64(0)
	for i := uint64(0); i < coders && w.err == nil; i++ {
		flags := w.byte()
		method, in := string(w.bytes(uint64(flags&methodSize))), uint64(1)
		if flags&hasStreamCounts != 0 {
			in = w.count()
			w.require(w.number() == 1) // no method has several outputs
		}
		var options []byte
		if flags&hasOptions != 0 {
			options = w.bytes(w.number())
		}
		inputs += in
		visit(method, options)
	}
	if w.require(0 < coders && coders <= inputs && inputs <= maxCoderStreams); w.err != nil {
		return
	}
	w.numbers(2 * (coders - 1)) // which output feeds which input
	if unfed := inputs - (coders - 1); unfed > 1 {
		w.numbers(unfed)
	}
}

// coder reads the size of a coder's output, and returns the memory that it takes.
func (w *headerWalk) coder(method string, options []byte) int64 {
	const aes, lzma, lzma2, ppmd = "\x06\xf1\x07\x01", "\x03\x01\x01", "\x21", "\x03\x04\x01"
	content := int64(min(w.number(), uint64(w.dataSize)*maxLZMARatio))
	switch {
	case method == aes:
		w.fail(errEncrypted)
	case method == lzma2 && len(options) == 1:
		options[0] = xz.NarrowDictionary(options[0], content)
		return xz.DictionarySize(options[0])
	case method == lzma && len(options) == 5:
		dictionary := min(content, int64(binary.LittleEndian.Uint32(options[1:])))
		binary.LittleEndian.PutUint32(options[1:], uint32(dictionary))
		return dictionary
	case method == ppmd && len(options) == 5:
		model := int64(binary.LittleEndian.Uint32(options[1:]))
		if model > maxPPMdModel {
			w.fail(unsupportedError("it needs a PPMd model above 256 MiB, and Bazel has no PPMd at all; repack it with LZMA2"))
		}
		return model
	case method == lzma:
		w.fail(errSevenZipHeader) // the library would take the dictionary's size from what follows
	}
	return 0
}

// partsOf goes through how the blocks are split into files.
func (w *headerWalk) partsOf(blocks uint64) {
	var sizes uint64 // that of a block's last part is implied
	if w.parts = blocks; w.skip(sevenZipPartCounts) {
		w.parts = 0
		for range blocks {
			n := w.count()
			w.parts, sizes = w.parts+n, sizes+max(n, 1)-1
		}
	}
	if w.skip(sevenZipSizes) {
		w.numbers(sizes)
	}
	w.sums(w.parts)
	w.expect(sevenZipEnd)
}

func (w *headerWalk) files(files uint64) {
	const shortestName = 4 // a character and a zero, in UTF-16
	var nameBytes uint64
	for tag := w.byte(); tag != sevenZipEnd; tag = w.byte() {
		if field := w.bytes(w.number()); tag == sevenZipNames {
			nameBytes = uint64(len(field))
		}
	}
	if nameBytes < shortestName*files {
		w.fail(errUnnamed)
	}
}
