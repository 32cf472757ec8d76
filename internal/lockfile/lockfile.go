// Package lockfile reads and updates MODULE.bazel.lock.
package lockfile

// FileName is the name of the lockfile, beside the root MODULE.bazel.
const FileName = "MODULE.bazel.lock"

// File is a parsed lockfile.
type File struct {
	Version int
	Registry
}
