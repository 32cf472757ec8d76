package extract

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/andybalholm/brotli"
	"github.com/dsnet/compress/bzip2"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// This file makes archives. A member is written as one of:
//
//	dir/    name=text    name*=text (executable)    name -> target    name => target (hard link)
type member struct {
	name, text string
	flag       byte
	mode       int64
}

func parseMember(line string) member {
	if name, target, ok := strings.Cut(line, " -> "); ok {
		return member{name, target, tar.TypeSymlink, 0o777}
	}
	if name, target, ok := strings.Cut(line, " => "); ok {
		return member{name, target, tar.TypeLink, 0o644}
	}
	name, text, ok := strings.Cut(line, "=")
	if !ok {
		return member{name, "", tar.TypeDir, 0o755}
	}
	if name, ok := strings.CutSuffix(name, "*"); ok {
		return member{name, text, tar.TypeReg, 0o755}
	}
	return member{name, text, tar.TypeReg, 0o644}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func tarOf(lines ...string) []byte { return tarIn(tar.FormatUnknown, lines...) }

func tarIn(format tar.Format, lines ...string) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, line := range lines {
		m := parseMember(line)
		h := &tar.Header{Name: m.name, Typeflag: m.flag, Mode: m.mode, Format: format}
		if m.flag == tar.TypeReg {
			h.Size = int64(len(m.text))
		} else {
			h.Linkname = m.text
		}
		check(w.WriteHeader(h))
		must(io.WriteString(w, m.text[:h.Size]))
	}
	check(w.Close())
	return out.Bytes()
}

// rawTar makes one entry of the oldest dialect, which edit may turn into another.
func rawTar(name string, flag byte, mode int, text string, edit func(header []byte)) []byte {
	h := make([]byte, 512)
	copy(h, name)
	copy(h[100:], fmt.Sprintf("%07o\x000000000\x000000000\x00%011o\x0000000000000\x00        ", mode, len(text)))
	h[156] = flag
	if edit != nil {
		edit(h)
	}
	sum := 0
	for _, b := range h {
		sum += int(b)
	}
	copy(h[148:], fmt.Sprintf("%06o\x00", sum))
	return append(append(h, text...), make([]byte, -len(text)&511)...)
}

func ustar(header []byte) { copy(header[257:], "ustar\x0000") }

func gnuTar(header []byte) { copy(header[257:], "ustar  \x00") }

func tarEnd() []byte { return make([]byte, 1024) }

func paxRecords(records ...string) string {
	var out strings.Builder
	for _, r := range records { // Each has 6 to 95 bytes, so its length has two digits.
		fmt.Fprintf(&out, "%d %s\n", len(r)+4, r)
	}
	return out.String()
}

func zipOf(lines ...string) []byte {
	return zipWith(func(w *zip.Writer) {
		for _, line := range lines {
			m := parseMember(line)
			kind := map[byte]int64{tar.TypeReg: 0o100000, tar.TypeDir: unixFolderBits, tar.TypeSymlink: unixSymlinkBits}[m.flag]
			addToZip(w, zip.FileHeader{Name: m.name, Method: zip.Deflate, CreatorVersion: 3 << 8, ExternalAttrs: uint32(kind|m.mode) << 16}, m.text)
		}
	})
}

func zipWith(add func(*zip.Writer)) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	add(w)
	check(w.Close())
	return out.Bytes()
}

// addToZip writes a data descriptor after the entry.
func addToZip(w *zip.Writer, h zip.FileHeader, text string) {
	must(io.WriteString(must(w.CreateHeader(&h)), text))
}

// addRawToZip writes the sizes before the entry, and the text as it is.
func addRawToZip(w *zip.Writer, h zip.FileHeader, text string) {
	h.CRC32, h.CompressedSize64 = crc32.ChecksumIEEE([]byte(text)), uint64(len(text))
	h.UncompressedSize64 = cmp.Or(h.UncompressedSize64, h.CompressedSize64)
	must(io.WriteString(must(w.CreateRaw(&h)), text))
}

