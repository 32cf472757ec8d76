// Package gitrules foresees what git will do to a vendored tree on the way
// through a commit and a clone. It reads .gitignore and .gitattributes files
// itself, so it works before there is a repository, and writes nothing.
package gitrules

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing/format/gitignore"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/paths"
)

// Ignores is the patterns of some .gitignore files, weakest first. The zero
// Ignores has none. It is not safe for concurrent use.
type Ignores struct {
	rules []rule
	// above is the path from the top of the work tree to the folder that
	// queries are relative to, with a final slash unless it is empty.
	above   string
	folders map[string]string // a folder's verdict, once known
}

type rule struct {
	pattern gitignore.Pattern
	file    string // the .gitignore
	folder  string // from the top, with a final slash unless it is empty
	// anchored: the pattern has a slash inside, and so matches from folder on.
	// Any other matches a last segment, at whatever depth.
	anchored bool
	literal  string // the last segment of whatever the pattern matches holds this
}

// Above returns the patterns that reach into dir from the folders above it, up
// to the top of its git work tree. If it has none yet, top stands in.
func Above(dir, top string) *Ignores {
	for up := dir; up != filepath.Dir(up); up = filepath.Dir(up) {
		if _, err := os.Lstat(filepath.Join(up, ".git")); err == nil {
			top = up
			break
		}
	}
	ignores := &Ignores{folders: map[string]string{}}
	below, inside := paths.Within(top, dir)
	if !inside {
		return ignores
	}
	ignores.read(filepath.Join(top, ".git", "info", "exclude"), "")
	for segment := range strings.SplitSeq(below, "/") {
		if segment != "." {
			ignores.read(filepath.Join(top, ignores.above, ".gitignore"), ignores.above)
			ignores.above += segment + "/"
		}
	}
	return ignores
}

// With returns these patterns and those of the .gitignore files among entries,
// which lie in dir. Those that lost has, as Lost returns it, need not be there.
func (ig *Ignores) With(dir string, entries []filetree.Entry, lost map[string]string) *Ignores {
	more := &Ignores{rules: slices.Clone(ig.rules), above: ig.above, folders: map[string]string{}}
	for _, name := range ignoreFiles(entries) {
		file, folder := filepath.Join(dir, name), ig.above+strings.TrimSuffix(name, ".gitignore")
		if text, ok := lost[name]; ok {
			more.parse(text, file, folder)
		} else {
			more.read(file, folder)
		}
	}
	return more
}

// WithOwn returns these patterns and those of dir's own .gitignore.
func (ig *Ignores) WithOwn(dir string) *Ignores {
	return ig.With(dir, []filetree.Entry{{Path: ".gitignore", Kind: filetree.File}}, nil)
}

// Over returns these patterns over the weaker ones of a file, as from UserFile.
func (ig *Ignores) Over(file string) *Ignores {
	more := &Ignores{above: ig.above, folders: map[string]string{}}
	more.read(file, "")
	more.rules = append(more.rules, ig.rules...)
	return more
}

// ignoreFiles returns the .gitignore files among entries, weakest first.
func ignoreFiles(entries []filetree.Entry) []string {
	var files []string
	for _, entry := range entries {
		if entry.IsFile() && path.Base(entry.Path) == ".gitignore" {
			files = append(files, entry.Path)
		}
	}
	slices.SortStableFunc(files, byLength) // deeper ones win
	return files
}

// Lost returns, by path, the text of each .gitignore among entries that hides
// itself or is hidden by another of them.
func Lost(dir string, entries []filetree.Entry) map[string]string {
	own := new(Ignores).With(dir, entries, nil)
	lost := map[string]string{}
	for _, name := range ignoreFiles(entries) {
		if own.Hider(name) == "" {
			continue
		}
		if data, _ := os.ReadFile(filepath.Join(dir, name)); len(data) > 0 { // git, too, passes over what it cannot read
			lost[name] = string(data)
		}
	}
	return lost
}

func byLength(a, b string) int { return len(a) - len(b) }

func (ig *Ignores) read(file, folder string) {
	data, _ := os.ReadFile(file) // git, too, passes over what it cannot read
	ig.parse(string(data), file, folder)
}

func (ig *Ignores) parse(text, file, folder string) {
	for line := range strings.Lines(strings.TrimPrefix(text, "\uFEFF")) {
		line = strings.TrimRight(line, "\r\n")
		if strings.TrimSpace(line) != "" && line[0] != '#' {
			anchored := strings.Contains(strings.TrimRight(line, " /"), "/")
			ig.rules = append(ig.rules, rule{gitignore.ParsePattern(line, nil), file, folder, anchored, literalOf(line)})
		}
	}
}

// literalOf returns a long run of plain characters from the pattern's last
// segment. Looking for it first spares nearly all calls of the matcher.
func literalOf(pattern string) string {
	pattern = strings.TrimRight(strings.TrimPrefix(pattern, "!"), " /")
	pattern = pattern[strings.LastIndex(pattern, "/")+1:]
	if end := strings.IndexAny(pattern, `[\`); end >= 0 {
		pattern = pattern[:end]
	}
	runs := strings.FieldsFunc(pattern, func(c rune) bool { return c == '*' || c == '?' })
	return slices.MaxFunc(append(runs, ""), byLength)
}

// Hider returns the .gitignore that hides the file at name, or "".
func (ig *Ignores) Hider(name string) string {
	if len(ig.rules) == 0 {
		return ""
	}
	return ig.hider(ig.above+name, false)
}

func (ig *Ignores) hider(name string, isFolder bool) string {
	cut := strings.LastIndexByte(name, '/')
	if cut >= 0 { // nothing comes back out of a hidden folder
		verdict, known := ig.folders[name[:cut]]
		if !known {
			verdict = ig.hider(name[:cut], true)
			ig.folders[name[:cut]] = verdict
		}
		if verdict != "" {
			return verdict
		}
	}
	for i := len(ig.rules) - 1; i >= 0; i-- {
		r := &ig.rules[i]
		if !strings.HasPrefix(name, r.folder) || !strings.Contains(name[cut+1:], r.literal) {
			continue
		}
		segments := []string{name[cut+1:]}
		if r.anchored {
			segments = strings.Split(name[len(r.folder):], "/")
		}
		switch r.pattern.Match(segments, isFolder) {
		case gitignore.Exclude:
			return r.file
		case gitignore.Include:
			return ""
		}
	}
	return ""
}

// IsInternal reports whether git refuses to commit the path, as it is or lies
// in something named .git.
func IsInternal(name string) bool {
	return strings.Contains(name, ".git") && strings.Contains("/"+name+"/", "/.git/")
}
