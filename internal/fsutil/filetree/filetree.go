// Package filetree lists, hashes and compares folders the way git sees them:
// a file's bytes and executable bit, a link's target, and nothing else. Empty
// folders do not count, and no link is ever followed.
package filetree

import (
	"context"
	"crypto/sha256"
	"slices"
	"strings"
)

// Kind is the kind of an entry. Its values are the letters in a manifest.
type Kind byte

// The values of Kind.
const (
	File       Kind = '-'
	Executable Kind = 'x'
	Link       Kind = 'l'
	Special    Kind = '?' // a device, pipe or socket, which is never read
)

// Sum is the SHA-256 of a file.
type Sum = [sha256.Size]byte

// Entry is anything in a tree but a folder.
type Entry struct {
	Path   string // relative, with slashes
	Kind   Kind
	Sum    Sum    // of a file
	Target string // of a link
}

// IsFile reports whether the entry is a regular file.
func (e Entry) IsFile() bool { return e.Kind == File || e.Kind == Executable }

// Scan is List and Hash together.
func Scan(ctx context.Context, dir string) ([]Entry, error) {
	entries, _, err := List(ctx, dir)
	if err != nil {
		return nil, err
	}
	return entries, Hash(ctx, dir, entries)
}

// Sort sorts entries by path.
func Sort(entries []Entry) {
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Path, b.Path) })
}

// Find returns the entry at path in sorted entries.
func Find(entries []Entry, path string) (Entry, bool) {
	i, found := slices.BinarySearchFunc(entries, path, func(e Entry, path string) int { return strings.Compare(e.Path, path) })
	if !found {
		return Entry{}, false
	}
	return entries[i], true
}
