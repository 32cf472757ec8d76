package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"vendorer/internal/gap"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/fill"
	"vendorer/internal/mirror/store"
)

func (a *app) mirrorPruneCommand() *cli.Command {
	return &cli.Command{
		Name:      "prune",
		Usage:     "drop what the given workspaces no longer need",
		ArgsUsage: "DEST [//TARGET...]",
		Description: "Keeps what mirror create would store for the same flags, so name every workspace and release that uses the mirror.\n" +
			"What was recorded or added from misses stays too, unless --drop_recorded. A folder is pruned with no network.\n\n" +
			examples("vendorer mirror prune mirror --workspace=app --workspace=tools --dry_run"),
		Flags: wantsFlags(
			&cli.BoolFlag{Name: "dry_run", Aliases: []string{"n"}, Usage: "list what would go, and change nothing"},
			&cli.BoolFlag{Name: "drop_recorded", Usage: "also drop what was recorded or added from misses"},
			&cli.BoolFlag{Name: "force", Usage: "prune although an extension or rule could not be evaluated"},
		),
		Action: a.mirrorPrune,
	}
}

func (a *app) mirrorPrune(c *cli.Context) error {
	line, err := parseWants(c)
	if err != nil {
		return err
	}
	m, err := a.existingMirror(c, c.Args().First())
	if err != nil {
		return err
	}
	options := mirror.PruneOptions{DropRecorded: c.Bool("drop_recorded")}
	if options.Wanted, err = a.wantedNames(c, m, line); err != nil {
		return err
	}
	verb, result := "Would drop", m.Index().Prunable(options)
	if !c.Bool("dry_run") {
		writer, err := m.NewWriter(a.warn)
		if err != nil {
			return err
		}
		defer writer.Close()
		if result, err = writer.Prune(c.Context, options); err != nil {
			return err
		}
		verb = "Dropped"
	}
	var dropped mirror.Totals
	for _, e := range result.Dropped {
		if dropped.Add(e); e.Kind == mirror.File {
			fmt.Fprintln(a.stdout, "drop", e.Name())
		}
	}
	fmt.Fprintf(a.stdout, "%s %s; %s.\n", verb, dropped, holdings(m))
	if result.Recorded.Files > 0 {
		fmt.Fprintf(a.stdout, "Kept for having been recorded or missed: %s; --drop_recorded drops those too.\n", result.Recorded)
	}
	return nil
}

// wantedNames plans as create does, from the mirror itself where it can.
func (a *app) wantedNames(c *cli.Context, m *mirror.Mirror, line wantsLine) ([]mirror.Name, error) {
	opts, err := a.wantsOptions(c, line)
	if err != nil {
		return nil, err
	}
	from := c.String("mirror")
	if folder, ok := m.Store.(*store.Folder); ok && from == "" {
		from, opts.FirstMirror = folder.String(), folder.String()
	}
	wants := fill.New(m, opts)
	defer wants.Close()
	if wants.ToolSettings, err = a.toolSettings(c, from); err != nil {
		return nil, err
	}
	err = line.add(c, wants)
	if a.stopProgress(); err != nil {
		return nil, err
	}
	for _, g := range wants.Gaps {
		if (g.Cause == gap.Failed || g.Cause == gap.Unloaded) && !c.Bool("force") {
			return nil, fmt.Errorf("nothing is dropped, since what %s needs is not known: %s\npass --force to prune all the same", g.Subject, g.Reason)
		}
	}
	return wants.Names()
}
