package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/bazel/bazelrc"
	moduleversion "vendorer/internal/bazel/version"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/invocation"
	"vendorer/internal/localregistry"
	"vendorer/internal/phrase"
)

func (a *app) registryCommand() *cli.Command {
	return &cli.Command{
		Name:        "registry",
		Usage:       "keep a local registry over checked-out modules",
		Description: examples("vendorer registry add external/zlib", "vendorer registry check"),
		Subcommands: []*cli.Command{{
			Name:      "add",
			Usage:     "enter checked-out modules as local_path entries",
			ArgsUsage: "FOLDER...",
			Description: "Makes the registry if need be. Run it again after a checkout's MODULE.bazel changes.\n\n" +
				examples("vendorer registry add external/*", "vendorer registry add --dir=tools/registry --version=1.3.1 external/zlib"),
			Flags: workspaceFlags(
				&cli.StringFlag{Name: "dir", Usage: "the registry's `DIR` (default: the first file: registry, or the workspace's folder \"registry\")"},
				&cli.StringFlag{Name: "version", Usage: "enter the module as `VERSION`, not as the one that it declares"},
				&cli.BoolFlag{Name: "force", Usage: "replace an entry of that version that has another source"},
			),
			Action: a.registryAdd,
		}, {
			Name:      "check",
			Usage:     "check a registry's chains of versions and integrity fields",
			ArgsUsage: "[DIR...]",
			Description: "For each local module: bazel_dep == single_version_override == the registry's version <= the checkout's.\n" +
				"Lists each break with its fix, and exits 1 if there is any. By default it checks the file: registries.\n\n" +
				examples("vendorer registry check", "vendorer registry check ../bazel-central-registry"),
			Flags: workspaceFlags(
				&cli.StringSliceFlag{Name: "dir", Usage: "the registry's `DIR`, as for add"},
				outputFlag("text", "json"),
			),
			Action: a.registryCheck,
		}},
	}
}

// localRegistries returns the registries in dirs or, if there are none, the
// default ones, which are at least one.
func (a *app) localRegistries(c *cli.Context, dirs []string) ([]localregistry.Registry, *invocation.Invocation, error) {
	opts, err := a.options(c)
	if err != nil {
		return nil, nil, err
	}
	p, err := invocation.Anywhere(c.Context, opts)
	if err != nil {
		return nil, nil, err
	}
	defer p.Close() // only its settings are used
	for i, dir := range dirs {
		if onDisk, ok := localregistry.DirOf(dir, p.Settings.Root); ok {
			dir = onDisk
		} else if strings.Contains(dir, "://") {
			return nil, nil, usagef("a registry on a server cannot be listed or written; name a folder, such as a clone of it")
		}
		dirs[i] = paths.From(p.Settings.Dir, dir)
	}
	if len(dirs) == 0 {
		dirs = registryDirs(p.Settings)
	}
	if len(dirs) == 0 {
		dirs = []string{filepath.Join(p.Settings.Root, "registry")}
	}
	registries := make([]localregistry.Registry, len(dirs))
	for i, dir := range dirs {
		registries[i] = localregistry.Registry{Dir: dir, Workspace: p.Settings.Root, Release: p.Settings.Release, Limits: p.Limits, Warn: p.Warn}
	}
	return registries, p, nil
}

// registryDirs returns the folders of the workspace's file: registries.
func registryDirs(s *workspace.Settings) []string {
	var dirs []string
	for _, address := range s.Registries {
		if dir, ok := localregistry.DirOf(address, s.Root); ok {
			dirs = append(dirs, dir)
		}
	}
	return dirs
}

func (a *app) registryAdd(c *cli.Context) error {
	if err := wantArgs(c, 1, -1); err != nil {
		return err
	}
	v, err := moduleversion.Parse(c.String("version"))
	if err != nil {
		return usagef("--version: %v", err)
	}
	if !v.IsEmpty() && c.NArg() > 1 {
		return usagef("--version goes with one folder")
	}
	var dirs []string
	if c.IsSet("dir") {
		dirs = append(dirs, c.String("dir"))
	}
	registries, p, err := a.localRegistries(c, dirs)
	if err != nil {
		return err
	}
	registry, checkouts := registries[0], c.Args().Slice()
	for i, checkout := range checkouts {
		checkouts[i] = paths.From(p.Settings.Dir, checkout)
	}
	entries, err := registry.Add(c.Context, checkouts, localregistry.AddOptions{Version: v, Force: c.Bool("force")})
	for _, entry := range entries {
		verb := "unchanged"
		if entry.Changed {
			verb = "added"
		}
		fmt.Fprintf(a.stdout, "%s %s from %s\n", verb, entry.Key, printable(entry.Folder))
	}
	if err != nil || slices.Contains(registryDirs(p.Settings), registry.Dir) {
		return err
	}
	flag, err := bazelrc.Quote("--registry=" + registry.URL())
	if err == nil && len(p.Settings.Given("registry")) == 0 {
		flag += " --registry=" + workspace.DefaultRegistry
	}
	fmt.Fprintf(a.console, "For Bazel to use this registry, put it before any other in .bazelrc:\n  common %s\n", flag)
	return err
}

func (a *app) registryCheck(c *cli.Context) error {
	named := slices.Concat(c.StringSlice("dir"), c.Args().Slice())
	registries, p, err := a.localRegistries(c, named)
	if err != nil {
		return err
	}
	total := localregistry.Report{Breaks: []localregistry.Finding{}, Warnings: []localregistry.Finding{}}
	for _, registry := range registries {
		sole := len(p.Settings.Registries) == 1 && slices.Contains(registryDirs(p.Settings), registry.Dir)
		report, err := registry.Check(c.Context, localregistry.CheckOptions{InWorkspace: p.Settings.Found, Sole: sole})
		if err != nil {
			return err
		}
		total.Add(report)
	}
	if c.String("output") == "json" {
		err = printJSON(a.stdout, total)
	} else {
		a.printRegistryReport(total)
	}
	if err == nil && len(total.Breaks) > 0 {
		return errFindings
	}
	return err
}

func (a *app) printRegistryReport(report localregistry.Report) {
	for _, finding := range report.Warnings {
		a.warn(finding.String())
	}
	for _, finding := range report.Breaks {
		fmt.Fprintln(a.stdout, printableLines(finding.String()))
	}
	fmt.Fprintf(a.stdout, "Checked %s (%d local) and %s: %s.\n", phrase.Count(report.Entries, "module version"), report.LocalEntries,
		phrase.Count(report.Files, "patch or overlay file"), phrase.Count(len(report.Breaks), "break"))
}
