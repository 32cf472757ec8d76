package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"vendorer/fetch"
	"vendorer/internal/phrase"
)

func (a *app) cacheCommand() *cli.Command {
	return &cli.Command{
		Name: "cache", Usage: "show or trim the cache of downloads",
		Description: examples("vendorer cache", "vendorer cache trim --max_size=10GB"),
		Flags:       []cli.Flag{cacheDirFlag(), outputFlag("text", "json")},
		Action:      func(c *cli.Context) error { return a.showCache(c, nil) },
		Subcommands: []*cli.Command{{
			Name: "trim", Usage: "remove entries from the cache, once no other run is using it",
			Description: examples("vendorer cache trim --max_size=10GB --max_age=30d", "vendorer cache trim --all"),
			Flags: []cli.Flag{
				&cli.StringFlag{Name: "max_size", Usage: "remove the entries used longest ago until at most `SIZE` is left, such as 500MB or 10GiB"},
				&cli.StringFlag{Name: "max_age", Usage: "remove the entries not used for `AGE`, such as 12h or 30d"},
				&cli.BoolFlag{Name: "all", Usage: "remove every entry"},
				cacheDirFlag(), outputFlag("text", "json"),
			},
			Action: func(c *cli.Context) error {
				options, err := trimOptions(c)
				if err != nil {
					return err
				}
				options.Waiting = func() { a.warn("waiting for other runs to finish with the cache") }
				return a.showCache(c, &options)
			},
		}},
	}
}

type cacheReport struct {
	Dir string `json:"dir"`
	fetch.CacheInfo
	Removed *fetch.CacheUsage `json:"removed,omitempty"`
}

// showCache trims the cache first, unless trim is nil.
func (a *app) showCache(c *cli.Context, trim *fetch.TrimOptions) (err error) {
	if err := wantArgs(c, 0, 0); err != nil {
		return err
	}
	report := cacheReport{Dir: a.cacheDir(c)}
	if report.Dir == "" {
		return usagef("this user has no cache folder; name one with --cache_dir or VENDORER_CACHE_DIR")
	}
	if trim != nil {
		removed, err := fetch.TrimCache(c.Context, report.Dir, *trim)
		if err != nil {
			return err
		}
		report.Removed = &removed
	}
	if report.CacheInfo, err = fetch.InspectCache(c.Context, report.Dir); err != nil {
		return err
	}
	if c.String("output") == "json" {
		return printJSON(a.stdout, report)
	}
	fmt.Fprintln(a.stdout, "Cache:     ", printable(report.Dir))
	if report.Removed != nil {
		fmt.Fprintln(a.stdout, "Removed:   ", describeUsage(*report.Removed))
	}
	fmt.Fprintln(a.stdout, "Downloads: ", describeUsage(report.Downloads))
	fmt.Fprintln(a.stdout, "Records:   ", describeUsage(report.Records))
	if !report.OldestUse.IsZero() {
		fmt.Fprintln(a.stdout, "Oldest use:", report.OldestUse.Local().Format(time.DateOnly))
	}
	return nil
}

func describeUsage(usage fetch.CacheUsage) string {
	return phrase.Count(usage.Entries, "file") + ", " + humanize.Bytes(uint64(usage.Bytes))
}

// trimOptions takes a bound of zero to mean everything.
func trimOptions(c *cli.Context) (fetch.TrimOptions, error) {
	options := fetch.TrimOptions{All: c.Bool("all")}
	if text := c.String("max_size"); c.IsSet("max_size") {
		size, err := humanize.ParseBytes(text)
		if err != nil || size > math.MaxInt64 || strings.Contains(text, ",") { // the library would read 1,5 as 15
			return options, usagef("--max_size=%s is not a size; write one such as 500MB or 1.5GiB", text)
		}
		options.MaxBytes, options.All = int64(size), options.All || size == 0
	}
	if text := c.String("max_age"); c.IsSet("max_age") {
		age, ok := parseAge(text)
		if !ok {
			return options, usagef("--max_age=%s is not an age; write one such as 12h or 30d", text)
		}
		options.MaxAge, options.All = age, options.All || age == 0
	}
	if !options.All && options.MaxBytes == 0 && options.MaxAge == 0 {
		return options, usagef("say what to remove, with --max_size, --max_age or --all")
	}
	return options, nil
}

// parseAge reads a Go duration, or a number of days.
func parseAge(text string) (age time.Duration, ok bool) {
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		days, err := strconv.ParseUint(number, 10, 16)
		return time.Duration(days) * 24 * time.Hour, err == nil
	}
	age, err := time.ParseDuration(text)
	return age, err == nil && age >= 0
}
