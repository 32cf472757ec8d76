package extract

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/ulikunitz/xz"
)

func TestTypeOf(t *testing.T) {
	for name, want := range map[string]string{
		"https://h.test/a/v1.0.tar.gz":       "tar.gz",
		"https://h.test/a.zip?as=b.tar#c.7z": "zip",
		"https://h.test/get?file=a.zip":      "",
		"https://host.zip":                   "",
		"https://h.test/a.tgz/":              "tgz",
		"file:///a%20b/c.tar.xz":             "tar.xz",
		"what?.whl":                          "whl",
		"data.json.gz":                       "gz",
		"a.ZIP":                              "",
		"guitar":                             "",
		"":                                   "",
	} {
		if got := TypeOf(name); got != want {
			t.Errorf("TypeOf(%q) = %q, want %q", name, got, want)
		}
	}
}

func TestEveryType(t *testing.T) {
	var scenarios []scenario
	for _, f := range formats() {
		s := scenario{name: f.ending, file: "a." + f.ending, opts: Options{StripPrefix: "p"}}
		switch f.container {
		case singleFile:
			s.data, s.want = compress(f.compression, []byte("text")), []string{"a=text"}
		case arContainer:
			s.data, s.want = arOf(arMember("odd", 0o100644, "1"), arMember("run/", 0o100755, "22")), []string{"odd=1", "run*=22"}
		case sevenZipContainer:
			s.data, s.want = sevenZipOf("q/no=0", "p/d/f=1", "p/é=22"), []string{"d/f=1", "é=22"}
		default:
			s.data = packAs(t, f.ending, "p/", "p/d/f=1", "p/run*=2", "p/l -> d/f", "p/e/", "p/none=", "q/no=0")
			s.want = []string{"d/f=1", "run*=2", "l -> d/f", "e/", "none="}
		}
		scenarios = append(scenarios, s)
	}
	run(t, scenarios)
}

func TestChoiceOfType(t *testing.T) {
	tgz, one := packAs(t, "tgz", "f=1"), []string{"f=1"}
	var named bytes.Buffer
	w := gzip.NewWriter(&named)
	w.Name = "../up/original"
	must(w.Write([]byte("1")))
	check(w.Close())
	run(t, []scenario{
		{name: "by URL", file: "blob", data: tgz, opts: Options{Name: "https://h.test/a.tar.gz?x=y.zip"}, want: one},
		{name: "type wins", file: "a.zip", data: tgz, opts: Options{Type: "tgz"}, want: one},
		{name: "type with a dot", file: "blob", data: tgz, opts: Options{Type: ".tar.gz"}, want: one},
		{name: "type is the end of a longer ending", file: "a.tar.gz", data: tgz, opts: Options{Type: "gz"}, want: one},
		{name: "gzip's own name", file: "a.gz", data: named.Bytes(), want: []string{"original=1"}},
		{name: "single file renamed", file: "a.gz", data: named.Bytes(), opts: Options{Rename: map[string]string{"original": "f"}}, want: one},
		{name: "single file without a name", file: ".xz", data: compress(xzCompression, []byte("1")), err: "nothing tells the name"},
		{name: "unknown", file: "a.rar", data: tgz, err: "set type (archive_type in source.json) to one of zip, jar"},
		{name: "zip named tgz", file: "a.tgz", data: zipOf("f=1"), err: "looks like zip, not tgz"},
		{name: "unpacked by the server", file: "a.tar.gz", data: tarOf("f=1"), err: `to "tar"`},
		{name: "login page", file: "a.zip", data: []byte("\n<!DOCTYPE html>"), err: "web page"},
	})
}

func TestErrorsHoldNoSecretOfTheURL(t *testing.T) {
	_, _, _, err := scenario{opts: Options{Name: "https://me:hunter2@h.test/a.zip?token=hunter2"}}.extract(t, openFolder)
	if err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("error = %v", err)
	}
}

