package vendor_engine

import (
	"errors"

	"vendorer/fetch"
	"vendorer/internal/invocation"
	"vendorer/internal/limits"
	"vendorer/internal/usage"
)

// Options says which workspace to work on, and how. Only Dir is required; to fetch
// anything, CacheDir is too.
type Options struct {
	// Dir is the current folder. The workspace is looked for from there
	// upward, and the relative paths in these options start there.
	Dir       string
	Workspace string // its root, if it is not to be looked for
	// BazelVersion names the release, in place of .bazelversion.
	BazelVersion string
	// BazelTools is a file with the built-in module of that release.
	BazelTools string
	// BazelFlags are flags of Bazel as on its command line, such as
	// "--registry=URL". They win over rc files.
	BazelFlags []string
	// Env is the environment, as from os.Environ.
	Env []string
	// SystemRC is the machine's rc file, if one is to be read.
	SystemRC string

	CacheDir   string   // for downloads; without one, nothing can be fetched
	Offline    bool     // use only the tree, the caches and the distdirs
	CAFiles    []string // PEM files of further certificate authorities
	GitMirrors []string // base URLs of mirrors that hold git sources
	UserAgent  string
	// Mirror is the folder of a mirror that every download is taken from. Without
	// one, the mirror that .bazelrc has Bazel read with no server is tried first.
	Mirror string
	// AdjustFetch, if set, has the last word on how files are fetched.
	AdjustFetch func(*fetch.Options) error

	Jobs      int  // repos unpacked at once; 0 chooses by the machine
	NoExecute bool // refuse to run the programs that rules ask for
	NoBazel   bool // never call the installed Bazel
	// Limits bounds the input. A field that is zero has its default.
	Limits Limits

	// Warn and Progress may be nil. They are called from many goroutines.
	Warn     func(message string)
	Progress func(Event)
}

// Limits bounds the input. Each default is well above real use.
type Limits struct {
	ArchiveBytes      int64 // one archive, unpacked
	ArchiveEntries    int64 // entries of one archive
	RegistryFileBytes int64 // one MODULE.bazel, source.json or metadata.json
	PatchBytes        int64 // one patch or overlay file
	Redirects         int64 // redirects of one request
	Modules           int64 // module versions in one graph
	ModuleSteps       int64 // Starlark steps of one MODULE.bazel or VENDOR.bazel
	ExtensionSteps    int64 // Starlark steps of one .bzl file, extension or repo rule
	Packages          int64 // packages that one walk loads
	Targets           int64 // targets that one walk declares, and also those that it configures
	Configurations    int64 // configurations of one walk
}

// DefaultLimits returns the limits that hold where Options.Limits is zero.
func DefaultLimits() Limits { return Limits(limits.Default()) }

// Stage is how far the making of a repo has come.
type Stage int

// The values of Stage.
const (
	Downloading Stage = iota
	Unpacking
	Finished
	Failed
)

// Event reports progress on one repo.
type Event struct {
	Repo  string // canonical name
	Stage Stage
	// Done and Total count bytes while Downloading. Total is not positive if
	// it is unknown.
	Done, Total int64
}

func (o Options) internal() invocation.Options {
	opts := invocation.Options{
		Dir: o.Dir, Workspace: o.Workspace, BazelVersion: o.BazelVersion, BazelTools: o.BazelTools, BazelFlags: o.BazelFlags, Env: o.Env, SystemRC: o.SystemRC,
		CacheDir: o.CacheDir, Offline: o.Offline, CAFiles: o.CAFiles, GitMirrors: o.GitMirrors, UserAgent: o.UserAgent, Mirror: o.Mirror, AdjustFetch: o.AdjustFetch,
		Jobs: o.Jobs, NoExecute: o.NoExecute, NoBazel: o.NoBazel, Limits: limits.Limits(o.Limits), Warn: o.Warn,
	}
	if o.Progress != nil {
		opts.Progress = func(e invocation.Event) { o.Progress(Event{e.Repo, Stage(e.Stage), e.Done, e.Total}) }
	}
	return opts
}

// Selection changes which repos the tree holds, and the tree remembers it. With no tree
// yet, the selection is the default one, unless repos, extensions or targets are named:
// then it is just those. The zero Selection changes nothing.
type Selection struct {
	All        bool     // start again from the default selection
	Repos      []string // add these: @apparent or @@canonical
	Extensions []string // add all repos of these
	Targets    []string // start again from what these need
	Platforms  []string // cover builds on these OS/ARCH, in place of the remembered ones
	AskBazel   bool     // from now on, also take what the installed Bazel says that the targets need
}

// UsageError is the error for a repo or the like that was named wrongly. Find it with errors.As.
type UsageError struct{ Message string }

func (e *UsageError) Error() string { return e.Message }

// misuse is an error that has a *usage.Error in it, and so also matches a *UsageError.
type misuse struct {
	error
	public *UsageError
}

func (m misuse) Unwrap() []error { return []error{m.public, m.error} }

func withUsageError(err error) error {
	if wrong, ok := errors.AsType[*usage.Error](err); ok {
		return misuse{err, &UsageError{wrong.Message}}
	}
	return err
}
