package dialect

import (
	"bytes"
	"iter"
	"strings"
)

// token is a word, a string literal, a line's end or one other character. This
// is all the lexing that is needed before the library's parser can run.
type token struct {
	start, end int
	depth      int // of brackets; a bracket itself is outside
}

// tokens skips spaces, comments and the line ends that do not end a statement.
func tokens(source []byte) iter.Seq[token] {
	return func(yield func(token) bool) {
		for depth, i := 0, 0; i < len(source); {
			c, t := source[i], token{start: i, end: i + 1, depth: depth}
			skip := c == ' ' || c == '\t' || c == '\r' || c == '\n' && depth > 0
			switch {
			case c == '#':
				line, _, _ := bytes.Cut(source[i:], []byte("\n"))
				t.end, skip = i+len(line), true
			case c == '\\':
				t.end, skip = i+2, true
			case c == '"' || c == '\'':
				t.end = len(source) - len(skipString(source[i+1:], c))
			case strings.IndexByte("([{", c) >= 0:
				depth++
			case strings.IndexByte(")]}", c) >= 0:
				depth--
				t.depth--
			case inWord(c):
				for t.end < len(source) && inWord(source[t.end]) {
					t.end++
				}
			}
			if i = t.end; !skip && !yield(t) {
				return
			}
		}
	}
}

func inWord(c byte) bool {
	return c == '_' || c >= 0x80 || '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}

// skipString returns what follows the string literal whose first quote was read.
func skipString(rest []byte, quote byte) []byte {
	end := []byte{quote}
	if after, triple := bytes.CutPrefix(rest, []byte{quote, quote}); triple {
		rest, end = after, []byte{quote, quote, quote}
	}
	for i := 0; i < len(rest); i++ {
		if rest[i] == '\\' {
			i++
		} else if bytes.HasPrefix(rest[i:], end) {
			return rest[i+len(end):]
		}
	}
	return nil
}

// fitsInMemory estimates, without building it, whether a file's syntax tree fits.
func fitsInMemory(source []byte, most int64) bool {
	const bytesPerToken = 256
	left := most / bytesPerToken
	if int64(len(source)) <= left {
		return true
	}
	for range tokens(source) {
		if left--; left < 0 {
			return false
		}
	}
	return true
}
