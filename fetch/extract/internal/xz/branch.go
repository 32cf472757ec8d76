package xz

import (
	"encoding/binary"
	"math/bits"
)

// branchFilter undoes one of the two branch filters that the library lacks.
// Such a filter makes the targets of a processor's calls absolute, so that they
// repeat. Undoing it subtracts each instruction's position again.
type branchFilter struct {
	// step converts the instruction at the start of sight bytes, and returns how far to go on.
	step     func(code []byte, position uint32) int
	sight    int
	position uint32
}

// newBranchFilter returns nil for any other filter, and for options that the
// format does not define.
func newBranchFilter(id uint64, options []byte) *branchFilter {
	const arm64Filter, riscVFilter = 0x0a, 0x0b
	var start uint32
	if len(options) == 4 {
		start = binary.LittleEndian.Uint32(options)
	} else if len(options) != 0 {
		return nil
	}
	switch {
	case id == arm64Filter && start%4 == 0:
		return &branchFilter{arm64, 4, start}
	case id == riscVFilter && start%2 == 0:
		return &branchFilter{riscV, 8, start}
	}
	return nil
}

// undo converts data in place, and returns how many bytes are final. The rest
// may be the start of an instruction, and must come again with the next call.
func (f *branchFilter) undo(data []byte) (done int) {
	for done+f.sight <= len(data) {
		done += f.step(data[done:done+f.sight], f.position+uint32(done))
	}
	f.position += uint32(done)
	return done
}

// signed extends the lowest bits of value.
func signed(value uint32, width int) uint32 { return uint32(int32(value<<(32-width)) >> (32 - width)) }

// arm64 converts bl, and adrp within 512 MiB.
func arm64(code []byte, position uint32) int {
	const target = 1<<26 - 1
	word := binary.LittleEndian.Uint32(code)
	switch page := signed(word>>5<<2|word>>29&3, 21); {
	case word>>26 == 0x25:
		word = word&^target | (word-position/4)&target
	case word&0x9f000000 == 0x90000000 && page == signed(page, 18):
		page = signed(page-position>>12, 18)
		word = word&0x9f00001f | page&3<<29 | page>>2&(1<<19-1)<<5
	}
	binary.LittleEndian.PutUint32(code, word)
	return 4
}

// riscV converts jal, and auipc with the instruction that uses its result. The
// filter stores such a pair as an auipc to x2 that holds the second
// instruction, and then the address. Code that looks like that is stored as a pair.
func riscV(code []byte, position uint32) int {
	const auipc, toX2 = 0x17, 2 << 7
	first, second := binary.LittleEndian.Uint32(code), binary.LittleEndian.Uint32(code[4:])
	register := first >> 7 & 31
	switch {
	case first&0x7f == 0x6f && (register == 1 || register == 5): // jal
		target := (uint32(code[1]>>4)<<17 | uint32(code[2])<<9 | uint32(code[3])<<1) - position
		binary.LittleEndian.PutUint32(code, first&0xfff|target&0xff000|target>>11&1<<20|target>>1&0x3ff<<21|target>>20<<31)
		return 4
	case first&0x7f != auipc:
		return 2
	case register != 0 && register != 2:
		if second&3 != 3 || second>>15&31 != register {
			return 6
		}
		first, second = second<<12|toX2|auipc, first&^0xfff|second>>20
	default:
		base := first >> 27
		if register != 2 || first>>12&3 != 3 || base == 0 || base == 2 {
			return 4
		}
		address := bits.ReverseBytes32(second) - position
		first, second = (address+0x800)&^0xfff|base<<7|auipc, address<<20|first>>12
	}
	binary.LittleEndian.PutUint32(code, first)
	binary.LittleEndian.PutUint32(code[4:], second)
	return 8
}
