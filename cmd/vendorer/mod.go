package main

import (
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"vendorer/internal/bzlmod/modquery"
	"vendorer/internal/plan"
	"vendorer/internal/repo/external"
)

func (a *app) modCommand() *cli.Command {
	const modules = "A module or repo is <root>, NAME, NAME@VERSION, @APPARENT or @@CANONICAL."
	query := func(name modquery.Command, args, usage string, lines ...string) *cli.Command {
		return &cli.Command{
			Name: string(name), ArgsUsage: args, Usage: usage,
			Description: modules + "\n\n" + examples(lines...),
			Flags:       workspaceFlags(modFlags(name)...),
			Action:      a.mod,
		}
	}
	return &cli.Command{
		Name:  "mod",
		Usage: "explain the module graph, as `bazel mod` does",
		Description: "The options and the output are Bazel's. In a vendored workspace the graph needs no network.\n\n" +
			examples("vendorer mod graph", "vendorer mod explain zlib --verbose"),
		Subcommands: []*cli.Command{
			query(modquery.Graph, "", "show the whole graph",
				"vendorer mod graph --depth=2", "vendorer mod graph --output=graph | dot -Tsvg > graph.svg"),
			query(modquery.Deps, "MODULE...", "show the direct dependencies of modules", "vendorer mod deps protobuf"),
			query(modquery.Path, "MODULE...", "show one path to each module", "vendorer mod path zlib --from=protobuf"),
			query(modquery.AllPaths, "MODULE...", "show every edge into modules, with a path to it", "vendorer mod all_paths zlib"),
			query(modquery.Explain, "MODULE...", "show who needs modules", "vendorer mod explain zlib --verbose --include_unused"),
			query(modquery.ShowRepo, "REPO...", "show the rule and attributes that make repos",
				"vendorer mod show_repo zlib @go_sdk", "vendorer mod show_repo --all_repos --output=streamed_jsonproto"),
			query(modquery.ShowExtension, "MODULE//PACKAGE:FILE%NAME...", "show the repos and usages of extensions",
				"vendorer mod show_extension @rules_go//go:extensions.bzl%go_sdk"),
			query(modquery.DumpRepoMapping, "CANONICAL...", "show, as JSON, the repo names that repos see", `vendorer mod dump_repo_mapping "" zlib+`),
		},
	}
}

// modFlags returns Bazel's options of mod. Each query takes all, as in Bazel,
// but its help shows only those that bear on it.
func modFlags(query modquery.Command) []cli.Flag {
	noGraph := slices.Contains([]modquery.Command{modquery.ShowRepo, modquery.ShowExtension, modquery.DumpRepoMapping}, query)
	showRepo, formats := query == modquery.ShowRepo, "text, json, graph"
	if showRepo {
		formats = "text, streamed_jsonproto, streamed_proto"
	}
	return []cli.Flag{
		&cli.StringFlag{Hidden: noGraph && !showRepo, Name: "output", Value: "text", Usage: "print the result as `FORMAT`: " + formats},
		&cli.BoolFlag{Hidden: !showRepo, Name: "all_repos", Usage: "show every repo of the modules and their extensions"},
		&cli.BoolFlag{Hidden: !showRepo, Name: "all_visible_repos", Usage: "show every repo that the base module sees, by its apparent name"},
		&cli.StringFlag{Hidden: noGraph || query == modquery.Deps, Name: "from", Usage: "start at these `MODULES`, separated by commas (default: <root>)"},
		&cli.IntFlag{Hidden: noGraph, Name: "depth", Usage: "show `N` levels", DefaultText: "1 for explain, 2 for deps, else all"},
		&cli.BoolFlag{Hidden: noGraph, Name: "verbose", Usage: "say which version each edge asked for, and why it got another"},
		&cli.BoolFlag{Hidden: noGraph, Name: "include_unused", Usage: "also show the versions that were not selected"},
		&cli.BoolFlag{Hidden: noGraph, Name: "include_builtin", Usage: "also show bazel_tools and what only it needs"},
		&cli.BoolFlag{Hidden: noGraph, Name: "cycles", Value: true, Usage: "show the edges that close a cycle"},
		&cli.StringFlag{Hidden: noGraph, Name: "charset", Value: "utf8", Usage: "draw the tree in `CHARSET`: utf8, ascii"},
		&cli.StringFlag{Hidden: noGraph, Name: "extension_info", Value: "hidden", Usage: "how much of extensions to show: `MODE` is hidden, usages, repos or all"},
		&cli.StringFlag{Hidden: noGraph, Name: "extension_filter", Usage: "show only the paths to modules that use these `EXTENSIONS`; empty means any"},
		&cli.StringFlag{Hidden: query != modquery.ShowExtension, Name: "extension_usages", Usage: "show only the usages in these `MODULES`"},
		&cli.StringFlag{Hidden: query == modquery.DumpRepoMapping, Name: "base_module", Usage: "read apparent names as this `MODULE` does (default: <root>)"},
	}
}

func modQuery(c *cli.Context) modquery.Query {
	q := modquery.Query{
		Command: modquery.Command(c.Command.Name), Args: c.Args().Slice(),
		From: c.String("from"), BaseModule: c.String("base_module"), Depth: c.Int("depth"),
		Verbose: c.Bool("verbose"), IncludeUnused: c.Bool("include_unused"), IncludeBuiltin: c.Bool("include_builtin"), NoCycles: !c.Bool("cycles"),
		ExtensionInfo: c.String("extension_info"), ExtensionUsages: c.String("extension_usages"),
		Charset: c.String("charset"), Output: c.String("output"), AllRepos: c.Bool("all_repos"), AllVisibleRepos: c.Bool("all_visible_repos"),
	}
	if c.IsSet("extension_filter") {
		q.ExtensionFilter = new(c.String("extension_filter"))
	}
	return q
}

func (a *app) mod(c *cli.Context) error {
	q := modQuery(c)
	if err := q.Check(); err != nil {
		return usagef("%v", err)
	}
	inv, err := a.invocation(c)
	if err != nil {
		return err
	}
	defer inv.Close()
	in, err := plan.Open(c.Context, inv, plan.Request{All: true}) // like Bazel, it goes by no remembered flags
	if err != nil {
		return err
	}
	extensions, err := plan.NewExtensions(in)
	if err != nil {
		return err
	}
	q.Overrides = external.OverridesOf(in.Modules.Graph, in.Settings.RepositoryOverrides)
	answer, err := modquery.Answer(c.Context, in.Modules.Graph, extensionsOf(extensions, q.Command), q)
	a.stopProgress()
	if _, writeErr := a.stdout.Write(answer); writeErr != nil {
		return writeErr
	}
	switch {
	case errors.Is(err, modquery.ErrUsage):
		return usagef("%v", err)
	case errors.Is(err, modquery.ErrIncomplete):
		a.errorf("%v", err)
		return errFindings
	}
	return err
}
