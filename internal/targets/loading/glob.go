package loading

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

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
	matched, _ := path.Match(strings.NewReplacer(`\`, `\\`, "[", `\[`).Replace(pattern), name) // it is well formed
	return matched
}

// matchPath reports whether a path fits a pattern. Both are split at slashes.
func matchPath(pattern, segments []string) bool {
	switch {
	case len(pattern) == 0:
		return len(segments) == 0
	case pattern[0] == "**":
		return matchPath(pattern[1:], segments) || len(segments) > 0 && matchPath(pattern, segments[1:])
	}
	return len(segments) > 0 && matchName(pattern[0], segments[0]) && matchPath(pattern[1:], segments[1:])
}

// match is a kind of thing that a glob finds.
type match int

const (
	aFile match = iota
	aFolder
	aPackage
)

// search adds to found what fits a pattern below dir, a path in the package.
func (b *builder) search(dir string, pattern []string, found map[string]match) {
	if len(pattern) == 0 || b.ctx.Err() != nil {
		return
	}
	if pattern[0] == "**" {
		b.search(dir, pattern[1:], found)
	}
	for _, e := range b.list(dir) {
		rest := pattern[1:]
		if pattern[0] == "**" {
			rest = pattern
		} else if !matchName(pattern[0], e.name) {
			continue
		}
		name, kind := path.Join(dir, e.name), aFile
		if e.isDir && b.contents.buildFile(path.Join(b.pkg.Name, name)) != "" {
			kind = aPackage
		} else if e.isDir {
			kind = aFolder
			b.search(name, rest, found)
		}
		if len(rest) == 0 || len(rest) == 1 && rest[0] == "**" && (e.isDir || pattern[0] == "**") {
			found[name] = kind
		}
	}
}

func (b *builder) list(dir string) []entry {
	entries, known := b.listings[dir]
	if !known {
		entries = b.contents.list(path.Join(b.pkg.Name, dir))
		b.listings[dir] = entries
	}
	return entries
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
		b.search("", strings.Split(pattern, "/"), found)
	}
	var names []starlark.Value
	for _, name := range slices.Sorted(maps.Keys(found)) {
		segments := strings.Split(name, "/")
		excluded := slices.ContainsFunc(exclude, func(pattern string) bool { return matchPath(strings.Split(pattern, "/"), segments) })
		if excluded || !slices.Contains(wanted, found[name]) {
			continue
		}
		if strings.HasPrefix(name, "@") { // or it would read as a repo
			name = ":" + name
		}
		names = append(names, starlark.String(name))
	}
	return starlark.NewList(names), dialect.Charge(call.Thread, 64*int64(len(found)))
}
