package bzip2

const (
	maxCodeBits  = 20
	maxSymbols   = 258
	maxCodes     = 6
	groupSymbols = 50 // how many symbols one selector governs
	runB         = 1  // the symbols up to this one are digits of a run's length
)

// symbolDecoder undoes a block's Huffman and move-to-front coding.
type symbolDecoder struct {
	recent    [256]byte // the bytes in use, the latest first
	end       int       // the symbol that ends the block
	selectors []byte    // for each group of symbols, its code
	codes     [maxCodes]code
}

// decode fills block with sorted bytes, and returns how many.
func (d *symbolDecoder) decode(in *bitReader, block []byte) (size int, err error) {
	if !d.readTables(in) {
		return 0, errCorrupt
	}
	digit := 1
	for _, selector := range d.selectors {
		code := &d.codes[selector]
		for range groupSymbols {
			symbol := code.read(in)
			switch {
			case symbol == d.end:
				return size, nil
			case symbol < 0:
				return 0, errCorrupt
			case symbol <= runB:
				length := digit << symbol
				if length > len(block)-size {
					return 0, errCorrupt
				}
				fill(block[size:size+length], d.recent[0])
				size, digit = size+length, digit*2
			case size == len(block):
				return 0, errCorrupt
			default:
				block[size] = moveToFront(d.recent[:], symbol-1)
				size, digit = size+1, 1
			}
		}
	}
	return 0, errCorrupt
}

func fill(run []byte, b byte) {
	for i := range run {
		run[i] = b
	}
}

func moveToFront(list []byte, i int) byte {
	b := list[i]
	copy(list[1:i+1], list)
	list[0] = b
	return b
}

func (d *symbolDecoder) readTables(in *bitReader) bool {
	used := 0
	rows := in.read(16)
	for row := range 16 {
		if rows<<row&0x8000 == 0 {
			continue
		}
		for column := range 16 {
			if in.read(1) != 0 {
				d.recent[used] = byte(row*16 + column)
				used++
			}
		}
	}
	d.end = used + 1
	codes := int(in.read(3))
	if used == 0 || codes < 2 || codes > maxCodes || !d.readSelectors(in, codes) {
		return false
	}
	for i := range codes {
		if !d.codes[i].readLengths(in, d.end+1) {
			return false
		}
	}
	return true
}

func (d *symbolDecoder) readSelectors(in *bitReader, codes int) bool {
	order := [maxCodes]byte{0, 1, 2, 3, 4, 5}
	d.selectors = d.selectors[:0]
	for range in.read(15) {
		i := 0
		for in.read(1) != 0 {
			if i++; i == codes {
				return false
			}
		}
		d.selectors = append(d.selectors, moveToFront(order[:], i))
	}
	return true
}

// code is a canonical Huffman code. With all code words padded to maxCodeBits,
// those of a length lie from limit[length-1] up to limit[length].
type code struct {
	shortest uint
	limit    [maxCodeBits + 1]uint64
	first    [maxCodeBits + 1]uint64 // where each length starts in symbols
	symbols  [maxSymbols]uint16
}

func (c *code) readLengths(in *bitReader, count int) bool {
	var lengths [maxSymbols]uint
	length := uint(in.read(5))
	for i := range count {
		for length >= 1 && length <= maxCodeBits && in.read(1) != 0 {
			length += 1 - 2*uint(in.read(1))
		}
		if length < 1 || length > maxCodeBits {
			return false
		}
		lengths[i] = length
	}
	c.shortest = maxCodeBits
	placed := uint64(0)
	for length := uint(1); length <= maxCodeBits; length++ {
		c.first[length] = placed
		for symbol, l := range lengths[:count] {
			if l == length {
				c.symbols[placed], c.shortest = uint16(symbol), min(c.shortest, length)
				placed++
			}
		}
		c.limit[length] = c.limit[length-1] + (placed-c.first[length])<<(maxCodeBits-length)
	}
	return true
}

// read returns the next symbol, or -1 for bits that are no code word. It looks
// ahead by less than the mark that ends every stream.
func (c *code) read(in *bitReader) int {
	word := in.peek(maxCodeBits)
	for length := c.shortest; length <= maxCodeBits; length++ {
		if word < c.limit[length] {
			in.count -= length
			return int(c.symbols[c.first[length]+(word-c.limit[length-1])>>(maxCodeBits-length)])
		}
	}
	return -1
}
