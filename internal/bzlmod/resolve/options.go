package resolve

import (
	"context"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/limits"
	"vendorer/internal/repo/repospec"
)

// Options are the inputs of Resolve. Most are Bazel's flags of the same name,
// and their zero values are Bazel's defaults.
type Options struct {
	Root    string // the workspace, absolute
	Release release.Release

	Registries []string // %workspace% is expanded
	// ModuleMirrors holds the value of each --module_mirrors, in order:
	// REGISTRY=URL,URL, or URL,URL for all other registries. A later value
	// replaces an earlier one.
	ModuleMirrors []string
	// ModuleOverrides maps module names to folders, absolute or relative to Root.
	ModuleOverrides map[string]string
	// InjectedRepos are the folders of --inject_repository.
	InjectedRepos           []modfile.InjectedRepo
	IgnoreDevDependency     bool
	IsolatedExtensionUsages bool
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
type Files = registry.Files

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

// OptionsFor returns the options that a workspace's settings give. The caller
// adds BazelTools, Lockfile, Files, Repos, Limits and Warn.
func OptionsFor(s *workspace.Settings) (Options, error) {
	mode, err := lockfile.ParseMode(s.LockfileMode)
	if err != nil {
		return Options{}, err
	}
	options := Options{
		Root: s.Root, Release: s.Release, LockfileMode: mode,
		Registries: s.Registries, ModuleMirrors: s.ModuleMirrors, ModuleOverrides: map[string]string{},
		IgnoreDevDependency: s.IgnoreDevDependency, IsolatedExtensionUsages: s.IsolatedExtensionUsages,
		AllowYanked:             s.AllowYanked,
		CheckDirectDependencies: Check(s.CheckDirectDependencies),
		CheckBazelCompatibility: Check(s.CheckBazelCompatibility),
	}
	for _, override := range s.ModuleOverrides {
		options.ModuleOverrides[override.Name] = override.Path
	}
	for _, repo := range s.InjectedRepositories {
		options.InjectedRepos = append(options.InjectedRepos, modfile.InjectedRepo{Name: repo.Name, Path: repo.Path})
	}
	return options, nil
}
