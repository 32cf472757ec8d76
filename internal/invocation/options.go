package invocation

import (
	"vendorer/fetch"
	"vendorer/internal/limits"
)

// Options says which workspace to work on, and how. Only Dir is required. The public
// vendor_engine.Options has the same fields, less those that only mirrors use.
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
	// Mirror is the folder of a mirror that every download is taken from.
	Mirror string
	// FirstMirror, in the absence of Mirror, is the folder of one that is tried before the
	// network. By default that is the one which .bazelrc has Bazel read with no server.
	FirstMirror string
	// Upstream passes over the rules that lead to a mirror in a downloader config, unless
	// BazelFlags name that config. It is for filling a mirror.
	Upstream bool
	// AdjustFetch is that of the library's options.
	AdjustFetch func(*fetch.Options) error

	Jobs      int  // repos unpacked at once; 0 chooses by the machine
	NoExecute bool // refuse to run the programs that rules ask for
	NoBazel   bool // never call the installed Bazel
	// Limits bounds the input. The zero value means the defaults.
	Limits limits.Limits

	// Warn and Progress may be nil. They are called from many goroutines.
	Warn     func(message string)
	Progress func(Event)
}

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
