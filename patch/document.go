package patch

import (
	"bufio"
	"io"
	"slices"
	"strings"
	"unicode/utf8"
)

// The sizes of a document's nodes.
const (
	leafBytes    = 512 // of a leaf that is cut from a text, up to the next line
	leafLines    = 32  // of a leaf that is cut from one that has doubled
	nodeChildren = 16  // likewise
)

// document is the lines of a file, each with its ending. It is a tree, so that
// reading, finding or replacing lines costs what those lines do, whatever the
// size of the file and however often it has been changed.
type document struct {
	root *node
	census
	index *lineIndex // made when first asked

	last      *node // the leaf that was read last
	lastStart int   // the number of its first line
}

// node has children, or else is a leaf. A leaf holds text until it is first
// read; most never are.
type node struct {
	parent   *node
	children []*node
	count    int // of the lines in and below it
	text     string
	lines    []string
}

// census counts what decides how Bazel's patcher treats a text.
type census struct{ returns, dosEndings, zeros, notUTF8 int }

// add counts whole lines in, or with a sign of -1 out.
func (c *census) add(text string, sign int) {
	if returns := strings.Count(text, "\r"); returns > 0 {
		c.returns += sign * returns
		c.dosEndings += sign * strings.Count(text, "\r\n")
	}
	c.zeros += sign * strings.Count(text, "\x00")
	if utf8.ValidString(text) {
		return
	}
	for line := range strings.Lines(text) {
		if !utf8.ValidString(line) {
			c.notUTF8 += sign
		}
	}
}

func newDocument(text string) *document {
	d := &document{root: &node{}}
	d.add(text, 1)
	for more := true; more; more = text != "" {
		size := min(leafBytes, len(text))
		size += len(firstLine(text[size:]))
		leaf := &node{text: text[:size], count: strings.Count(text[:size], "\n")}
		if size > 0 && text[size-1] != '\n' {
			leaf.count++
		}
		d.root.adopt(leaf)
		text = text[size:]
	}
	d.balance(d.root)
	return d
}

// firstLine returns the first line of text, with its newline.
func firstLine(text string) string {
	if end := strings.IndexByte(text, '\n'); end >= 0 {
		return text[:end+1]
	}
	return text
}

func (n *node) adopt(child *node) {
	child.parent, n.children, n.count = n, append(n.children, child), n.count+child.count
}

// open returns the lines of a leaf.
func (n *node) open() []string {
	if n.text != "" {
		n.lines, n.text = slices.AppendSeq(make([]string, 0, n.count), strings.Lines(n.text)), ""
	}
	return n.lines
}

// start returns the number of the first line in n.
func (n *node) start() (start int) {
	for ; n.parent != nil; n = n.parent {
		for _, sibling := range n.parent.children[:slices.Index(n.parent.children, n)] {
			start += sibling.count
		}
	}
	return start
}

func (n *node) eachLeaf(visit func(*node)) {
	if n.children == nil {
		visit(n)
	}
	for _, child := range n.children {
		child.eachLeaf(visit)
	}
}

// giveWay puts parts, which hold all that n did, in its place.
func (n *node) giveWay(parts []*node) {
	for _, part := range parts {
		part.parent = n.parent
	}
	at := slices.Index(n.parent.children, n)
	n.parent.children = slices.Replace(n.parent.children, at, at+1, parts...)
	n.lines, n.children = nil, nil
}

// balance divides n, and then the nodes above it, while they have too many children.
func (d *document) balance(n *node) {
	for len(n.children) > 2*nodeChildren {
		if n == d.root {
			d.root = &node{}
			d.root.adopt(n)
		}
		var parts []*node
		for children := range slices.Chunk(n.children, nodeChildren) {
			part := &node{}
			for _, child := range children {
				part.adopt(child)
			}
			parts = append(parts, part)
		}
		n.giveWay(parts)
		n = n.parent
	}
}

func (d *document) len() int { return d.root.count }

// leafAt returns the leaf that holds a line, and the line's place in it. The
// line after the last is in the last leaf.
func (d *document) leafAt(line int) (*node, int) {
	if d.last == nil || line < d.lastStart || line >= d.lastStart+d.last.count {
		d.last, d.lastStart = d.root, 0
		for d.last.children != nil {
			children := d.last.children
			for len(children) > 1 && line >= d.lastStart+children[0].count {
				d.lastStart, children = d.lastStart+children[0].count, children[1:]
			}
			d.last = children[0]
		}
	}
	return d.last, line - d.lastStart
}

func (d *document) line(number int) string {
	leaf, at := d.leafAt(number)
	return leaf.open()[at]
}

// endsOpen reports whether the last line lacks a newline.
func (d *document) endsOpen() bool {
	return d.len() > 0 && !strings.HasSuffix(d.line(d.len()-1), "\n")
}

// replace puts lines in the place of count lines from start on.
func (d *document) replace(start, count int, lines ...string) {
	for count > 0 || len(lines) > 0 {
		leaf, at := d.leafAt(start)
		removed := min(count, leaf.count-at)
		for _, line := range leaf.open()[at : at+removed] {
			d.add(line, -1)
		}
		for _, line := range lines {
			d.add(line, 1)
		}
		leaf.lines = slices.Replace(leaf.lines, at, at+removed, lines...)
		for n := leaf; n != nil; n = n.parent {
			n.count += len(lines) - removed
		}
		if leaf.count > 2*leafLines && len(lines) > removed {
			d.divide(leaf)
		} else {
			d.index.add(leaf, lines)
		}
		start, count, lines = start+len(lines), count-removed, nil
	}
}

func (d *document) divide(leaf *node) {
	var parts []*node
	for lines := range slices.Chunk(leaf.lines, leafLines) {
		parts = append(parts, &node{count: len(lines), lines: lines})
		d.index.add(parts[len(parts)-1], lines)
	}
	leaf.giveWay(parts)
	d.balance(leaf.parent)
	d.last = nil
}

func (d *document) String() string {
	size := 0
	d.eachPiece(func(piece string) { size += len(piece) })
	var text strings.Builder
	text.Grow(size)
	d.eachPiece(func(piece string) { text.WriteString(piece) })
	return text.String()
}

// WriteTo writes the text, without making a copy of it all.
func (d *document) WriteTo(w io.Writer) (size int64, err error) {
	out := bufio.NewWriterSize(w, 32<<10)
	d.eachPiece(func(piece string) {
		n, _ := out.WriteString(piece) // Flush reports the error
		size += int64(n)
	})
	return size, out.Flush()
}

func (d *document) eachPiece(visit func(string)) {
	d.root.eachLeaf(func(leaf *node) {
		visit(leaf.text)
		for _, line := range leaf.lines {
			visit(line)
		}
	})
}
