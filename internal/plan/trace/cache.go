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
	"vendorer/internal/seal"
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

// keyOf covers the options of some walks.
func keyOf(walks []*Walk) [sha256.Size]byte {
	var options []byte
	for _, w := range walks {
		options = fmt.Appendf(options, "%q", w.options)
	}
	return sha256.Sum256(options)
}

// Replay returns the outcome that some walks would have, if the cache can tell. It opens
// all repos that they would. If it cannot tell, it has opened only some that they will.
func (c Cache[T]) Replay(ctx context.Context, walks []*Walk) (outcome T, ok bool) {
	build, known := seal.ThisBuild()
	if c.Dir == "" || !known {
		return outcome, false
	}
	data, _ := os.ReadFile(c.path())
	var file stored[T]
	content, intact := build.Unwrap(keyOf(walks), data)
	if !intact || gob.NewDecoder(bytes.NewReader(content)).Decode(&file) != nil {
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
	build, known := seal.ThisBuild()
	if c.Dir == "" || !known {
		return
	}
	file := stored[T]{Outcome: outcome}
	for _, w := range walks {
		file.Traces = append(file.Traces, w.traces())
	}
	var data bytes.Buffer
	if gob.NewEncoder(&data).Encode(file) == nil && atomicfile.Sweep(c.path()) == nil {
		_ = atomicfile.Write(c.path(), build.Wrap(keyOf(walks), data.Bytes()), 0o644) // the next walk is then slower
	}
}
