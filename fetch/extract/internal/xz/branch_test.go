package xz

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"slices"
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

// filtered returns a stream with no check that stores data as if it had passed the filters.
func filtered(data []byte, filters ...[]byte) []byte {
	var chunks []byte
	for piece := range slices.Chunk(data, 1<<16) {
		const storedWithReset = 1
		chunks = append(binary.BigEndian.AppendUint16(append(chunks, storedWithReset), uint16(len(piece)-1)), piece...)
	}
	var block loneBlock
	block.start(&input{r: bytes.NewReader(append(chunks, 0))}, filters, 0)
	stream, _ := io.ReadAll(&block) // The reader refuses what is not whole.
	return stream
}

// Each sum is that of what XZ for Java 1.12 decodes machineCode to.
func TestFilters(t *testing.T) {
	branch := func(id byte) []byte { return binary.LittleEndian.AppendUint32([]byte{id, 4}, 0xffff0010) } // a start that wraps
	var r Reader
	for _, c := range []struct {
		name   string
		filter []byte
		want   uint32
	}{
		{"delta", []byte{3, 1, 6}, 0xc7e9e6b4},
		{"x86", branch(4), 0xf3187a10},
		{"PowerPC", branch(5), 0xb8f4f7f3},
		{"IA-64", branch(6), 0x405caeb6},
		{"ARM", branch(7), 0x67da323e},
		{"ARM-Thumb", branch(8), 0xb65d5f9f},
		{"SPARC", branch(9), 0xf75f7136},
		{"ARM64", branch(10), 0x0740b2bc},
		{"RISC-V", branch(11), 0x0a4bcbc3},
	} {
		r.Reset(bytes.NewReader(filtered(machineCode(), c.filter)))
		if got, err := io.ReadAll(&r); err != nil || crc32.ChecksumIEEE(got) != c.want {
			t.Errorf("%s: got %#x and %v, want %#x", c.name, crc32.ChecksumIEEE(got), err, c.want)
		}
	}
}

func TestOddFiltersAreRefused(t *testing.T) {
	var r Reader
	for name, filter := range map[string][]byte{
		"unknown":               {0x0c, 0},
		"ARM off its words":     {7, 4, 2, 0, 0, 0},
		"ARM64 off its words":   {10, 4, 2, 0, 0, 0},
		"RISC-V at an odd byte": {11, 4, 1, 0, 0, 0},
		"a number not shortest": {0x84, 0, 0},
		"LZMA2 twice":           {lzma2Filter, 1, 0},
	} {
		r.Reset(bytes.NewReader(filtered([]byte("data"), filter)))
		if _, err := io.ReadAll(&r); err == nil {
			t.Errorf("%s: it was read", name)
		}
	}
}
