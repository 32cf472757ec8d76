// Package inflate decompresses Deflate streams (RFC 1951).
//
// It exists for speed: nine in ten archives are gzip. Other readers take input
// a byte at a time and keep their history in a ring; this one loads eight bytes
// at a time and copies matches in whole words, in a flat buffer with room to spare.
package inflate

import (
	"bufio"
	"errors"
	"io"
)

const (
	historySize = 32 << 10
	// A step of decoding starts below outputLimit, and writes less than outputSlack.
	outputLimit = historySize + 96<<10
	outputSlack = 258 + 32
)

var errCorrupt = errors.New("deflate: invalid data")

type state int

const (
	atHeader state = iota
	inStored
	inCoded
)

// Reader reads a stream, and consumes no byte beyond it.
type Reader struct {
	in     input
	state  state
	final  bool // this block is the last
	stored int  // bytes left of a stored block
	fixed  bool // the tables hold the fixed codes
	err    error

	read, written int // in out
	out           [outputLimit + outputSlack]byte

	literals, distances table
}

// Reset starts on a new stream. The buffer of in must be at least of bufio's
// default size.
func (r *Reader) Reset(in *bufio.Reader) {
	r.in.reset(in)
	r.state, r.final, r.err, r.read, r.written = atHeader, false, nil, 0, 0
}

func (r *Reader) Read(p []byte) (int, error) {
	for r.read == r.written {
		if r.err != nil {
			return 0, r.err
		}
		if r.written >= outputLimit {
			r.written = copy(r.out[:], r.out[r.written-historySize:r.written])
			r.read = r.written
		}
		r.err = r.step()
	}
	n := copy(p, r.out[r.read:r.written])
	r.read += n
	return n, nil
}

// step decodes until a block, the input at hand or the room for output ends.
func (r *Reader) step() (err error) {
	r.in.ensure()
	switch r.state {
	case atHeader:
		err = r.readHeader()
	case inStored:
		r.copyStored()
	case inCoded:
		err = r.decode()
	}
	if overrun := r.in.overrun(); overrun != nil {
		r.written = r.read // Some of it was made from padding.
		return overrun
	}
	if err == nil && r.final && r.state == atHeader {
		r.in.release()
		return io.EOF
	}
	return err
}

func (r *Reader) readHeader() error {
	r.final = r.in.take(1) == 1
	kind := r.in.take(2)
	r.state = inCoded
	switch kind {
	case 0:
		r.in.align()
		r.state, r.stored = inStored, int(r.in.take(16))
		if r.in.take(16)^0xffff != uint32(r.stored) {
			return errCorrupt
		}
		r.in.align()
		return nil
	case 1:
		r.useFixedCodes()
		return nil
	case 2:
		return r.readCodes()
	}
	return errCorrupt
}

func (r *Reader) copyStored() {
	n := copy(r.out[r.written:min(r.written+r.stored, outputLimit)], r.in.data[r.in.next:])
	r.in.next, r.written = r.in.next+n, r.written+n
	if r.stored -= n; r.stored == 0 {
		r.state = atHeader
	}
}
