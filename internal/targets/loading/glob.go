package loading

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"go.starlark.net/starlark"

	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// matchName reports whether a name fits a segment of a pattern, with * and ?.
func matchName(pattern, name string) bool {
	if !strings.ContainsAny(pattern, "*?") {
		return pattern == name
	}
	if strings.HasPrefix(name, ".") && pattern != "*" && !strings.HasPrefix(pattern, ".") {
		return false // *.txt passes over hidden files, though * does not
	}
	// After a mismatch, only the last * needs to take in one more byte.
	afterStar, retry, starred := "", "", false
	for name != "" {
		switch {
		case strings.HasPrefix(pattern, "*"):
			pattern = pattern[1:]
			afterStar, retry, starred = pattern, name, true
		case strings.HasPrefix(pattern, "?"):
			_, width := utf8.DecodeRuneInString(name)
			pattern, name = pattern[1:], name[width:]
		case pattern != "" && pattern[0] == name[0]:
			pattern, name = pattern[1:], name[1:]
		case starred:
			retry = retry[1:]
			pattern, name = afterStar, retry
		default:
			return false
		}
	}
	return strings.Trim(pattern, "*") == ""
}

// matchPath reports whether a path fits a pattern. Both are split at slashes.
func matchPath(pattern, segments []string) bool {
	var afterStars, retry []string // as in matchName
	starred := false
	for len(segments) > 0 {
		switch {
		case len(pattern) > 0 && pattern[0] == "**":
			pattern = pattern[1:]
			afterStars, retry, starred = pattern, segments, true
		case len(pattern) > 0 && matchName(pattern[0], segments[0]):
			pattern, segments = pattern[1:], segments[1:]
		case starred:
			retry = retry[1:]
			pattern, segments = afterStars, retry
		default:
			return false
		}
	}
	return !slices.ContainsFunc(pattern, func(segment string) bool { return segment != "**" })
}

// matchesAny reports whether a path fits one of some patterns, which are split at slashes.
func matchesAny(patterns [][]string, name string) bool {
	if len(patterns) == 0 {
		return false
	}
	segments := strings.Split(name, "/")
	return slices.ContainsFunc(patterns, func(pattern []string) bool { return matchPath(pattern, segments) })
}

// match is a kind of thing that a glob finds.
type match int

const (
	aFile match = iota
	aFolder
	aPackage
)

// search is one call of glob.
type search struct {
	*builder
	thread *starlark.Thread // pays for each folder that is looked at
	found  map[string]match
}

// below adds what fits a pattern below dir, a path in the package.
func (s search) below(dir string, pattern []string) error {
	if len(pattern) == 0 {
		return nil
	}
	if pattern[0] == "**" {
		if err := s.below(dir, pattern[1:]); err != nil {
			return err
		}
	}
	entries, err := s.list(dir)
	if err != nil {
		return err
	}
	for _, e := range entries {
		rest := pattern[1:]
		if pattern[0] == "**" {
			rest = pattern
		} else if !matchName(pattern[0], e.name) {
			continue
		}
		ends := len(rest) == 0 || len(rest) == 1 && rest[0] == "**" && (e.isDir || pattern[0] == "**")
		if !ends && !e.isDir {
			continue
		}
		name, kind := path.Join(dir, e.name), aFile
		if e.isDir {
			if kind, err = s.folder(name, rest); err != nil {
				return err
			}
		}
		if ends {
			s.found[name] = kind
		}
	}
	return nil
}

// folder searches a folder unless it is another package, and returns which it is.
func (s search) folder(dir string, pattern []string) (match, error) {
	inRepo := path.Join(s.pkg.Name, dir)
	if len(pattern) == 0 { // no need to list it
		if _, info := s.contents.buildFile(inRepo); info != nil {
			return aPackage, nil
		}
		return aFolder, dialect.Charge(s.thread, folderBytes)
	}
	entries, err := s.list(dir)
	if err != nil || s.contents.isPackage(inRepo, entries) {
		return aPackage, err
	}
	return aFolder, s.below(dir, pattern)
}

// What a search is charged for reading a folder, and for each entry that it looks at.
const folderBytes, entryBytes = 4096, 16

func (s search) list(dir string) ([]entry, error) {
	entries, known := s.listings[dir]
	cost := entryBytes
	if !known {
		if s.listings == nil {
			s.listings = map[string][]entry{}
		}
		entries, cost = s.contents.list(path.Join(s.pkg.Name, dir)), folderBytes
		s.listings[dir] = entries
	}
	return entries, cmp.Or(s.ctx.Err(), dialect.Charge(s.thread, int64(cost+entryBytes*len(entries))))
}

// glob is glob and subpackages.
func (b *builder) glob(call bzl.Call) (starlark.Value, error) {
	var include, exclude bzl.Strings
	var allowEmpty starlark.Value
	var excludeFolders starlark.Value = starlark.True
	if err := call.Unpack("include?", &include, "exclude?", &exclude, "exclude_directories?", &excludeFolders, "allow_empty?", &allowEmpty); err != nil {
		return nil, err
	}
	wanted := []match{aFile}
	if call.Name == "subpackages" {
		wanted = []match{aPackage}
	} else if !excludeFolders.Truth() {
		wanted = append(wanted, aFolder)
	}
	found := map[string]match{}
	for _, pattern := range include {
		if strings.HasPrefix(pattern, "/") || slices.Contains(strings.Split(pattern, "/"), "..") {
			return nil, fmt.Errorf("%s: the pattern %q leaves the package", call.Name, pattern)
		}
		if err := (search{b, call.Thread, found}).below("", strings.Split(pattern, "/")); err != nil {
			return nil, err
		}
	}
	excludes := make([][]string, len(exclude))
	for i, pattern := range exclude {
		excludes[i] = strings.Split(pattern, "/")
	}
	var names []starlark.Value
	for _, name := range slices.Sorted(maps.Keys(found)) {
		if !slices.Contains(wanted, found[name]) || matchesAny(excludes, name) {
			continue
		}
		if strings.HasPrefix(name, "@") { // or it would read as a repo
			name = ":" + name
		}
		names = append(names, starlark.String(name))
	}
	return starlark.NewList(names), dialect.Charge(call.Thread, int64(64+len(exclude))*int64(len(found)))
}
