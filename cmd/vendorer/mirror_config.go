package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/bazel/bazelisk"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/fill"
	"vendorer/internal/mirror/store"
)

const defaultListen = "127.0.0.1:8080"

func (a *app) mirrorConfigCommand() *cli.Command {
	return &cli.Command{
		Name:      "config",
		Usage:     "print the lines that Bazel needs to build from a mirror",
		ArgsUsage: "DEST",
		Description: "Also rewrites the files that follow from the index, as is needed after the folder was moved or copied.\n" +
			"--output prints one part alone: the downloader config, the lines of .bazelrc for a server or for none, git's settings, or Bazelisk's.\n\n" +
			examples("vendorer mirror config /srv/mirror", "vendorer mirror config /srv/mirror --url=https://deps.internal/bazel --output=downloader > mirror.cfg",
				"vendorer mirror config /media/stick/mirror --output=local >> .bazelrc"),
		Flags:  storeFlags(urlFlag(), linesReleaseFlag(), outputFlag("text", "downloader", "bazelrc", "local", "git", "bazeliskrc")),
		Action: a.mirrorConfig,
	}
}

func urlFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "url", Usage: "the `URL` at which Bazel will find the mirror, for the lines that are printed",
		Action: func(_ *cli.Context, url string) error {
			if _, err := mirror.ParseEndpointURL(url); err != nil {
				return usagef("--url: %v", err)
			}
			return nil
		},
	}
}

