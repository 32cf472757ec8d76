// Package gitrules foresees what git will do to a vendored tree on the way
// through a commit and a clone. It reads .gitignore and .gitattributes files
// itself, so it works before there is a repository, and writes nothing.
//
// A dependency's git files outrank the tree's, so those that do harm are set aside. Those are
// any .git; a .gitignore that hides a file of the repo, even only where case is ignored, or
// lets bytecode in; a .gitattributes that has git convert or filter a file, or undoes the
// linguist attributes; and either of them, or .gitmodules, if it is a link.
package gitrules

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/paths"
)

// Ignores is the patterns of some .gitignore files, weakest first. The zero
// Ignores has none. It is not safe for concurrent use.
type Ignores struct {
	rules []rule
	// above is the path from the top of the work tree to the folder that
	// queries are relative to, with a final slash unless it is empty.
	above     string
	foldsCase bool             // as under core.ignoreCase
	folders   map[string]*rule // the rule, if any, that hides a folder, once known
}

type rule struct {
	pattern
	negated bool
	file    string // the .gitignore
	name    string // the same, from the top
	folder  string // from the top, with a final slash unless it is empty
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
	ignores := &Ignores{folders: map[string]*rule{}}
	below, inside := paths.Within(top, dir)
	if !inside {
		return ignores
	}
	ignores.read(filepath.Join(top, ".git", "info", "exclude"), "")
	for segment := range strings.SplitSeq(below, "/") {
		if segment != "." {
			ignores.read(filepath.Join(top, ignores.above, IgnoreFile), ignores.above)
			ignores.above += segment + "/"
		}
	}
	return ignores
}

// With returns these patterns and those of the .gitignore files among entries,
// which lie in dir. Those that lost has, as Lost returns it, need not be there.
func (ig *Ignores) With(dir string, entries []filetree.Entry, lost map[string]string) *Ignores {
	more := &Ignores{rules: slices.Clone(ig.rules), above: ig.above, foldsCase: ig.foldsCase, folders: map[string]*rule{}}
	for _, name := range filesNamed(IgnoreFile, entries) {
		file, folder := filepath.Join(dir, name), ig.above+strings.TrimSuffix(name, IgnoreFile)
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
	return ig.With(dir, []filetree.Entry{{Path: IgnoreFile, Kind: filetree.File}}, nil)
}

// Over returns these patterns over the weaker ones of a file, as from UserFile.
func (ig *Ignores) Over(file string) *Ignores {
	more := &Ignores{above: ig.above, folders: map[string]*rule{}}
	more.read(file, "")
	more.rules = append(more.rules, ig.rules...)
	return more
}

// filesNamed returns the files of one name among entries, weakest first.
func filesNamed(name string, entries []filetree.Entry) []string {
	var files []string
	for _, entry := range entries {
		if entry.IsFile() && strings.HasSuffix(entry.Path, name) && path.Base(entry.Path) == name {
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
	for _, name := range filesNamed(IgnoreFile, entries) {
		if own.Hider(name) == "" {
			continue
		}
		if data, _ := os.ReadFile(filepath.Join(dir, name)); len(data) > 0 { // git, too, passes over what it cannot read
			lost[name] = string(data)
		}
	}
	return lost
}

func (ig *Ignores) read(file, folder string) {
	data, _ := os.ReadFile(file) // git, too, passes over what it cannot read
	ig.parse(string(data), file, folder)
}

func (ig *Ignores) parse(text, file, folder string) {
	for line := range strings.Lines(strings.TrimPrefix(text, "\uFEFF")) {
		whole := strings.TrimRight(line, "\r\n")
		if line = strings.TrimRight(whole, " "); strings.HasSuffix(line, `\`) && line != whole {
			line += " " // it is escaped
		}
		if line != "" && line[0] != '#' {
			line, negated := strings.CutPrefix(line, "!")
			ig.rules = append(ig.rules, rule{parsePattern(ig.fold(line)), negated, file, folder + IgnoreFile, ig.fold(folder)})
		}
	}
}

func (ig *Ignores) fold(text string) string {
	if ig.foldsCase {
		return strings.ToLower(text)
	}
	return text
}

// Hider returns the .gitignore that hides the file at name, or "".
func (ig *Ignores) Hider(name string) string {
	if len(ig.rules) == 0 {
		return ""
	}
	if r := ig.hidingRule(ig.above+name, false); r != nil {
		return r.file
	}
	return ""
}

func (ig *Ignores) hidingRule(name string, isFolder bool) *rule {
	if cut := strings.LastIndexByte(name, '/'); cut >= 0 { // nothing comes back out of a hidden folder
		r, known := ig.folders[name[:cut]]
		if !known {
			r = ig.hidingRule(name[:cut], true)
			ig.folders[name[:cut]] = r
		}
		if r != nil {
			return r
		}
	}
	if r := ig.lastMatch(name, isFolder); r != nil && !r.negated {
		return r
	}
	return nil
}

func (ig *Ignores) lastMatch(name string, isFolder bool) *rule {
	last := path.Base(name)
	for i := len(ig.rules) - 1; i >= 0; i-- {
		if below, ok := strings.CutPrefix(name, ig.rules[i].folder); ok && ig.rules[i].matches(below, last, isFolder) {
			return &ig.rules[i]
		}
	}
	return nil
}

// Aimed returns the patterns of committed files that spell out the path of the
// folder that queries are relative to, as lines for that folder's own .gitignore.
// For the folder v, "/v/big/" gives "/big/", and "*.so" gives nothing.
func (ig *Ignores) Aimed() []string {
	var lines []string
	for _, r := range ig.rules {
		if filepath.Base(r.file) != IgnoreFile {
			continue
		}
		rest, ok := strings.CutPrefix(r.glob, strings.TrimPrefix(ig.above, r.folder))
		if !ok {
			rest, ok = strings.CutPrefix(r.glob, "**/"+path.Base(ig.above)+"/")
		}
		if !ok {
			continue
		}
		line := "/" + rest
		if r.onlyFolder {
			line += "/"
		}
		if r.negated {
			line = "!" + line
		}
		lines = append(lines, line)
	}
	return lines
}
