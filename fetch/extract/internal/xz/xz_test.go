package xz

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	complete "github.com/mikelolasagasti/xz"
	library "github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"
)

// sample returns literals, and repeats of all lengths from new and recent distances.
func sample(size int) []byte {
	random := rand.New(rand.NewPCG(uint64(size), 0))
	data, distances := []byte{7}, []int{1, 1, 1, 1}
	for len(data) < size {
		for range random.IntN(4) {
			data = append(data, byte(random.IntN(256)))
		}
		distance := &distances[random.IntN(4)]
		if random.IntN(3) == 0 {
			*distance = 1 + random.IntN(min(len(data), 1<<random.IntN(17)))
		}
		for range random.IntN(1 << random.IntN(10)) {
			data = append(data, data[len(data)-*distance])
		}
	}
	return data[:size]
}

func compress(t testing.TB, config library.WriterConfig, data []byte) []byte {
	var out bytes.Buffer
	w, err := config.NewWriter(&out)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := w.Write(data); errors.Join(err, w.Close()) != nil {
		t.Fatal("cannot compress")
	}
	return out.Bytes()
}

func TestRoundTrip(t *testing.T) {
	noise := make([]byte, 140_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	var r Reader
	for name, c := range map[string]struct {
		config library.WriterConfig
		want   []byte
	}{
		"empty":            {library.WriterConfig{DictCap: 4096}, nil},
		"window wraps":     {library.WriterConfig{DictCap: 6144, CheckSum: library.CRC32}, sample(100_000)},
		"several blocks":   {library.WriterConfig{DictCap: 4096, BlockSize: 10_001}, sample(50_000)},
		"stored and coded": {library.WriterConfig{DictCap: 1 << 17}, slices.Concat(noise, sample(200_000), noise[:70_000], noise, sample(999))},
		"long chunks":      {library.WriterConfig{DictCap: 1 << 16}, make([]byte, 5<<19)},
		"lp and pb":        {library.WriterConfig{DictCap: 4096, Properties: &lzma.Properties{LP: 4, PB: 4}}, sample(30_000)},
		"lc":               {library.WriterConfig{DictCap: 4096, Properties: &lzma.Properties{LC: 4}}, sample(30_000)},
	} {
		in := bytes.NewReader(append(compress(t, c.config, c.want), "rest"...))
		r.Reset(in)
		if got, err := io.ReadAll(&r); err != nil || !bytes.Equal(got, c.want) || in.Len() != len("rest") {
			t.Errorf("%s: got %d bytes and %v, and left %d", name, len(got), err, in.Len())
		}
	}
}

func TestEveryCutAndFlippedBitIsFound(t *testing.T) {
	var r Reader
	packed := compress(t, library.WriterConfig{DictCap: 4096, BlockSize: 3000}, sample(5000))
	for n := range packed {
		r.Reset(bytes.NewReader(packed[:n]))
		if _, err := io.ReadAll(&r); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Fatalf("cut at %d: %v", n, err)
		}
	}
	for bit := range len(packed) * 8 {
		packed[bit/8] ^= 1 << (bit % 8)
		r.Reset(bytes.NewReader(packed))
		if _, err := io.Copy(io.Discard, &r); err == nil {
			t.Fatalf("bit %d went unnoticed", bit)
		}
		packed[bit/8] ^= 1 << (bit % 8)
	}
}

// FuzzReader demands the verdict and the bytes of the library on its own, but
// for the filters that it lacks.
func FuzzReader(f *testing.F) {
	for _, size := range []int{0, 30, 9000} {
		f.Add(compress(f, library.WriterConfig{DictCap: 4096, BlockSize: 5000}, sample(size)))
		f.Add(compress(f, library.WriterConfig{DictCap: 4096, NoCheckSum: true}, sample(size))) // so that the decoder is the judge
	}
	var r Reader
	f.Fuzz(func(t *testing.T, packed []byte) {
		const limit = 1 << 20
		skimmer := Reader{Skim: true}
		skimmer.Reset(bytes.NewReader(packed))
		_, _ = io.ReadAll(&skimmer) // Reading meets the same error.
		in := bytes.NewReader(packed)
		r.Window = skimmer.Window
		r.Reset(in)
		got, err := io.ReadAll(io.LimitReader(&r, limit))
		if err == nil {
			packed = packed[:len(packed)-in.Len()] // What follows a stream is the caller's business.
		}
		var want []byte
		reference, wantErr := complete.NewReader(bytes.NewReader(packed), 0)
		if wantErr == nil {
			want, wantErr = io.ReadAll(io.LimitReader(reference, limit))
		}
		if len(got) == limit || errors.Is(wantErr, complete.ErrMemlimit) || errors.Is(wantErr, complete.ErrOptions) && r.block.chain.filters != nil {
			return
		}
		// The reference passes over the first byte of coded data, where Bazel and xz do not.
		stricter := errors.Is(err, errCoderStart) || errors.Is(err, ErrUnsupported)
		if err == nil && (wantErr != nil || !bytes.Equal(got, want)) || err != nil && wantErr == nil && !stricter {
			t.Fatalf("got %d bytes and %v, want %d and %v", len(got), err, len(want), wantErr)
		}
	})
}
