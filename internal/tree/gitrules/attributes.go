package gitrules

import (
	"bytes"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vendorer/internal/fsutil/filetree"
)

// attributeRule is a line of a .gitattributes.
type attributeRule struct {
	pattern
	file     string // the .gitattributes, from the repo's folder
	settings []string
}

// attribute is the state of one attribute of a file, and the .gitattributes that set it.
type attribute struct{ value, file string }

// The values of an attribute other than text, as git check-attr prints them.
const (
	set         = "set"
	unset       = "unset"
	unspecified = "unspecified"
)

// attributes is the .gitattributes files of a repo.
type attributes struct {
	dir     string
	rules   []attributeRule // weakest first
	refused []string        // the files with a line that git warns of below the top of a work tree
}

func readAttributes(dir string, entries []filetree.Entry) *attributes {
	a := &attributes{dir: dir}
	for _, name := range filesNamed(AttributesFile, entries) {
		data, _ := filetree.ReadFile(filepath.Join(dir, name)) // git, too, passes over what it cannot read
		for line := range strings.Lines(strings.TrimPrefix(string(data), "\uFEFF")) {
			switch text, settings := splitAttributeLine(strings.TrimSpace(line)); {
			case text == "" || text[0] == '#':
			case text[0] == '!' || strings.HasPrefix(text, "[attr]"):
				a.refused = append(a.refused, name)
			default:
				a.rules = append(a.rules, attributeRule{parsePattern(text), name, settings})
			}
		}
	}
	return a
}

func splitAttributeLine(line string) (text string, settings []string) {
	if quoted, err := strconv.QuotedPrefix(line); err == nil && line[0] == '"' {
		text, _ = strconv.Unquote(quoted) // it has just parsed
		return text, strings.Fields(line[len(quoted):])
	}
	if words := strings.Fields(line); len(words) > 0 {
		return words[0], words[1:]
	}
	return "", nil
}

// of returns the attributes that the repo gives a file, by their names.
func (a *attributes) of(name string) map[string]attribute {
	found, last := map[string]attribute{}, path.Base(name)
	for i := range a.rules {
		r := &a.rules[i]
		if below, ok := strings.CutPrefix(name, strings.TrimSuffix(r.file, AttributesFile)); !ok || !r.matches(below, last, false) {
			continue
		}
		for _, setting := range r.settings {
			key, value, hasValue := strings.Cut(setting, "=")
			switch {
			case setting == "binary":
				key, value = "text", unset
			case setting[0] == '-':
				key, value = key[1:], unset
			case setting[0] == '!':
				key, value = key[1:], unspecified
			case !hasValue:
				value = set
			}
			found[key] = attribute{value, r.file}
		}
	}
	return found
}

// converter returns the .gitattributes that has git change the bytes of a file
// under some user's settings, or "". It takes "-text" to be set from above.
func (a *attributes) converter(name string, has map[string]attribute) string {
	isOn := func(key string) bool { return !slices.Contains([]string{"", unset, unspecified}, has[key].value) }
	for _, key := range []string{"filter", "working-tree-encoding"} {
		if isOn(key) {
			return has[key].file
		}
	}
	text := has["text"]
	isText := text.value != "" && text.value != unset
	if !isText && !isOn("ident") {
		return ""
	}
	data, _ := filetree.ReadFile(filepath.Join(a.dir, name)) // nor could git commit it
	ending := "\n"
	if has["eol"].value == "lf" {
		ending = "\r\n" // no checkout changes a plain \n
	}
	switch isBinary := (text.value == "auto" || text.value == unspecified) && bytes.IndexByte(data, 0) >= 0; {
	case isText && !isBinary && bytes.Contains(data, []byte(ending)):
		return text.file
	case isOn("ident") && bytes.Contains(data, []byte("$Id")):
		return has["ident"].file
	}
	return ""
}

// harmful returns the .gitattributes files that have git convert a file or print
// a warning, or that have a code host take a file for the workspace's own.
func (a *attributes) harmful(entries []filetree.Entry) []string {
	files := slices.Clone(a.refused)
	for _, entry := range entries {
		if len(a.rules) == 0 || !entry.IsFile() {
			continue
		}
		has := a.of(entry.Path)
		for _, key := range []string{"linguist-vendored", "linguist-generated"} {
			if slices.Contains([]string{unset, unspecified, "false"}, has[key].value) {
				files = append(files, has[key].file)
			}
		}
		if slices.Contains(files, has["text"].file) {
			continue // not worth reading, and judged again once that file is gone
		}
		if file := a.converter(entry.Path, has); file != "" {
			files = append(files, file)
		}
	}
	return files
}

// Rewrites reports whether a .gitattributes among entries, which lie in dir,
// has git convert one of them on commit or checkout.
func Rewrites(dir string, entries []filetree.Entry) bool {
	a := readAttributes(dir, entries)
	return len(a.rules) > 0 && slices.ContainsFunc(entries, func(entry filetree.Entry) bool {
		return entry.IsFile() && a.converter(entry.Path, a.of(entry.Path)) != ""
	})
}
