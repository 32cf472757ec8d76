// Package lfs recognizes the pointers that Git LFS keeps in the place of large files.
package lfs

import (
	"os"
	"path/filepath"
	"regexp"

	"vendorer/internal/fsutil/filetree"
)

// The sizes between which a pointer lies. The format allows up to 1,024 bytes, which only
// several extensions would fill; the tighter bound spares reading most small files.
const shortest, longest = 120, 256

var pointer = regexp.MustCompile(`^version https://(git-lfs|hawser)\.github\.com/spec/v1\r?\n(ext-.*\n)*oid sha256:[0-9a-f]{64}\r?\nsize \d+\s*$`)

// HasPointerSize reports whether a file of this size may be a pointer.
func HasPointerSize(size int64) bool { return shortest <= size && size <= longest }

// IsPointer reports whether the file at path is a pointer. One that cannot be read is not.
func IsPointer(path string) bool {
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() || !HasPointerSize(info.Size()) {
		return false
	}
	data, _ := filetree.ReadFile(path)
	return pointer.Match(data)
}

// Pointers returns the paths of those entries of a folder that are pointers.
func Pointers(dir string, entries []filetree.Entry) []string {
	var found []string
	for _, entry := range entries {
		if entry.IsFile() && IsPointer(filepath.Join(dir, entry.Path)) {
			found = append(found, entry.Path)
		}
	}
	return found
}
