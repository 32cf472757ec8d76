package extract

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/klauspost/compress/flate"
	"golang.org/x/text/encoding/charmap"
)

// The external attributes of a zip entry hold a Unix mode above DOS flags.
const (
	unixFolderBits  = 0o040000
	unixSymlinkBits = 0o120000
	dosFolderBit    = 0x10

	zipTailSize         = 65 << 10 // the end records and the longest comment
	zipEncryptedFlag    = 0x1
	zipUnicodePathField = 0x7075
)

func (x *extraction) readZip(src *source) error {
	// The library holds the whole directory in memory, so count before it reads.
	if zip64Entries(src.tail(zipTailSize)) > uint64(x.quota.maxEntries) {
		return x.quota.tooMany()
	}
	r, err := zip.NewReader(&windowedReader{r: src, window: x.buffers.chunks[0][:0]}, src.size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // Names are checked in add.
		return damaged(err)
	}
	inflater := flate.NewReader(nil)
	r.RegisterDecompressor(zip.Deflate, func(r io.Reader) io.ReadCloser { // Entries are read one at a time.
		x.buffers.input.Reset(r)
		_ = inflater.(flate.Resetter).Reset(x.buffers.input, nil) // It reads nothing, and cannot fail.
		return io.NopCloser(inflater)
	})
	for i, f := range r.File {
		e, err := x.zipEntry(f)
		if err != nil {
			return entryError(f.Name, err)
		}
		if err := x.add(e); err != nil {
			return err
		}
		r.File[i] = nil // The record of files grows as this list shrinks.
	}
	return nil
}

// zip64Entries returns the number of entries that the end of a zip64 file
// declares, and 0 for a plain zip file, which has few.
func zip64Entries(tail []byte) uint64 {
	const recordAndLocator, countOffset = 56 + 20, 32
	start := bytes.LastIndex(tail, []byte("PK\x05\x06")) - recordAndLocator
	if start < 0 || !bytes.HasPrefix(tail[start:], []byte("PK\x06\x06")) {
		return 0
	}
	return binary.LittleEndian.Uint64(tail[start+countOffset:])
}

// zipEntry reads attributes as Bazel does: whichever system made the entry,
// and with every file executable that has no Unix mode.
func (x *extraction) zipEntry(f *zip.File) (e entry, err error) {
	e.name = f.Name
	if !utf8.ValidString(f.Name) {
		e.name = legacyZipName(f)
		x.notes.add(topicEncoding, "%.200q", e.name)
	}
	mode := f.ExternalAttrs >> 16
	switch {
	case strings.HasSuffix(e.name, "/"), mode&unixFolderBits != 0, mode == 0 && f.ExternalAttrs&dosFolderBit != 0:
		e.kind = folderKind
	case mode&unixSymlinkBits == unixSymlinkBits:
		e.kind = symlinkKind
		e.target, err = zipLinkTarget(f)
	default:
		e.size, e.executable = int64(f.UncompressedSize64), mode == 0 || mode&ownerExecutable != 0
		e.open = func() (io.ReadCloser, error) { return openZipEntry(f) }
	}
	return e, err
}

func openZipEntry(f *zip.File) (io.ReadCloser, error) {
	if f.Flags&zipEncryptedFlag != 0 {
		return nil, errEncrypted
	}
	r, err := f.Open()
	if errors.Is(err, zip.ErrAlgorithm) {
		return nil, fmt.Errorf("it is compressed with zip method %d, which Bazel cannot unpack either; repack the archive with Deflate", f.Method)
	}
	return r, damaged(err)
}

func zipLinkTarget(f *zip.File) (string, error) {
	r, err := openZipEntry(f)
	if err != nil {
		return "", err
	}
	defer r.Close()
	target, err := io.ReadAll(io.LimitReader(r, maxPathBytes))
	return string(target), damaged(err)
}

// legacyZipName decodes a name that is not UTF-8: by Info-ZIP's extra field
// if that still belongs to the name, or else as code page 437, the format's default.
func legacyZipName(f *zip.File) string {
	for extra := f.Extra; len(extra) >= 4; {
		id, size := binary.LittleEndian.Uint16(extra), int(binary.LittleEndian.Uint16(extra[2:]))
		if size > len(extra)-4 {
			break
		}
		field := extra[4 : 4+size]
		if id == zipUnicodePathField && size > 5 && field[0] == 1 && utf8.Valid(field[5:]) &&
			binary.LittleEndian.Uint32(field[1:]) == crc32.ChecksumIEEE([]byte(f.Name)) {
			return string(field[5:])
		}
		extra = extra[4+size:]
	}
	var name strings.Builder
	for _, b := range []byte(f.Name) {
		name.WriteRune(charmap.CodePage437.DecodeByte(b))
	}
	return name.String()
}
