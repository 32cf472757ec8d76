package main

import (
	"github.com/urfave/cli/v2"

	engine "vendorer/vendor_engine"
)

func (a *app) diffCommand() *cli.Command {
	return &cli.Command{
		Name:      "diff",
		Usage:     "print the edits in a repo as a patch",
		ArgsUsage: "@REPO",
		Description: "Compares the repo's folder with the pristine repo that it was made from. The patch is in git's\n" +
			"format, for -p1, and has new, deleted and executable files too.\n\n" +
			examples("vendorer diff @zlib > zlib.patch"),
		Flags:  workspaceFlags(),
		Action: a.diff,
	}
}

func (a *app) diff(c *cli.Context) error {
	if err := wantArgs(c, 1, 1); err != nil {
		return err
	}
	opts, err := a.engineOptions(c)
	if err != nil {
		return err
	}
	patch, err := engine.Diff(c.Context, opts, c.Args().First())
	if a.stopProgress(); err != nil {
		return err
	}
	_, err = a.stdout.Write(patch)
	return err
}