// tarDialects and zipDialects are also given to real Bazel.
func tarDialects() []scenario {
	long := strings.Repeat("folder/", 20) + strings.Repeat("n", 120)
	longOnes := []string{long + "=1", "l -> " + long}
	holey := []string{"s=" + strings.Repeat("\x00", 1024) + strings.Repeat("x", 512) + strings.Repeat("\x00", 512)}
	block := strings.Repeat("x", 512)
	scripts := []string{"日本語/файл=1", "emoji 🙂=2", "quo\"te's $x=3", "-rf=4"}
	return []scenario{
		{name: "ustar prefix", data: tarIn(tar.FormatUSTAR, long[:200]+"=1"), want: []string{long[:200] + "=1"}},
		{name: "GNU long names", data: tarIn(tar.FormatGNU, longOnes...), want: longOnes},
		{name: "pax long names", data: tarIn(tar.FormatPAX, longOnes...), want: longOnes},
		{name: "GNU scripts", data: tarIn(tar.FormatGNU, scripts...), want: scripts},
		{name: "pax scripts", data: tarIn(tar.FormatPAX, scripts...), want: scripts},
		{name: "Latin-1 name", data: tarIn(tar.FormatGNU, "caf\xe9=1"), want: []string{"caf\xe9=1"}},
		{name: "git archive", data: slices.Concat(rawTar("pax_global_header", 'g', 0o666, paxRecords("comment=abc"), ustar), tarOf("p/f=1")), want: []string{"p/f=1"}},
		{name: "macOS tar", data: slices.Concat(rawTar("PaxHeader/f", 'x', 0o644, paxRecords("LIBARCHIVE.xattr.com.apple.x=AA", "mtime=1.5"), ustar), tarOf("f=1", "._f=2")), want: []string{"f=1", "._f=2"}},
		{name: "binary numbers", data: slices.Concat(rawTar("f", '0', 0o644, "1", func(h []byte) {
			gnuTar(h)
			copy(h[108:], "\x80\x00\x00\x00\x7f\x00\x00\x00")
		}), tarEnd()), want: []string{"f=1"}},
		{name: "GNU sparse", data: slices.Concat(rawTar("s", 'S', 0o644, block, func(h []byte) {
			gnuTar(h)
			copy(h[386:], fmt.Sprintf("%011o\x00%011o\x00%011o\x00%011o\x00", 1024, 512, 2048, 0))
			copy(h[483:], fmt.Sprintf("%011o\x00", 2048))
		}), tarEnd()), want: holey},
		{name: "pax sparse", data: slices.Concat(
			rawTar("x", 'x', 0o644, paxRecords("GNU.sparse.major=1", "GNU.sparse.minor=0", "GNU.sparse.name=s", "GNU.sparse.realsize=2048"), ustar),
			rawTar("GNUSparseFile.0/s", '0', 0o644, ("2\n1024\n512\n2048\n0\n" + strings.Repeat("\x00", 512))[:512]+block, ustar), tarEnd()), want: holey},
		{name: "devices and pipes", data: slices.Concat(rawTar("null", '3', 0o666, "", ustar), rawTar("pipe", '6', 0o644, "", ustar), rawTar("contiguous", '7', 0o644, "1", ustar), tarEnd()), want: []string{"null=", "pipe=", "contiguous=1"}},
		{name: "odd modes", data: slices.Concat(
			rawTar("d/", '5', 0o500, "", ustar), rawTar("d/ro", '0', 0o444, "1", ustar), rawTar("suid", '0', 0o6711, "2", ustar),
			rawTar("others", '0', 0o611, "3", ustar), rawTar("typed", '0', 0o100700, "4", ustar), tarEnd()),
			want: []string{"d/ro=1", "suid*=2", "others=3", "typed*=4"}},
		{name: "no end marker", data: rawTar("f", '0', 0o644, "1", ustar), want: []string{"f=1"}, warning: "after entry 1 without its end marker"},
		{name: "rubbish after the end", data: append(tarOf("f=1"), "signature"...), want: []string{"f=1"}},
	}
}

