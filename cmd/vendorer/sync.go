package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"vendorer/internal/phrase"
	engine "vendorer/vendor_engine"
)

func (a *app) syncCommand() *cli.Command {
	return &cli.Command{
		Name:      "sync",
		Usage:     "resolve, fetch and patch the dependencies, and write the vendor tree",
		ArgsUsage: "[//TARGET...]",
		Description: "Brings the tree, the lockfile and .bazelrc in step with the workspace, and ends with what is not covered.\n" +
			"It covers all modules, what the root module imports, and what //... needs; or just what the targets given need.\n" +
			"The tree remembers its selection, --config and the build's flags.\n" +
			"Exits 1 if it stopped for an edited repo, or under --strict if something could not be covered.\n\n" +
			examples("vendorer sync", "vendorer sync --repo=@zlib", "vendorer sync --platform=linux/amd64 --platform=darwin/arm64", "vendorer sync //app/..."),
		Flags: workspaceFlags(
			&cli.StringSliceFlag{Name: "repo", Usage: "add `@REPO` or @@CANONICAL to the selection; with no tree yet, vendor only that"},
			&cli.StringSliceFlag{Name: "extension", Usage: "add all repos of the `EXTENSION`, named as @module//:file.bzl%name"},
			&cli.BoolFlag{Name: "all", Usage: "return to the default selection"},
			&cli.StringSliceFlag{Name: "platform", Usage: "cover a build on `OS/ARCH` (default: as before, or this machine)"},
			&cli.BoolFlag{Name: "ask_bazel", Usage: "also take what the installed Bazel says the targets need"},
			&cli.BoolFlag{Name: "dry_run", Aliases: []string{"n"}, Usage: "show the plan, and change nothing"},
			&cli.BoolFlag{Name: "keep_going", Aliases: []string{"k"}, Usage: "report every failure, not only the first"},
			&cli.BoolFlag{Name: "force", Usage: "make the repos of --repo, or all, again and drop their edits; pinned ones stay"},
			&cli.BoolFlag{Name: "strict", Usage: "exit 1 if anything selected could not be covered or checked"},
			&cli.BoolFlag{Name: "noguard", Usage: "leave out the guard that stops Bazel when the tree is stale"},
			&cli.BoolFlag{Name: "nobazelrc", Usage: "leave .bazelrc alone"},
			&cli.BoolFlag{Name: "exact_bytes", Usage: "set aside no file of a dependency that would mislead git; remembered until --noexact_bytes"},
			outputFlag("text", "json"),
		),
		Action: a.sync,
	}
}

func (a *app) sync(c *cli.Context) error {
	opts, err := a.engineOptions(c)
	if err != nil {
		return err
	}
	report, err := engine.Sync(c.Context, opts, engine.SyncOptions{
		Selection: engine.Selection{
			All: c.Bool("all"), Repos: c.StringSlice("repo"), Extensions: c.StringSlice("extension"),
			Targets: c.Args().Slice(), Platforms: c.StringSlice("platform"), AskBazel: c.Bool("ask_bazel"),
		},
		DryRun: c.Bool("dry_run"), KeepGoing: c.Bool("keep_going"), Force: c.Bool("force"),
		NoGuard: c.Bool("noguard"), NoBazelrc: c.Bool("nobazelrc"),
		ExactBytes: c.Bool("exact_bytes"), NoExactBytes: c.IsSet("exact_bytes") && !c.Bool("exact_bytes"),
	})
	if a.stopProgress(); err != nil {
		return err
	}
	for _, repo := range report.Repos {
		if repo.Action == engine.Stopped {
			a.errorf("stopped for @@%s: %s\n  fix: %s", repo.Name, repo.Reason, repo.Fix)
		} else if repo.Fix != "" {
			a.warn(fmt.Sprintf("the pinned @@%s is %s\n  fix: %s", repo.Name, repo.Reason, repo.Fix))
		}
	}
	if c.String("output") == "json" {
		err = printJSON(a.stdout, report)
	} else {
		a.printSync(report, c.Bool("dry_run"))
	}
	if err == nil && (report.Count(engine.Stopped) > 0 || c.Bool("strict") && hasShortfall(report.NotCovered)) {
		return errFindings
	}
	return err
}

func hasShortfall(gaps []engine.Gap) bool {
	return slices.ContainsFunc(gaps, func(gap engine.Gap) bool { return !gap.IsChoice() })
}

