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
