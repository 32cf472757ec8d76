package kept

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"os"
	"slices"

	"vendorer/internal/fsutil/filetree"
)

// contents is what is known of a file once it has been read.
type contents struct {
	sum     filetree.Sum
	head    []byte // its start
	private bool
}

const headSize, chunkSize = 1 << 10, 256 << 10

// scanner reads files, one at a time.
type scanner struct {
	private [][]byte
	overlap int // of two chunks, so that no text is missed between them
	buffer  []byte
}

func newScanner(private []string) *scanner {
	s := &scanner{}
	for _, text := range private {
		s.private, s.overlap = append(s.private, []byte(text)), max(s.overlap, len(text))
	}
	s.buffer = make([]byte, s.overlap+chunkSize)
	return s
}

func (s *scanner) isPrivate(data []byte) bool {
	return slices.ContainsFunc(s.private, func(text []byte) bool { return bytes.Contains(data, text) })
}

func (s *scanner) scan(path string) (found contents, err error) {
	file, err := os.Open(path)
	if err != nil {
		return found, err
	}
	defer file.Close()
	hash := sha256.New()
	for carried := 0; err == nil; {
		var n int
		n, err = io.ReadFull(file, s.buffer[carried:])
		data := s.buffer[:carried+n]
		if found.head == nil {
			found.head = bytes.Clone(data[:min(n, headSize)])
		}
		hash.Write(data[carried:])
		found.private = found.private || s.isPrivate(data)
		carried = copy(s.buffer, data[max(0, len(data)-s.overlap):])
	}
	if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return found, err
	}
	found.sum = filetree.Sum(hash.Sum(nil))
	return found, nil
}
