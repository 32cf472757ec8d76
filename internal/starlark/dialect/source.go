package dialect

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"go.starlark.net/syntax"
)

// Bazel's strings are bytes: a literal may hold an octal escape above \177, a bare
// \r, or bytes that are not UTF-8. The library refuses or mangles those. So they
// cross the parser disguised as private-use characters, one for each that was
// written, which keeps columns right.
const (
	rawByte     = 0x10FD00 // plus the byte
	escapedByte = 0x10FE00 // plus the byte; three fillers follow
	filler      = 0x10FF00
)

func highOctal(s []byte) bool {
	return len(s) >= 4 && s[0] == '\\' && s[1]&^1 == '2' && s[2]&^7 == '0' && s[3]&^7 == '0'
}

func bareReturn(s []byte) bool { return s[0] == '\r' && (len(s) == 1 || s[1] != '\n') }

// blankReturns takes out each bare \r that is not in a string. It is a blank to
// Bazel, and no part of the indentation, where the library would end the line.
func blankReturns(source []byte) []byte {
	if !bytes.ContainsRune(source, '\r') {
		return source
	}
	var out []byte
	next, indenting := 0, true
	copyGap := func(end int) {
		for ; next < end; next++ {
			if !bareReturn(source[next:]) {
				out = append(out, source[next])
			} else if !indenting {
				out = append(out, ' ')
			}
		}
	}
	for t := range tokens(source) {
		copyGap(t.start)
		out, next, indenting = append(out, source[t.start:t.end]...), t.end, source[t.start] == '\n'
	}
	copyGap(len(source))
	return out
}

func needsMask(source []byte) bool {
	return anyAt(source, '\\', highOctal) || anyAt(source, '\r', bareReturn) || !utf8.Valid(source)
}

// anyAt reports whether matches holds for the rest of source from any place that has the byte b.
func anyAt(source []byte, b byte, matches func([]byte) bool) bool {
	for i := bytes.IndexByte(source, b); i >= 0; i = bytes.IndexByte(source, b) {
		if matches(source[i:]) {
			return true
		}
		source = source[i+1:]
	}
	return false
}

func maskBytes(source []byte) (masked []byte, changed bool) {
	if source == nil {
		return []byte{}, false // the parser takes nil to mean "read the file"
	} else if !needsMask(source) {
		return source, false
	}
	for len(source) > 0 {
		r, n := utf8.DecodeRune(source)
		switch {
		case highOctal(source):
			value := (source[1]&7)<<6 | (source[2]&7)<<3 | source[3]&7
			masked, n = append(masked, string([]rune{escapedByte + rune(value), filler, filler, filler})...), 4
		case r == '\\' && len(source) > 1 && (source[1] == '\\' || source[1] == '\r'):
			masked, n = append(masked, source[:2]...), 2
		case r == utf8.RuneError && n == 1, r >= rawByte, bareReturn(source):
			masked, n = utf8.AppendRune(masked, rawByte+rune(source[0])), 1
		default:
			masked = append(masked, source[:n]...)
		}
		source = source[n:]
	}
	return masked, true
}

func unmask(literal *syntax.Literal) {
	text, ok := literal.Value.(string)
	if !ok {
		return
	}
	var plain []byte
	for _, r := range text {
		switch b := byte(r); {
		case r < rawByte:
			plain = utf8.AppendRune(plain, r)
		case r >= filler:
		case r >= escapedByte && strings.HasPrefix(literal.Raw, "r"):
			plain = append(plain, '\\', '0'+b>>6, '0'+b>>3&7, '0'+b&7)
		default:
			plain = append(plain, b)
		}
	}
	literal.Value = string(plain)
}
