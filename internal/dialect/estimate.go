package dialect

import (
	"bytes"
	"strings"
)

// fitsInMemory estimates, without building it, whether the syntax tree of a
// file fits. Each operator, separator, word or line costs a node or two.
func fitsInMemory(source []byte, most int64) bool {
	const bytesPerMark = 512
	if int64(len(source)) < most/bytesPerMark {
		return true
	}
	var marks int64
	for rest := source; len(rest) > 0; {
		c := rest[0]
		switch rest = rest[1:]; {
		case c == '#':
			_, rest, _ = bytes.Cut(rest, []byte("\n"))
		case c == '"' || c == '\'':
			rest = skipString(rest, c)
		case c == ' ' && len(rest) > 0 && 'a' <= rest[0] && rest[0] <= 'z', strings.IndexByte(",:;=([{.+-*/%|&^<>~\n", c) >= 0:
			marks++
		}
	}
	return marks < most/bytesPerMark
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
