package bzip2

import "slices"

// Undoing the block sort means following a chain through a table of up to
// 3.6 MB, where nearly every step misses the cache. A processor can wait for
// many misses at once if they do not depend on each other. So the chain is cut
// at every row that is a multiple of markStep, lanes follow the pieces side by
// side, and the pieces are then copied in order.
const (
	lanes    = 16
	markStep = 512
)

type unsorter struct {
	chain  []uint32 // for each row, the next row above its byte
	text   []byte   // of the pieces; each lane has an equal share
	pieces []piece  // for each mark
}

// piece is the text from a mark on. It is empty if no lane got to the mark.
type piece struct {
	from, to uint32 // in text
	next     uint32 // the row that follows
}

// unsort turns the sorted block into the text that starts at the row origin.
func (u *unsorter) unsort(block []byte, origin uint32) {
	u.link(block)
	u.walkPieces()
	for row := origin; len(block) > 0; {
		if p := u.pieces[row/markStep]; row%markStep == 0 && p.to > p.from {
			block, row = block[copy(block, u.text[p.from:p.to]):], p.next
		} else {
			block[0] = byte(u.chain[row])
			block, row = block[1:], u.chain[row]>>8
		}
	}
}

func (u *unsorter) link(block []byte) {
	var next [256]uint32
	for _, b := range block {
		next[b]++
	}
	sum := uint32(0)
	for b, count := range next {
		next[b], sum = sum, sum+count
	}
	chain := resize(u.chain, len(block))
	for row, b := range block {
		chain[next[b]] = uint32(row)<<8 | uint32(b)
		next[b]++
	}
	u.chain = chain
}

// walkPieces stops once a lane finds no mark left. What remains is short in
// practice, and unsort walks it alone.
func (u *unsorter) walkPieces() {
	chain := u.chain
	text, pieces := resize(u.text, len(chain)), resize(u.pieces, (len(chain)+markStep-1)/markStep)
	u.text, u.pieces = text, pieces
	if clear(pieces); len(pieces) < lanes {
		return
	}
	share := uint32(len(chain) / lanes)
	var rows, marks [lanes]uint32
	for lane := range uint32(lanes) {
		rows[lane], marks[lane], pieces[lane].from = lane*markStep, lane, lane*share
	}
	unused := uint32(lanes)
	for step := range share {
		for lane := range uint32(lanes) {
			link, at := chain[rows[lane]], lane*share+step
			text[at], rows[lane] = byte(link), link>>8
			if rows[lane]%markStep != 0 {
				continue
			}
			pieces[marks[lane]].to, pieces[marks[lane]].next = at+1, rows[lane]
			if int(unused) == len(pieces) {
				return
			}
			rows[lane], marks[lane], pieces[unused].from = unused*markStep, unused, at+1
			unused++
		}
	}
}

func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
