package patch

import "strings"

// cursor is a place in the text of a patch, every line of which ends in \n.
type cursor struct {
	rest     string // the text from the current line on
	current  string // with its ending; empty past the end
	previous string
	number   int // of the current line, from 1
}

func newCursor(text string) cursor { return cursor{rest: text, current: firstLine(text), number: 1} }

func (c *cursor) more() bool { return c.current != "" }

func (c *cursor) advance() {
	c.rest, c.previous = c.rest[len(c.current):], c.current
	c.current = firstLine(c.rest)
	c.number++
}

// peek returns a line ahead, without its ending. Past the end it is empty.
func (c cursor) peek(ahead int) string {
	for range ahead {
		c.advance()
	}
	return cutEnding(c.current)
}

func (c *cursor) at(ahead int, prefix string) bool {
	if ahead == 0 {
		return strings.HasPrefix(c.current, prefix)
	}
	return strings.HasPrefix(c.peek(ahead), prefix)
}

// since returns the text from an earlier place up to c.
func (c *cursor) since(earlier cursor) string { return earlier.rest[:len(earlier.rest)-len(c.rest)] }
