package xz

import (
	"encoding/binary"
	"math/bits"
)

// branchConverter returns the converter of a branch filter, or nil. Such a
// filter makes the targets of a processor's calls absolute, so that they
// repeat. Undoing it subtracts each instruction's position again.
func branchConverter(id uint64) converter {
	switch id {
	case 0x04:
		return stepping(5, new(x86).step)
	case 0x05:
		return words(binary.BigEndian, powerPC)
	case 0x06:
		return stepping(16, itanium)
	case 0x07:
		return words(binary.LittleEndian, arm)
	case 0x08:
		return stepping(4, thumb)
	case 0x09:
		return words(binary.BigEndian, sparc)
	case 0x0a:
		return words(binary.LittleEndian, arm64)
	case 0x0b:
		return stepping(8, riscV)
	}
	return nil
}

// stepping makes a converter of step, which sees so many bytes and returns
// how far to go on.
func stepping(sight int, step func(code []byte, position uint32) int) converter {
	return func(data []byte, position uint32) (done int) {
		for done+sight <= len(data) {
			done += step(data[done:done+sight], position+uint32(done))
		}
		return done
	}
}

// words makes a converter for a processor whose instructions all have 32 bits.
func words(order binary.ByteOrder, undo func(word, position uint32) uint32) converter {
	return stepping(4, func(code []byte, position uint32) int {
		order.PutUint32(code, undo(order.Uint32(code), position))
		return 4
	})
}

// subtract takes amount from the field of word that mask covers.
func subtract(word, mask, amount uint32) uint32 { return word&^mask | (word&mask-amount)&mask }

// signed extends the lowest bits of value.
func signed(value uint32, width int) uint32 { return uint32(int32(value<<(32-width)) >> (32 - width)) }

func powerPC(word, position uint32) uint32 {
	if word&0xfc000003 == 0x48000001 { // bl
		return subtract(word, 0x03fffffc, position)
	}
	return word
}

func arm(word, position uint32) uint32 {
	if word>>24 == 0xeb { // bl
		return subtract(word, 1<<24-1, (position+8)/4)
	}
	return word
}

func sparc(word, position uint32) uint32 {
	if top := word >> 22; top == 0x100 || top == 0x1ff { // a call within 16 MiB
		return 1<<30 | signed(word-position/4, 23)&(1<<30-1)
	}
	return word
}

func arm64(word, position uint32) uint32 {
	if word>>26 == 0x25 { // bl
		return subtract(word, 1<<26-1, position/4)
	}
	page := signed(word>>5<<2|word>>29&3, 21)
	if word&0x9f000000 != 0x90000000 || page != signed(page, 18) { // not an adrp within 512 MiB
		return word
	}
	page = signed(page-position>>12, 18)
	return word&0x9f00001f | page&3<<29 | page>>2&(1<<19-1)<<5
}

// thumb converts bl, whose target is split over two halves.
func thumb(code []byte, position uint32) int {
	word := binary.LittleEndian.Uint32(code)
	if word&0xf800f800 != 0xf800f000 {
		return 2
	}
	target := (word&0x7ff<<11 | word>>16&0x7ff) - (position+4)/2
	binary.LittleEndian.PutUint32(code, 0xf800f000|target&0x7ff<<16|target>>11&0x7ff)
	return 4
}

// itanium converts a bundle: a template of 5 bits, and three slots of 41.
func itanium(code []byte, position uint32) int {
	const slots = 3
	first := slots // the slots from this one on hold branches
	switch code[0] & 0x1e {
	case 0x10, 0x18, 0x1c:
		first = 2
	case 0x12:
		first = 1
	case 0x16:
		first = 0
	}
	for slot := first; slot < slots; slot++ {
		start := 5 + 41*slot
		at := min(start/8, 8)
		shift := start - 8*at
		around := binary.LittleEndian.Uint64(code[at:])
		if op := around >> shift; op>>37&15 == 5 && op>>9&7 == 0 { // br.call
			const low, sign = 1<<20 - 1, 1 << 20
			target := (op>>13&low | op>>16&sign) - uint64(position/16)
			around = around&^((low<<13|sign<<16)<<shift) | (target&low<<13|target&sign<<16)<<shift
			binary.LittleEndian.PutUint64(code[at:], around)
		}
	}
	return 16
}

// x86 converts call and jmp. Instructions have no alignment, so it goes by
// which of the last three bytes looked like such an opcode but were left.
type x86 struct{ left uint8 }

func (x *x86) step(code []byte, position uint32) int {
	if code[0]&0xfe != 0xe8 {
		x.left = x.left << 1 & 7
		return 1
	}
	near := func(top byte) bool { return top == 0 || top == 0xff }
	back := bits.Len8(x.left)
	if !near(code[4]) || bits.OnesCount8(x.left) > 1 || back > 0 && near(code[4-back]) {
		x.left = (x.left<<1 | 1) & 7
		return 1
	}
	target := binary.LittleEndian.Uint32(code[1:]) - (position + 5)
	// The encoder kept the earlier opcode's target from looking near, by inverting it.
	if shared := 24 - 8*back; back > 0 && near(byte(target>>shared)) {
		target = (target ^ (1<<(shared+8) - 1)) - (position + 5)
	}
	binary.LittleEndian.PutUint32(code[1:], signed(target, 25))
	x.left = 0
	return 5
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
