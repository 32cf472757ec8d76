package extract

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

const (
	arMagic      = "!<arch>\n"
	arHeaderSize = 60
	// maxArNames bounds GNU's table of long names, which is held in memory.
	maxArNames = 16 << 20
)

// arReader reads the common ar format, with GNU's and BSD's long names.
type arReader struct {
	r     io.Reader
	names string // GNU's table
	body  exactReader
	odd   bool // a byte of padding follows the body
}

func (x *extraction) readAr(s *stream) error {
	if magic, err := readString(s, int64(len(arMagic))); err != nil || magic != arMagic {
		return damaged(cmp.Or(err, errors.New("ar: no signature")))
	}
	r := &arReader{r: s}
	for {
		e, err := r.next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return damaged(err)
		}
		if err := x.add(e); err != nil {
			return err
		}
	}
}

// next returns the next member. The tables of symbols and names have no name.
func (a *arReader) next() (entry, error) {
	header, err := a.header()
	if err != nil {
		return entry{}, err
	}
	field := func(from, to int) string { return strings.TrimSpace(header[from:to]) }
	size, sizeErr := strconv.ParseUint(field(48, 58), 10, 63)
	mode, modeErr := strconv.ParseUint(cmp.Or(field(40, 48), "0"), 8, 32)
	if sizeErr != nil || modeErr != nil || header[58:] != "`\n" {
		return entry{}, errors.New("ar: invalid header")
	}
	a.body, a.odd = exactReader{a.r, int64(size)}, size%2 == 1
	name, err := a.name(field(0, 16))
	return entry{name: name, size: a.body.left, executable: mode&ownerExecutable != 0, open: content(&a.body)}, err
}

// header skips the rest of the last member and reads the next one's header.
func (a *arReader) header() (string, error) {
	if _, err := io.Copy(io.Discard, &a.body); err != nil {
		return "", err
	}
	var header [arHeaderSize]byte
	if a.odd {
		if _, err := io.ReadFull(a.r, header[:1]); err != nil {
			return "", err
		}
	}
	_, err := io.ReadFull(a.r, header[:])
	return string(header[:]), err
}

func (a *arReader) name(field string) (name string, err error) {
	switch {
	case field == "/" || field == "/SYM64/":
		return "", nil
	case field == "//":
		if a.body.left > maxArNames {
			return "", errors.New("ar: the table of names is too large")
		}
		a.names, err = readString(&a.body, a.body.left)
		return "", err
	case strings.HasPrefix(field, "#1/"):
		if length, err := strconv.ParseUint(field[3:], 10, 16); err == nil {
			name, err = readString(&a.body, int64(length))
			return strings.TrimRight(name, "\x00"), err
		}
	case strings.HasPrefix(field, "/"):
		if offset, err := strconv.ParseUint(field[1:], 10, 31); err == nil && int(offset) < len(a.names) {
			name = a.names[offset:]
			if end := strings.IndexAny(name, "\n\x00"); end >= 0 {
				name = name[:end]
			}
			return strings.TrimSuffix(name, "/"), nil
		}
	default:
		return strings.TrimSuffix(field, "/"), nil
	}
	return "", fmt.Errorf("ar: invalid name %q", field)
}

func readString(r io.Reader, size int64) (string, error) {
	data, err := io.ReadAll(&exactReader{r, size})
	return string(data), err
}

// exactReader reads so many bytes, and fails if there are fewer.
type exactReader struct {
	r    io.Reader
	left int64
}

func (e *exactReader) Read(p []byte) (int, error) {
	if e.left == 0 {
		return 0, io.EOF
	}
	n, err := e.r.Read(p[:min(int64(len(p)), e.left)])
	if e.left -= int64(n); e.left > 0 && errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}
