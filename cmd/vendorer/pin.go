package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"

	"vendorer/internal/phrase"
	engine "vendorer/vendor_engine"
)

func (a *app) pinCommand() *cli.Command {
	return &cli.Command{
		Name:      "pin",
		Usage:     "keep a repo's folder as it is, so that it can be edited by hand",
		ArgsUsage: "@REPO...",
		Description: "Adds pin() to VENDOR.bazel: sync then leaves the folder alone, and verify accepts its edits.\n" +
			"A repo that has no folder yet, such as an npm package, is given one.\n" +
			"With --update, merges the edits onto the version that is now selected; exits 1 if there are conflicts.\n\n" +
			examples("vendorer pin @zlib", "vendorer pin --update @zlib"),
		Flags: workspaceFlags(&cli.BoolFlag{Name: "update", Usage: "carry the edits onto the newly selected version"}),
		Action: func(c *cli.Context) error {
			if c.Bool("update") {
				return a.updatePins(c)
			}
			return a.editVendorFile(c, engine.Pin, "is pinned: edit it by hand", "was pinned already")
		},
	}
}

// editVendorFile runs one of the engine's edits on the repos named, and prints
// changed or unchanged after the name of each.
func (a *app) editVendorFile(c *cli.Context, edit func(context.Context, engine.Options, ...string) ([]engine.EditResult, error), changed, unchanged string) error {
	opts, err := a.optionsForRepos(c)
	if err != nil {
		return err
	}
	results, err := edit(c.Context, opts, c.Args().Slice()...)
	if a.stopProgress(); err != nil {
		return err
	}
	for _, result := range results {
		state := unchanged
		if result.Changed {
			state = changed
		}
		fmt.Fprintf(a.stdout, "@@%s %s.\n", result.Repo, state)
	}
	return nil
}

// optionsForRepos is options for a command that takes one repo or more.
func (a *app) optionsForRepos(c *cli.Context) (engine.Options, error) {
	if err := wantArgs(c, 1, -1); err != nil {
		return engine.Options{}, err
	}
	return a.engineOptions(c)
}

func (a *app) updatePins(c *cli.Context) error {
	opts, err := a.optionsForRepos(c)
	if err != nil {
		return err
	}
	var outcome error
	for _, repo := range c.Args().Slice() {
		report, err := engine.UpdatePin(c.Context, opts, repo)
		if a.stopProgress(); report != nil {
			a.printUpdate(report)
		}
		if err != nil {
			return err
		}
		if len(report.Conflicts) > 0 {
			outcome = errFindings
		}
	}
	return outcome
}

func (a *app) printUpdate(report *engine.UpdateReport) {
	if report.Reason == "" {
		fmt.Fprintf(a.stdout, "@@%s is up to date.\n", report.Repo)
		return
	}
	for _, conflict := range report.Conflicts {
		fmt.Fprintf(a.stdout, "conflict: %s\n", printable(conflict.Path+" "+conflict.Reason))
	}
	fmt.Fprintf(a.stdout, "@@%s is updated, with %s: %s.\n", report.Repo, phrase.Count(len(report.Conflicts), "conflict"), report.Reason)
}