func linesReleaseFlag() cli.Flag {
	return &cli.StringFlag{Name: "bazel_version", Usage: "print the lines for this Bazel `RELEASE` (default: the current workspace's, or those that the mirror was made for)"}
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

// currentWorkspace returns the root of the workspace that the command runs in, or
// "", and its release if it names one.
func (a *app) currentWorkspace() (root string, releases []release.Release) {
	dir, err := os.Getwd()
	if err != nil {
		return "", nil
	}
	root, found, ok := workspace.FindRelease(workspace.Options{Dir: dir, Env: a.env})
	if ok {
		releases = append(releases, found)
	}
	return root, releases
}

// pageConfigFlag returns the flag that a server's page shows, or "" for that of the
// mirror's releases. A server has many workspaces to suit, so the one that it
// was started in counts only if the mirror names no release.
func (a *app) pageConfigFlag(m *mirror.Mirror, releases []release.Release) string {
	if len(releases) == 0 && len(m.Index().Releases()) == 0 {
		_, releases = a.currentWorkspace()
	}
	if len(releases) == 0 {
		return ""
	}
	return mirror.ConfigFlag(releases)
}

// warnOfBazel says which Bazel was not stored, and which Bazelisk would not find.
func (a *app) warnOfBazel(outcomes []fill.Bazel, releases []release.Release) {
	for _, b := range outcomes {
		if b.Path == "" {
			a.warn(fmt.Sprintf("Bazel %s itself is not stored for %s: %s\n%s or %s names where it comes from, and --nobazel_binary does without it",
				b.Version, b.Platform, b.Reason, bazelisk.BaseURLSetting, bazelisk.FormatURLSetting))
		}
	}
	for _, r := range releases {
		if r.Floating && slices.ContainsFunc(outcomes, func(b fill.Bazel) bool { return b.Version == r.Version && b.Path != "" }) {
			a.warn(fmt.Sprintf("Bazel %s is stored, but Bazelisk needs the internet to look up a version such as 8.x or latest; write %[1]s in .bazelversion", r.Version))
		}
	}
}

// mirrorEndpoint returns where a mirror is said, or else likely, to be served.
func mirrorEndpoint(c *cli.Context, m *mirror.Mirror) mirror.Endpoint {
	endpoint := mirror.Endpoint{URL: "http://" + defaultListen, Static: true}
	if bucket, ok := m.Store.(*store.Bucket); ok {
		endpoint.URL, endpoint.Bucket = bucket.URL(), true
	}
	if url, err := mirror.ParseEndpointURL(c.String("url")); err == nil {
		endpoint.URL = url
	}
	return endpoint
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
	lines, err := a.linesOf(c, m, releases)
	switch {
	case err != nil:
		return err
	case output == "local" && lines.Local == "":
		return fmt.Errorf("%s cannot be used with no server", m.Store)
	}
	parts := map[string]string{
		"text": lines.String(), "downloader": lines.Downloader, "bazelrc": lines.Bazelrc, "local": lines.Local, "git": lines.Git, "bazeliskrc": lines.Bazeliskrc,
	}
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
	Git        string `json:"git,omitempty"`
	Bazeliskrc string `json:"bazeliskrc,omitempty"`

	bazel   string
	gitStep string // what to do with Git, as a comment
}

// linesOf returns the lines for releases. With none, they are for the current
// workspace, or else for those that the mirror was made for.
func (a *app) linesOf(c *cli.Context, m *mirror.Mirror, releases []release.Release) (lines mirrorLines, err error) {
	index, endpoint := m.Index(), mirrorEndpoint(c, m)
	root, own := a.currentWorkspace()
	for _, fallback := range [][]release.Release{own, index.Releases()} {
		if len(releases) == 0 {
			releases = fallback
		}
	}
	var versions []string
	for _, r := range releases {
		versions = append(versions, " "+r.Version)
	}
	lines = mirrorLines{URL: endpoint.URL, Downloader: index.DownloaderConfig(endpoint), bazel: "Bazel" + strings.Join(versions, ",")}
	if folder, ok := m.Store.(*store.Folder); ok {
		lines.Local, _ = index.LocalLines(folder) // Finish warns of a path that an rc file cannot hold
	}
	lines.Git, lines.Bazeliskrc = index.GitConfig(endpoint.URL), index.BazeliskLines(endpoint)
	endpoint.GitTemplate, lines.gitStep = gitTemplate(m.GitTemplate(c.Context, endpoint), root, releases)
	lines.Bazelrc, err = index.ServedLines(endpoint, mirror.ConfigFlag(releases))
	return lines, err
}

// gitTemplate chooses the folder from which git takes its settings, and says in a
// comment what is left to do. inMirror and root, the workspace's, may be "".
func gitTemplate(inMirror, root string, releases []release.Release) (dir, step string) {
	const file = mirror.GitTemplateName + "/" + mirror.GitTemplateFile
	save := "# For git, save this as " + file + " in the workspace"
	switch {
	case inMirror != "":
		return inMirror, "# GIT_TEMPLATE_DIR holds git's settings. On a machine that lacks that folder, name " + mirror.WorkspaceVariable + "/" + mirror.GitTemplateName +
			"\n# (before Bazel 9, its absolute path), and save this as " + file + " in the workspace:\n"
	case len(releases) > 0 && !slices.ContainsFunc(releases, func(r release.Release) bool { return !r.WorkspaceInRepoEnv }):
		return "", save + ":\n"
	case root != "":
		return filepath.Join(root, mirror.GitTemplateName), save + " (in another checkout, change GIT_TEMPLATE_DIR to suit):\n"
	}
	return "", save + " (before Bazel 9, write its absolute path for " + mirror.WorkspaceVariable + " above):\n"
}

// String explains the lines in comments, so that any part can be pasted whole.
func (l mirrorLines) String() string {
	text := fmt.Sprintf("# To build with %s from a server at %s (--url names another),\n"+
		"# save this as %s beside MODULE.bazel:\n%s# and add this to .bazelrc:\n%s", l.bazel, l.URL, mirror.ConfigName, l.Downloader, l.Bazelrc)
	if l.Git != "" {
		text += "\n" + l.gitStep + l.Git
	}
	if l.Bazeliskrc != "" {
		text += "\n# For Bazel itself, add this to .bazeliskrc, in place of any " + bazelisk.FormatURLSetting + ":\n" + l.Bazeliskrc
	}
	if l.Local != "" {
		text += "\n# With no server, add this to .bazelrc instead. It needs a current MODULE.bazel.lock, as a build\n" +
			"# with a network leaves it. Once the folder has moved, vendorer mirror config prints it anew:\n" + l.Local
	}
	return text
}
