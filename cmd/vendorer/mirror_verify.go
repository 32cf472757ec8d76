package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"vendorer/internal/mirror"
	"vendorer/internal/phrase"
)

func (a *app) mirrorVerifyCommand() *cli.Command {
	return &cli.Command{
		Name:      "verify",
		Usage:     "check every file of a mirror, and that each module is complete",
		ArgsUsage: "DEST",
		Description: "Reads only the mirror, and writes nothing. Exits 1 if it finds a fault.\n\n" +
			examples("vendorer mirror verify /srv/mirror", "vendorer mirror verify s3://deps/bazel --output=json"),
		Flags:  storeFlags(outputFlag("text", "json")),
		Action: a.mirrorVerify,
	}
}

func (a *app) mirrorVerify(c *cli.Context) error {
	if err := wantArgs(c, 1, 1); err != nil {
		return err
	}
	var report mirror.Report
	m, err := a.existingMirror(c, c.Args().First())
	if damage, ok := errors.AsType[*mirror.IndexError](err); ok {
		report, err = mirror.Report{Findings: []mirror.Finding{damage.Finding}, Notes: []string{}}, nil
	} else if err == nil {
		report, err = m.Verify(c.Context)
	}
	switch {
	case err != nil:
		return err
	case c.String("output") == "json":
		err = printJSON(a.stdout, report)
	default:
		a.printMirrorReport(m, report)
	}
	if err == nil && len(report.Findings) > 0 {
		return errFindings
	}
	return err
}

func (a *app) printMirrorReport(m *mirror.Mirror, report mirror.Report) {
	for _, finding := range report.Findings {
		line := fmt.Sprintf("%-10s %s", finding.Problem, finding.Path)
		if finding.Detail != "" {
			line += ": " + finding.Detail
		}
		fmt.Fprintf(a.stdout, "%s\n  fix: %s\n", printable(line), finding.Fix)
	}
	for _, note := range report.Notes {
		fmt.Fprintln(a.stdout, "note:", note)
	}
	if len(report.Findings) > 0 {
		fmt.Fprintf(a.stdout, "The mirror has %s.\n", phrase.Count(len(report.Findings), "fault"))
	} else {
		fmt.Fprintf(a.stdout, "The mirror is intact: %s.\n", holdings(m))
	}
}
