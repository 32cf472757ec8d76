// Package plan works out what a workspace needs: from its settings to the
// module graph, and from the graph to a Plan, the plain list of repos and their
// sources that sync, verify, mirror, downloads and sbom all consume. It reads
// the vendor directory wherever that spares a download, and never changes it.
package plan

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/limits"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
)

// Planner plans for one workspace, as it is at one moment. Close it after use.
type Planner struct {
	Options
	Settings *workspace.Settings
	Client   *fetch.Client
	// Lockfile is the one that Resolve found, or nil.
	Lockfile *lockfile.File

	// Frozen, set before any other call, confines the planner to the workspace
	// and its tree: no network, no cache, no writes and no rule run. What it
	// would have needed beyond those is reported in a *StaleError.
	Frozen bool
	// Afresh, set before any other call, has the planner trust no repo or
	// record of the tree, pinned folders aside, and make or evaluate it again.
	Afresh bool
	// AskBazel, set before any other call, has the installed Bazel asked again
	// what the tree's targets need, and make the repos that only it can.
	AskBazel bool
	// WritesLockfile, set before any other call, says that the caller will write
	// Plan.Facts to the lockfile, as far as --lockfile_mode allows.
	WritesLockfile bool
	// LookAhead, set before any other call, is that of vendordir.Options.
	LookAhead bool
	// Scratch, if set before any other call, is the folder in which repos are
	// made. By default that is a temporary one.
	Scratch string

	purpose   purpose
	maker     *recipe.Maker
	workshop  workshop
	tree      lazy[*vendordir.Tree]
	graph     lazy[*resolve.Graph]
	snapshot  snapshot
	evaluator lazy[*extension.Evaluator]
	byBazel   bazelVendor
	surveyed  *survey.Result // by the last call of Plan
	// moduleFiles keeps what resolution read from the repos of overrides.
	moduleFiles moduleFiles
}

// New finds the workspace and reads its settings.
func New(opts Options) (*Planner, error) { return open(opts, forUser) }

// NewShared is New for a job on the tree or the lockfile, which no private rc file may shape.
func NewShared(opts Options) (*Planner, error) { return open(opts, forTree) }

// purpose says which settings a planner reads.
type purpose int

const (
	forUser purpose = iota
	forTree
	forAnywhere
)

// NewAnywhere is New for a job that can do without a workspace: outside any,
// Settings.Found is false, and the settings are those of opts.Dir.
func NewAnywhere(opts Options) (*Planner, error) { return open(opts, forAnywhere) }

func open(opts Options, purpose purpose) (*Planner, error) {
	opts.Warn = warnOnce(opts.Warn)
	if opts.Progress == nil {
		opts.Progress = func(Event) {}
	}
	opts.Limits = cmp.Or(opts.Limits, limits.Default())
	opts.CacheDir = opts.abs(opts.CacheDir)
	p := &Planner{Options: opts, purpose: purpose}
	p.snapshot.planner = p
	if err := p.configure(); err != nil {
		return nil, err
	}
	return p, nil
}

// configure reads the settings, and sets up all that follows from them.
func (p *Planner) configure() error {
	opts := p.Options
	settings, err := workspace.Load(workspace.Options{
		Dir: opts.Dir, Root: opts.Workspace, BazelVersion: opts.BazelVersion, Flags: opts.BazelFlags,
		Env: opts.Env, SystemRC: opts.SystemRC, Optional: p.purpose == forAnywhere, Shared: p.purpose == forTree, Warn: opts.Warn,
	})
	if err != nil {
		return err
	}
	p.Settings = settings
	client, err := p.newClient()
	if err != nil {
		return err
	}
	p.Client = client
	p.maker = &recipe.Maker{
		Client: p.Client, Release: settings.Release.Repos, Limits: opts.Limits, Workspace: settings.Root,
		Env: slices.Concat(settings.RepoEnv, settings.OptOuts), NoExecute: opts.NoExecute, AtHand: p.snapshot.byHash, Warn: opts.Warn,
		// More than eight at once gain little against the disk, and cost memory.
		Gate: recipe.NewGate(cmp.Or(opts.Jobs, min(runtime.GOMAXPROCS(0), 8))),
		Progress: func(repo string, unpacking bool, done, total int64) {
			event := Event{Repo: repo, Done: done, Total: total}
			if unpacking {
				event.Stage = Unpacking
			}
			opts.Progress(event)
		},
	}
	return nil
}