func littleEndian(values ...any) []byte {
	var out []byte
	for _, v := range values {
		if text, ok := v.(string); ok {
			v = []byte(text)
		}
		out = must(binary.Append(out, binary.LittleEndian, v))
	}
	return out
}

// zip64Of stores one file, with every size and count in its zip64 field.
func zip64Of(name, text string, declaredEntries uint64) []byte {
	const unknown = ^uint32(0)
	size := uint64(len(text))
	common := littleEndian(uint16(45), uint32(0), uint16(0), uint16(33), crc32.ChecksumIEEE([]byte(text)), unknown, unknown, uint16(len(name)), uint16(20))
	extra := littleEndian(uint16(1), uint16(16), size, size)
	local := littleEndian("PK\x03\x04", common, name, extra, text)
	central := littleEndian("PK\x01\x02", uint16(3<<8|45), common, make([]byte, 6), uint32(0o100644<<16), uint32(0), name, extra)
	return littleEndian(local, central,
		"PK\x06\x06", uint64(44), uint16(45), uint16(45), uint64(0), declaredEntries, declaredEntries, uint64(len(central)), uint64(len(local)),
		"PK\x06\x07", uint32(0), uint64(len(local)+len(central)), uint32(1),
		"PK\x05\x06", uint32(0), unknown, unknown, unknown, uint16(0))
}

func arMember(name string, mode int, text string) string {
	return fmt.Sprintf("%-16s%-12d%-6d%-6d%-8o%-10d`\n%s%s", name, 0, 0, 0, mode, len(text), text, "\n"[:len(text)%2])
}

func arOf(members ...string) []byte { return []byte(arMagic + strings.Join(members, "")) }

// sevenZipOf stores a few short files, which are not empty, in one solid block.
func sevenZipOf(lines ...string) []byte {
	var data, sizes, sums []byte
	names := []byte{0}
	for _, line := range lines {
		m := parseMember(line)
		data = append(data, m.text...)
		sizes = append(sizes, byte(len(m.text)))
		sums = littleEndian(sums, crc32.ChecksumIEEE([]byte(m.text)))
		names = littleEndian(names, utf16.Encode([]rune(m.name+"\x00")))
	}
	count, total := byte(len(lines)), byte(len(data))
	header := littleEndian("\x01\x04",
		"\x06\x00\x01\x09", total, "\x00", // one packed stream
		"\x07\x0b\x01\x00\x01\x01\x00\x0c", total, "\x00", // one block, with the coder that copies
		"\x08\x0d", count, "\x09", sizes[:count-1], "\x0a\x01", sums, "\x00\x00",
		"\x05", count, "\x11", byte(len(names)), names, "\x00\x00")
	return sevenZipWith(data, header)
}

func sevenZipWith(data, header []byte) []byte {
	start := littleEndian(uint64(len(data)), uint64(len(header)), crc32.ChecksumIEEE(header))
	return littleEndian("7z\xbc\xaf\x27\x1c\x00\x04", crc32.ChecksumIEEE(start), start, data, header)
}

func compress(c compression, data []byte) []byte {
	var out bytes.Buffer
	var w io.WriteCloser
	switch c {
	case gzipCompression:
		w = gzip.NewWriter(&out)
	case xzCompression:
		w = must(xz.WriterConfig{DictCap: 1 << 16}.NewWriter(&out))
	case zstdCompression:
		w = must(zstd.NewWriter(&out, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<16)))
	case bzip2Compression:
		w = must(bzip2.NewWriter(&out, &bzip2.WriterConfig{Level: 1}))
	case brotliCompression:
		w = brotli.NewWriterLevel(&out, 1)
	default:
		return data
	}
	must(w.Write(data))
	check(w.Close())
	return out.Bytes()
}

// packAs makes an archive of any format that has folders.
func packAs(t testing.TB, ending string, lines ...string) []byte {
	switch f, _ := formatOf("." + ending); f.container {
	case tarContainer:
		return compress(f.compression, tarOf(lines...))
	case zipContainer:
		return zipOf(lines...)
	case sevenZipContainer:
		return sevenZipOf(lines...)
	}
	t.Fatalf("%s has no folders", ending)
	return nil
}
