package resolve

import (
	"context"
	"fmt"
	"strings"

	"vendorer/internal/limits"
	"vendorer/internal/lockfile"
	"vendorer/internal/release"
	"vendorer/internal/repospec"
)

// DefaultRegistry is used when Options.Registries is empty.
const DefaultRegistry = "https://bcr.bazel.build"

// Options are the inputs of Resolve. Most are Bazel's flags of the same name,
// and their zero values are Bazel's defaults.
type Options struct {
	Root    string // the workspace, absolute
	Release release.Release

	Registries []string // %workspace% is expanded
	// ModuleMirrors holds the value of each --module_mirrors, in order:
	// URL,URL or REGISTRY=URL,URL.
	ModuleMirrors []string
	// ModuleOverrides maps module names to folders, absolute or relative to Root.
	ModuleOverrides     map[string]string
	IgnoreDevDependency bool
	// AllowYanked holds the value of each --allow_yanked_versions, and that of
	// BZLMOD_ALLOW_YANKED_VERSIONS.
	AllowYanked             []string
	CheckDirectDependencies Check // a warning by default
	CheckBazelCompatibility Check // an error by default

	// BazelTools, if not nil, is the MODULE.bazel of the built-in module.
	BazelTools []byte

	LockfileMode lockfile.Mode
	Lockfile     *lockfile.File // nil if there is none; may be of any version

	Files  Files
	Repos  Repos
	Limits limits.Limits // the zero value means limits.Default()
	Warn   func(string)  // also gets what a local module file prints
}

// Files reads registry files. It is called concurrently, and reports a file
// that does not exist with an error that wraps fetch.ErrNotFound.
type Files interface {
	Bytes(ctx context.Context, request any) ([]byte, error)
}

// Repos reads a file from the repo of an archive_override or git_override, as
// it is after patching. It is called concurrently. The name is canonical, and
// the path has slashes. Folders on disk are read without it.
type Repos interface {
	ReadFile(ctx context.Context, name string, spec repospec.Spec, path string) ([]byte, error)
}

// Check says what a failed check gives. The zero Check is Bazel's default.
type Check string

// The values of Check.
const (
	CheckOff     Check = "off"
	CheckWarning Check = "warning"
	CheckError   Check = "error"
)

// ParseCheck parses the value of --check_direct_dependencies or
// --check_bazel_compatibility.
func ParseCheck(text string) (Check, error) {
	switch check := Check(strings.ToLower(text)); check {
	case "", CheckOff, CheckWarning, CheckError:
		return check, nil
	}
	return "", fmt.Errorf("%q is not off, warning or error", text)
}
