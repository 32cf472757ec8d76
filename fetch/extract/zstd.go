package extract

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/mholt/archives"
)

const (
	// maxZstdWindow is the largest that Bazel and the zstd command unpack.
	maxZstdWindow = 128 << 20
	maxZstdBlock  = 128 << 10
)

// zstdDecompressor needs no closing: with a concurrency of 1 it starts no goroutine.
func zstdDecompressor(r *bufio.Reader, window int64) (*decompressor, error) {
	options := []zstd.DOption{zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxZstdWindow)}
	z, err := archives.Zstd{DecoderOptions: options}.OpenReader(narrowZstd(r, window))
	d := &decompressor{Reader: z}
	d.explain = func(err error) error {
		switch {
		case d.started && errors.Is(err, zstd.ErrMagicMismatch):
			return errTrailing
		case errors.Is(err, zstd.ErrWindowSizeExceeded), errors.Is(err, zstd.ErrDecoderSizeExceeded):
			return unsupportedError("it needs a zstd window above 128 MiB, which Bazel refuses too; repack it with --long=27 or less")
		}
		return err
	}
	return d, err
}

// narrowZstd has the first frame declare no larger a window than it needs,
// since the library allocates what is declared. No checksum covers that field.
func narrowZstd(r *bufio.Reader, window int64) io.Reader {
	const descriptor = 5 // the field's offset
	head, _ := r.Peek(zstd.HeaderMaxSize)
	var h zstd.Header
	if h.Decode(head) != nil || h.Skippable || h.SingleSegment || h.WindowSize > maxZstdWindow {
		return r
	}
	head = bytes.Clone(head)
	_, _ = r.Discard(len(head)) // It is in the buffer.
	size := func(code byte) int64 { return int64(8|code&7) << (code>>3 + 7) }
	for head[descriptor] > 0 && size(head[descriptor]-1) >= window {
		head[descriptor]--
	}
	return io.MultiReader(bytes.NewReader(head), r)
}

// zstdWindow returns the history that the first frame needs. A compressor that
// reads a pipe declares its whole window, however little comes.
func zstdWindow(src *source) int64 {
	const lastBlock, repeatedByte = 1, 1
	var h zstd.Header
	if h.Decode(src.head(zstd.HeaderMaxSize)) != nil || h.Skippable {
		return windowBudget
	}
	if h.SingleSegment {
		return int64(min(h.FrameContentSize, maxZstdWindow))
	}
	declared, offset := int64(min(h.WindowSize, maxZstdWindow)), int64(h.HeaderSize)
	for content := int64(maxZstdBlock); content < declared; content += maxZstdBlock {
		var block [3]byte
		if _, err := src.ReadAt(block[:], offset); err != nil || block[0]&lastBlock != 0 {
			return content
		}
		size := int64(block[0])>>3 | int64(block[1])<<5 | int64(block[2])<<13
		if block[0]>>1&3 == repeatedByte {
			size = 1
		}
		offset += int64(len(block)) + size
	}
	return declared
}