func zipDialects() []scenario {
	attributes := zipWith(func(w *zip.Writer) {
		for name, attrs := range map[string]uint32{"zero": 0, "archive": 0x20, "normal": 0x80, "folder": 0x10, "posix": 0o644<<16 | 0x20, "regular/": 0o100644 << 16, "mode": 0o40755 << 16} {
			addRawToZip(w, zip.FileHeader{Name: name, ExternalAttrs: attrs}, "")
		}
	})
	unflagged := zipWith(func(w *zip.Writer) { addToZip(w, zip.FileHeader{Name: "né", NonUTF8: true}, "1") })
	commented := zipWith(func(w *zip.Writer) {
		check(w.SetComment("0123abcd"))
		addRawToZip(w, zip.FileHeader{Name: "f"}, "1")
	})
	launcher := zipWith(func(w *zip.Writer) {
		w.SetOffset(10)
		addToZip(w, zip.FileHeader{Name: "f"}, "1")
	})
	return []scenario{
		{name: "DOS attributes", file: "a.zip", data: attributes, want: []string{"zero*=", "archive*=", "normal*=", "folder/", "posix=", "regular/", "mode/"}},
		{name: "UTF-8 flagged", file: "a.zip", data: zipOf("日本語/é=1"), want: []string{"日本語/é=1"}},
		{name: "UTF-8 not flagged", file: "a.zip", data: unflagged, want: []string{"né*=1"}},
		{name: "comment", file: "a.zip", data: commented, want: []string{"f*=1"}},
		{name: "zip64", file: "a.zip", data: zip64Of("f", "1", 1), want: []string{"f=1"}},
		{name: "stub, offsets adjusted", file: "a.jar", data: append([]byte("#!/bin/sh\n"), launcher...), want: []string{"f*=1"}},
		{name: "name twice", file: "a.zip", data: zipOf("f*=old", "f=new"), want: []string{"f=new"}},
		{name: "backslashes", file: "a.zip", data: zipOf(`d\f=1`), want: []string{`d\f=1`}, warning: "backslash"},
	}
}

func TestDialects(t *testing.T) {
	one := func(h zip.FileHeader) []byte { return zipWith(func(w *zip.Writer) { addRawToZip(w, h, "1") }) }
	unicodePath := func(of string) []byte {
		return littleEndian(uint16(zipUnicodePathField), uint16(7), "\x01", crc32.ChecksumIEEE([]byte(of)), "я")
	}
	run(t, slices.Concat(tarDialects(), zipDialects(), []scenario{
		{name: "GNU incremental", data: slices.Concat(rawTar("d/", 'D', 0o755, "Yf\x00\x00", gnuTar), tarOf("d/f=1")), want: []string{"d/f=1"}},
		{name: "no entries", data: tarOf()},
		{name: "v7", data: slices.Concat(rawTar("d/", 0, 0o755, "", nil), rawTar("f", 0, 0o755, "1", nil), tarEnd()), want: []string{"d/", "f*=1"}},
		{name: "mode 0", data: slices.Concat(rawTar("d/", '5', 0, "", ustar), rawTar("d/f", '0', 0, "1", ustar), tarEnd()), want: []string{"d/f=1"}},
		{name: "stub, offsets not adjusted", file: "a.jar", data: append([]byte("#!/bin/sh\n"), zipOf("f=1")...), want: []string{"f=1"}},
		{name: "zeros after a zip", file: "a.zip", data: append(zipOf("f=1"), make([]byte, 999)...), want: []string{"f=1"}},
		{name: "read-only DOS file", file: "a.zip", data: one(zip.FileHeader{Name: "f", ExternalAttrs: 1}), want: []string{"f*=1"}},
		{name: "CP437", file: "a.zip", data: one(zip.FileHeader{Name: "caf\x82"}), want: []string{"café*=1"}, warning: "not in UTF-8"},
		{name: "Unicode path field", file: "a.zip", data: one(zip.FileHeader{Name: "\xef", Extra: unicodePath("\xef")}), want: []string{"я*=1"}, warning: "not in UTF-8"},
		{name: "stale Unicode path field", file: "a.zip", data: one(zip.FileHeader{Name: "\x82", Extra: unicodePath("\xef")}), want: []string{"é*=1"}, warning: "not in UTF-8"},
		{name: "encrypted", file: "a.zip", data: one(zip.FileHeader{Name: "f", Flags: 1}), err: `entry "f": it is encrypted`},
		{name: "Deflate64", file: "a.zip", data: one(zip.FileHeader{Name: "f", Method: 9}), err: "zip method 9"},
		{name: "shorter than declared", file: "a.zip", data: one(zip.FileHeader{Name: "f", UncompressedSize64: 2}), err: "cut short"},
		{name: "empty zip", file: "a.zip", data: zipOf()},
	}, arDialects(), []scenario{
		{name: "ar symbol table", file: "a.ar", data: arOf(arMember("/", 0, "\x00\x00\x00\x00"), arMember("f.o/", 0o644, "1")), want: []string{"f.o=1"}},
		{name: "ar name beyond its table", file: "a.ar", data: arOf(arMember("/7", 0o644, "1")), err: `invalid name "/7"`},
		{name: "ar name that escapes", file: "a.ar", data: arOf(arMember("../outside/f", 0o644, "1")), err: "leads out"},
		{name: "ar cut short", file: "a.ar", data: arOf(arMember("f", 0o644, "12"))[:69], err: "cut short"},
	}))
}

