package main

import (
	"github.com/urfave/cli/v2"

	"vendorer/internal/plan"
	"vendorer/internal/sbom"
)

func (a *app) sbomCommand() *cli.Command {
	return &cli.Command{
		Name:  "sbom",
		Usage: "print a bill of materials, as CycloneDX",
		Description: "Prints CycloneDX 1.6 JSON with versions, hashes, patches and dependencies, the same bytes in every checkout.\n" +
			"What it could not list is named in the bill, and on standard error.\n\n" +
			examples("vendorer sbom > sbom.cdx.json"),
		Flags:  listingFlags(outputFlag("json")),
		Action: a.listing(a.sbom),
	}
}

func (a *app) sbom(c *cli.Context, in plan.Inputs, planned *plan.Plan) ([]sbom.Omission, error) {
	return sbom.WriteCycloneDX(a.stdout, planned, sbom.Options{Root: in.Settings.Root, ToolVersion: version(), Pinned: in.Tree.IsPinned})
}
