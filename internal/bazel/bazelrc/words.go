package bazelrc

import (
	"fmt"
	"strings"
)

const separators = " \t\r\n\x00"

// line is a logical line: continuations are joined and comments are gone.
type line struct {
	words   []string
	numbers []int // the physical line on which each word starts
	last    int   // the one on which the line ends
}

// splitLines splits the text of an rc file into its lines that have words.
// A backslash before a line break joins two lines wherever it stands, even in
// a comment or after another backslash.
func splitLines(text string) []line {
	var (
		lines  []line
		joined strings.Builder
		starts []int // where in joined each physical line starts
	)
	physical := strings.Split(text, "\n")
	for i, part := range physical {
		starts = append(starts, joined.Len())
		part, continued := strings.CutSuffix(part, `\`)
		joined.WriteString(part)
		if continued && i < len(physical)-1 {
			continue
		}
		if continued {
			joined.WriteByte('\\') // no line break follows, so it is an escape
		}
		words, offsets := splitWords(joined.String())
		if len(words) > 0 {
			lines = append(lines, line{words, lineNumbers(offsets, starts, i+2-len(starts)), i + 1})
		}
		joined.Reset()
		starts = starts[:0]
	}
	return lines
}

func lineNumbers(offsets, starts []int, first int) []int {
	numbers, at := make([]int, len(offsets)), 0
	for i, offset := range offsets {
		for at+1 < len(starts) && starts[at+1] <= offset {
			at++
		}
		numbers[i] = first + at
	}
	return numbers
}

// splitWords splits one logical line. Unlike in a shell, a backslash escapes
// inside single quotes too, # starts a comment even in the middle of a word, a
// quote may be left open, and an empty word is no word.
func splitWords(text string) (words []string, offsets []int) {
	text = strings.TrimRight(text, " \t\r\v\f")
	var (
		word  []byte
		quote byte
		start int
	)
	end := func(next int) {
		if len(word) > 0 {
			words, offsets = append(words, string(word)), append(offsets, start)
		}
		word, start = word[:0], next
	}
	for i := len(text) - len(strings.TrimLeft(text, "\v\f")); i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			if i++; i < len(text) {
				word = append(word, text[i])
			}
		case quote != 0 && c == quote:
			quote = 0
		case quote != 0:
			word = append(word, c)
		case c == '"' || c == '\'':
			quote = c
		case c == '#':
			i = len(text)
		case strings.IndexByte(separators, c) >= 0:
			end(i + 1)
		default:
			word = append(word, c)
		}
	}
	end(0)
	return words, offsets
}

// Quote returns text that Bazel reads from an rc file as exactly this one
// word. The format has no way to write an empty word, a line break or a NUL.
func Quote(word string) (string, error) {
	if word == "" || strings.ContainsAny(word, "\n\x00") {
		return "", fmt.Errorf("%q cannot be written in an rc file, which has no empty words, line breaks or NULs", word)
	}
	if !strings.ContainsAny(word, " \t\r\v\f'\"\\#") {
		return word, nil
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(word) + `"`, nil
}
