package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/gap"
	"vendorer/internal/invocation"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
	"vendorer/internal/mirror/fill"
	"vendorer/internal/mirror/store"
	"vendorer/internal/plan"
	engine "vendorer/vendor_engine"
)

func (a *app) mirrorCreateCommand() *cli.Command {
	return &cli.Command{
		Name:      "create",
		Usage:     "add to a mirror all that Bazel would download",
		ArgsUsage: "DEST [//TARGET...]",
		Description: "Adds the current workspace, unless other workspaces, modules, registries or misses are named.\n" +
			"It skips what DEST has, mends what is damaged, and ends with the lines that Bazel needs and with what is not covered.\n\n" +
			examples("vendorer mirror create mirror",
				"vendorer mirror create s3://deps/bazel --workspace=app --workspace=tools --bazel_version=7.7.1 --bazel_version=8.4.2",
				"vendorer mirror create mirror --module=zlib@1.3.1.bcr.5",
				"vendorer mirror create mirror --whole_registry=https://bcr.bazel.build --registry_checkout=bazel-central-registry",
				"vendorer mirror create mirror --missing=missing.txt"),
		Flags: wantsFlags(
			&cli.StringSliceFlag{Name: "missing", Usage: "add the misses that mirror serve wrote to `FILE`"},
			urlFlag(),
			&cli.BoolFlag{Name: "force", Usage: "replace a file whose URL now has other bytes, and fetch again those that have no checksum"},
			&cli.BoolFlag{Name: "nobazel_binary", Usage: "do not store Bazel itself"},
			&cli.BoolFlag{Name: "recheck", Usage: "read the files that a bucket has, rather than trust their sizes"},
			&cli.BoolFlag{Name: "strict", Usage: "exit 1 if anything selected could not be covered"},
			outputFlag("text", "json"),
		),
		Action: a.mirrorCreate,
	}
}

// wantsFlags returns a command's own flags, and those that mirrorWants reads.
func wantsFlags(own ...cli.Flag) []cli.Flag {
	flags := slices.DeleteFunc(workspaceFlags(s3EndpointFlag()), func(flag cli.Flag) bool {
		return flag.Names()[0] == "workspace" || flag.Names()[0] == "bazel_version"
	})
	return slices.Concat(own, flags, []cli.Flag{
		&cli.StringSliceFlag{Name: "workspace", Usage: "the root `DIR` of a workspace (default: the current one)"},
		&cli.StringSliceFlag{Name: "bazel_version", Usage: "a Bazel `RELEASE` (default: each workspace's own)"},
		&cli.StringSliceFlag{Name: "module", Usage: "the module `NAME@VERSION` with its dependencies"},
		&cli.StringSliceFlag{Name: "whole_registry", Usage: "every version of every module of the registry at `URL`"},
		&cli.StringFlag{Name: "registry_checkout", Usage: "read that registry from its copy in `DIR`, as is needed if its server lists no folders"},
		&cli.StringSliceFlag{Name: "repo", Usage: "also `@REPO` or @@CANONICAL"},
		&cli.StringSliceFlag{Name: "extension", Usage: "also all repos of the `EXTENSION`, named as @module//:file.bzl%name"},
		&cli.StringSliceFlag{Name: "platform", Usage: "what custom rules download on `OS/ARCH` (default: as for sync)"},
	})
}

// wantsLine is what a command line with wantsFlags asks for.
type wantsLine struct {
	workspaces, releases, registries, missing []string
	modules                                   []modfile.Key
	request                                   plan.Request
}

func parseWants(c *cli.Context) (wantsLine, error) {
	line := wantsLine{
		workspaces: c.StringSlice("workspace"), releases: c.StringSlice("bazel_version"),
		registries: c.StringSlice("whole_registry"), missing: c.StringSlice("missing"),
		request: plan.Request{
			Repos: c.StringSlice("repo"), Extensions: c.StringSlice("extension"),
			Platforms: c.StringSlice("platform"), Targets: c.Args().Tail(),
		},
	}
	if err := wantArgs(c, 1, -1); err != nil {
		return line, err
	}
	for _, target := range line.request.Targets {
		if !strings.ContainsAny(target, ":@") && !strings.Contains(target, "//") && !strings.HasSuffix(target, "...") {
			return line, usagef("%q is no target; name a workspace as --workspace=%s", target, target)
		}
	}
	for _, text := range c.StringSlice("module") {
		key, err := modfile.ParseKey(text)
		if err != nil || key.Version.IsEmpty() {
			return line, usagef("--module=%s: want NAME@VERSION, such as zlib@1.3.1", text)
		}
		line.modules = append(line.modules, key)
	}
	if c.IsSet("registry_checkout") && len(line.registries) != 1 {
		return line, usagef("--registry_checkout goes with one --whole_registry=URL, the address by which Bazel knows that registry")
	}
	if len(line.workspaces)+len(line.modules)+len(line.registries)+len(line.missing) == 0 {
		line.workspaces = []string{""}
	}
	if len(line.releases) == 0 {
		line.releases = []string{""}
	}
	return line, nil
}