func arDialects() []scenario {
	return []scenario{
		{name: "GNU ar", file: "a.ar", data: arOf(arMember("//", 0, "a rather long name/\nanother long name/\n"), arMember("/20", 0o644, "1"), arMember("/0", 0o755, "2")), want: []string{"another long name=1", "a rather long name*=2"}},
		{name: "BSD ar", file: "a.ar", data: arOf(arMember("#1/18", 0o644, "a rather long name1"), arMember("f", 0o644, "2")), want: []string{"a rather long name=1", "f=2"}},
		{name: "deb", file: "a.deb", data: arOf(arMember("debian-binary", 0o100644, "2.0\n"), arMember("data.tar.xz", 0o100644, "1")), opts: Options{StripPrefix: "ignored"}, want: []string{"debian-binary=2.0\n", "data.tar.xz=1"}},
	}
}

// noise returns text that compresses to about half.
func noise(size int) string {
	random := rand.New(rand.NewPCG(1, 2))
	text := make([]byte, size)
	for i := range text {
		text[i] = 'a' + byte(random.IntN(16))
	}
	return string(text)
}

func TestStreams(t *testing.T) {
	want := []string{"a=" + noise(3000), "b=2"}
	plain := tarOf(want...)
	var scenarios []scenario
	for _, ending := range []string{"tgz", "txz", "tzst", "tbz"} {
		f, _ := formatOf("." + ending)
		whole := compress(f.compression, plain)
		first, second := compress(f.compression, plain[:3584]), compress(f.compression, plain[3584:])
		for _, s := range []scenario{
			{name: "concatenated", data: slices.Concat(first, compress(f.compression, nil), second), want: want},
			{name: "trailing zeros", data: slices.Concat(whole, make([]byte, 1024)), want: want},
			{name: "odd trailing zeros", data: slices.Concat(whole, make([]byte, 7)), want: want},
			{name: "cut by one byte", data: whole[:len(whole)-1], err: "cut short"},
			{name: "trailing signature", data: slices.Concat(whole, []byte("-----BEGIN SIGNATURE-----")), want: want},
			{name: "rubbish between streams", data: slices.Concat(first, []byte("sixteen odd byte"), second), err: "damaged"},
			{name: "cut in the data", data: whole[:len(whole)/2], err: "cut short"},
			{name: "cut in the checksum", data: whole[:len(whole)-2], err: "cut short"},
			{name: "empty", data: []byte{}, err: "the file is empty"},
		} {
			s.name, s.file, s.open = ending+" "+s.name, "a."+ending, openFolder
			scenarios = append(scenarios, s)
		}
	}
	run(t, append(scenarios, scenario{name: "tbz and a newline", file: "a.tbz", data: append(compress(bzip2Compression, plain), '\n'), want: want}))
}

