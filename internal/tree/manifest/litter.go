package manifest

import (
	"bytes"
	"path"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
)

const (
	bytecodeDir = "__pycache__"
	finderFile  = ".DS_Store"
)

// LitterPatterns returns, as lines of a .gitignore, the files that programs leave in
// a repo's folder as they run or browse it.
func LitterPatterns() []string { return []string{"**/" + bytecodeDir + "/*.pyc", finderFile} }

func isBytecode(name string) bool {
	return strings.HasSuffix(name, ".pyc") && path.Base(path.Dir(name)) == bytecodeDir
}

func isLikeLitter(name string) bool { return isBytecode(name) || path.Base(name) == finderFile }

// appendIfLikeLitter appends the path of a listing's line. It parses few lines.
func appendIfLikeLitter(paths []string, line []byte) []string {
	if bytes.Contains(line, []byte(bytecodeDir)) || bytes.Contains(line, []byte(finderFile)) {
		if entry, err := parseEntry(cutKeyword(string(line))); err == nil && isLikeLitter(entry.Path) {
			return append(paths, entry.Path)
		}
	}
	return paths
}

// LikeLitter returns the listed paths that LitterPatterns match: a dependency ships them.
func (l Listing) LikeLitter() []string { return l.likeLitter }

// WithoutBytecode returns the entries of a folder, less the bytecode that Python
// left there, which is all that the listing lacks.
func (l Listing) WithoutBytecode(found []filetree.Entry) []filetree.Entry {
	shipped := make(map[string]bool, len(l.likeLitter))
	for _, name := range l.likeLitter {
		shipped[name] = true
	}
	isLeft := func(entry filetree.Entry) bool {
		return entry.IsFile() && isBytecode(entry.Path) && !shipped[entry.Path]
	}
	if !slices.ContainsFunc(found, isLeft) {
		return found
	}
	return slices.DeleteFunc(slices.Clone(found), isLeft)
}
