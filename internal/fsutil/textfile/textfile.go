// Package textfile reads the files that people type and save, whatever their
// editor did to them: a byte-order mark, UTF-16, CRLF, CR or no final newline. It
// writes them back in the form that they came in.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode/utf16"
)

const byteOrderMark = "\uFEFF"

// Text is a decoded file. The zero Text is an empty UTF-8 file with \n endings.
type Text struct {
	// Content has no byte-order mark, and \n where the file has \r\n. Bytes
	// that are not UTF-8 are kept as they are, as Bazel keeps them.
	Content string

	utf16   binary.AppendByteOrder // nil unless the file is UTF-16
	bom     bool
	ending  string // of most lines; empty for \n
	strayCR int    // the first line that has a \r in its midst, if DecodeSource looked
}

// Read reads and decodes the file at path.
func Read(path string) (Text, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return Text{}, err
	}
	text, err := Decode(data)
	if err != nil {
		return Text{}, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode decodes the bytes of a file. Its errors do not name the file.
func Decode(data []byte) (Text, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return Text{}, errors.New("the file is UTF-32; save it as UTF-8")
	}
	var text Text
	content := string(data)
	if order := utf16Order(data); order != nil {
		if len(data)%2 != 0 {
			return Text{}, errors.New("the file starts as UTF-16 but has an odd length; save it as UTF-8")
		}
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		text.utf16, content = order, string(utf16.Decode(units))
	}
	content, text.bom = strings.CutPrefix(content, byteOrderMark)
	if 2*strings.Count(content, "\r\n") > strings.Count(content, "\n") {
		text.ending = "\r\n"
	}
	text.Content = strings.ReplaceAll(content, "\r\n", "\n")
	return text, nil
}

// DecodeSource is Decode for Starlark and rc files, in which a \r is a blank to
// Bazel. Where the file has no \n, each \r is taken for the line ending that it
// was meant as; elsewhere it stays. Quirk tells of both.
func DecodeSource(data []byte) (Text, error) {
	text, err := Decode(data)
	if err != nil || !strings.Contains(text.Content, "\r") {
		return text, err
	}
	lines := strings.Split(text.Content, "\n")
	text.strayCR = 1 + slices.IndexFunc(lines, func(line string) bool { return strings.Contains(strings.TrimSpace(line), "\r") })
	if text.strayCR > 0 && len(lines) == 1 {
		text.Content, text.ending = strings.ReplaceAll(text.Content, "\r", "\n"), "\r"
	}
	return text, nil
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// utf16Order recognises UTF-16 by its mark or, as all these files start with
// an ASCII character, by a zero byte beside the first.
func utf16Order(data []byte) byteOrder {
	switch {
	case len(data) < 2:
		return nil
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

// Encode returns content, which has \n endings, in the encoding and with the
// line endings of t.
func (t Text) Encode(content string) []byte {
	if t.ending != "" {
		content = strings.ReplaceAll(content, "\n", t.ending)
	}
	if t.bom {
		content = byteOrderMark + content
	}
	if t.utf16 == nil {
		return []byte(content)
	}
	var data []byte
	for _, unit := range utf16.Encode([]rune(content)) {
		data = t.utf16.AppendUint16(data, unit)
	}
	return data
}

// AppendLine returns the file that t was decoded from, given as original, with
// one more line. No byte of the original changes.
func (t Text) AppendLine(original []byte, line string) []byte {
	if t.Content != "" && !strings.HasSuffix(t.Content, "\n") {
		line = "\n" + line
	}
	t.bom = false
	return append(bytes.Clone(original), t.Encode(line+"\n")...)
}

// Quirk says what in the file's encoding Bazel would stumble on, as the rest
// of a sentence that starts with the file's name. It is empty if nothing is.
func (t Text) Quirk() string {
	switch {
	case t.utf16 != nil:
		return "is UTF-16, which Bazel cannot read; save it as UTF-8"
	case t.bom:
		return "starts with a byte-order mark, which Bazel does not skip; save it as UTF-8 without one"
	case t.ending == "\r":
		return "ends its lines with CR alone, so Bazel reads it as one line; save it with LF"
	case t.strayCR > 0:
		return fmt.Sprintf("has a CR inside line %d, where Bazel does not end the line; make it an LF, or remove it", t.strayCR)
	}
	return ""
}
