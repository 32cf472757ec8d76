package extract

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/bodgit/sevenzip"
)

// readSevenZip follows Bazel, which reads neither modes nor links from 7z: no
// file is executable, and a link is a file that holds its target.
func (x *extraction) readSevenZip(src *source) (err error) {
	defer func() {
		// The library indexes its tables by numbers from the archive.
		if p := recover(); p != nil {
			err = damaged(fmt.Errorf("%v", p))
		}
	}()
	r, err := sevenzip.NewReader(src, src.size)
	if err != nil {
		return damaged(err)
	}
	for _, f := range r.File {
		if f.Name == "" {
			return errors.New("an entry has no name, and Bazel cannot unpack that either; repack the archive")
		}
		e := entry{name: f.Name, size: int64(f.UncompressedSize), open: func() (io.ReadCloser, error) {
			r, err := f.Open()
			return &sevenZipContent{ReadCloser: r, file: f}, damaged(err)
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
		err = errors.New("7z: checksum error")
	}
	return n, err
}
