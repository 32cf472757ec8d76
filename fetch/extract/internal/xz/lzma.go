package xz

const (
	states        = 12
	literalStates = 7 // the states below this follow a literal
	maxPositions  = 16
	minMatch      = 2
	modelledSlots = 14 // distance slots below this have odds for all their bits
)

// model is the adaptive state of LZMA. The names follow its specification.
type model struct {
	lc, lp, pb uint
	state      uint32
	recent     [4]uint32 // distances, less one

	isMatch, isRep0Long           [states][maxPositions]probability
	isRep, isRep0, isRep1, isRep2 [states]probability
	slot                          [4][64]probability
	special                       [128]probability
	align                         [16]probability
	matchLength, repLength        lengthModel
	literal                       [16][0x300]probability
}

type lengthModel struct {
	choice   [2]probability
	low, mid [maxPositions][8]probability
	high     [256]probability
}

func (m *model) reset() {
	m.state, m.recent = 0, [4]uint32{}
	even(m.isRep[:], m.isRep0[:], m.isRep1[:], m.isRep2[:], m.special[:], m.align[:], m.slot[0][:], m.slot[1][:], m.slot[2][:], m.slot[3][:])
	for i := range states {
		even(m.isMatch[i][:], m.isRep0Long[i][:])
	}
	for i := range m.literal {
		even(m.literal[i][:])
	}
	for _, l := range []*lengthModel{&m.matchLength, &m.repLength} {
		even(l.choice[:], l.high[:])
		for i := range maxPositions {
			even(l.low[i][:], l.mid[i][:])
		}
	}
}

func even(lists ...[]probability) {
	for _, list := range lists {
		for i := range list {
			list[i] = evenOdds
		}
	}
}

// decode fills the window up to limit. What is left of the last match stays
// in w.pending. It reports false if a match reaches before the window's start.
func (m *model) decode(d rangeDecoder, w *window, limit int) (rangeDecoder, bool) {
	for w.repeat(m.recent[0], limit); w.next < limit; {
		position := w.next & (1<<(m.pb&7) - 1) % maxPositions
		var isMatch uint32
		if d, isMatch = d.ready().bit(&m.isMatch[m.state][position]); isMatch == 0 {
			d = m.decodeLiteral(d, w)
			continue
		}
		if d, w.pending = m.decodeMatch(d, position); !w.reaches(m.recent[0]) {
			return d, false
		}
		w.repeat(m.recent[0], limit)
	}
	return d, true
}

func (m *model) decodeLiteral(d rangeDecoder, w *window) rangeDecoder {
	p := &m.literal[w.next&(1<<(m.lp&7)-1)<<(m.lc&7)+int(w.back(0))>>((8-m.lc)&15)]
	var b uint32
	if m.state < literalStates {
		d, b = d.tree(p[:0x100])
	} else {
		d, b = d.matchedLiteral(p, uint32(w.back(m.recent[0])))
	}
	w.data[w.next] = byte(b)
	w.next++
	m.state = uint32("\x00\x00\x00\x00\x01\x02\x03\x04\x05\x06\x04\x05"[m.state])
	return d
}

// enter sets the state that follows a match, by what preceded it.
func (m *model) enter(afterLiteral, afterMatch uint32) {
	if m.state >= literalStates {
		afterLiteral = afterMatch
	}
	m.state = afterLiteral
}

// decodeMatch returns a match's length, and puts its distance first in recent.
func (m *model) decodeMatch(d rangeDecoder, position int) (_ rangeDecoder, length int) {
	var bit, distance uint32
	if d, bit = d.ready().bit(&m.isRep[m.state]); bit == 0 {
		d, length = m.matchLength.decode(d, position)
		d, distance = m.decodeDistance(d, length)
		m.recent = [4]uint32{distance, m.recent[0], m.recent[1], m.recent[2]}
		m.enter(7, 10)
		return d, length
	}
	if d, bit = d.ready().bit(&m.isRep0[m.state]); bit == 0 {
		if d, bit = d.ready().bit(&m.isRep0Long[m.state][position]); bit == 0 {
			m.enter(9, 11)
			return d, 1
		}
	} else {
		which := uint32(1)
		if d, bit = d.ready().bit(&m.isRep1[m.state]); bit != 0 {
			d, bit = d.ready().bit(&m.isRep2[m.state])
			which = 2 + bit
		}
		for ; which > 0; which-- {
			m.recent[which], m.recent[which-1] = m.recent[which-1], m.recent[which]
		}
	}
	m.enter(8, 11)
	return m.repLength.decode(d, position)
}

func (l *lengthModel) decode(d rangeDecoder, position int) (rangeDecoder, int) {
	tree, base := l.low[position][:], minMatch
	var bit uint32
	if d, bit = d.ready().bit(&l.choice[0]); bit != 0 {
		tree, base = l.mid[position][:], minMatch+8
		if d, bit = d.ready().bit(&l.choice[1]); bit != 0 {
			tree, base = l.high[:], minMatch+16
		}
	}
	d, rest := d.tree(tree)
	return d, base + int(rest)
}

func (m *model) decodeDistance(d rangeDecoder, length int) (rangeDecoder, uint32) {
	d, slot := d.tree(m.slot[min(length-minMatch, 3)][:])
	if slot < 4 {
		return d, slot
	}
	extra := slot/2 - 1
	base := (2 | slot&1) << extra
	if slot < modelledSlots {
		d, low := d.reverseTree(m.special[base-slot:], extra)
		return d, base + low
	}
	d, middle := d.direct(extra - 4)
	d, low := d.reverseTree(m.align[:], 4)
	return d, base + middle<<4 + low
}