func (o Options) abs(path string) string {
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

func (p *Planner) newClient() (*fetch.Client, error) {
	s := p.Settings
	configs := s.DownloaderConfigs
	if !s.Release.DownloaderConfigRepeats {
		configs = configs[max(0, len(configs)-1):]
	}
	config, err := fetch.LoadDownloaderConfig(configs...)
	if err != nil {
		return nil, err
	}
	opts := fetch.Options{
		CacheDir: p.CacheDir, RepositoryCache: s.RepositoryCache, Offline: p.Offline, Config: config,
		Distdirs:          append(vendordir.Distdirs(s.VendorDir), s.Distdirs...),
		CredentialHelpers: s.CredentialHelpers, CredentialHelperTimeout: s.CredentialHelperTimeout,
		Workspace: s.Root, GitMirrors: p.GitMirrors, MaxRedirects: int(p.Limits.Redirects),
		StallTimeout:   time.Duration(s.HTTPTimeoutScaling * float64(30*time.Second)),
		NetworkRetries: s.DownloaderRetries, Env: s.DownloaderEnv, UserAgent: p.UserAgent, Warn: p.Warn,
	}
	if opts.Retries = s.ConnectorAttempts - 1; opts.Retries == 0 {
		opts.Retries = -1 // zero would mean the default
	}
	for _, file := range p.CAFiles {
		opts.CAFiles = append(opts.CAFiles, p.abs(file))
	}
	if p.AdjustFetch != nil {
		if err := p.AdjustFetch(&opts); err != nil {
			return nil, err
		}
	}
	return fetch.New(opts)
}

// OwnDownloaderConfigs returns those that a build gets from the workspace's rc
// file, less the guard. Any others differ between machines, and must not shape
// the tree.
func (p *Planner) OwnDownloaderConfigs() []string {
	s := p.Settings
	var configs []string
	for _, option := range s.InBuild("downloader_config") {
		if option.Origin.Source != bazelrc.WorkspaceRC {
			continue
		}
		if option.Value == "" || !s.Release.DownloaderConfigRepeats {
			configs = nil
		}
		path := paths.From(s.Root, strings.ReplaceAll(option.Value, "%workspace%", s.Root))
		if option.Value != "" && path != filepath.Join(s.VendorDir, vendordir.GuardFile) {
			configs = append(configs, path)
		}
	}
	return configs
}

// Tree returns the vendor directory, as it was at the first call.
func (p *Planner) Tree(ctx context.Context) (*vendordir.Tree, error) {
	return p.tree.get(func() (*vendordir.Tree, error) {
		opts := vendordir.Options{Dir: p.Settings.VendorDir, LookAhead: p.LookAhead, MaxSteps: p.Limits.ModuleSteps, Warn: p.Warn}
		if !p.Frozen {
			opts.CacheDir = p.CacheDir
		}
		return vendordir.Open(ctx, opts)
	})
}

// Close removes the repos that the planner made in a temporary folder.
func (p *Planner) Close() error {
	return errors.Join(p.workshop.close(), p.Client.Close())
}

// lazy is a result that is worked out once, by the first to ask.
type lazy[T any] struct {
	once  sync.Once
	value T
	err   error
}

func (l *lazy[T]) get(compute func() (T, error)) (T, error) {
	l.once.Do(func() { l.value, l.err = compute() })
	return l.value, l.err
}
