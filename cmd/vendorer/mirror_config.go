package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/bazel/release"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/store"
)

const defaultListen = "127.0.0.1:8080"

func (a *app) mirrorConfigCommand() *cli.Command {
	return &cli.Command{
		Name:      "config",
		Usage:     "print the lines that Bazel needs to build from a mirror",
		ArgsUsage: "DEST",
		Description: "Also rewrites the files that follow from the index, as is needed after the folder was moved or copied.\n" +
			"--output prints one part alone: the downloader config, the lines of .bazelrc for a server, or those for no server.\n\n" +
			examples("vendorer mirror config /srv/mirror", "vendorer mirror config /srv/mirror --url=https://deps.internal/bazel --output=downloader > mirror.cfg",
				"vendorer mirror config /media/stick/mirror --output=local >> .bazelrc"),
		Flags:  storeFlags(siteFlag(), linesReleaseFlag(), outputFlag("text", "downloader", "bazelrc", "local")),
		Action: a.mirrorConfig,
	}
}

func siteFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "url", Usage: "the `URL` at which Bazel will find the mirror, for the lines that are printed",
		Action: func(_ *cli.Context, url string) error {
			if _, err := mirror.ParseSiteURL(url); err != nil {
				return usagef("--url: %v", err)
			}
			return nil
		},
	}
}

func linesReleaseFlag() cli.Flag {
	return &cli.StringFlag{Name: "bazel_version", Usage: "print the lines for this Bazel `RELEASE` (default: lines that every release takes)"}
}

// linesReleases returns the release of linesReleaseFlag, if that is given.
func (a *app) linesReleases(c *cli.Context) ([]release.Release, error) {
	if !c.IsSet("bazel_version") {
		return nil, nil
	}
	found, warning, err := release.Lookup(c.String("bazel_version"))
	if err != nil {
		return nil, usagef("--bazel_version: %v", err)
	} else if warning != "" {
		a.warn(warning)
	}
	return []release.Release{found}, nil
}

// configFlag returns the name that all of releases have for the downloader
// config's flag. The oldest name is still taken by the newest release.
func configFlag(releases []release.Release) string {
	if len(releases) > 0 && !slices.ContainsFunc(releases, func(r release.Release) bool { return r.DownloaderConfigFlag != releases[0].DownloaderConfigFlag }) {
		return releases[0].DownloaderConfigFlag
	}
	oldest, _, _ := release.Lookup(release.Names()[0])
	return oldest.DownloaderConfigFlag
}

// mirrorSite returns where a mirror is said, or else likely, to be served.
func mirrorSite(c *cli.Context, m *mirror.Mirror) mirror.Site {
	site := mirror.Site{URL: "http://" + defaultListen, Static: true}
	if bucket, ok := m.Store.(*store.Bucket); ok {
		site.URL, site.Bucket = bucket.URL(), true
	}
	if url, err := mirror.ParseSiteURL(c.String("url")); err == nil {
		site.URL = url
	}
	return site
}

func (a *app) mirrorConfig(c *cli.Context) error {
	releases, err := a.linesReleases(c)
	if err = errors.Join(wantArgs(c, 1, 1), err); err != nil {
		return err
	}
	m, err := a.existingMirror(c, c.Args().First())
	if err != nil {
		return err
	}
	output := c.String("output")
	if output == "text" || output == "local" {
		a.tidyMirror(c, m)
	}
	lines, err := linesOf(c, m, releases)
	switch {
	case err != nil:
		return err
	case output == "local" && lines.Local == "":
		return fmt.Errorf("%s cannot be used with no server", m.Store)
	}
	parts := map[string]string{"text": lines.String(), "downloader": lines.Downloader, "bazelrc": lines.Bazelrc, "local": lines.Local}
	_, err = fmt.Fprint(a.stdout, lineBreakFor(a.stdout)+parts[output])
	return err
}

// lineBreakFor returns a newline if out is a file with text in it, as after >>.
// Its last line may be unfinished, and a file opened so cannot be read.
func lineBreakFor(out io.Writer) string {
	if file, ok := out.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
			return "\n"
		}
	}
	return ""
}

// tidyMirror rewrites what follows from the index, if the mirror can be written.
func (a *app) tidyMirror(c *cli.Context, m *mirror.Mirror) {
	writer, err := m.NewWriter(a.warn)
	if err == nil {
		defer writer.Close()
		err = writer.Finish(c.Context)
	}
	if err != nil {
		a.warn(fmt.Sprintf("the mirror is left as it is: %v", err))
	}
}

// mirrorLines is what Bazel needs to build from a mirror.
type mirrorLines struct {
	URL        string `json:"url"`
	Downloader string `json:"downloader"`
	Bazelrc    string `json:"bazelrc"`
	Local      string `json:"local,omitempty"`

	bazel string
}

func linesOf(c *cli.Context, m *mirror.Mirror, releases []release.Release) (lines mirrorLines, err error) {
	index, site := m.Index(), mirrorSite(c, m)
	var versions []string
	for _, r := range releases {
		versions = append(versions, " "+r.Version)
	}
	lines = mirrorLines{URL: site.URL, Downloader: index.DownloaderConfig(site), bazel: "Bazel" + strings.Join(versions, ",")}
	if folder, ok := m.Store.(*store.Folder); ok {
		lines.Local, _ = index.LocalLines(folder) // Finish warns of a path that an rc file cannot hold
	}
	lines.Bazelrc, err = index.ServedLines(site, configFlag(releases))
	return lines, err
}

// String explains the lines in comments, so that any part can be pasted whole.
func (l mirrorLines) String() string {
	text := fmt.Sprintf("# To build with %s from a server at %s (--url names another),\n"+
		"# save this as %s beside MODULE.bazel:\n%s# and add this to .bazelrc:\n%s", l.bazel, l.URL, mirror.ConfigName, l.Downloader, l.Bazelrc)
	if l.Local != "" {
		text += "\n# With no server, keep MODULE.bazel.lock, and add this to .bazelrc instead\n" +
			"# (once the folder has moved, vendorer mirror config prints it anew):\n" + l.Local
	}
	return text
}
