package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/bazel/workspace"
	"vendorer/internal/invocation"
	"vendorer/internal/limits"
	"vendorer/internal/process/environ"
	engine "vendorer/vendor_engine"
)

// The headings of flags in a command's help.
const (
	workspaceCategory = "Workspace and network"
	bazelCategory     = "Bazel's flags, also read from .bazelrc"
	limitsCategory    = "Limits"
)

// workspaceFlags returns a command's own flags, and those that options reads.
func workspaceFlags(own ...cli.Flag) []cli.Flag {
	const c = workspaceCategory
	return slices.Concat(own, []cli.Flag{
		&cli.StringFlag{Category: c, Name: "workspace", Usage: "the workspace's root `DIR` (default: found from the current folder)"},
		&cli.StringFlag{Category: c, Name: "bazel_version", Usage: "the Bazel `RELEASE`, in place of USE_BAZEL_VERSION and .bazelversion"},
		&cli.StringFlag{Category: c, Name: "bazel_tools", Usage: "`FILE` with the built-in module of a release that vendorer does not know"},
		cacheDirFlag(),
		&cli.BoolFlag{Category: c, Name: "offline", Usage: "use no network: only the tree, the caches and the distdirs"},
		&cli.StringFlag{Category: c, Name: "mirror", Usage: "take every download from the mirror in the folder `DIR`"},
		caFileFlag(),
		&cli.StringSliceFlag{Category: c, Name: "git_mirror", Usage: "look for git sources in the mirror at `URL` first"},
		&cli.IntFlag{Category: c, Name: "jobs", Aliases: []string{"j"}, Usage: "unpack `N` repos at once", DefaultText: "one a processor, at most 8"},
		&cli.BoolFlag{Category: c, Name: "noexecute", Usage: "refuse to run programs for extensions, rules and patch_cmds"},
		&cli.BoolFlag{Category: c, Name: "nobazel", Usage: "never call the installed Bazel"},
		&cli.BoolFlag{Category: c, Name: "quiet", Aliases: []string{"q"}, Usage: "show no progress"},
	}, bazelFlags(), limitFlags())
}

func caFileFlag() cli.Flag {
	return &cli.StringSliceFlag{Category: workspaceCategory, Name: "ca_file", Usage: "also trust the certificate authorities in this PEM `FILE`"}
}

func cacheDirFlag() cli.Flag {
	return &cli.StringFlag{
		Category: workspaceCategory, Name: "cache_dir",
		Usage: "keep downloads in `DIR` (default: $VENDORER_CACHE_DIR, or vendorer in the user's cache folder)",
	}
}

// bazelFlags describes Bazel's flags for help and for parseLine, which keeps
// their uses apart: the rc reader takes their values.
func bazelFlags() []cli.Flag {
	var flags []cli.Flag
	for _, flag := range workspace.Flags() {
		for i, name := range append([]string{flag.Name}, flag.Aliases...) {
			if flag.Bool {
				flags = append(flags, &cli.BoolFlag{Category: bazelCategory, Name: name, Usage: flag.Usage, Hidden: i > 0})
			} else {
				flags = append(flags, &cli.StringFlag{Category: bazelCategory, Name: name, Aliases: strings.Fields(flag.Short), Usage: flag.Usage, Hidden: i > 0})
			}
		}
	}
	return flags
}

func isBazelFlag(flag cli.Flag) bool {
	categorized, ok := flag.(cli.CategorizableFlag)
	return ok && categorized.GetCategory() == bazelCategory
}

// shortenHelp leaves out what the library would print of every Boolean flag, and
// twice of every list.
func shortenHelp(flags []cli.Flag) {
	for i, flag := range flags {
		switch flag := flag.(type) {
		case *cli.BoolFlag:
			flag.DisableDefaultText = !flag.Value
		case *cli.StringSliceFlag:
			flags[i] = &cli.StringFlag{
				Category: flag.Category, Name: flag.Name, Aliases: flag.Aliases, Hidden: flag.Hidden, DefaultText: flag.DefaultText,
				Usage: flag.Usage + "; may be repeated",
			}
		}
	}
}

// limitFlag ties a flag to its field of a limits.Limits.
type limitFlag struct {
	name, usage string
	value       *int64
}

