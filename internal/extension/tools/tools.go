// Package tools is vendorer's own version of the files that rulesets load from
// @bazel_tools, a repo that exists only inside Bazel's binary.
//
// The files have the interface of Bazel's, for all releases at once. The http,
// git and local rules only declare their attributes: their repos are made
// elsewhere.
package tools

import (
	"embed"
	"io/fs"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/release"
)

// Repo is the canonical name of the repo.
const Repo = "bazel_tools"

//go:embed files
var files embed.FS

// Read returns the file at a path in the repo, or nil if there is no version of it.
func Read(path string) []byte {
	data, _ := fs.ReadFile(files, "files/"+path) // the only error is that it is absent
	return data
}

// ReadFor is Read, except that Bazel's own extensions declare their downloads if
// those of this very release are known.
func ReadFor(r release.Release, path string) []byte {
	if data := builtin.Extension(r, path); data != nil {
		return data
	}
	return Read(path)
}
