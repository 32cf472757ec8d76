package extract

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/bodgit/sevenzip"
	"go4.org/readerutil"

	"vendorer/internal/limits"
)

const sevenZipMagic = "7z\xbc\xaf\x27\x1c"

const errUnnamed = unsupportedError("an entry has no name, and Bazel cannot unpack that either; repack the archive")

var errSevenZipChecksum = errors.New("7z: checksum error")

// readSevenZip follows Bazel, which reads neither modes nor links from 7z: no
// file is executable, and a link is a file that holds its target.
func (x *extraction) readSevenZip(src *source) (err error) {
	defer func() {
		// The library indexes its tables by numbers from the archive.
		if p := recover(); p != nil {
			err = damaged(fmt.Errorf("%v", p))
		}
	}()
	r, err := x.openSevenZip(src)
	if err != nil {
		return damaged(err)
	}
	for _, f := range r.File {
		if f.Name == "" {
			return errUnnamed
		}
		e := entry{name: f.Name, size: int64(f.UncompressedSize), open: func() (io.ReadCloser, error) {
			r, err := openSevenZipFile(f)
			return r, damaged(err)
		}}
		if f.FileInfo().IsDir() {
			e.kind = folderKind
		}
		if err := x.add(e); err != nil {
			return err
		}
	}
	return nil
}

// openSevenZip gives the library only headers that were vetted, since it
// allocates by their numbers before it has seen whether they are true.
func (x *extraction) openSevenZip(src *source) (*sevenzip.Reader, error) {
	data, start, err := findSevenZip(src)
	if err != nil {
		return nil, err
	}
	header, err := x.readSevenZipHeader(io.NewSectionReader(src, data.start+data.size, start.Size), start.Size)
	if err != nil {
		return nil, err
	} else if crc32.ChecksumIEEE(header) != start.CRC {
		return nil, errSevenZipChecksum
	}
	if len(header) > 0 && header[0] == sevenZipPackedHeader {
		// It is described as content is, so it can be read as the one file of an archive.
		const oneFile = "\x05\x01\x11\x05\x00h\x00\x00\x00\x00\x00"
		r, err := data.open(slices.Concat([]byte{sevenZipHeader, sevenZipStreams}, header[1:], []byte(oneFile)), &x.quota)
		if err != nil {
			return nil, err
		}
		content, err := openSevenZipFile(r.File[0])
		if err != nil {
			return nil, err
		}
		defer content.Close()
		if header, err = x.readSevenZipHeader(content, int64(r.File[0].UncompressedSize)); err != nil {
			return nil, err
		}
	}
	return data.open(header, &x.quota)
}

func (x *extraction) readSevenZipHeader(r io.Reader, size int64) ([]byte, error) {
	const perEntry, perArchive = 64, 1 << 20
	if size < 0 || (size-perArchive)/perEntry > x.quota.maxEntries {
		return nil, &limitError{perArchive + perEntry*x.quota.maxEntries, "bytes of header", limits.ArchiveEntriesFlag}
	}
	header := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err := header.ReadFrom(r)
	return header.Bytes(), err
}

// sevenZipStart follows the signature, and says where the header is.
type sevenZipStart struct {
	Offset, Size int64
	CRC          uint32
}

// sevenZipData is what lies between the start and the header.
type sevenZipData struct {
	src         *source
	start, size int64
}

// findSevenZip passes over a program that precedes the archive.
func findSevenZip(src *source) (data sevenZipData, start sevenZipStart, err error) {
	const sumOffset, fieldsOffset, startSize = 8, 12, 32
	head := src.head(1 << 20)
	for at := 0; ; at++ {
		next := bytes.Index(head[at:], []byte(sevenZipMagic))
		if at += next; next < 0 {
			return data, start, errors.New("7z: no valid signature")
		} else if at+startSize > len(head) {
			return data, start, io.ErrUnexpectedEOF
		}
		fields := head[at+fieldsOffset : at+startSize]
		if crc32.ChecksumIEEE(fields) != binary.LittleEndian.Uint32(head[at+sumOffset:]) {
			continue
		}
		_, err = binary.Decode(fields, binary.LittleEndian, &start)
		data = sevenZipData{src, int64(at + startSize), start.Offset}
		if room := src.size - data.start; start.Offset < 0 || start.Size < 0 || start.Offset > room || start.Size > room-start.Offset {
			err = io.ErrUnexpectedEOF
		}
		return data, start, err
	}
}

// open reads the archive that the data makes with a header that is not packed.
func (d sevenZipData) open(header []byte, q *quota) (*sevenzip.Reader, error) {
	if err := vetSevenZipHeader(header, d.size, q); err != nil {
		return nil, err
	}
	fields, err := binary.Append(nil, binary.LittleEndian, sevenZipStart{d.size, int64(len(header)), crc32.ChecksumIEEE(header)})
	if err != nil {
		return nil, err
	}
	start := append(binary.LittleEndian.AppendUint32([]byte(sevenZipMagic+"\x00\x04"), crc32.ChecksumIEEE(fields)), fields...)
	whole := readerutil.NewMultiReaderAt(bytes.NewReader(start), io.NewSectionReader(d.src, d.start, d.size), bytes.NewReader(header))
	return sevenzip.NewReader(io.NewSectionReader(whole, 0, whole.Size()), whole.Size()) // which, unlike whole, ends in io.EOF
}

func openSevenZipFile(f *sevenzip.File) (io.ReadCloser, error) {
	r, err := f.Open()
	return &sevenZipContent{ReadCloser: r, file: f}, err
}

// sevenZipContent checks an entry's size and checksum, which the library
// leaves to its caller.
type sevenZipContent struct {
	io.ReadCloser
	file *sevenzip.File
	size uint64
	crc  uint32
}

func (c *sevenZipContent) Read(p []byte) (int, error) {
	n, err := c.ReadCloser.Read(p)
	c.size += uint64(n)
	c.crc = crc32.Update(c.crc, crc32.IEEETable, p[:n])
	switch {
	case !errors.Is(err, io.EOF):
	case c.size != c.file.UncompressedSize:
		err = io.ErrUnexpectedEOF
	case c.file.CRC32 != 0 && c.crc != c.file.CRC32: // The checksum is optional.
		err = errSevenZipChecksum
	}
	return n, err
}
