package xz

import (
	"encoding/binary"
	"io"
)

// window is the ring of past output. Its size is a multiple of 16, so a
// position in it has the same low bits as the position in the output.
type window struct {
	data    []byte
	next    int
	full    bool // it has wrapped
	pending int  // bytes of a match still to copy
}

// reaches reports whether the window holds the byte at distance+1.
func (w *window) reaches(distance uint32) bool {
	return uint64(distance) < uint64(w.next) || w.full && uint64(distance) < uint64(len(w.data))
}

func (w *window) index(distance uint32) int {
	i := w.next - int(distance) - 1
	if i < 0 {
		i += len(w.data)
	}
	return i
}

// back returns the byte at distance+1, and 0 before the first.
func (w *window) back(distance uint32) byte {
	if w.next == 0 && !w.full {
		return 0
	}
	return w.data[w.index(distance)]
}

// repeat copies the pending match, up to limit.
func (w *window) repeat(distance uint32, limit int) {
	n := min(w.pending, limit-w.next)
	end := w.next + n
	w.pending -= n
	for from := w.index(distance); w.next < end; {
		if from < w.next {
			w.next += copy(w.data[w.next:end], w.data[from:w.next]) // An overlap doubles each time.
		} else {
			w.next, from = w.next+copy(w.data[w.next:end], w.data[from:]), 0
		}
	}
}

// The first byte of a chunk, from which each kind starts.
const (
	endOfChunks     = 0x00
	storedNewWindow = 0x01
	stored          = 0x02
	coded           = 0x80
	codedNewState   = 0xa0
	codedNewOptions = 0xc0
	codedNewWindow  = 0xe0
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

// lzma2 decodes the chunks of one block.
type lzma2 struct {
	window  window
	model   model
	decoder rangeDecoder
	packed  [maxPacked]byte
	size    int // of packed
	left    int // output of this chunk
	isCoded bool

	needsWindow, needsOptions bool
}

func (z *lzma2) reset(windowSize int) {
	if cap(z.window.data) < windowSize {
		z.window.data = make([]byte, windowSize)
	}
	z.window = window{data: z.window.data[:windowSize]}
	z.left, z.needsWindow = 0, true
}

// next returns more bytes, which are valid until the next call, or io.EOF at
// the block's end.
func (z *lzma2) next(in *input) ([]byte, error) {
	const limit = 128 << 10 // so that they are still in the processor's cache when used
	if z.left == 0 {
		if err := z.readChunk(in); err != nil {
			return nil, err
		}
	}
	w := &z.window
	if w.next == len(w.data) {
		w.next, w.full = 0, true
	}
	start, end := w.next, w.next+min(limit, z.left, len(w.data)-w.next)
	valid := true
	if z.isCoded {
		z.decoder, valid = z.model.decode(z.decoder, w, end)
	} else {
		w.next += copy(w.data[start:end], z.packed[z.size-z.left:])
	}
	if z.left -= end - start; z.left == 0 && z.isCoded {
		last := z.decoder.ready()
		valid = valid && last.next == z.size && last.code == 0 && w.pending == 0
	}
	if !valid {
		return nil, errCorrupt
	}
	return w.data[start:end], nil
}

func (z *lzma2) readChunk(in *input) error {
	kind := in.bytes(1)[0]
	switch {
	case kind == endOfChunks:
		return io.EOF
	case kind == storedNewWindow || kind >= codedNewWindow:
		z.window.next, z.window.full, z.needsWindow, z.needsOptions = 0, false, false, true
	case z.needsWindow, kind > stored && kind < coded:
		return errCorrupt
	}
	z.left = int(binary.BigEndian.Uint16(in.bytes(2))) + 1
	if z.size, z.isCoded = z.left, kind >= coded; !z.isCoded {
		in.fill(z.packed[:z.size])
		return in.err
	}
	z.left += int(kind&0x1f) << 16
	z.size = int(binary.BigEndian.Uint16(in.bytes(2))) + 1
	if kind >= codedNewOptions {
		options := uint(in.bytes(1)[0])
		z.model.lc, z.model.lp, z.model.pb = options%9, options/9%5, options/45
		z.needsOptions = z.model.lc+z.model.lp > 4 || z.model.pb > 4
	}
	if kind >= codedNewState {
		z.model.reset()
	}
	if in.fill(z.packed[:z.size]); z.needsOptions || z.size < 5 {
		return errCorrupt
	} else if z.packed[0] != 0 {
		return errCoderStart
	}
	z.decoder = rangeDecoder{in: &z.packed, next: 5, width: 1<<32 - 1, code: binary.BigEndian.Uint32(z.packed[1:])}
	return in.err
}
