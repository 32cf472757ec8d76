package dialect

import (
	"slices"
	"strings"
)

// The library reserves async and await, and Bazel does not. They cross the
// parser under these names, which are as wide.
const (
	maskedAsync = "asynƈ"
	maskedAwait = "awaiƭ"
)

func unmaskName(name string) string {
	switch name {
	case maskedAsync:
		return "async"
	case maskedAwait:
		return "await"
	}
	return name
}

// relaxer edits a file that the library cannot parse, so that it can. It keeps
// what remains at its line and column.
type relaxer struct {
	source []byte
	tokens []token
	out    []byte
	copied int // how much of source out covers
}

// relax masks reserved names, and blanks the type annotations that newer
// releases accept in .bzl files and then ignore.
func relax(source []byte, kind Kind) []byte {
	r := &relaxer{source: source, tokens: slices.Collect(tokens(source)), out: []byte{}}
	inSignature := false
	for i, t := range r.tokens {
		first := t.depth == 0 && (i == 0 || r.is(i-1, "\n", ";"))
		switch {
		case t.start < r.copied:
		case r.is(i, "async"):
			r.replace(i, i+1, maskedAsync)
		case r.is(i, "await"):
			r.replace(i, i+1, maskedAwait)
		case kind != Bzl:
		case r.is(i, "def"):
			inSignature = true
		case inSignature:
			inSignature = r.signature(i)
		case first && r.is(i, "type") && r.isName(i+1):
			r.replace(i, r.find(i, 0, "\n", ";"), r.text(i+1)+"=0")
		case first && r.isName(i) && r.is(i+1, ":") && !r.is(i, "else", "lambda"):
			if end := r.find(i, 0, "=", "\n", ";"); r.is(end, "=") {
				r.replace(i+1, end, "")
			} else {
				r.replace(i, end, "0")
			}
		}
	}
	return append(r.out, source[r.copied:]...)
}

// signature handles a token between def and its colon, and reports whether more follow.
func (r *relaxer) signature(i int) bool {
	switch depth := r.tokens[i].depth; {
	case depth == 0 && r.is(i, "["):
		r.replace(i, r.find(i, 0, "("), "")
	case depth == 0 && r.is(i, "-") && r.is(i+1, ">"):
		r.replace(i, r.find(i, 0, ":"), "")
	case depth == 0:
		return !r.is(i, ":", "\n")
	case depth == 1 && r.is(i, ":") && r.isName(i-1) && r.is(i-2, "(", ",", "*"):
		r.replace(i, r.find(i, 1, ",", "="), "")
	}
	return true
}

func (r *relaxer) text(i int) string {
	if i < 0 || i >= len(r.tokens) {
		return ""
	}
	return string(r.source[r.tokens[i].start:r.tokens[i].end])
}

func (r *relaxer) is(i int, texts ...string) bool { return slices.Contains(texts, r.text(i)) }

func (r *relaxer) isName(i int) bool { return r.text(i) != "" && inWord(r.text(i)[0]) }

// find returns the next token at a depth that is one of texts, or else the end of that depth.
func (r *relaxer) find(i, depth int, texts ...string) int {
	for i++; i < len(r.tokens); i++ {
		if at := r.tokens[i].depth; at < depth || at == depth && r.is(i, texts...) {
			break
		}
	}
	return i
}

// replace puts text and then spaces in place of the tokens from first up to end.
func (r *relaxer) replace(first, end int, text string) {
	from, to := r.tokens[first].start, r.tokens[end-1].end
	r.out, r.copied = append(append(r.out, r.source[r.copied:from]...), text...), to
	width := len([]rune(text))
	for i, line := range strings.Split(string(r.source[from:to]), "\n") {
		if i > 0 {
			r.out, width = append(r.out, "\\\n"...), 0
		}
		r.out = append(r.out, strings.Repeat(" ", max(0, len([]rune(line))-width))...)
	}
}
