package patch

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	// spacedStamp is what diff and Subversion put after a name, once an editor
	// or a web page has turned the tab before it into spaces.
	spacedStamp = regexp.MustCompile(` +(\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d.*|[A-Z][a-z]{2} [A-Z][a-z]{2} +\d+ \d\d:\d\d.*|\((revision|date) \w+\)|\((working copy|nonexistent)\))$`)
	// epochStamp is how diff -N dates a file that does not exist.
	epochStamp = regexp.MustCompile(`^(1970-01-01|1969-12-31) |^(Thu Jan +1 .* 1970|Wed Dec 31 .* 1969)`)
)

// parseName reads a line such as "--- a/file<tab>date". It also reports whether
// the date says that there is no such file. The name of /dev/null is empty.
func (p *parser) parseName() (name string, gone bool) {
	text, stamp, _ := strings.Cut(p.peek(0)[len("--- "):], "\t")
	text = strings.Trim(text, " \r")
	if stamp == "" && strings.Contains(text, " ") {
		if at := spacedStamp.FindStringIndex(text); at != nil {
			text, stamp = text[:at[0]], strings.TrimSpace(text[at[0]:])
			p.notes.addLine(looseName, p.number)
		}
	}
	if text = p.unquote(text); text != "/dev/null" {
		name = text
	}
	p.advance()
	return name, epochStamp.MatchString(stamp)
}

// unquote undoes git's quoting, if text has it.
func (p *parser) unquote(text string) string {
	plain, rest, ok := cutQuoted(text)
	if !ok || rest != "" {
		return text
	}
	p.notes.addLine(looseName, p.number)
	return plain
}

// cutQuoted reads the C string at the start of text. Unlike strconv.Unquote it
// keeps bytes that are not UTF-8.
func cutQuoted(text string) (plain, rest string, ok bool) {
	if rest, ok = strings.CutPrefix(text, `"`); !ok {
		return "", "", false
	}
	var b strings.Builder
	for rest != "" {
		switch rest[0] {
		case '"':
			return b.String(), rest[1:], true
		case '\\':
			c, _, tail, err := strconv.UnquoteChar(rest, '"')
			if err != nil || c > 0xff {
				return "", "", false
			}
			b.WriteByte(byte(c))
			rest = tail
		default:
			b.WriteByte(rest[0])
			rest = rest[1:]
		}
	}
	return "", "", false
}

// quote writes a name as git does, and also quotes one that would lose a space.
func quote(text string) string {
	plain := func(c byte) bool { return c >= ' ' && c <= '~' && c != '"' && c != '\\' }
	var b strings.Builder
	for _, c := range []byte(text) {
		switch {
		case plain(c):
			b.WriteByte(c)
		case c == '"' || c == '\\':
			b.WriteString(`\` + string(c))
		default:
			fmt.Fprintf(&b, `\%03o`, c)
		}
	}
	if b.Len() == len(text) && strings.TrimSpace(text) == text {
		return text
	}
	return `"` + b.String() + `"`
}

// nameFromGitLine names a diff that has no --- and +++ lines. Names is the rest
// of its "diff --git" line; from and to are those of a rename or copy.
func (p *parser) nameFromGitLine(d *fileDiff, names, from, to string) error {
	left, right := splitGitNames(strings.TrimSpace(names), from, to)
	switch {
	case right != "":
		d.oldName, d.newName = left, right
		if strings.ContainsAny(left+right, ` "`) || strings.Contains(names, `"`) {
			p.notes.addLine(looseName, d.line)
		}
	case d.rename || d.copy:
		d.oldName, d.newName, d.bareNames = from, to, true
	case d.created || d.deleted || d.newMode != 0:
		return fmt.Errorf("line %d: the diff --git line does not name two files", d.line)
	}
	if d.created {
		d.oldName = ""
	} else if d.deleted {
		d.newName = ""
	}
	return nil
}

// splitGitNames splits the two names of a "diff --git" line. As names may hold
// spaces, it goes by what they must end in: from and to, or else each other.
func splitGitNames(names, from, to string) (left, right string) {
	if plain, rest, ok := cutQuoted(names); ok {
		left, right = plain, strings.TrimSpace(rest)
	} else if at := strings.Index(names, ` "`); at >= 0 {
		left, right = names[:at], names[at+1:]
	} else if at := gitNamesSpace(names, from, to); at >= 0 {
		return names[:at], names[at+1:]
	} else {
		left, right, _ = strings.Cut(names, " ")
		right, _, _ = strings.Cut(right, " ")
	}
	if plain, _, ok := cutQuoted(right); ok {
		right = plain
	}
	return left, right
}

// gitNamesSpace returns the index of the space between two unquoted names, or -1.
func gitNamesSpace(names, from, to string) int {
	if from != "" {
		head, ok := strings.CutSuffix(names, to)
		if at := strings.LastIndex(head, from+" "); ok && at >= 0 {
			return at + len(from)
		}
		return -1
	}
	// The names differ only in prefixes, so each has half of the other spaces.
	at := -1
	if spaces := strings.Count(names, " "); spaces%2 == 1 {
		for range spaces/2 + 1 {
			at += 1 + strings.IndexByte(names[at+1:], ' ')
		}
	}
	return at
}
