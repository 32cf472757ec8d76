// Package workspace finds a Bazel workspace, the release of Bazel that builds
// it, and the settings that bear on its dependencies, from Bazel's rc files
// and from Bazel's flags on vendorer's command line.
//
// The rc lines that count are those of always, common, build, fetch and vendor,
// in that order. The rc file that vendorer generates is never read: what it
// holds follows from the settings, and must not feed back into them.
//
// It differs from Bazel in these ways:
//   - The same lines count for every command, so that all describe the same tree.
//   - A relative path in an rc file starts at the workspace, and %workspace% and ~/ are
//     expanded in every path.
//   - BAZELRC and try-import-if-bazel-version work under every release.
//   - No server is asked about a release: latest is the newest that vendorer knows.
package workspace

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"time"

	"vendorer/internal/bazel/bazelisk"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/release"
	"vendorer/internal/process/environ"
)

// The names that vendorer gives to what it writes.
const (
	defaultVendorDir = "vendor_src"
	// GeneratedRC is the rc file in the vendor directory.
	GeneratedRC = "vendor.bazelrc"
	// GeneratedHeader is how GeneratedRC starts.
	GeneratedHeader = "# Written by vendorer."
)

// DefaultRegistry is the registry that Bazel uses when none is named.
const DefaultRegistry = "https://bcr.bazel.build"

// Options says where to look, and what the user passed.
type Options struct {
	Dir          string   // the current folder, from which the search goes upward
	Root         string   // --workspace; relative to Dir
	BazelVersion string   // --bazel_version
	Flags        []string // Bazel's flags, as on a command line; they win over rc files
	Env          []string
	// SystemRC is the machine's rc file, usually SystemRC(Env). Empty means none.
	SystemRC string
	// Optional lets Load succeed outside any workspace, with Dir as the root.
	Optional bool
	// Shared is for the settings of a tree or lockfile, which all checkouts share. Of
	// private rc files, only what says how to fetch is then applied.
	Shared bool
	Warn   func(string)
}

// Settings is what the workspace and the user ask for. Paths are absolute.
type Settings struct {
	Root string
	Dir  string // Options.Dir, with no links in it, like Root
	// Found is false if Options.Optional was needed.
	Found bool

	// Release has the names of --incompatible_use_plus_in_repo_names, if given.
	Release release.Release
	// ReleaseFrom names the flag, variable or file that gave the release. It
	// is empty if none did.
	ReleaseFrom string
	// Bazelisk says where that release is downloaded from.
	Bazelisk bazelisk.Settings

	VendorDir string
	// ImportsGenerated: the workspace's rc file imports VendorDir's GeneratedRC.
	ImportsGenerated bool
	// GeneratedImports are all imports of a GeneratedRC, of whatever folder.
	GeneratedImports []Import

	// Registries have no final slash, and keep %workspace% unexpanded.
	Registries              []string
	ModuleMirrors           []string // as given: [REGISTRY=]URL,...
	LockfileMode            string   // update, refresh, error or off
	ModuleOverrides         []Override
	RepositoryOverrides     []Override
	InjectedRepositories    []Override
	IgnoreDevDependency     bool
	AllowYanked             []string // each NAME@VERSION or "all"
	CheckDirectDependencies string   // off, warning or error
	CheckBazelCompatibility string   // off, warning or error

	Distdirs                []string
	RepositoryCache         string   // empty if not given, or turned off
	DownloaderConfigs       []string // every one given; most releases read only the last
	CredentialHelpers       []string // as given: [SCOPE=]PATH
	CredentialHelperTimeout time.Duration
	HTTPTimeoutScaling      float64
	ConnectorAttempts       int // at a server that fails
	DownloaderRetries       int // of a download that breaks off

	// RepoEnv is the environment of repo rules and extensions, as sorted NAME=VALUE.
	// DownloaderEnv, that of Bazel's downloader, is the same but never strict.
	RepoEnv, DownloaderEnv []string
	// RepoEnvFlags are the uses of flags that went into those, the weakest first.
	RepoEnvFlags []bazelrc.Option
	// OptOuts are NAME=VALUE to add to RepoEnv, so that vendoring reports no usage.
	OptOuts []string
	// Wrapper is the script that Bazelisk runs in the place of Bazel, if any.
	Wrapper string

	EnableWorkspace         bool
	EnableBzlmod            bool
	PlusInRepoNames         bool // --incompatible_use_plus_in_repo_names
	IsolatedExtensionUsages bool

	// Personal is the settings with all that private rc files say, and SharedEnv is
	// RepoEnv with none of it.
	Personal  *Settings
	SharedEnv []string

	files                        *bazelrc.Files
	typed, options, buildOptions []bazelrc.Option
}

// Override puts a folder in the place of a module or repo.
type Override struct {
	Name, Path string
	Origin     bazelrc.Origin
}

// Import is a line that imports an rc file.
type Import struct {
	Path   string
	Origin bazelrc.Origin
}

// Given returns each use of the flag with this name, in order, as it was
// written and with its origin.
func (s *Settings) Given(flag string) []bazelrc.Option { return usesOf(s.options, flag) }

// InBuild is Given for a plain `bazel build`, which sees neither vendorer's
// command line nor the rc lines of other commands.
func (s *Settings) InBuild(flag string) []bazelrc.Option { return usesOf(s.buildOptions, flag) }

// StartupOptions returns all flags on the startup lines of the rc files.
func (s *Settings) StartupOptions() ([]bazelrc.Option, error) {
	return s.files.Options(bazelrc.Invocation{Commands: []string{"startup"}, Others: true})
}

// Origin returns where the flag was last given. Its Source is bazelrc.Default
// if it never was.
func (s *Settings) Origin(flag string) bazelrc.Origin { return lastOf(s.options, flag).Origin }

func usesOf(options []bazelrc.Option, flag string) []bazelrc.Option {
	return slices.DeleteFunc(slices.Clone(options), func(o bazelrc.Option) bool { return o.Name != flag })
}

func lastOf(options []bazelrc.Option, flag string) bazelrc.Option {
	for _, option := range slices.Backward(options) {
		if option.Name == flag {
			return option
		}
	}
	return bazelrc.Option{}
}

// loader holds one run of Load.
type loader struct {
	Options
	s        *Settings
	warnedOf []string // Bazelisk's files, which are read for each setting
}

// Load finds the workspace and reads its settings. A flag that is at fault
// gives a *bazelrc.Error, whose origin tells the command line from a file.
func Load(opts Options) (*Settings, error) {
	if opts.Warn == nil {
		opts.Warn = func(string) {}
	}
	l := &loader{Options: opts, s: &Settings{}}
	for _, step := range []func() error{l.findRoot, l.findRelease, l.findWrapper, l.readOptions, l.applySharedOptions, l.chooseVendorDir} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	if !l.s.EnableBzlmod {
		l.Warn(fmt.Sprintf("%s turns --enable_bzlmod off, so Bazel will ignore MODULE.bazel and what is vendored for it", l.s.Origin("enable_bzlmod")))
	}
	return l.s, nil
}

func (l *loader) home() string {
	if runtime.GOOS == "windows" {
		return cmp.Or(environ.Get(l.Env, "USERPROFILE"), environ.Get(l.Env, "HOME"))
	}
	return environ.Get(l.Env, "HOME")
}
