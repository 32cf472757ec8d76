// Package starlarkedit changes a Starlark file by position, so that every byte
// that an edit does not concern stays: comments, layout, encoding and line
// endings. buildtools parses the file; its printer, which reformats, is not used.
package starlarkedit

import (
	"bytes"
	"slices"
	"strings"

	"github.com/bazelbuild/buildtools/build"

	"vendorer/internal/fsutil/textfile"
)

// File is a parsed file. The offsets in Syntax are those of its decoded text.
type File struct {
	Syntax *build.File

	original []byte
	text     textfile.Text
}

// Edit replaces a range of a File's text.
type Edit struct {
	start, end int
	text       string
}

// Parse parses the bytes of the file called name.
func Parse(name string, data []byte) (*File, error) {
	text, err := textfile.DecodeSource(data)
	if err != nil {
		return nil, err
	}
	syntax, err := build.ParseDefault(name, []byte(text.Content))
	if err != nil {
		return nil, err
	}
	return &File{Syntax: syntax, original: data, text: text}, nil
}

// Apply returns the bytes of the file with edits, which must not overlap, made.
func (f *File) Apply(edits ...Edit) []byte {
	edits = slices.Clone(edits)
	slices.SortStableFunc(edits, func(a, b Edit) int { return a.start - b.start })
	newline := f.text.Encode("\n")
	if !bytes.HasSuffix(newline, []byte("\n")) || bytes.IndexByte(newline, 0) >= 0 { // CR, or UTF-16
		return f.text.Encode(splice(f.text.Content, edits))
	}
	// Work on the original bytes, in case the file mixes its line endings.
	for i, e := range edits {
		edits[i].start, edits[i].end = f.originalOffset(e.start), f.originalOffset(e.end)
		if bytes.IndexByte(newline, '\r') >= 0 {
			edits[i].text = strings.ReplaceAll(e.text, "\n", "\r\n")
		}
	}
	return []byte(splice(string(f.original), edits))
}

func splice(text string, edits []Edit) string {
	var b strings.Builder
	next := 0
	for _, e := range edits {
		b.WriteString(text[next:e.start] + e.text)
		next = e.end
	}
	return b.String() + text[next:]
}

func (f *File) originalOffset(offset int) int {
	at := len(f.text.Encode("")) // past any byte-order mark
	for range offset {
		if bytes.HasPrefix(f.original[at:], []byte("\r\n")) {
			at++
		}
		at++
	}
	return at
}

// Text returns the source of an expression.
func (f *File) Text(x build.Expr) string {
	start, end := span(x)
	return f.text.Content[start:end]
}

func span(x build.Expr) (start, end int) {
	first, last := x.Span()
	return first.Byte, last.Byte
}

// line returns the range of the line that holds offset, without its newline.
func (f *File) line(offset int) (start, end int) {
	text := f.text.Content
	rest, _, _ := strings.Cut(text[offset:], "\n")
	return strings.LastIndexByte(text[:offset], '\n') + 1, offset + len(rest)
}

const blanks = " \t\r"

func isBlank(text string) bool { return strings.TrimLeft(text, blanks) == "" }

// commaAfter returns the offset of the comma that is the next token, or -1.
func (f *File) commaAfter(offset int) int {
	for text := f.text.Content; offset < len(text); offset++ {
		switch text[offset] {
		case ',':
			return offset
		case '#':
			_, offset = f.line(offset)
		case ' ', '\t', '\r', '\n', '\\':
		default:
			return -1
		}
	}
	return -1
}
