package filetree

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

const bufferSize = 128 << 10

// Hash fills in the sum of each file of entries that has none yet.
func Hash(ctx context.Context, dir string, entries []Entry) error {
	var unknown []*Entry
	for i := range entries {
		if entries[i].IsFile() && entries[i].Sum == (Sum{}) {
			unknown = append(unknown, &entries[i])
		}
	}
	var taken atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range min(runtime.GOMAXPROCS(0), len(unknown)) {
		group.Go(func() (err error) {
			buffer := make([]byte, bufferSize)
			for i := int(taken.Add(1)); i <= len(unknown) && err == nil; i = int(taken.Add(1)) {
				entry := unknown[i-1]
				entry.Sum, err = hashFile(ctx, dir+string(filepath.Separator)+entry.Path, buffer)
			}
			return err
		})
	}
	return group.Wait()
}

// HashFile returns the sum of one regular file.
func HashFile(ctx context.Context, path string) (Sum, error) {
	return hashFile(ctx, path, make([]byte, bufferSize/4))
}

// ReadFile is os.ReadFile for one regular file among thousands. On Unix it takes
// less than half the system calls, and follows no link.
func ReadFile(path string) ([]byte, error) {
	file, err := openFile(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content := bytes.NewBuffer(make([]byte, 0, 8<<10))
	if _, err := content.ReadFrom(file); err != nil {
		return nil, fmt.Errorf("reading %s: %w", path, err)
	}
	return content.Bytes(), nil
}

func hashFile(ctx context.Context, path string, buffer []byte) (sum Sum, err error) {
	file, err := openFile(path)
	if err != nil {
		return Sum{}, err
	}
	defer file.Close()
	h := sha256.New()
	for ctx.Err() == nil {
		n, err := file.Read(buffer)
		h.Write(buffer[:n])
		if errors.Is(err, io.EOF) {
			h.Sum(sum[:0])
			return sum, nil
		}
		if err != nil {
			return Sum{}, fmt.Errorf("reading %s: %w", path, err)
		}
	}
	return Sum{}, ctx.Err()
}
