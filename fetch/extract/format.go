package extract

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"vendorer/fetch/extract/internal/xz"
)

type container int

const (
	singleFile container = iota
	tarContainer
	zipContainer
	arContainer
	sevenZipContainer
)

type compression int

const (
	uncompressed compression = iota
	gzipCompression
	xzCompression
	zstdCompression
	bzip2Compression
	brotliCompression
)

// format is what one ending of a name stands for.
type format struct {
	ending      string
	container   container
	compression compression
}

// formats lists the endings that any Bazel release takes. The first match wins.
func formats() []format {
	return []format{
		{"zip", zipContainer, uncompressed},
		{"jar", zipContainer, uncompressed},
		{"war", zipContainer, uncompressed},
		{"aar", zipContainer, uncompressed},
		{"nupkg", zipContainer, uncompressed},
		{"whl", zipContainer, uncompressed},
		{"tar", tarContainer, uncompressed},
		{"tar.gz", tarContainer, gzipCompression},
		{"tgz", tarContainer, gzipCompression},
		{"tar.xz", tarContainer, xzCompression},
		{"txz", tarContainer, xzCompression},
		{"tar.zst", tarContainer, zstdCompression},
		{"tzst", tarContainer, zstdCompression},
		{"tar.bz2", tarContainer, bzip2Compression},
		{"tbz", tarContainer, bzip2Compression},
		{"tar.br", tarContainer, brotliCompression},
		{"ar", arContainer, uncompressed},
		{"deb", arContainer, uncompressed},
		{"7z", sevenZipContainer, uncompressed},
		{"gz", singleFile, gzipCompression},
		{"xz", singleFile, xzCompression},
		{"zst", singleFile, zstdCompression},
		{"bz2", singleFile, bzip2Compression},
		{"br", singleFile, brotliCompression},
	}
}

// TypeOf returns the archive type that a URL or file name ends in, such as
// "tar.gz", or "" if Bazel knows no such ending. A URL's query does not count.
func TypeOf(urlOrName string) string {
	f, _ := formatOf(fileName(urlOrName, ""))
	return f.ending
}

func formatOf(name string) (format, bool) {
	all := formats()
	i := slices.IndexFunc(all, func(f format) bool { return strings.HasSuffix(name, "."+f.ending) })
	if i < 0 {
		return format{}, false
	}
	return all[i], true
}

// fileName returns the name under which Bazel stores a download.
func fileName(urlOrName, archiveType string) string {
	name := urlOrName
	if _, rest, isURL := strings.Cut(name, "://"); isURL {
		if i := strings.IndexAny(rest, "?#"); i >= 0 {
			rest = rest[:i]
		}
		_, name, _ = strings.Cut(rest, "/")
	}
	_, name = split(strings.TrimRight(name, "/"))
	name = cmp.Or(name, "temp")
	if archiveType != "" && !strings.HasSuffix(name, "."+archiveType) {
		name += "." + archiveType
	}
	return name
}

func unknownFormatError() error {
	var endings []string
	for _, f := range formats() {
		endings = append(endings, f.ending)
	}
	return fmt.Errorf("the name does not tell the kind of archive; set type (archive_type in source.json) to one of %s", strings.Join(endings, ", "))
}

// sniff returns the format that a file's first bytes suggest. It serves error
// messages only: like Bazel, Archive goes by the name.
func sniff(head string) (format, bool) {
	for _, s := range []struct {
		offset        int
		magic, ending string
	}{
		{0, "PK\x03\x04", "zip"},
		{0, gzipMagic, "tar.gz"},
		{0, xz.Magic, "tar.xz"},
		{0, "\x28\xb5\x2f\xfd", "tar.zst"},
		{0, bzip2Magic, "tar.bz2"},
		{0, arMagic, "ar"},
		{0, sevenZipMagic, "7z"},
		{257, "ustar", "tar"},
	} {
		if len(head) > s.offset && strings.HasPrefix(head[s.offset:], s.magic) {
			return formatOf("." + s.ending)
		}
	}
	return format{}, false
}
