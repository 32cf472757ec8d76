// Package paths relates the paths of this machine to a folder. It goes by
// their text alone, and follows no link.
package paths

import "path/filepath"

// From returns path if it is absolute, and otherwise takes it to start at dir.
// The result is clean.
func From(dir, path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(dir, path)
}

// Within reports whether path is dir or lies below it, and if so returns the
// way there with slashes: "." for dir itself.
func Within(dir, path string) (relative string, ok bool) {
	relative, err := filepath.Rel(dir, path)
	if err != nil || !filepath.IsLocal(relative) {
		return "", false
	}
	return filepath.ToSlash(relative), true
}
