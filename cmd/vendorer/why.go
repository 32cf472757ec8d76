package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/plan"
)

func (a *app) whyCommand() *cli.Command {
	return &cli.Command{
		Name:      "why",
		Usage:     "print the shortest chain from a target to a repo",
		ArgsUsage: "@REPO [//TARGET...]",
		Description: "Starts from the targets given, or else from those that the tree is for. Changes nothing.\n" +
			"Exits 1 if nothing needs the repo.\n\n" + examples("vendorer why @zlib", "vendorer why @remotejdk21_linux //app:server --config=ci"),
		Flags:  workspaceFlags(outputFlag("text", "json")),
		Action: a.why,
	}
}

// whyReport is the JSON of why.
type whyReport struct {
	Repo   string `json:"repo"` // canonical
	Needed bool   `json:"needed"`
	plan.Need
}

func (a *app) why(c *cli.Context) error {
	if err := wantArgs(c, 1, -1); err != nil {
		return err
	}
	inv, err := a.invocation(c)
	if err != nil {
		return err
	}
	defer inv.Close()
	request := plan.Request{Targets: c.Args().Tail()}
	in, err := plan.Open(c.Context, inv, request)
	if err != nil {
		return err
	}
	planned, err := plan.Make(c.Context, in, request)
	if a.stopProgress(); err != nil {
		return err
	}
	report := whyReport{Need: plan.Need{Chain: []plan.Link{}}}
	if report.Repo, err = planned.FindRepo(in.Tree, c.Args().First()); err != nil {
		return err
	}
	if need, ok := planned.Needs[report.Repo]; ok {
		report.Needed, report.Need = true, need
	}
	if c.String("output") == "json" {
		err = printJSON(a.stdout, report)
	} else {
		a.printWhy(report, planned)
	}
	if err == nil && !report.Needed {
		return errFindings
	}
	return err
}

func (a *app) printWhy(report whyReport, planned *plan.Plan) {
	for i, link := range report.Chain {
		line := link.To
		if link.Via != "" {
			line += " (" + link.Via + ")"
		}
		fmt.Fprintln(a.stdout, strings.Repeat("  -> ", min(i, 1))+printable(line))
	}
	switch repo := planned.Repo(report.Repo); {
	case report.Perhaps:
		fmt.Fprintln(a.stdout, "A condition on the way cannot be decided without Bazel, so the build may do without it.")
	case !report.Needed && repo != nil && repo.Vendored:
		fmt.Fprintf(a.stdout, "No target needs @@%s. It is selected as a module; `vendorer mod explain %s` says what asks for that.\n", report.Repo, repo.ModuleKey())
	case !report.Needed:
		fmt.Fprintf(a.stdout, "No target needs @@%s.\n", report.Repo)
	}
}
