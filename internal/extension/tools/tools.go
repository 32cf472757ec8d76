// Package tools is vendorer's own version of the files that rulesets load from
// @bazel_tools, a repo that exists only inside Bazel's binary.
//
// The files have the interface of Bazel's, for all releases at once, and take what
// differs in behaviour from tools/release.bzl, which is generated. The http,
// git and local rules only declare their attributes: their repos are made
// elsewhere.
//
// Any other symbol of @bazel_tools loads, but a rule or extension that calls it fails.
package tools

import (
	"embed"
	"fmt"
	"io/fs"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/release"
)

// Repo is the canonical name of the repo.
const Repo = "bazel_tools"

//go:embed files
var files embed.FS

// Read returns the file at a path in the repo, or nil if there is no version of it.
func Read(r release.Release, path string) []byte {
	if path == "tools/release.bzl" {
		return releaseFile(r.Repos)
	}
	data, _ := fs.ReadFile(files, "files/"+path) // the only error is that it is absent
	return data
}

func releaseFile(r release.Repos) []byte {
	return fmt.Appendf(nil, "RELEASE = struct(writes_workspace = %s, patch_strip = %s, module_file_before_patches = %s, executable_overlay = %s, netrc_bearer = %s)\n",
		starlark.Bool(r.WritesWorkspace), starlark.Bool(r.PatchStrip), starlark.Bool(r.ModuleFileStep == release.ModuleFileBeforePatches),
		starlark.Bool(r.ExecutableOverlay), starlark.Bool(r.NetrcBearer))
}

// ReadFor is Read, except that Bazel's own extensions declare their downloads if
// those of this very release are known.
func ReadFor(r release.Release, path string) []byte {
	if data := builtin.Extension(r, path); data != nil {
		return data
	}
	return Read(r, path)
}
