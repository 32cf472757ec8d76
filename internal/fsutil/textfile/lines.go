package textfile

import (
	"iter"
	"strings"
)

// Lines yields each line of text with its number, from 1, and without its
// ending, which may be \n, \r\n or \r.
func Lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for number, rest := 1, text; rest != ""; number++ {
			end := strings.IndexAny(rest, "\r\n")
			if end < 0 {
				end = len(rest)
			}
			if !yield(number, rest[:end]) {
				return
			}
			rest = strings.TrimPrefix(strings.TrimPrefix(rest[end:], "\r"), "\n")
		}
	}
}

// Entries is Lines for a list with one entry a line. It trims the lines, and
// leaves out those that are blank or start with #.
func Entries(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for number, line := range Lines(text) {
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' && !yield(number, line) {
				return
			}
		}
	}
}
