// Package invocation is one command on one workspace: its options, the settings that Bazel
// would have there, and the means of downloading and of running Bazel that follow from them.
package invocation

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/tree/vendordir"
)

// Invocation is one command on one workspace. Close it after use.
type Invocation struct {
	Options
	Settings *workspace.Settings
	Client   *fetch.Client
	// FromMirror is set if the options send the Client to a mirror, not upstream.
	FromMirror bool
	// Interpreter runs the command's .bzl and BUILD files.
	Interpreter *dialect.Interpreter

	load workspace.Options // what Settings were read with
	held *resources
}

// resources are what Close releases, for an Invocation and those derived from it.
type resources struct {
	mu        sync.Mutex
	clients   []*fetch.Client
	temporary string
}

// New finds the workspace and reads its settings.
func New(ctx context.Context, opts Options) (*Invocation, error) {
	return start(ctx, opts, workspace.Options{})
}

// Shared is New for a job on the tree or the lockfile, which no private rc file may shape.
func Shared(ctx context.Context, opts Options) (*Invocation, error) {
	return start(ctx, opts, workspace.Options{Shared: true})
}

// Anywhere is New for a job that can do without a workspace: outside any, Settings.Found
// is false, and the settings are those of opts.Dir.
func Anywhere(ctx context.Context, opts Options) (*Invocation, error) {
	return start(ctx, opts, workspace.Options{Optional: true})
}

func start(ctx context.Context, opts Options, load workspace.Options) (*Invocation, error) {
	opts.Warn = warnOnce(opts.Warn)
	if opts.Progress == nil {
		opts.Progress = func(Event) {}
	}
	opts.Limits, opts.CacheDir = opts.Limits.OrDefault(), opts.Abs(opts.CacheDir)
	load.Dir, load.Root, load.BazelVersion = opts.Dir, opts.Workspace, opts.BazelVersion
	load.Env, load.SystemRC, load.Warn = opts.Env, opts.SystemRC, opts.Warn
	return (&Invocation{Options: opts, Interpreter: dialect.NewInterpreter(opts.CacheDir), load: load, held: &resources{}}).WithFlags(ctx, nil)
}

// WithFlags returns the invocation with further flags of Bazel's, which its own override.
// Closing either closes both.
func (inv *Invocation) WithFlags(ctx context.Context, flags []string) (_ *Invocation, err error) {
	next := &Invocation{Options: inv.Options, Interpreter: inv.Interpreter, load: inv.load, held: inv.held}
	next.BazelFlags = slices.Concat(flags, inv.BazelFlags)
	next.load.Flags = next.BazelFlags
	if next.Settings, err = workspace.Load(next.load); err != nil {
		return nil, err
	}
	if next.Client, next.FromMirror, err = next.newClient(ctx); err != nil {
		return nil, err
	}
	inv.held.mu.Lock()
	defer inv.held.mu.Unlock()
	inv.held.clients = append(inv.held.clients, next.Client)
	return next, nil
}

// Close removes the temporary folder, and releases the cache.
func (inv *Invocation) Close() (err error) {
	if inv.held.temporary != "" {
		err = filetree.Remove(inv.held.temporary)
	}
	for _, client := range inv.held.clients {
		err = errors.Join(err, client.Close())
	}
	return err
}

// TempDir returns a folder by this name that lasts until Close. It is not in the
// workspace, and so not under its version control or its other files that tools look
// upward for. The empty name gives the folder that holds all others.
func (inv *Invocation) TempDir(name string) (_ string, err error) {
	inv.held.mu.Lock()
	defer inv.held.mu.Unlock()
	if inv.held.temporary == "" {
		if inv.held.temporary, err = os.MkdirTemp("", "vendorer-"); err != nil {
			return "", err
		}
	}
	dir := filepath.Join(inv.held.temporary, name)
	if err := os.Mkdir(dir, 0o777); !errors.Is(err, fs.ErrExist) {
		return dir, err
	}
	return dir, nil
}

// TreeOptions returns what opens the workspace's vendor directory.
func (inv *Invocation) TreeOptions() vendordir.Options {
	return vendordir.Options{Dir: inv.Settings.VendorDir, CacheDir: inv.CacheDir, MaxSteps: inv.Limits.ModuleSteps, Warn: inv.Warn}
}

// LockfilePath returns the place of the workspace's lockfile.
func (inv *Invocation) LockfilePath() string {
	return filepath.Join(inv.Settings.Root, lockfile.FileName)
}

// WritesLockfile reports whether --lockfile_mode lets the lockfile be written.
func (inv *Invocation) WritesLockfile() bool {
	mode, _ := lockfile.ParseMode(inv.Settings.LockfileMode) // resolution refuses a bad one
	return mode.Writes()
}

// RecordedEnv returns the environment of rules as records are to tell of it, and the flags
// that set its variables. For a Shared invocation, private rc files have no part in either.
func (inv *Invocation) RecordedEnv() (env []string, flags []bazelrc.Option) {
	s := inv.Settings
	if !inv.load.Shared {
		return s.RepoEnv, s.RepoEnvFlags
	}
	return s.SharedEnv, slices.DeleteFunc(slices.Clone(s.RepoEnvFlags), func(flag bazelrc.Option) bool { return flag.Origin.Source.IsPrivate() })
}

// Abs returns a path of the options as an absolute one. An empty path stays so.
func (o Options) Abs(path string) string {
	if path == "" {
		return ""
	}
	return paths.From(o.Dir, path)
}

// warnOnce returns a function that passes each distinct message to warn.
func warnOnce(warn func(string)) func(string) {
	var seen sync.Map
	return func(message string) {
		if _, again := seen.LoadOrStore(message, true); !again && warn != nil {
			warn(message)
		}
	}
}