func (a *app) printSync(report *engine.SyncReport, dryRun bool) {
	if dryRun {
		fmt.Fprintln(a.stdout, "Dry run: nothing is written. The plan:")
	}
	for _, repo := range report.Repos {
		if repo.Action == engine.Unchanged && !dryRun {
			continue
		}
		line := fmt.Sprintf("%-9s @@%s", repo.Action, repo.Name)
		if repo.Module != "" {
			line += " (" + repo.Module + ")"
		}
		if repo.Reason != "" {
			line += ": " + repo.Reason
		}
		fmt.Fprintln(a.stdout, printable(line))
	}
	if report.LockfileWritten {
		fmt.Fprintln(a.stdout, "updated   MODULE.bazel.lock")
	}
	if report.BazelrcLine != "" {
		fmt.Fprintln(a.stdout, "added     to .bazelrc:", report.BazelrcLine)
	}
	a.printChanges(report.Changes)
	var counts []string
	for _, action := range []engine.Action{engine.Added, engine.Updated, engine.Unchanged, engine.Pinned, engine.Stopped, engine.Removed} {
		if n := report.Count(action); n > 0 {
			counts = append(counts, fmt.Sprintf("%d %s", n, action))
		}
	}
	summary := fmt.Sprintf("%s, for Bazel %s: %s", report.VendorDir, report.Bazel, phrase.Count(len(report.Repos)-report.Count(engine.Removed), "repo"))
	if len(counts) > 0 {
		summary += " (" + strings.Join(counts, ", ") + ")"
	}
	if report.Downloads > 0 {
		summary += " and " + phrase.Count(report.Downloads, "download")
	}
	fmt.Fprintln(a.stdout, summary+".")
	fmt.Fprintln(a.stdout, printable(coverage(report.Covers)))
	if len(report.Covers.Patterns) == 0 && !slices.ContainsFunc(report.NotCovered, isShown) {
		fmt.Fprintln(a.stdout, "Not covered: all else, which a build may need; `vendorer sync --all` covers that.")
		return
	}
	a.printSetAside(report.Repos)
	printGaps(a.stdout, report.NotCovered)
}

func (a *app) printSetAside(repos []engine.RepoResult) {
	renamed := 0
	var standIns []string
	for _, repo := range repos {
		if repo.Notes == nil {
			continue
		}
		renamed += len(repo.Notes.SetAside)
		for _, path := range repo.Notes.StandIns {
			standIns = append(standIns, repo.Name+"/"+path)
		}
	}
	if renamed > 0 {
		fmt.Fprintf(a.stdout, "Set aside as *.upstream: %s that would mislead git. --exact_bytes leaves them.\n", phrase.Count(renamed, "file"))
	}
	if len(standIns) > 0 {
		fmt.Fprintln(a.stdout, printable("A comment stands in for those that BUILD files name: "+phrase.SomeOf(standIns)+"."))
	}
}

// printChanges says what an upgrade came to.
func (a *app) printChanges(changes []engine.VersionChange) {
	if len(changes) > 0 {
		fmt.Fprintln(a.stdout, "Since the last sync:")
	}
	for _, change := range changes {
		verb, versions := "changed", change.From+" -> "+change.To
		if change.From == "" {
			verb, versions = "came", change.To
		} else if change.To == "" {
			verb, versions = "went", change.From
		}
		fmt.Fprintln(a.stdout, printable(fmt.Sprintf("  %-7s %s %s %s", verb, change.Kind, change.Name, versions)))
	}
}

// coverage says in one line what a tree is for.
func coverage(c engine.Coverage) string {
	var what []string
	if c.AllModules {
		what = append(what, "all modules")
	}
	what = append(what, c.Named...)
	patterns := strings.Join(slices.Concat(c.Patterns, c.Flags), " ")
	switch {
	case len(c.Patterns) == 0:
	case c.Incomplete && c.Targets == 0:
		what = append(what, "none of "+patterns)
	case c.Incomplete:
		what = append(what, "only part of "+patterns)
	default:
		what = append(what, fmt.Sprintf("%s (%s)", patterns, phrase.Count(c.Targets, "target")))
	}
	line := "Covers " + strings.Join(what, " and ")
	if len(what) == 0 {
		line = "Covers nothing"
	}
	if len(c.Platforms) > 0 {
		line += " on " + strings.Join(c.Platforms, ", ")
	}
	if c.Bytes > 0 {
		line += ", in " + humanize.Bytes(uint64(c.Bytes))
	}
	return line + "."
}
