// Package bundle carries a mirror as one stream:
//
//	vendorer bundle 1
//	+ENTRY          a line of the index, whose file follows
//	=ENTRY          one that has no file, or whose file is in the base
//	sha256 HEX      of all the lines above
//	BYTES           of each file marked +, in order, and then nothing
//
// The header lists the whole mirror in order of name, so any bundle can be the
// base of the next. It holds each file's size and hash, so no byte of a bundle
// goes unchecked. It holds URLs and never a path: the mirror that takes a file
// decides where that goes.
package bundle

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"vendorer/internal/limits"
	"vendorer/internal/mirror"
)

const (
	formatVersion = 1
	magic         = "vendorer bundle "
	sumPrefix     = "sha256 "
	carriedMark   = '+'
	listedMark    = '='
)

var (
	// ErrDamaged is wrapped by the error for a bundle that was cut or altered.
	ErrDamaged = errors.New("the bundle is damaged")
	// ErrNoBase is wrapped by the error for an increment whose base is missing.
	ErrNoBase = errors.New("the bundle is an increment whose base is missing")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s; copy or export it again", ErrDamaged, fmt.Sprintf(format, args...))
}

// line is one entry of a header.
type line struct {
	*mirror.Entry
	carried bool
}

func writeHeader(out io.Writer, lines []line) error {
	header := []byte(magic + strconv.Itoa(formatVersion) + "\n")
	for _, l := range lines {
		mark := byte(listedMark)
		if l.carried {
			mark = carriedMark
		}
		header = append(append(header, mark), l.Line()...)
	}
	_, err := out.Write(fmt.Appendf(header, "%s%x\n", sumPrefix, sha256.Sum256(header)))
	return err
}

// maxHeaderLines is how many lines of the longest kind a header may add up to.
const maxHeaderLines = 32

func readHeader(in *bufio.Reader, limit limits.Limits) ([]line, error) {
	sum := sha256.New()
	first, err := readMagic(in)
	if err != nil {
		return nil, err
	}
	sum.Write(first)
	var lines []line
	for total := int64(0); ; {
		text, err := readLine(in, limit.RegistryFileBytes)
		if err != nil {
			return nil, err
		}
		if bytes.HasPrefix(text, []byte(sumPrefix)) {
			if string(text) != fmt.Sprintf("%s%x\n", sumPrefix, sum.Sum(nil)) {
				return nil, damaged("its header was altered")
			}
			return lines, nil
		}
		sum.Write(text)
		l, err := parseLine(text)
		if err == nil && len(lines) > 0 && lines[len(lines)-1].Name() >= l.Name() {
			err = errors.New("out of order")
		}
		switch total += int64(len(text)); {
		case err != nil:
			return nil, damaged("line %d: %v", len(lines)+2, err)
		case int64(len(lines)) >= limit.ArchiveEntries:
			return nil, fmt.Errorf("the bundle lists more than %d files; raise --%s", limit.ArchiveEntries, limits.ArchiveEntriesFlag)
		case total/maxHeaderLines > limit.RegistryFileBytes:
			return nil, fmt.Errorf("the bundle's header is too long; raise --%s", limits.RegistryFileBytesFlag)
		}
		lines = append(lines, l)
	}
}

func readMagic(in *bufio.Reader) ([]byte, error) {
	first, err := in.ReadSlice('\n')
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
		return nil, err
	}
	text, found := strings.CutPrefix(string(first), magic)
	switch number, _ := strconv.Atoi(strings.TrimSuffix(text, "\n")); {
	case found && number > formatVersion:
		return nil, fmt.Errorf("the bundle has format %d, but this vendorer knows only format %d; upgrade vendorer", number, formatVersion)
	case found && strings.HasSuffix(text, "\r\n"):
		return nil, damaged("it was copied as text, which changed its line endings")
	case !found || number < 1:
		return nil, fmt.Errorf("%w, or is none: it does not start as vendorer mirror export starts one; if it is compressed, unpack it first", ErrDamaged)
	}
	return first, nil
}

func readLine(in *bufio.Reader, limit int64) ([]byte, error) {
	var text []byte
	for {
		chunk, err := in.ReadSlice('\n')
		switch text = append(text, chunk...); {
		case int64(len(text)) > limit:
			return nil, fmt.Errorf("a line of the bundle's header is longer than %d bytes; raise --%s", limit, limits.RegistryFileBytesFlag)
		case errors.Is(err, io.EOF):
			return nil, damaged("it is cut short in its header")
		case !errors.Is(err, bufio.ErrBufferFull):
			return text, err
		}
	}
}

func parseLine(text []byte) (line, error) {
	if text[0] != carriedMark && text[0] != listedMark {
		return line{}, errors.New("not an entry")
	}
	e, err := mirror.ParseEntry(text[1:])
	if err == nil && text[0] == carriedMark && e.Kind != mirror.File {
		err = errors.New("such an entry has no file")
	}
	return line{e, text[0] == carriedMark}, err
}
