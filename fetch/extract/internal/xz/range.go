package xz

// maxPacked is the most compressed data that an LZMA2 chunk holds.
const maxPacked = 1 << 16

// probability is that of a zero bit, in 2048ths.
type probability uint16

const evenOdds = 1024

// rangeDecoder is passed by value so that it stays in registers. Its position
// wraps instead of being checked; the caller checks it when the chunk ends.
type rangeDecoder struct {
	in          *[maxPacked]byte
	next        int
	width, code uint32
}

// ready must precede each bit. It is apart so that both can be inlined.
func (d rangeDecoder) ready() rangeDecoder {
	if d.width < 1<<24 {
		d.width, d.code = d.width<<8, d.code<<8|uint32(d.in[uint16(d.next)])
		d.next++
	}
	return d
}

// bit has no branch, since well-compressed bits cannot be predicted.
func (d rangeDecoder) bit(p *probability) (rangeDecoder, uint32) {
	bound := d.width >> 11 * uint32(*p)
	zero := uint32((int64(d.code) - int64(bound)) >> 63) // all ones if the bit is 0
	d.code -= bound &^ zero
	d.width = bound + (d.width-2*bound)&^zero
	*p -= probability(int16(*p-probability(2017&zero)) >> 5)
	return d, zero + 1
}

// tree decodes a number below len(p), highest bit first.
func (d rangeDecoder) tree(p []probability) (rangeDecoder, uint32) {
	node := uint32(1)
	for uint(node) < uint(len(p)) {
		var bit uint32
		d, bit = d.ready().bit(&p[node])
		node = node*2 + bit
	}
	return d, node - uint32(len(p))
}

// reverseTree decodes so many bits, lowest first.
func (d rangeDecoder) reverseTree(p []probability, count uint32) (_ rangeDecoder, value uint32) {
	node := uint32(1)
	for i := range count {
		var bit uint32
		d, bit = d.ready().bit(&p[node])
		node, value = node*2+bit, value|bit<<(i&31)
	}
	return d, value
}

// direct decodes so many bits of even odds.
func (d rangeDecoder) direct(count uint32) (_ rangeDecoder, value uint32) {
	for range count {
		d = d.ready()
		d.width >>= 1
		zero := uint32(int32(d.code-d.width) >> 31)
		d.code -= d.width &^ zero
		value = value*2 + zero + 1
	}
	return d, value
}

// matchedLiteral decodes a byte with odds that depend on another, for as long
// as their bits agree.
func (d rangeDecoder) matchedLiteral(p *[0x300]probability, other uint32) (rangeDecoder, uint32) {
	node, agree := uint32(1), uint32(0x100)
	for node < 0x100 {
		other *= 2
		var bit uint32
		d, bit = d.ready().bit(&p[agree+other&agree+node])
		node, agree = node*2+bit, agree&(other^(bit-1))
	}
	return d, node
}
