package gitrules

import (
	"path"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
)

// The files through which a folder gives git rules.
const (
	IgnoreFile     = ".gitignore"
	AttributesFile = ".gitattributes"
)

// isSpecial reports whether git gives a meaning to a path's last segment.
func isSpecial(name string) bool {
	last := strings.ToLower(path.Base(name))
	return last == IgnoreFile || last == AttributesFile || last == ".gitmodules" || isRefused(last)
}

// isRefused reports whether git commits nothing of this name. The second is the
// short form of the first on Windows.
func isRefused(segment string) bool {
	return strings.EqualFold(segment, ".git") || strings.EqualFold(segment, "git~1")
}

// IsInternal reports whether git refuses to commit the path, as it is or lies
// in something named .git.
func IsInternal(name string) bool { return internalPart(name) != "" }

// internalPart returns a path up to its first segment that git refuses, or "".
func internalPart(name string) string {
	end := 0
	for segment := range strings.SplitSeq(name, "/") {
		if end += len(segment) + 1; isRefused(segment) {
			return name[:end-1]
		}
	}
	return ""
}

// Harmful returns the sorted paths in a repo that keep it from passing through a
// commit and a clone intact, whatever the user's settings. The repo is the entries,
// which lie in dir. Renaming those paths can uncover weaker rules, so ask again.
func Harmful(dir string, entries []filetree.Entry) []string {
	var found []string
	for _, entry := range entries {
		if part := internalPart(entry.Path); part != "" {
			found = append(found, part)
		} else if entry.Kind == filetree.Link && isSpecial(entry.Path) { // git warns of these, or refuses them
			found = append(found, entry.Path)
		}
	}
	if len(found) == 0 {
		found = append(harmfulIgnores(dir, entries), readAttributes(dir, entries).harmful(entries)...)
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// harmfulIgnores returns the .gitignore files that hide a file of the repo, or let
// Python's bytecode in. Git on macOS and Windows ignores case, so that "build"
// hides a BUILD file there.
func harmfulIgnores(dir string, entries []filetree.Entry) []string {
	var found []string
	for _, foldsCase := range []bool{false, true} {
		own := (&Ignores{foldsCase: foldsCase}).With(dir, entries, nil)
		if len(own.rules) == 0 {
			break
		}
		for _, entry := range entries {
			if r := own.hidingRule(own.fold(entry.Path), false); r != nil {
				found = append(found, r.name)
			}
			if module, ok := strings.CutSuffix(path.Base(entry.Path), ".py"); ok {
				bytecode := path.Join(path.Dir(entry.Path), "__pycache__", module+".cpython-313.pyc")
				if r := own.lastMatch(own.fold(bytecode), false); r != nil && r.negated {
					found = append(found, r.name)
				}
			}
		}
	}
	return found
}
