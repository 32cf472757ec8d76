package extract

import (
	"bufio"
	"context"
	"crypto/sha256"
	"hash"
	"runtime/debug"
	"sync"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/sync/semaphore"
)

const (
	bufferSize = 128 << 10
	chunkCount = 4
	// windowBudget is the memory that decompressors may hold for their history
	// at one time. It fits one archive from xz -9, or eight from plain xz.
	windowBudget = 72 << 20
	// largeWindow is the size from which a window is given back to the system
	// at once, before the next one can be allocated beside it.
	largeWindow = 16 << 20
)

// A Pool lets archives that are unpacked together reuse buffers, and makes
// those that need much memory take turns. The zero value is ready, and safe
// for concurrent use.
type Pool struct {
	mu      sync.Mutex
	idle    []*buffers
	windows *semaphore.Weighted
}

// buffers is the memory of one extraction.
type buffers struct {
	input   *bufio.Reader      // compressed bytes
	chunks  [chunkCount][]byte // decompressed bytes
	content []byte             // bytes of one file
	hash    hash.Hash
	gzip    gzip.Reader
}

func (p *Pool) takeBuffers() *buffers {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n := len(p.idle); n > 0 {
		b := p.idle[n-1]
		p.idle = p.idle[:n-1]
		return b
	}
	b := &buffers{input: bufio.NewReaderSize(nil, bufferSize/2), content: make([]byte, bufferSize), hash: sha256.New()}
	for i := range b.chunks {
		b.chunks[i] = make([]byte, bufferSize)
	}
	return b
}

func (p *Pool) returnBuffers(b *buffers) {
	b.input.Reset(nil)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, b)
}

// withWindow runs use, which allocates a window of about this size, when there
// is room for it. One that exceeds the budget runs alone.
func (p *Pool) withWindow(ctx context.Context, size int64, use func() error) error {
	if size == 0 {
		return use()
	}
	p.mu.Lock()
	if p.windows == nil {
		p.windows = semaphore.NewWeighted(windowBudget)
	}
	p.mu.Unlock()
	share := min(size, windowBudget)
	if err := p.windows.Acquire(ctx, share); err != nil {
		return err
	}
	defer p.windows.Release(share)
	if size >= largeWindow {
		defer debug.FreeOSMemory()
	}
	return use()
}