func limitFlagsOf(l *limits.Limits) []limitFlag {
	return []limitFlag{
		{limits.ArchiveBytesFlag, "`BYTES` of one archive, unpacked", &l.ArchiveBytes},
		{limits.ArchiveEntriesFlag, "`N` entries in one archive", &l.ArchiveEntries},
		{limits.RegistryFileBytesFlag, "`BYTES` of one registry file", &l.RegistryFileBytes},
		{limits.PatchBytesFlag, "`BYTES` of one patch or overlay file", &l.PatchBytes},
		{limits.RedirectsFlag, "`N` redirects of one request", &l.Redirects},
		{limits.ModulesFlag, "`N` module versions in the graph", &l.Modules},
		{limits.ModuleStepsFlag, "`N` Starlark steps of one MODULE.bazel or VENDOR.bazel", &l.ModuleSteps},
		{limits.ExtensionStepsFlag, "`N` Starlark steps of one .bzl file, extension or rule", &l.ExtensionSteps},
		{limits.PackagesFlag, "`N` packages that the targets need", &l.Packages},
		{limits.TargetsFlag, "`N` targets, declared or configured", &l.Targets},
		{limits.ConfigurationsFlag, "`N` configurations of the targets", &l.Configurations},
	}
}

func limitFlags() []cli.Flag {
	var flags []cli.Flag
	for _, flag := range limitFlagsOf(new(limits.Default())) {
		flags = append(flags, &cli.Int64Flag{Category: limitsCategory, Name: flag.name, Usage: "at most " + flag.usage, Value: *flag.value})
	}
	return flags
}

// someLimitFlags returns the flags of the limits that are named.
func someLimitFlags(names ...string) []cli.Flag {
	return slices.DeleteFunc(limitFlags(), func(flag cli.Flag) bool { return !slices.Contains(names, flag.Names()[0]) })
}

// limitsOf returns the limits of a command that has some or all limitFlags.
func limitsOf(c *cli.Context) (limits.Limits, error) {
	given := limits.Default()
	for _, flag := range limitFlagsOf(&given) {
		if !c.IsSet(flag.name) {
			continue
		}
		if *flag.value = c.Int64(flag.name); *flag.value <= 0 {
			return given, usagef("--%s must be positive", flag.name)
		}
	}
	return given, nil
}

// options returns the options of a command that has workspaceFlags.
func (a *app) options(c *cli.Context) (invocation.Options, error) {
	opts := invocation.Options{
		Workspace: c.String("workspace"), BazelVersion: c.String("bazel_version"), BazelTools: c.String("bazel_tools"),
		BazelFlags: a.bazelFlags, Env: a.env, SystemRC: workspace.SystemRC(a.env),
		CacheDir: a.cacheDir(c), Offline: c.Bool("offline"), CAFiles: c.StringSlice("ca_file"), GitMirrors: c.StringSlice("git_mirror"),
		UserAgent: "vendorer/" + version(), Mirror: c.String("mirror"),
		Jobs: c.Int("jobs"), NoExecute: c.Bool("noexecute"), NoBazel: c.Bool("nobazel"),
		Warn: a.warn,
	}
	if !c.Bool("quiet") {
		opts.Progress = a.progress
	}
	if opts.Jobs < 0 {
		return opts, usagef("--jobs cannot be negative")
	}
	if strings.Contains(opts.Mirror, "://") {
		return opts, usagef("--mirror takes a folder; for a mirror that is served, pass its downloader config with --downloader_config")
	}
	var err error
	if opts.Limits, err = limitsOf(c); err != nil {
		return opts, err
	}
	opts.Dir, err = os.Getwd()
	return opts, err
}

// engineOptions is options for the commands that the public library carries out.
func (a *app) engineOptions(c *cli.Context) (engine.Options, error) {
	o, err := a.options(c)
	opts := engine.Options{
		Dir: o.Dir, Workspace: o.Workspace, BazelVersion: o.BazelVersion, BazelTools: o.BazelTools, BazelFlags: o.BazelFlags, Env: o.Env,
		SystemRC: o.SystemRC, CacheDir: o.CacheDir, Offline: o.Offline, CAFiles: o.CAFiles, GitMirrors: o.GitMirrors, UserAgent: o.UserAgent,
		Mirror: o.Mirror, Jobs: o.Jobs, NoExecute: o.NoExecute, NoBazel: o.NoBazel, Limits: engine.Limits(o.Limits), Warn: o.Warn,
	}
	if o.Progress != nil {
		opts.Progress = func(e engine.Event) {
			o.Progress(invocation.Event{Repo: e.Repo, Stage: invocation.Stage(e.Stage), Done: e.Done, Total: e.Total})
		}
	}
	return opts, err
}

// invocation starts one for a command that has workspaceFlags. The caller closes it.
func (a *app) invocation(c *cli.Context) (*invocation.Invocation, error) {
	opts, err := a.options(c)
	if err != nil {
		return nil, err
	}
	return invocation.New(c.Context, opts)
}

// cacheDir returns the cache folder of a command that has cacheDirFlag.
func (a *app) cacheDir(c *cli.Context) string {
	if dir := c.String("cache_dir"); dir != "" {
		return dir
	}
	if dir := environ.Get(a.env, "VENDORER_CACHE_DIR"); dir != "" {
		return dir
	}
	if dir, err := os.UserCacheDir(); err == nil {
		return filepath.Join(dir, "vendorer")
	}
	return "" // what needs a cache then says so
}
