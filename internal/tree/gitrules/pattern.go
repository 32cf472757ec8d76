package gitrules

import (
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// pattern is a pattern of a .gitignore or a .gitattributes.
type pattern struct {
	glob string
	// anchored: it has a slash before its end, and so matches the whole path from
	// its file's folder. Any other matches a last segment, at whatever depth.
	anchored   bool
	onlyFolder bool
	literal    string // the last segment of whatever it matches holds this
}

// Git has no alternatives in braces, and the library has no named classes.
var globSpelling = strings.NewReplacer(
	`\\`, `\\`, `\{`, `\{`, `\}`, `\}`, "{", `\{`, "}", `\}`, "[:space:]", " \t", "[:blank:]", " \t", "[:digit:]", "0-9",
	"[:lower:]", "a-z", "[:upper:]", "A-Z", "[:alpha:]", "a-zA-Z", "[:alnum:]", "a-zA-Z0-9", "[:xdigit:]", "a-fA-F0-9",
)

func parsePattern(text string) pattern {
	text, onlyFolder := strings.CutSuffix(text, "/")
	p := pattern{anchored: strings.Contains(text, "/"), onlyFolder: onlyFolder, literal: literalOf(text)}
	p.glob = globSpelling.Replace(strings.TrimPrefix(text, "/"))
	if strings.HasSuffix(p.glob, "/**") { // all in a folder, but not the folder
		p.glob += "/*"
	}
	return p
}

// literalOf returns a long run of plain characters from the pattern's last
// segment. Looking for it first spares nearly all calls of the matcher.
func literalOf(text string) string {
	text = text[strings.LastIndex(text, "/")+1:]
	if end := strings.IndexAny(text, `[\`); end >= 0 {
		text = text[:end]
	}
	runs := strings.FieldsFunc(text, func(c rune) bool { return c == '*' || c == '?' })
	return slices.MaxFunc(append(runs, ""), byLength)
}

func byLength(a, b string) int { return len(a) - len(b) }

// matches takes a path from the folder of the pattern's file, and its last segment.
func (p *pattern) matches(name, last string, isFolder bool) bool {
	if p.onlyFolder && !isFolder || !strings.Contains(last, p.literal) {
		return false
	}
	if !p.anchored {
		name = last
	}
	matched, _ := doublestar.Match(p.glob, name) // in git, too, a malformed pattern matches nothing
	return matched
}

// Quote returns the pattern that matches just this path, from the folder of the
// pattern's file. A line break cannot be written, and becomes a wildcard.
func Quote(name string) string {
	return "/" + strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`, " ", `\ `, "\n", "?", "\r", "?").Replace(name)
}