func TestUnusualXZ(t *testing.T) {
	want := []string{"a=" + noise(3000), "b=2"}
	plain := tarOf(want...)
	var rest bytes.Buffer
	w := must(xz.WriterConfig{DictCap: 4096, CheckSum: xz.SHA256}.NewWriter(&rest))
	must(w.Write(plain[1000:]))
	check(w.Close())
	whole := slices.Concat(compress(xzCompression, plain[:1000]), make([]byte, 4), rest.Bytes())
	unknown := []byte("\x02\x01\x3f\x00\x21\x01\x00\x00")
	// From xz --arm64 --delta=dist=2 --lzma2=dict=4k --check=none.
	arm64 := []byte("\xfd\x37\x7a\x58\x5a\x00\x00\x00\xff\x12\xd9\x41\x03\x02\x0a\x00\x03\x01\x01\x21\x01\x00\x00\x00\xb4\x83\xbc\xe4\x01\x00\x0d\x01\x00\xff\x94\x02" +
		"\x6c\xfe\x94\x03\x6c\xfd\x94\x61\xce\x00\x00\x00\x00\x01\x22\x0e\x0c\xde\x8c\x60\x06\x72\x9e\x7a\x01\x00\x00\x00\x00\x00\x59\x5a")
	run(t, []scenario{
		{name: "after a usual stream", file: "a.txz", data: whole, want: want},
		{name: "cut", file: "a.txz", data: whole[:len(whole)-100], err: "cut short"},
		{name: "filters", file: "a.xz", data: arm64, want: []string{"a=" + strings.Repeat("\x01\x00\x00\x94", 3) + "ab"}},
		{name: "unknown filter", file: "a.txz", data: littleEndian(whole[:12], unknown, crc32.ChecksumIEEE(unknown)), err: "repack it with plain xz"},
	})
}

func TestDamageIsFound(t *testing.T) {
	text := noise(120)
	for _, ending := range []string{"tgz", "txz", "tzst", "tbz", "zip", "7z"} {
		whole := packAs(t, ending, "f="+text)
		at := map[string]int{"zip": 60, "7z": 60}[ending]
		if at == 0 {
			at = len(whole) / 2
		}
		whole[at] ^= 0x10
		run(t, []scenario{{name: ending, file: "a." + ending, data: whole, err: "get a good copy"}})
	}
	plain, sevenZip := tarOf("f="+text), sevenZipOf("f=1")
	hugeCount := bytes.Replace(sevenZip, []byte("\x05\x01\x11\x05\x00f"), []byte("\x05\xf0\xff\xff\xff\xff"), 1)
	run(t, []scenario{
		{name: "tar cut in a file", data: plain[:600], err: `entry "f": the archive is cut short`},
		{name: "tar cut in a header", data: plain[:100], err: "cut short"},
		{name: "tar header", data: append([]byte("g"), plain[1:]...), err: "damaged"},
		{name: "zip without directory", file: "a.zip", data: zipOf("f=" + text)[:100], err: "damaged"},
		{name: "7z cut", file: "a.7z", data: sevenZip[:50], err: "cut short"},
		{name: "7z count of files", file: "a.7z", data: hugeCount, err: "checksum error"},
		{name: "brotli cut", file: "a.br", data: compress(brotliCompression, []byte(text))[:50], err: "cut short"},
	})
}

func TestFilesAroundTheBufferSize(t *testing.T) {
	text := noise(chunkCount*bufferSize + 1)
	var want []string
	for i, size := range []int{bufferSize - 1, bufferSize, bufferSize + 1, len(text), 1} {
		want = append(want, fmt.Sprintf("%d=%s", i, text[:size]))
	}
	run(t, []scenario{
		{name: "tgz", file: "a.tgz", data: packAs(t, "tgz", want...), want: want},
		{name: "zip", file: "a.zip", data: zipOf(want...), want: want},
	})
}
