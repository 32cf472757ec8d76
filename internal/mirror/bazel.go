package mirror

import (
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelisk"
	"vendorer/internal/bazel/release"
)

// releasePrefix and a version name the entry that stands for a release of Bazel.
const releasePrefix = "releases.bazel.build/vendorer-release/"

// ReleaseEntry returns the entry which notes that a mirror was made for a release,
// whether or not it holds that Bazel. It has no file.
func ReleaseEntry(r release.Release) *Entry {
	return &Entry{Kind: Absent, URL: "https://" + releasePrefix + EscapePath(r.Version)}
}

// Releases returns those that the mirror was made for.
func (x *Index) Releases() []release.Release {
	var releases []release.Release
	for name := range x.entries {
		if version, ok := strings.CutPrefix(string(name), releasePrefix); ok {
			if found, _, err := release.Lookup(unescape(version)); err == nil {
				releases = append(releases, found)
			}
		}
	}
	slices.SortFunc(releases, func(a, b release.Release) int { return compareVersions(a.Version, b.Version) })
	return releases
}

// ConfigFlag returns the name that all of releases have for the downloader
// config's flag. The oldest name is still taken by the newest release.
func ConfigFlag(releases []release.Release) string {
	if len(releases) > 0 && !slices.ContainsFunc(releases, func(r release.Release) bool { return r.DownloaderConfigFlag != releases[0].DownloaderConfigFlag }) {
		return releases[0].DownloaderConfigFlag
	}
	oldest, _, _ := release.Lookup(release.Names()[0])
	return oldest.DownloaderConfigFlag
}

// binaryName matches the name of a Binary's ReleaseURL, and yields its base.
var binaryName = regexp.MustCompile(`^(github\.com/[^/]+/bazel/releases/download)/[^/]+/bazel(?:_nojdk)?-[^/]+-(?:x86_64|arm64)(?:\.exe)?$`)

// BazeliskLines returns the line of .bazeliskrc that takes Bazel from endpoint, or ""
// if the mirror holds no Bazel. Each further fork has a line in a comment.
func (x *Index) BazeliskLines(endpoint Endpoint) string {
	var bases []string
	for name, e := range x.entries {
		if m := binaryName.FindStringSubmatch(string(name)); m != nil && e.Kind == File {
			bases = append(bases, m[1])
		}
	}
	var lines []string
	for _, base := range union(bases, nil) {
		lines = append(lines, bazelisk.BaseURLSetting+"="+endpoint.URL+"/"+base+"\n")
	}
	return strings.Join(lines, "# or, for that fork: ")
}
