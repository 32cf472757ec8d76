package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/phrase"
	engine "vendorer/vendor_engine"
)

func (a *app) verifyCommand() *cli.Command {
	return &cli.Command{
		Name:      "verify",
		Usage:     "check that the vendor tree is fresh and untouched",
		ArgsUsage: "[--build [//TARGET...]]",
		Description: "Hashes every file, with no network, no cache and no writes. Lists each finding with the command that\n" +
			"mends it, and exits 1 if there is any. --build is the final proof: the installed Bazel builds the targets\n" +
			"(by default those of sync, or //...) with a new output base, no cache and all downloads blocked.\n\n" +
			examples("vendorer verify", "vendorer verify --output=github", "vendorer verify --deep", "vendorer verify --build //app/..."),
		Flags: workspaceFlags(
			&cli.BoolFlag{Name: "deep", Usage: "also make each repo again from its source, and compare"},
			&cli.BoolFlag{Name: "build", Usage: "also have the installed Bazel build the targets offline"},
			&cli.BoolFlag{Name: "strict", Usage: "also exit 1 if anything selected is not covered or checked"},
			outputFlag("text", "json", "github"),
		),
		Action: a.verify,
	}
}

func (a *app) verify(c *cli.Context) error {
	if !c.Bool("build") && c.NArg() > 0 {
		return usagef("verify takes targets only with --build, as in: vendorer verify --build //app/...")
	}
	opts, err := a.engineOptions(c)
	if err != nil {
		return err
	}
	report, err := engine.Verify(c.Context, opts, engine.VerifyOptions{Deep: c.Bool("deep"), Build: c.Bool("build"), Targets: c.Args().Slice()})
	if a.stopProgress(); err != nil {
		return err
	}
	switch c.String("output") {
	case "json":
		err = printJSON(a.stdout, report)
	case "github":
		a.printAnnotations(report, c.Bool("strict"))
	default:
		a.printFindings(report)
	}
	if err == nil && (!report.Fresh || c.Bool("strict") && hasShortfall(report.NotCovered)) {
		return errFindings
	}
	return err
}

func (a *app) printFindings(report *engine.VerifyReport) {
	for i, finding := range report.Findings {
		fmt.Fprintf(a.stdout, "%s: %s\n", finding.Kind, printableFinding(finding))
		if i+1 == len(report.Findings) || report.Findings[i+1].Fix != finding.Fix {
			fmt.Fprintf(a.stdout, "  fix: %s\n", printable(finding.Fix))
		}
	}
	if len(report.Built) > 0 {
		fmt.Fprintf(a.stdout, "Bazel built %s with no cache and no downloads.\n", printable(strings.Join(report.Built, " ")))
	}
	if !report.Fresh {
		fmt.Fprintf(a.stdout, "The vendored tree has %s.\n", phrase.Count(len(report.Findings), "finding"))
		return
	}
	fmt.Fprintf(a.stdout, "The vendored tree is fresh and untouched: %s, %s.\n", phrase.Count(report.Repos, "repo"), phrase.Count(report.Files, "file"))
	printGaps(a.stdout, report.NotCovered)
}

// printableFinding keeps a finding to one line, unless it quotes Bazel.
func printableFinding(finding engine.Finding) string {
	if finding.Kind == engine.Incomplete {
		return strings.ReplaceAll(printableLines(describeFinding(finding)), "\n", "\n    ")
	}
	return printable(describeFinding(finding))
}

func describeFinding(finding engine.Finding) string {
	text := finding.Message
	if finding.Path != "" {
		text = finding.Path + ": " + text
	}
	if finding.Repo != "" {
		text = "@@" + finding.Repo + ": " + text
	}
	return text
}
