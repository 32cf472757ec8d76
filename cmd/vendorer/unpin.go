package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	engine "vendorer/vendor_engine"
)

func (a *app) unpinCommand() *cli.Command {
	return &cli.Command{
		Name:      "unpin",
		Usage:     "take the pin off a repo, and perhaps keep its edits as a patch",
		ArgsUsage: "@REPO...",
		Description: "Removes pin() from VENDOR.bazel. With --save, first writes the edits as a patch and adds it to the\n" +
			"module's override or the ruleset's tag in MODULE.bazel, so that plain Bazel builds the same thing.\n" +
			"If a patch cannot carry an edit, the pin stays. Exits 1 if it is left to you to add the patch.\n\n" +
			examples("vendorer unpin @zlib", "vendorer unpin --save @zlib"),
		Flags: workspaceFlags(&cli.BoolFlag{Name: "save", Usage: "turn the edits into a patch in the workspace"}),
		Action: func(c *cli.Context) error {
			if c.Bool("save") {
				return a.saveEdits(c)
			}
			return a.editVendorFile(c, engine.Unpin, "is no longer pinned", "was not pinned")
		},
	}
}

func (a *app) saveEdits(c *cli.Context) error {
	opts, err := a.optionsForRepos(c)
	if err != nil {
		return err
	}
	var outcome error
	for _, repo := range c.Args().Slice() {
		report, err := engine.SaveEdits(c.Context, opts, repo)
		if a.stopProgress(); report == nil {
			return err
		}
		for _, file := range report.Files {
			fmt.Fprintln(a.stdout, "wrote", printable(file))
		}
		switch {
		case report.Left != "":
			fmt.Fprintf(a.stdout, "@@%s stays pinned. Its edits are the patch %s.\nLeft to do: %s.\n", report.Repo, report.Patch, printable(report.Left))
			outcome = errFindings
		case report.Patch == "":
			fmt.Fprintf(a.stdout, "@@%s has no edits to save, and is no longer pinned.\n", report.Repo)
		default:
			fmt.Fprintf(a.stdout, "@@%s is no longer pinned: its edits are the patch %s.\n", report.Repo, report.Patch)
		}
		if err != nil {
			return err
		}
	}
	return outcome
}
