package extract

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/bodgit/sevenzip"
)

const sevenZipMagic = "7z\xbc\xaf\x27\x1c"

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
	if err := checkSevenZipHeader(src); err != nil {
		return damaged(err)
	}
	r, err := sevenzip.NewReader(src, src.size)
	if err != nil {
		return damaged(explainSevenZip(err))
	}
	for _, f := range r.File {
		if f.Name == "" {
			return errors.New("an entry has no name, and Bazel cannot unpack that either; repack the archive")
		}
		e := entry{name: f.Name, size: int64(f.UncompressedSize), open: func() (io.ReadCloser, error) {
			r, err := f.Open()
			return &sevenZipContent{ReadCloser: r, file: f}, damaged(explainSevenZip(err))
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

// checkSevenZipHeader checks the sum of the header, which the library does
// only after it has allocated by the counts in it.
func checkSevenZipHeader(src *source) error {
	var start struct {
		Magic        [6]byte
		_            [6]byte
		Offset, Size int64
		CRC          uint32
	}
	if err := binary.Read(src.whole(), binary.LittleEndian, &start); err != nil || string(start.Magic[:]) != sevenZipMagic {
		return err // The library looks further, in case a program precedes the archive.
	}
	offset := int64(binary.Size(start)) + start.Offset
	if start.Offset < 0 || offset < 0 || start.Size < 0 || start.Size > src.size-offset {
		return io.ErrUnexpectedEOF
	}
	sum := crc32.NewIEEE()
	if _, err := io.Copy(sum, io.NewSectionReader(src, offset, start.Size)); err != nil || sum.Sum32() == start.CRC {
		return err
	}
	return errSevenZipChecksum
}

func explainSevenZip(err error) error {
	if read, ok := errors.AsType[*sevenzip.ReadError](err); ok && read.Encrypted {
		return errEncrypted
	}
	return err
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
		err = explainSevenZip(err)
	case c.size != c.file.UncompressedSize:
		err = io.ErrUnexpectedEOF
	case c.file.CRC32 != 0 && c.crc != c.file.CRC32: // The checksum is optional.
		err = errSevenZipChecksum
	}
	return n, err
}
