package bzip2

import (
	"bytes"
	standard "compress/bzip2"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"

	library "github.com/dsnet/compress/bzip2"
)

// sample returns runs of all lengths, of so many different bytes.
func sample(size, alphabet int) []byte {
	random := rand.New(rand.NewPCG(uint64(size), 0))
	var data []byte
	for len(data) < size {
		length := 1 + random.IntN(5)
		if random.IntN(200) == 0 {
			length = random.IntN(600)
		}
		data = append(data, bytes.Repeat([]byte{byte(random.IntN(alphabet))}, length)...)
	}
	return data[:size]
}

func compress(t testing.TB, data []byte) []byte {
	var out bytes.Buffer
	w, err := library.NewWriter(&out, &library.WriterConfig{Level: 1})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := w.Write(data); errors.Join(err, w.Close()) != nil {
		t.Fatal("cannot compress")
	}
	return out.Bytes()
}

func TestRoundTrip(t *testing.T) {
	var r Reader
	for name, want := range map[string][]byte{
		"empty":                 nil,
		"one byte":              {0},
		"ends in a run of four": []byte("abbbb"),
		"one run":               make([]byte, 1<<20),
		"several blocks":        sample(400_000, 256),
		"few symbols":           sample(50_000, 2),
		"too short for lanes":   sample(5000, 30),
		// Here the chain is many short cycles instead of one.
		"periodic":      bytes.Repeat([]byte("abc"), 20_000),
		"a long period": bytes.Repeat(append(sample(9000, 50), 255), 8),
	} {
		in := bytes.NewReader(append(compress(t, want), "rest"...))
		r.Reset(in)
		if got, err := io.ReadAll(iotest.HalfReader(&r)); err != nil || !bytes.Equal(got, want) || in.Len() != len("rest") {
			t.Errorf("%s: got %d bytes and %v, and left %d", name, len(got), err, in.Len())
		}
	}
}

func TestCutAnywhere(t *testing.T) {
	var r Reader
	packed := compress(t, sample(500, 20))
	for n := range packed {
		r.Reset(bytes.NewReader(packed[:n]))
		if _, err := io.ReadAll(&r); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("cut at %d: %v", n, err)
		}
	}
}

// Each flip is either found, or is in a bit that means nothing.
func TestEveryFlippedBit(t *testing.T) {
	var r Reader
	want := sample(500, 20)
	packed := compress(t, want)
	for bit := range len(packed) * 8 {
		packed[bit/8] ^= 1 << (bit % 8)
		r.Reset(bytes.NewReader(packed))
		if got, err := io.ReadAll(&r); err == nil && !bytes.Equal(got, want) {
			t.Fatalf("bit %d went unnoticed", bit)
		}
		packed[bit/8] ^= 1 << (bit % 8)
	}
}

// FuzzReader takes its input both for a stream, which must give the standard
// library's bytes if both accept it, and for text, which must come back.
func FuzzReader(f *testing.F) {
	f.Add(compress(f, sample(30, 3)))
	f.Add(compress(f, sample(2000, 256)))
	var r Reader
	f.Fuzz(func(t *testing.T, data []byte) {
		const limit = 1 << 20
		in := bytes.NewReader(data)
		r.Reset(in)
		if got, err := io.ReadAll(io.LimitReader(&r, limit)); err == nil && len(got) < limit {
			want, err := io.ReadAll(standard.NewReader(bytes.NewReader(data[:len(data)-in.Len()])))
			if err == nil && !bytes.Equal(got, want) {
				t.Fatalf("got %x, want %x", got, want)
			}
		}
		text := bytes.Repeat(data, 1+len(data)%16)
		r.Reset(bytes.NewReader(compress(t, text)))
		if got, err := io.ReadAll(&r); err != nil || !bytes.Equal(got, text) {
			t.Fatalf("got %d bytes of %d, and %v", len(got), len(text), err)
		}
	})
}