// add adds all that the line asks for.
func (line wantsLine) add(c *cli.Context, wants *fill.Wants) error {
	for _, bazel := range line.releases {
		for _, root := range line.workspaces {
			if err := wants.AddWorkspace(c.Context, root, bazel, line.request); err != nil {
				return line.locate(err, root, bazel)
			}
		}
		for _, key := range line.modules {
			if err := wants.AddModule(c.Context, key, bazel, line.request); err != nil {
				return line.locate(err, "--module="+key.String(), bazel)
			}
		}
	}
	for _, registry := range line.registries {
		if err := wants.AddRegistry(c.Context, registry, c.String("registry_checkout")); err != nil {
			return err
		}
	}
	for _, file := range line.missing {
		if err := wants.AddMisses(c.Context, file); err != nil {
			return err
		}
	}
	return nil
}

// locate adds to an error which of several plans it comes from.
func (line wantsLine) locate(err error, what, bazel string) error {
	if len(line.releases) > 1 {
		err = fmt.Errorf("with Bazel %s: %w", bazel, err)
	}
	if what != "" {
		err = fmt.Errorf("%s: %w", what, err)
	}
	return err
}

// wantsOptions is options for a command that has wantsFlags.
func (a *app) wantsOptions(c *cli.Context, line wantsLine) (invocation.Options, error) {
	opts, err := a.options(c)
	opts.Workspace, opts.BazelVersion = "", line.releases[0]
	return opts, err
}

// toolSettings returns the variables that send go and pip to the mirror in dir, if one is named.
func (a *app) toolSettings(c *cli.Context, dir string) ([]ecosystem.Setting, error) {
	if dir == "" {
		return nil, nil
	}
	folder, err := store.NewFolder(dir)
	if err != nil {
		return nil, err
	}
	m, err := mirror.Open(c.Context, folder)
	if err != nil {
		return nil, err
	}
	return m.Index().ToolSettings(mirror.Endpoint{URL: mirror.FileURL(folder.Path(""))}), nil
}

func (a *app) mirrorCreate(c *cli.Context) error {
	line, err := parseWants(c)
	if err != nil {
		return err
	}
	opts, err := a.wantsOptions(c, line)
	if err != nil {
		return err
	}
	writer, err := a.mirrorWriter(c, c.Args().First())
	if err != nil {
		return err
	}
	defer writer.Close()
	options := fill.Options{Recheck: c.Bool("recheck"), NoBazelBinary: c.Bool("nobazel_binary")}
	opts.Upstream = true
	wants := fill.New(writer.Mirror, opts)
	defer wants.Close()
	if wants.ToolSettings, err = a.toolSettings(c, c.String("mirror")); err != nil {
		return err
	}
	if err := line.add(c, wants); err != nil {
		return err
	}
	if !c.Bool("quiet") {
		options.Added = func(e *mirror.Entry) { fmt.Fprintln(a.console, "fetched", e.URL) }
	}
	result, err := wants.Fill(c.Context, writer, options)
	if a.stopProgress(); err != nil {
		return err
	}
	if result.Failures != nil {
		wants.Gaps.Add(gap.Failed, gap.Named("downloads"), "some failed, and their modules are left out", "the same command takes up where this stopped", result.LeftOut...)
	}
	err = errors.Join(a.printCreated(c, writer.Mirror, result, wants), result.Failures)
	if err == nil && c.Bool("strict") && hasShortfall(reportedGaps(wants.Gaps)) {
		return errFindings
	}
	return err
}

func (a *app) printCreated(c *cli.Context, m *mirror.Mirror, result fill.Result, wants *fill.Wants) error {
	a.warnOfBazel(result.Bazel, wants.Releases)
	lines, err := a.linesOf(c, m, wants.Releases)
	if err != nil {
		return err
	}
	gaps := reportedGaps(wants.Gaps)
	if c.String("output") == "json" {
		return printJSON(a.stdout, struct {
			fill.Result
			Lines      mirrorLines  `json:"lines"`
			NotCovered []engine.Gap `json:"not_covered"`
			// OldNotCovered is the same list under the name that it first had.
			OldNotCovered []engine.Gap `json:"notCovered"`
		}{result, lines, gaps, gaps})
	}
	fmt.Fprintf(a.stdout, "Added %s and had %s; %s.\n\n%s\n", result.Added, result.Held, holdings(m), lines)
	printGaps(a.stdout, gaps)
	return nil
}
