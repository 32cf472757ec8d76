package trace

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/gob"
	"fmt"
	"os"
	"path/filepath"

	"vendorer/fetch"
	"vendorer/internal/fsutil/atomicfile"
)

// Cache keeps the last traces under one name, with their outcome of type T. A file that is
// lost, damaged or another program's only has the walk repeated.
type Cache[T any] struct {
	Dir  string // the cache's folder; without one, nothing is kept
	Name string
}

type stored[T any] struct {
	Traces  [][]repoTrace // of each walk
	Outcome T
}

// path lies among the stamps, which the cache trims when they are no longer used.
func (c Cache[T]) path() string {
	return filepath.Join(c.Dir, "stamps", fetch.SHA256([]byte("walk "+c.Name)).Hex())
}

// key covers the options of some walks and the program that walks, whose every build may
// walk otherwise. It is false if that cannot be found.
func key(walks []*Walk) (_ []byte, ok bool) {
	program, err := os.Executable()
	if err != nil {
		return nil, false
	}
	info, err := os.Stat(program)
	if err != nil {
		return nil, false
	}
	sum := sha256.New()
	fmt.Fprintf(sum, "%q %d %d", program, info.Size(), info.ModTime().UnixNano())
	for _, w := range walks {
		fmt.Fprintf(sum, "%q", w.options)
	}
	return sum.Sum(nil), true
}

// seal returns what a file starts with: a digest of the key and of the rest.
func seal(key, rest []byte) []byte {
	sum := sha256.New()
	sum.Write(key)
	sum.Write(rest)
	return sum.Sum(nil)
}

// Replay returns the outcome that some walks would have, if the cache can tell. It opens
// all repos that they would. If it cannot tell, it has opened only some that they will.
func (c Cache[T]) Replay(ctx context.Context, walks []*Walk) (outcome T, ok bool) {
	key, known := key(walks)
	if c.Dir == "" || !known {
		return outcome, false
	}
	data, _ := os.ReadFile(c.path())
	var file stored[T]
	if len(data) < sha256.Size || !bytes.Equal(data[:sha256.Size], seal(key, data[sha256.Size:])) ||
		gob.NewDecoder(bytes.NewReader(data[sha256.Size:])).Decode(&file) != nil {
		return outcome, false
	}
	for i, w := range walks {
		if !w.repeats(ctx, file.Traces[i]) {
			return outcome, false
		}
	}
	return file.Outcome, true
}

// Save keeps the outcome of some finished walks, if it can.
func (c Cache[T]) Save(walks []*Walk, outcome T) {
	key, known := key(walks)
	if c.Dir == "" || !known {
		return
	}
	file := stored[T]{Outcome: outcome}
	for _, w := range walks {
		file.Traces = append(file.Traces, w.traces())
	}
	var data bytes.Buffer
	if gob.NewEncoder(&data).Encode(file) == nil && atomicfile.Sweep(c.path()) == nil {
		_ = atomicfile.Write(c.path(), append(seal(key, data.Bytes()), data.Bytes()...), 0o644) // the next walk is then slower
	}
}
