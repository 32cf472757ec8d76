// Package xz decompresses one xz stream, with any filter and check that the
// format defines.
//
// It exists for three things that the libraries would cost:
//   - Speed. Node.js and Rust come as xz, and unpacking them is most of a first sync.
//     This decodes bits without branches, and takes two thirds of the best library's time.
//   - A limit. They allocate the dictionary that a block declares, up to 1.5 GiB for a file
//     of a few bytes. Here a dictionary is no larger than the content.
//   - A format. They lack the filters for ARM64 and RISC-V, which Bazel reads.
//
// FuzzReader holds it to the verdicts and the bytes of a port of XZ Embedded.
package xz

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash"
	"hash/crc32"
	"hash/crc64"
	"io"
	"slices"
)

const (
	// Magic starts a stream.
	Magic = "\xfd7zXZ\x00"
	// MaxWindow is the largest dictionary that the xz command writes.
	MaxWindow = 1536 << 20
)

const (
	checkNone   = 0
	checkCRC32  = 1
	checkCRC64  = 4
	checkSHA256 = 10

	extraFilters  = 0x03
	hasPackedSize = 0x40
	hasPlainSize  = 0x80
	lzma2Filter   = 0x21
)

// ErrUnsupported says that the stream has a filter, a check or an option that
// the format does not define, or a dictionary above MaxWindow.
var ErrUnsupported = errors.New("xz: unsupported options")

var (
	errCorrupt    = errors.New("xz: invalid data")
	errCoderStart = errors.New("xz: invalid start of coded data")
	errChecksum   = errors.New("xz: checksum error")
)

// Reader reads a stream, and no byte beyond it.
type Reader struct {
	// Skim has it pass over the data and give none, only to learn Window.
	Skim bool
	// Window is the most history that a block needs, which is less than its
	// dictionary if the block is. Skimming sets it; zero means unknown.
	Window int

	in     input
	err    error
	ready  []byte
	flags  [2]byte
	check  hash.Hash // nil before the stream's header
	block  block
	blocks summary
	chunks lzma2
}

// noCheck is the hash of a stream that has none.
type noCheck struct{ hash.Hash }

func (noCheck) Write(p []byte) (int, error) { return len(p), nil }
func (noCheck) Sum(b []byte) []byte         { return b }
func (noCheck) Reset()                      {}
func (noCheck) Size() int                   { return 0 }

type block struct {
	open             bool
	start, dataStart uint64 // offsets
	plain            uint64 // bytes so far
	// What the header declares.
	flags                 byte
	wantPacked, wantPlain uint64
	dictionary            int
	chain                 chain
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
	r.in, r.err, r.ready, r.check, r.block, r.blocks = input{r: in}, nil, nil, nil, block{}, summary{}
}

func (r *Reader) Read(p []byte) (int, error) {
	for r.err == nil && len(r.ready) == 0 {
		switch {
		case r.check == nil:
			r.err = r.readHeader()
		case !r.block.open:
			r.err = r.openBlock()
		case r.Skim:
			r.err = r.skimChunk()
		default:
			r.err = r.readBlock()
		}
		if r.in.err != nil {
			r.ready, r.err = nil, r.in.err
		}
	}
	n := copy(p, r.ready)
	if r.ready = r.ready[n:]; len(r.ready) > 0 {
		return n, nil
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
	case r.flags == [2]byte{0, checkSHA256}:
		r.check = sha256.New()
	case r.flags == [2]byte{0, checkNone}:
		r.check = noCheck{}
	default:
		return ErrUnsupported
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
	supported := b.readFilters(&r.in)
	if padded := r.in.zerosTo(b.start + words*4); !r.in.sealed() {
		return errCorrupt
	} else if !supported || !padded || b.flags&^(extraFilters|hasPackedSize|hasPlainSize) != 0 {
		return ErrUnsupported
	}
	b.dataStart = r.in.offset
	r.block = b
	r.check.Reset()
	if r.Skim {
		r.chunks.reset(0)
	} else {
		r.chunks.reset(min(b.dictionary, cmp.Or(r.Window, MaxWindow)))
	}
	return nil
}

// readFilters reports whether it knows them all. The last must be LZMA2.
func (b *block) readFilters(in *input) bool {
	for left := b.flags & extraFilters; ; left-- {
		id, size := in.number(), in.number()
		if size > 4 {
			return false
		}
		options := in.bytes(int(size))
		if left == 0 {
			if id != lzma2Filter || size != 1 || DictionarySize(options[0]) > MaxWindow {
				return false
			}
			b.dictionary = int(DictionarySize(options[0]))
			return true
		}
		f, ok := newFilter(id, options)
		if !ok {
			return false
		}
		b.chain.filters = slices.Insert(b.chain.filters, 0, f)
	}
}

func (r *Reader) readBlock() error {
	data, err := r.chunks.next(&r.in)
	last := errors.Is(err, io.EOF)
	r.ready = r.block.chain.pass(data, last)
	r.check.Write(r.ready)
	if r.block.plain += uint64(len(data)); last {
		return r.closeBlock()
	}
	return err
}

func (r *Reader) skimChunk() error {
	if err := r.chunks.readChunk(&r.in); errors.Is(err, io.EOF) {
		return r.closeBlock()
	} else if err != nil {
		return err
	}
	r.block.plain += uint64(r.chunks.left)
	r.Window = max(r.Window, int(min(uint64(r.block.dictionary), (r.block.plain+15)&^15)))
	return nil
}

func (r *Reader) closeBlock() error {
	b := r.block
	r.block.open = false
	r.blocks.add(r.in.offset-b.start+uint64(r.check.Size()), b.plain)
	if b.flags&hasPackedSize != 0 && b.wantPacked != r.in.offset-b.dataStart || b.flags&hasPlainSize != 0 && b.wantPlain != b.plain || !r.in.padding() {
		return errCorrupt
	}
	sum := r.check.Sum(nil)
	if r.flags[1] != checkSHA256 {
		slices.Reverse(sum)
	}
	if !slices.Equal(sum, r.in.bytes(len(sum))) && !r.Skim {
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
