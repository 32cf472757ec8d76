// Package release holds every difference between Bazel's releases, each as a
// field of Release. No other package compares Bazel versions.
//
// What concerns a release that could not be run comes from public lockfiles, and from the
// changes that brought each rule to a release, not from the source at its tag. These are
// unconfirmed:
//   - 8.8 writes lockfile version 28. That rests on a report, and on the backport of
//     facts_version.
//   - The extensions that bazel_tools uses stay the same throughout a major release.
//   - From 8, ties between compatibility levels are broken in the order of discovery.
package release

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Release describes one release of Bazel.
type Release struct {
	// Name is the known release, such as "8.4.2", that gives BuiltinDeps.
	Name string
	// Version is what that Bazel calls itself: Name, unless a release
	// candidate or an unknown release was asked for.
	Version string
	// Known is false when Name only stands in for the release asked for.
	Known bool
	// Floating: the release was asked for as 8.x or latest, so the Bazel in use
	// may be newer than any that is known.
	Floating bool

	LockfileVersion int
	BuiltinDeps     []Dep // of the module bazel_tools

	Resolution
	Repos
	Downloads
	Starlark
	Digests
	Environment
	Queries
}

// Guessed reports whether nothing says which Bazel is in use, so that Version
// is only that of a stand-in.
func (r Release) Guessed() bool { return !r.Known && r.Version == r.Name }

// Dep is a dependency of the built-in module.
type Dep struct {
	Name, Version string
	Nodep         bool // declared with repo_name = None
}

// number is a release's major, minor and patch number.
type number [3]int

func parseNumber(name string) number {
	var n number
	for i, part := range strings.SplitN(name, ".", len(n)) {
		n[i], _ = strconv.Atoi(part) // callers pass digits
	}
	return n
}

// from reports whether n is the release named, such as "8.5", or a later one.
func (n number) from(name string) bool {
	other := parseNumber(name)
	return slices.Compare(n[:], other[:]) >= 0
}

// between reports whether n is first or later, but earlier than end.
func (n number) between(first, end string) bool { return n.from(first) && !n.from(end) }

// Names lists the known releases, oldest first.
func Names() []string {
	var names []string
	for _, r := range table() {
		names = append(names, strings.Fields(r.names)...)
	}
	return names
}

// named returns the release with a number, which need not be known. It has the
// row of the newest known release that is not later, and the rules of its own
// number. One that is older than all known ones is taken for the oldest.
func named(version string) Release {
	n := parseNumber(version)
	var found Release
	var nearest row
	for _, r := range table() {
		for name := range strings.FieldsSeq(r.names) {
			if found.Name == "" || n.from(name) {
				found.Name, nearest = name, r
			}
		}
	}
	found.Version, found.Known = found.Name, n == parseNumber(found.Name)
	if !n.from(found.Name) {
		n = parseNumber(found.Name)
	}
	found.LockfileVersion = nearest.lockfile
	if n.between("8.8", "9") { // it has facts_version, as 9.2 does
		found.LockfileVersion = 28
	}
	found.BuiltinDeps = append(parseDeps(nearest.deps, false), parseDeps(nearest.nodeps, true)...)
	found.Resolution, found.Repos, found.Downloads, found.Starlark = resolutionOf(n), reposOf(n), downloadsOf(n), starlarkOf(n)
	found.Digests, found.Environment = digestsOf(n), environmentOf(n)
	found.Queries = queriesOf(n)
	return found
}

func floating(name string) Release {
	found := named(name)
	found.Floating = true
	return found
}

func parseDeps(list string, nodep bool) []Dep {
	var deps []Dep
	for field := range strings.FieldsSeq(list) {
		name, version, _ := strings.Cut(field, "@")
		deps = append(deps, Dep{name, version, nodep})
	}
	return deps
}

var (
	exactPattern    = regexp.MustCompile(`^(\d{1,6}\.\d{1,6}(?:\.\d{1,6})?)([-+a-z][-+.\w]*)?$`)
	floatingPattern = regexp.MustCompile(`^(\d{1,6}(?:\.\d{1,6})?)(?:\.[x*])?$`)
	latestPattern   = regexp.MustCompile(`^latest(?:-(\d{1,6}))?$`)
)

// Lookup finds the release that text names, in any spelling that Bazelisk
// takes: 8.4.2, 8.x, latest, latest-1, 9.0.0rc1, FORK/8.4.2. An unknown one,
// or empty text, gives the nearest known release and a warning.
func Lookup(text string) (found Release, warning string, err error) {
	asked := strings.TrimSpace(text)
	version := asked[strings.LastIndex(asked, "/")+1:]
	names := Names()
	newest := names[len(names)-1]
	if asked == "" {
		found = named(newest)
		found.Known = false
		return found, fmt.Sprintf("no Bazel release is named, so %s is assumed; write yours in .bazelversion or pass --bazel_version", newest), nil
	}
	if m := latestPattern.FindStringSubmatch(version); m != nil {
		return floating(names[max(0, len(names)-1-parseNumber(m[1])[0])]), "", nil
	}
	if m := floatingPattern.FindStringSubmatch(version); m != nil {
		for _, name := range slices.Backward(names) {
			if strings.HasPrefix(name, m[1]+".") {
				return floating(name), "", nil
			}
		}
		found = named(m[1])
	} else if m := exactPattern.FindStringSubmatch(version); m != nil {
		found = named(m[1])
		found.Version = version
		if found.Known && !strings.HasPrefix(m[2], "-pre") {
			return found, "", nil
		}
	} else if strings.ContainsFunc(asked, func(c rune) bool { return c <= ' ' || c > '~' }) {
		return Release{}, "", fmt.Errorf("%q is not a Bazel release; write one such as %s, 8.x or latest", asked, newest)
	} else {
		found = named(newest) // last_green, rolling, a commit
	}
	found.Known = false
	return found, fmt.Sprintf("Bazel %s is not a release that vendorer knows, so the nearest, %s, is assumed", asked, found.Name), nil
}
