package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/phrase"
	engine "vendorer/vendor_engine"
)

func (a *app) lockCommand() *cli.Command {
	return &cli.Command{
		Name:      "lock",
		Usage:     "resolve the module graph, and update the lockfile",
		ArgsUsage: "[--merge BASE OURS THEIRS]",
		Description: "Records the registry's files in MODULE.bazel.lock as Bazel would, and keeps all else in it.\n" +
			"With --merge it is a git merge driver: it merges three lockfiles into OURS.\n\n" +
			examples("vendorer lock", "git config merge.bazel-lockfile.driver 'vendorer lock --merge %O %A %B'"),
		Flags: workspaceFlags(
			&cli.BoolFlag{Name: "merge", Usage: "merge the lockfiles BASE, OURS and THEIRS into OURS"},
			outputFlag("text", "json"),
		),
		Action: a.lock,
	}
}

func (a *app) lock(c *cli.Context) error {
	if c.Bool("merge") {
		if err := wantArgs(c, 3, 3); err != nil {
			return err
		}
		return engine.MergeLockfiles(c.Args().Get(0), c.Args().Get(1), c.Args().Get(2))
	}
	if err := wantArgs(c, 0, 0); err != nil {
		return err
	}
	opts, err := a.engineOptions(c)
	if err != nil {
		return err
	}
	report, err := engine.Lock(c.Context, opts)
	if a.stopProgress(); err != nil {
		return err
	}
	if c.String("output") == "json" {
		return printJSON(a.stdout, report)
	}
	state := "is up to date"
	if report.Written {
		state = "updated"
	} else if !report.Current {
		state = "not written, because of --lockfile_mode"
	}
	fmt.Fprintf(a.stdout, "%s resolved; %s %s.\n", phrase.Count(report.Modules, "module"), lockfile.FileName, state)
	return nil
}
