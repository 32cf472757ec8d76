package inflate

import "encoding/binary"

// decode is the inner loop. Its state is in local variables and it makes no
// call, so that the state can stay in registers. One refill covers a whole
// match, which has at most 48 bits.
func (r *Reader) decode() (err error) {
	data, next, bits, count, at := r.in.data, r.in.next, r.in.bits, r.in.count, r.written
	for next+8 <= len(data) && at < outputLimit {
		bits |= binary.LittleEndian.Uint64(data[next:next+8]) << (count & 63)
		next += int((63 - count) / 8)
		count |= 56

		e := r.literals[bits%(1<<literalBits)]
		if e&isLonger != 0 {
			e = r.literals.longer(e, bits>>literalBits)
		}
		if e&isLiteral != 0 {
			for {
				r.out[at] = byte(e.value())
				at, bits, count = at+1, bits>>e.size(), count-e.size()
				if e = r.literals[bits%(1<<literalBits)]; e&isLiteral == 0 || count < literalBits {
					break
				}
			}
			continue
		}
		length := e.plusExtra(bits)
		bits, count = bits>>e.size(), count-e.size()
		if e&(isEnd|isInvalid) != 0 {
			if r.state = atHeader; e&isInvalid != 0 {
				err = errCorrupt
			}
			break
		}

		e = r.distances[bits%(1<<distanceBits)]
		if e&isLonger != 0 {
			e = r.distances.longer(e, bits>>distanceBits)
		}
		from, end := at-e.plusExtra(bits), at+length
		bits, count = bits>>e.size(), count-e.size()
		if e&isInvalid != 0 || from < 0 {
			err = errCorrupt
			break
		}
		// What a copy writes past the match's end is overwritten later. If the
		// match overlaps itself, each copy doubles the stretch that is right.
		for at-from < 16 && at < end {
			*(*[16]byte)(r.out[at:]) = [16]byte(r.out[from:])
			at += at - from
		}
		for ; at < end; at, from = at+16, from+16 {
			*(*[16]byte)(r.out[at:]) = [16]byte(r.out[from:])
		}
		at = end
	}
	r.in.next, r.in.bits, r.in.count, r.written = next, bits, count, at
	return err
}
