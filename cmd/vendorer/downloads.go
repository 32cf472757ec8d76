package main

import (
	"github.com/urfave/cli/v2"

	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/sbom"
)

func (a *app) downloadsCommand() *cli.Command {
	return &cli.Command{
		Name:  "downloads",
		Usage: "list every URL with its checksum, by repo",
		Description: "Prints a line for each URL: the repo, the role, the URL, and the checksum or git revision, between tabs.\n" +
			"What it could not list goes to standard error.\n\n" +
			examples("vendorer downloads", "vendorer downloads | cut -f3", "vendorer downloads --output=json --platform=darwin/arm64"),
		Flags:  listingFlags(outputFlag("text", "json")),
		Action: a.listing(a.downloads),
	}
}

func (a *app) downloads(c *cli.Context, _ plan.Inputs, planned *plan.Plan) ([]sbom.Omission, error) {
	listing := sbom.List(planned)
	if c.String("output") == "json" {
		return listing.NotListed, printJSON(a.stdout, listing)
	}
	return listing.NotListed, listing.WriteText(a.stdout)
}

// listingFlags returns a command's own flags, and those that listing reads.
func listingFlags(own ...cli.Flag) []cli.Flag {
	return workspaceFlags(append(own,
		&cli.StringSliceFlag{Name: "repo", Usage: "also list `@REPO` or @@CANONICAL"},
		&cli.StringSliceFlag{Name: "extension", Usage: "also list all repos of the `EXTENSION`, named as @module//:file.bzl%name"},
		&cli.StringSliceFlag{Name: "platform", Usage: "list what custom rules download on `OS/ARCH` (default: as vendored, or this machine)"},
		&cli.BoolFlag{Name: "strict", Usage: "exit 1 if anything selected could not be listed"},
	)...)
}

// listing returns the action of a command that prints a plan, and then says
// what was left out.
func (a *app) listing(print func(*cli.Context, plan.Inputs, *plan.Plan) ([]sbom.Omission, error)) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArgs(c, 0, 0); err != nil {
			return err
		}
		inv, err := a.invocation(c)
		if err != nil {
			return err
		}
		defer inv.Close()
		request := plan.Request{Repos: c.StringSlice("repo"), Extensions: c.StringSlice("extension"), Platforms: c.StringSlice("platform")}
		in, err := plan.Open(c.Context, inv, request)
		if err != nil {
			return err
		}
		request.All = in.Tree.Selection() == nil // so that --repo adds to the default
		planned, err := plan.Make(c.Context, in, request)
		if a.stopProgress(); err != nil {
			return err
		}
		omitted, err := print(c, in, planned)
		unselected := 0
		for _, omission := range omitted {
			if omission.Unselected {
				unselected++
				continue
			}
			a.warn("not listed: " + omission.String())
			if err == nil && c.Bool("strict") && !omission.OutOfScope {
				err = errFindings
			}
		}
		if unselected > 0 {
			a.warn("not listed: what is not selected, of " + phrase.Count(unselected, "extension") + "; `vendorer downloads --output=json` names it")
		}
		return err
	}
}
