package inflate

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
)

// margin is more than the longest block header.
const margin = 1024

// input reads bits, lowest first, straight from the buffer of a bufio.Reader.
// Near the end it reads from a copy that is padded with zeros, so decoding
// never tests for the end: overrun tells afterwards.
type input struct {
	source *bufio.Reader
	data   []byte
	next   int // in data
	bits   uint64
	count  uint // of bits that are valid

	end    error // why data is padded
	size   int   // of data, less the padding
	padded [2 * margin]byte
}

func (in *input) reset(source *bufio.Reader) {
	in.source, in.data, in.next, in.bits, in.count, in.end = source, nil, 0, 0, 0, nil
}

// ensure makes margin bytes available, unless the input has overrun.
func (in *input) ensure() {
	if len(in.data)-in.next >= margin || in.end != nil {
		return
	}
	in.release()
	data, err := in.source.Peek(max(in.source.Buffered(), margin))
	if in.data, in.size = data, len(data); len(data) < margin {
		clear(in.padded[copy(in.padded[:], data):])
		if in.data, in.end = in.padded[:], err; errors.Is(err, io.EOF) {
			in.end = io.ErrUnexpectedEOF
		}
	}
}

// overrun returns an error if bits of the padding were used.
func (in *input) overrun() error {
	if in.next-int(in.count/8) > in.size {
		return in.end
	}
	return nil
}

// unread puts whole bytes back from bits into data.
func (in *input) unread() {
	in.next -= int(in.count / 8)
	in.count %= 8
	in.bits &= 1<<in.count - 1
}

// release has the source consume the bytes that were used.
func (in *input) release() {
	in.unread()
	_, _ = in.source.Discard(in.next) // They are in its buffer.
	in.data, in.next = nil, 0
}

// align skips to the start of a byte, and leaves next there.
func (in *input) align() {
	in.unread()
	in.bits, in.count = 0, 0
}

// refill makes at least 56 bits valid.
func (in *input) refill() {
	in.bits |= binary.LittleEndian.Uint64(in.data[in.next:]) << in.count
	in.next += int(63-in.count) / 8
	in.count |= 56
}

func (in *input) take(n uint) uint32 {
	in.refill()
	value := uint32(in.bits & (1<<n - 1))
	in.bits, in.count = in.bits>>n, in.count-n
	return value
}
