package xz

import (
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"testing"
)

// machineCode is dense with what any of the branch filters looks for.
func machineCode() []byte {
	const opcodes = "\x00\x00\x00\xff\xff\xff\xe8\xe8\xe9\x48\x01\xeb\xf0\xf8\x40\x7f\x94\x90\xef\x17\x17\x97\x31\x03\x10\x12\x16\x50\x28\x14"
	random := rand.New(rand.NewPCG(1, 2))
	code := make([]byte, 1<<17+3)
	for i := range code {
		if code[i] = byte(random.Uint32()); random.IntN(4) > 0 {
			code[i] = opcodes[random.IntN(len(opcodes))]
		}
	}
	return code
}

// Each sum is that of what XZ for Java 1.12 decodes machineCode to.
func TestFilters(t *testing.T) {
	code := machineCode()
	for _, c := range []struct {
		name string
		ids  []uint64
		want uint32
	}{
		{"delta", []uint64{3}, 0xc7e9e6b4},
		{"x86", []uint64{4}, 0xf3187a10},
		{"PowerPC", []uint64{5}, 0xb8f4f7f3},
		{"IA-64", []uint64{6}, 0x405caeb6},
		{"ARM", []uint64{7}, 0x67da323e},
		{"ARM-Thumb", []uint64{8}, 0xb65d5f9f},
		{"SPARC", []uint64{9}, 0xf75f7136},
		{"ARM64", []uint64{10}, 0x0740b2bc},
		{"RISC-V", []uint64{11}, 0x0a4bcbc3},
		{"three", []uint64{11, 4, 3}, 0x94a781e4},
	} {
		for _, piece := range []int{len(code), 1000, 3} {
			var filters chain
			for _, id := range c.ids {
				options := binary.LittleEndian.AppendUint32(nil, 0xffff0010) // a start that wraps
				if id == 3 {
					options = []byte{6}
				}
				f, _ := newFilter(id, options)
				filters.filters = append(filters.filters, f)
			}
			sum := crc32.NewIEEE()
			for at := 0; at < len(code); at += piece {
				sum.Write(filters.pass(code[at:min(at+piece, len(code))], false))
			}
			if sum.Write(filters.pass(nil, true)); sum.Sum32() != c.want {
				t.Errorf("%s in pieces of %d: got %#x, want %#x", c.name, piece, sum.Sum32(), c.want)
			}
		}
	}
}
