package starlarkedit

import (
	"strings"

	"github.com/bazelbuild/buildtools/build"
)

// Replace puts text in the place of an expression.
func Replace(x build.Expr, text string) Edit {
	start, end := span(x)
	return Edit{start, end, text}
}

// AppendStatement adds a statement to the end of the file, after a blank line.
func (f *File) AppendStatement(statement string) Edit {
	text := f.text.Content
	if trimmed := strings.TrimRight(text, "\n"); trimmed != "" {
		statement = strings.Repeat("\n", max(0, 2-len(text)+len(trimmed))) + statement
	}
	return Edit{len(text), len(text), statement + "\n"}
}

// AppendItems adds to the items of a list or the arguments of a call, whose
// closing bracket is end. They get lines of their own if the last item has one.
func (f *File) AppendItems(items []build.Expr, end build.End, added ...string) []Edit {
	if len(items) == 0 {
		return []Edit{{end.Pos.Byte, end.Pos.Byte, strings.Join(added, ", ")}}
	}
	start, after := span(items[len(items)-1])
	lineStart, _ := f.line(start)
	indent, comma := f.text.Content[lineStart:start], f.commaAfter(after)
	if !isBlank(indent) {
		return []Edit{{after, after, ", " + strings.Join(added, ", ")}}
	}
	lines := "\n" + indent + strings.Join(added, ",\n"+indent)
	_, lineEnd := f.line(max(after, comma))
	switch {
	case end.Pos.Byte < lineEnd:
		return []Edit{{after, after, "," + lines}}
	case comma < 0:
		return []Edit{{after, after, ","}, {lineEnd, lineEnd, lines}}
	}
	return []Edit{{lineEnd, lineEnd, lines + ","}}
}

// RemoveItem removes one of the items of a list or call, with its comma, and
// with its line if nothing else is on it. Comments stay.
func (f *File) RemoveItem(items []build.Expr, i int) []Edit {
	start, end := span(items[i])
	switch comma := f.commaAfter(end); {
	case comma >= 0 && isBlank(f.text.Content[end:comma]):
		end = comma + 1
	case comma >= 0:
		return []Edit{{start, end, ""}, {comma, comma + 1, ""}}
	case i > 0:
		if _, before := span(items[i-1]); !strings.Contains(f.text.Content[before:start], "\n") {
			return []Edit{{before, end, ""}}
		}
	}
	return []Edit{f.removeRange(start, end)}
}

// RemoveStatement removes a statement but keeps the comments in and after it.
// It reports false if the statement shares a line with another.
func (f *File) RemoveStatement(statement build.Expr) (Edit, bool) {
	start, end := span(statement)
	lineStart, _ := f.line(start)
	_, lineEnd := f.line(end)
	rest := strings.TrimSpace(f.text.Content[end:lineEnd])
	if lineStart != start || rest != "" && rest[0] != '#' {
		return Edit{}, false
	}
	edit := f.removeRange(start, end)
	for _, comment := range f.commentsIn(statement) {
		edit.text += comment + "\n"
	}
	return edit, true
}

// removeRange removes a range with the blanks after it, or its lines if they
// hold nothing else.
func (f *File) removeRange(start, end int) Edit {
	text := f.text.Content
	lineStart, _ := f.line(start)
	_, lineEnd := f.line(end)
	rest := strings.TrimLeft(text[end:lineEnd], blanks)
	switch {
	case rest != "":
		return Edit{start, lineEnd - len(rest), ""}
	case isBlank(text[lineStart:start]):
		return Edit{lineStart, min(lineEnd+1, len(text)), ""}
	}
	return Edit{len(strings.TrimRight(text[:start], blanks)), lineEnd, ""}
}

func (f *File) commentsIn(x build.Expr) []string {
	start, end := span(x)
	code := []byte(f.text.Content[start:end])
	build.Walk(x, func(x build.Expr, _ []build.Expr) {
		if _, ok := x.(*build.StringExpr); ok {
			first, last := span(x)
			copy(code[first-start:], strings.ReplaceAll(f.text.Content[first:last], "#", " "))
		}
	})
	var comments []string
	for line := range strings.Lines(string(code)) {
		if _, comment, ok := strings.Cut(line, "#"); ok {
			comments = append(comments, "#"+strings.TrimSuffix(comment, "\n"))
		}
	}
	return comments
}
