package extract

import (
	"bufio"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"

	"vendorer/fetch/extract/internal/inflate"
)

// gzipMember reads one member of a gzip file (RFC 1952).
type gzipMember struct {
	input    *bufio.Reader
	inflater *inflate.Reader
	header   gzip.Reader // reads headers only: from a bufio.Reader it takes no byte too many
	got      gzipTrailer
}

type gzipTrailer struct{ CRC, Size uint32 }

// start reads the header, and returns the file name in it.
func (m *gzipMember) start() (string, error) {
	err := m.header.Reset(m.input)
	m.got = gzipTrailer{}
	m.inflater.Reset(m.input)
	return m.header.Name, err
}

func (m *gzipMember) Read(p []byte) (int, error) {
	n, err := m.inflater.Read(p)
	m.got = gzipTrailer{crc32.Update(m.got.CRC, crc32.IEEETable, p[:n]), m.got.Size + uint32(n)}
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	var want gzipTrailer
	switch err := binary.Read(m.input, binary.LittleEndian, &want); {
	case errors.Is(err, io.EOF):
		return n, io.ErrUnexpectedEOF
	case err != nil:
		return n, err
	case m.got != want:
		return n, gzip.ErrChecksum
	}
	return n, io.EOF
}
