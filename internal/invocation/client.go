package invocation

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/mirror"
	"vendorer/internal/tree/vendordir"
)

// newClient returns a client that downloads as Bazel would under the settings.
func (inv *Invocation) newClient(ctx context.Context) (_ *fetch.Client, fromMirror bool, err error) {
	s := inv.Settings
	configs := s.DownloaderConfigs
	if !s.Release.DownloaderConfigRepeats {
		configs = configs[max(0, len(configs)-1):]
	}
	config, err := fetch.LoadDownloaderConfig(configs...)
	if err != nil {
		return nil, false, err
	}
	opts := fetch.Options{
		CacheDir: inv.CacheDir, RepositoryCache: s.RepositoryCache, Offline: inv.Offline, Config: config,
		Distdirs:          append(vendordir.Distdirs(s.VendorDir), s.Distdirs...),
		CredentialHelpers: s.CredentialHelpers, CredentialHelperTimeout: s.CredentialHelperTimeout,
		Workspace: s.Root, GitMirrors: inv.GitMirrors, MaxRedirects: int(inv.Limits.Redirects),
		StallTimeout:   time.Duration(s.HTTPTimeoutScaling * float64(30*time.Second)),
		NetworkRetries: s.DownloaderRetries, Env: s.DownloaderEnv, UserAgent: inv.UserAgent, Warn: inv.Warn,
	}
	if opts.Retries = s.ConnectorAttempts - 1; opts.Retries == 0 {
		opts.Retries = -1 // zero would mean the default
	}
	for _, file := range inv.CAFiles {
		opts.CAFiles = append(opts.CAFiles, inv.Abs(file))
	}
	rules := mirror.OwnRules(config)
	fromMirror = inv.Mirror != "" || len(rules) > 0 && (!inv.Upstream || len(inv.Typed("downloader_config")) > 0)
	if len(rules) > 0 && !fromMirror {
		opts.Config = config.Without(func(d fetch.Directive) bool { return slices.Contains(rules, d) })
		inv.Warn(rules[0].File + " leads to a mirror, so those rules are passed over and files come from upstream; " +
			"to copy from that mirror, name the file with --downloader_config")
	}
	if err := inv.attachMirror(ctx, &opts); err != nil {
		return nil, false, err
	}
	if inv.AdjustFetch != nil {
		if err := inv.AdjustFetch(&opts); err != nil {
			return nil, false, err
		}
	}
	client, err := fetch.New(opts)
	return client, fromMirror, err
}

// attachMirror has downloads come from the folder of a mirror, if there is one to use.
func (inv *Invocation) attachMirror(ctx context.Context, opts *fetch.Options) error {
	switch {
	case inv.Mirror != "":
		return mirror.Attach(ctx, inv.Abs(inv.Mirror), false, opts)
	case inv.FirstMirror != "":
		return mirror.Attach(ctx, inv.Abs(inv.FirstMirror), true, opts)
	}
	for _, distdir := range opts.Distdirs {
		if dir, ok := mirror.FolderOf(distdir); ok {
			_ = mirror.Attach(ctx, dir, true, opts) // like Bazel, go on if it is not mounted
			break
		}
	}
	return nil
}

// Typed returns the values that BazelFlags give to a flag.
func (inv *Invocation) Typed(flag string) []string {
	var values []string
	for _, option := range inv.Settings.Given(flag) {
		if option.Origin.Source == bazelrc.CommandLine {
			values = append(values, option.Value)
		}
	}
	return values
}

// OwnDownloaderConfigs returns those that a build gets from the workspace's rc
// file, less the guard. Any others differ between machines, and must not shape
// the tree.
func (inv *Invocation) OwnDownloaderConfigs() []string {
	s := inv.Settings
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
