package xz

import "encoding/binary"

// converter undoes a filter in place, on data that starts at a position in its
// block. It returns how many bytes are final; the rest may be the start of an
// instruction, and come again with the next call.
type converter func(data []byte, position uint32) int

type filter struct {
	undo     converter
	position uint32
	held     int // bytes at the end of the chain's buffer that it has yet to pass
}

// newFilter returns false for a filter, or options, that the format does not define.
func newFilter(id uint64, options []byte) (f filter, ok bool) {
	const deltaFilter = 0x03
	switch {
	case id == deltaFilter && len(options) == 1:
		return filter{undo: delta(options[0])}, true
	case len(options) == 4:
		f.position = binary.LittleEndian.Uint32(options)
	case len(options) != 0:
		return f, false
	}
	f.undo = branchConverter(id)
	return f, f.undo != nil
}

// delta adds to each byte the one at distance+1 before it.
func delta(distance byte) converter {
	var past [256]byte
	return func(data []byte, position uint32) int {
		for i := range data {
			at := byte(position) + byte(i)
			data[i] += past[at-distance-1]
			past[at] = data[i]
		}
		return len(data)
	}
}

// chain undoes the filters of one block. They share a buffer, in which each
// works on what the one before it has finished with.
type chain struct {
	filters []filter // in the order of undoing
	buffer  []byte
}

// pass takes the next bytes of the block, and returns those that are final.
// They are valid until the next call. With last, nothing is held back.
func (c *chain) pass(data []byte, last bool) []byte {
	if len(c.filters) == 0 {
		return data
	}
	held := c.filters[len(c.filters)-1].held
	c.buffer = append(append(c.buffer[:0], c.buffer[len(c.buffer)-held:]...), data...)
	end := len(c.buffer)
	for i := range c.filters {
		f := &c.filters[i]
		start := held - f.held
		done := f.undo(c.buffer[start:end], f.position)
		if !last {
			end = start + done
		}
		f.position, f.held = f.position+uint32(done), len(c.buffer)-end
	}
	return c.buffer[:end]
}
