package guard

import (
	"fmt"
	"strconv"
)

// hash is a digest that awk can work out exactly, with numbers of 53 bits.
func hash(text string) string {
	h := uint64(1)
	for _, c := range []byte(text) {
		h = (h*257 + uint64(c)) % (1<<44 - 17)
	}
	return strconv.FormatUint(h, 10)
}

// digest is hash, or the result of cksum for a text that awk would take longer over
// than it takes to start that program.
func digest(text string) string {
	const longest = 8 << 10
	if len(text) <= longest {
		return hash(text)
	}
	sum := newChecksum()
	sum.add([]byte(text))
	return sum.String()
}

// checksum is the CRC of POSIX's cksum, which hash/crc32 lacks: its bits are not reversed.
type checksum struct {
	table  [256]uint32
	crc    uint32
	length uint64
}

func newChecksum() *checksum {
	c := &checksum{}
	for i := range c.table {
		entry := uint32(i) << 24
		for range 8 {
			entry = entry<<1 ^ entry>>31*0x04c11db7
		}
		c.table[i] = entry
	}
	return c
}

func (c *checksum) add(data []byte) {
	for _, b := range data {
		c.crc = c.next(c.crc, b)
	}
	c.length += uint64(len(data))
}

func (c *checksum) next(crc uint32, b byte) uint32 { return crc<<8 ^ c.table[byte(crc>>24)^b] }

// String returns CRC:LENGTH.
func (c *checksum) String() string {
	crc := c.crc
	for n := c.length; n > 0; n >>= 8 {
		crc = c.next(crc, byte(n))
	}
	return fmt.Sprintf("%d:%d", ^crc, c.length)
}
