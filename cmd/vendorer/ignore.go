package main

import (
	"github.com/urfave/cli/v2"

	engine "vendorer/vendor_engine"
)

func (a *app) ignoreCommand() *cli.Command {
	return &cli.Command{
		Name:      "ignore",
		Usage:     "leave a repo out of the tree, for Bazel to fetch",
		ArgsUsage: "@REPO...",
		Description: "Adds ignore() to VENDOR.bazel. It takes effect with the next sync.\n\n" +
			examples("vendorer ignore @zlib && vendorer sync", "vendorer ignore --remove @zlib"),
		Flags: workspaceFlags(&cli.BoolFlag{Name: "remove", Usage: "stop ignoring the repo"}),
		Action: func(c *cli.Context) error {
			if c.Bool("remove") {
				return a.editVendorFile(c, engine.Unignore, "is no longer ignored: run vendorer sync", "was not ignored")
			}
			return a.editVendorFile(c, engine.Ignore, "is ignored: run vendorer sync", "was ignored already")
		},
	}
}
