package inflate

import (
	"bufio"
	"bytes"
	"compress/flate"
	"errors"
	"io"
	"math/bits"
	"math/rand/v2"
	"testing"
	"testing/iotest"
)

// sample returns bytes with runs, near and far repeats, and literals skewed
// enough to get the longest code words.
func sample(seed uint64, size int) []byte {
	random := rand.New(rand.NewPCG(seed, 0))
	var data []byte
	for len(data) < size {
		if len(data) == 0 || random.IntN(2) == 0 {
			for range random.IntN(40) {
				data = append(data, byte(bits.TrailingZeros32(random.Uint32())*int(1+seed%9)+random.IntN(int(1+seed%3))))
			}
			continue
		}
		distance := 1 + random.IntN(min(len(data), 1<<random.IntN(16)))
		for range random.IntN(1 << random.IntN(10)) {
			data = append(data, data[len(data)-distance])
		}
	}
	return data[:size]
}

// deflate flushes once on the way, which adds an empty stored block.
func deflate(t testing.TB, data []byte, level int) []byte {
	var out bytes.Buffer
	w, err := flate.NewWriter(&out, level)
	if err != nil {
		t.Fatal(err)
	}
	_, err1 := w.Write(data[:len(data)/3])
	err2 := w.Flush()
	_, err3 := w.Write(data[len(data)/3:])
	if err := errors.Join(err1, err2, err3, w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestRoundTrip(t *testing.T) {
	var r Reader
	for seed, size := range []int{0, 1, 20, 300, 5000, 70_000, outputLimit - 1, outputLimit, outputLimit + 1, 3 * outputLimit} {
		for _, level := range []int{flate.HuffmanOnly, flate.NoCompression, flate.BestSpeed, flate.DefaultCompression} {
			want := sample(uint64(seed), size)
			in := bufio.NewReader(iotest.HalfReader(bytes.NewReader(append(deflate(t, want, level), "rest"...))))
			r.Reset(in)
			got, err := io.ReadAll(&r)
			if rest, _ := io.ReadAll(in); err != nil || !bytes.Equal(got, want) || string(rest) != "rest" {
				t.Errorf("size %d, level %d: got %d bytes and %v, and left %.20q", size, level, len(got), err, rest)
			}
		}
	}
}

func TestCutAnywhere(t *testing.T) {
	var r Reader
	want := sample(1, 3000)
	for _, level := range []int{flate.NoCompression, flate.DefaultCompression} {
		packed := deflate(t, want, level)
		for n := range packed {
			r.Reset(bufio.NewReader(bytes.NewReader(packed[:n])))
			if got, err := io.ReadAll(&r); !errors.Is(err, io.ErrUnexpectedEOF) || !bytes.HasPrefix(want, got) {
				t.Fatalf("level %d, cut at %d: got %d bytes and %v", level, n, len(got), err)
			}
		}
		r.Reset(bufio.NewReader(io.MultiReader(bytes.NewReader(packed[:100]), iotest.ErrReader(io.ErrClosedPipe))))
		if _, err := io.ReadAll(&r); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("level %d: the source's error became %v", level, err)
		}
	}
}

// compare demands the standard library's verdict, and its bytes.
func compare(t *testing.T, r *Reader, packed []byte) {
	const limit = 1 << 20
	want, wantErr := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(packed)), limit))
	r.Reset(bufio.NewReader(bytes.NewReader(packed)))
	got, err := io.ReadAll(io.LimitReader(r, limit))
	if len(want) < limit && ((err == nil) != (wantErr == nil) || err == nil && !bytes.Equal(got, want)) {
		t.Fatalf("%x: got %d bytes and %v, want %d and %v", packed, len(got), err, len(want), wantErr)
	}
}

func TestEveryFlippedBit(t *testing.T) {
	var r Reader
	for _, size := range []int{40, 2000} {
		packed := deflate(t, sample(2, size), flate.DefaultCompression)
		for bit := range len(packed) * 8 {
			packed[bit/8] ^= 1 << (bit % 8)
			compare(t, &r, packed)
			packed[bit/8] ^= 1 << (bit % 8)
		}
	}
}

func FuzzReader(f *testing.F) {
	for seed, level := range []int{flate.HuffmanOnly, flate.NoCompression, flate.BestSpeed, flate.BestCompression} {
		f.Add(deflate(f, sample(uint64(seed), 30), level))
		f.Add(deflate(f, sample(uint64(seed), 6000), level))
	}
	var r Reader
	f.Fuzz(func(t *testing.T, packed []byte) { compare(t, &r, packed) })
}
