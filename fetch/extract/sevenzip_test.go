package extract

import (
	"bytes"
	"slices"
	"testing"

	"github.com/ulikunitz/xz/lzma"
)

const (
	billions    = "\xf0\xff\xff\xff\xff" // as a 7z number
	copyCoder   = "\x01\x00"
	oneNamed    = "\x05\x01\x11\x05\x00f\x00\x00\x00\x00"
	storedLZMA2 = "\x01\x00\x00" + "1" + "\x00"
)

// oneBlock describes packed bytes that a coder turns into so many.
func oneBlock(packed int, coder, size string) string {
	return string(littleEndian("\x06\x00\x01\x09", byte(packed), "\x00\x07\x0b\x01\x00\x01", coder, "\x0c", size, "\x00"))
}

// withPackedHeader compresses the header, with a declared dictionary of 4 GiB.
func withPackedHeader(header string) []byte {
	var out bytes.Buffer
	w := must(lzma.WriterConfig{DictCap: 4096, Size: int64(len(header))}.NewWriter(&out))
	must(w.Write([]byte(header)))
	check(w.Close())
	data := out.Bytes()[lzma.HeaderLen:]
	return sevenZipWith(data, []byte("\x17"+oneBlock(len(data), "\x23\x03\x01\x01\x05\x5d\xff\xff\xff\xff", string(rune(len(header))))+"\x00"))
}

func TestSevenZipHeaders(t *testing.T) {
	plain := func(header string) []byte { return sevenZipWith([]byte(storedLZMA2), []byte(header)) }
	oneFile := func(coder string) []byte {
		return plain("\x01\x04" + oneBlock(5, coder, "\x01") + "\x00" + oneNamed + "\x00")
	}
	for _, s := range []scenario{
		{name: "packed header", data: withPackedHeader("\x01\x05\x01\x0e\x01\x80\x0f\x01\x80\x11\x05\x00f\x00\x00\x00\x00\x00"), want: []string{"f="}},
		{name: "program in front", data: slices.Concat([]byte("MZ"+sevenZipMagic+noise(100)), sevenZipOf("f=1")), want: []string{"f=1"}},
		{name: "dictionary of 4 GiB", data: oneFile("\x21\x21\x01\x28"), want: []string{"f=1"}},
		{name: "model of 1 GiB", data: oneFile("\x23\x03\x04\x01\x05\x06\x00\x00\x00\x40"), err: "repack it with LZMA2"},
		{name: "content that could fill 4 GiB", data: sevenZipWith(make([]byte, 1<<18), []byte("\x01\x04"+oneBlock(5, "\x21\x21\x01\x28", billions))), err: "smaller dictionary"},
		{name: "encrypted", data: oneFile("\x24\x06\xf1\x07\x01\x01\x3e"), err: "without a password"},
		{name: "size of options", data: oneFile("\x21\x21" + billions), err: "invalid header"},
		{name: "inputs of a coder", data: oneFile("\x11\x00" + billions + "\x01"), err: "invalid header"},
		{name: "files", data: plain("\x01\x05" + billions + "\x00\x00"), err: "invalid header"},
		{name: "files in a packed header", data: withPackedHeader("\x01\x05" + billions + "\x00\x00"), err: "invalid header"},
		{name: "files without names", data: plain("\x01\x05\x02\x00\x00"), err: "has no name"},
		{name: "files over the limit", data: sevenZipOf("a=1", "b=2"), opts: Options{MaxEntries: 1}, err: "--max_archive_entries"},
		{name: "packed streams", data: plain("\x01\x04\x06\x00" + billions + "\x0a\x01"), err: "invalid header"},
		{name: "parts", data: plain("\x01\x04" + oneBlock(5, copyCoder, "\x05") + "\x08\x0d" + billions + "\x09"), err: "invalid header"},
		{name: "size of a packed header", data: plain("\x17" + oneBlock(5, copyCoder, billions) + "\x00"), err: "bytes of header; if that is expected, raise --max_archive_entries"},
	} {
		t.Run(s.name, func(t *testing.T) {
			s.file = "a.7z"
			checkInLittleMemory(t, s)
		})
	}
}

// FuzzSevenZipHeader gets past the checksums, which stop FuzzArchive.
func FuzzSevenZipHeader(f *testing.F) {
	f.Add([]byte("\x01\x04" + oneBlock(5, "\x21\x21\x01\x28", "\x01") + "\x08\x0d\x01\x00\x00" + oneNamed + "\x00"))
	f.Add([]byte("\x17" + oneBlock(5, copyCoder, "\x05") + "\x00"))
	f.Add(sevenZipOf("a=123", "b=45")[32+5:])
	f.Fuzz(func(t *testing.T, header []byte) {
		s := scenario{file: "a.7z", data: sevenZipWith([]byte(storedLZMA2), header), opts: Options{MaxEntries: 100}}
		if dest, files, _, err := s.extract(t, openFolder); err == nil {
			checkRecord(t, dest, files, true)
		}
	})
}
