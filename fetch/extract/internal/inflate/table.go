package inflate

import "math/bits"

const (
	maxCodeBits = 15
	// How many bits index the first level of each table.
	literalBits  = 11
	distanceBits = 8
	lengthBits   = 7

	endOfBlock   = 256
	maxLiterals  = 286
	maxDistances = 30
)

// entry tells what a code word means. From the lowest bit up it holds: in 8
// bits, the size of the word with its extra bits; in 4, the size without; 4
// flags; and a value of 16 bits. Without a flag, the value is the base of a
// length or a distance.
type entry uint32

const (
	isLiteral entry = 1 << (12 + iota)
	isLonger        // the value is where the second level starts, and the size how many bits index that
	isEnd
	isInvalid
)

func (e entry) size() uint     { return uint(e & 63) }
func (e entry) wordSize() uint { return uint(e >> 8 & 15) }
func (e entry) value() int     { return int(e >> 16) }

// plusExtra returns a length or distance, given the bits that start with its word.
func (e entry) plusExtra(bits uint64) int {
	return e.value() + int(bits&(1<<e.size()-1)>>e.wordSize())
}

// table maps the next bits to an entry. A complete code fills less than this:
// each part of the second level serves two words or more.
type table [8192]entry

// longer looks in the second level.
func (t *table) longer(e entry, rest uint64) entry {
	return t[(e.value()+int(rest&(1<<e.size()-1)))%len(t)]
}

// build fills the table for a code, given each symbol's word size, and reports
// whether the code is valid.
func (t *table) build(sizes []uint8, first uint, meaning func(symbol int) entry) bool {
	var count, next [maxCodeBits + 1]uint
	for _, size := range sizes {
		count[size]++
	}
	words, longest := uint(0), uint(0)
	for size := uint(1); size <= maxCodeBits; size++ {
		next[size] = words * 2
		if words = next[size] + count[size]; count[size] > 0 {
			longest = size
		}
	}
	// Only a code of at most one word, of one bit, may be incomplete.
	if words > 1<<maxCodeBits || words < 1<<maxCodeBits && longest > 1 {
		return false
	}
	spread(t[:1<<first], 0, 0, isInvalid)
	free, second := uint(1)<<first, max(longest, first)-first
	for symbol, s := range sizes {
		size := uint(s)
		if size == 0 {
			continue
		}
		word := uint(bits.Reverse16(uint16(next[size] << (16 - size))))
		next[size]++
		e := meaning(symbol) + entry(size<<8|size)
		if size <= first {
			spread(t[:1<<first], word, size, e)
			continue
		}
		link := &t[word&(1<<first-1)]
		if *link&isLonger == 0 {
			*link, free = isLonger|entry(free<<16|second), free+1<<second
		}
		spread(t[link.value():][:1<<second], word>>first, size-first, e)
	}
	return true
}

// spread stores e wherever the index ends in a word of this size.
func spread(level []entry, word, size uint, e entry) {
	for i := word; i < uint(len(level)); i += 1 << size {
		level[i] = e
	}
}

func literalMeaning(symbol int) entry {
	switch n := symbol - endOfBlock - 1; {
	case symbol < endOfBlock:
		return isLiteral | entry(symbol<<16)
	case symbol == endOfBlock:
		return isEnd
	case symbol >= maxLiterals:
		return isInvalid
	case symbol == maxLiterals-1:
		return 258 << 16
	case n < 8:
		return entry((3 + n) << 16)
	default:
		extra := n/4 - 1
		return entry((3+(4+n%4)<<extra)<<16 | extra)
	}
}

func distanceMeaning(symbol int) entry {
	switch {
	case symbol >= maxDistances:
		return isInvalid
	case symbol < 4:
		return entry((1 + symbol) << 16)
	}
	extra := symbol/2 - 1
	return entry((1+(2+symbol%2)<<extra)<<16 | extra)
}

func (r *Reader) useFixedCodes() {
	if r.fixed {
		return
	}
	var sizes []uint8
	for _, span := range [][2]int{{144, 8}, {256, 9}, {280, 7}, {288, 8}, {288 + 32, 5}} {
		for len(sizes) < span[0] {
			sizes = append(sizes, uint8(span[1]))
		}
	}
	r.fixed = r.buildCodes(sizes[:288], sizes[288:])
}

func (r *Reader) buildCodes(literals, distances []uint8) bool {
	return r.literals.build(literals, literalBits, literalMeaning) && r.distances.build(distances, distanceBits, distanceMeaning)
}

// readCodes reads the codes of a dynamic block.
func (r *Reader) readCodes() error {
	r.fixed = false
	literals, distances, lengths := int(r.in.take(5))+257, int(r.in.take(5))+1, r.in.take(4)+4
	var lengthSizes [19]uint8
	for _, symbol := range []int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}[:lengths] {
		lengthSizes[symbol] = uint8(r.in.take(3))
	}
	var sizes [maxLiterals + maxDistances]uint8
	lengthCode := &r.distances // It is free until the sizes are known.
	if literals > maxLiterals || distances > maxDistances ||
		!lengthCode.build(lengthSizes[:], lengthBits, literalMeaning) ||
		!r.readSizes(lengthCode, sizes[:literals+distances]) ||
		!r.buildCodes(sizes[:literals], sizes[literals:literals+distances]) {
		return errCorrupt
	}
	return nil
}

func (r *Reader) readSizes(code *table, sizes []uint8) bool {
	for i := 0; i < len(sizes); {
		r.in.refill()
		e := code[r.in.bits%(1<<lengthBits)]
		r.in.take(e.size())
		size, repeat := uint8(e.value()), 1
		switch {
		case e&isInvalid != 0, size == 16 && i == 0:
			return false
		case size == 16:
			size, repeat = sizes[i-1], 3+int(r.in.take(2))
		case size == 17:
			size, repeat = 0, 3+int(r.in.take(3))
		case size == 18:
			size, repeat = 0, 11+int(r.in.take(7))
		}
		if repeat > len(sizes)-i {
			return false
		}
		for range repeat {
			sizes[i] = size
			i++
		}
	}
	return true
}
