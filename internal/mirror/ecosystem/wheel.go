package ecosystem

import (
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"vendorer/fetch"
)

// distribution is a wheel or a source archive, as its file's name describes it.
type distribution struct {
	filename, name, version string
	// The tags of a wheel. A source archive has none.
	pythons, abis, platforms []string
}

func (d distribution) isWheel() bool { return d.platforms != nil }

var notAlphanumeric = regexp.MustCompile(`[^a-z0-9]+`)

// projectName returns a name as PEP 503 normalises it.
func projectName(name string) string {
	return notAlphanumeric.ReplaceAllString(strings.ToLower(name), "-")
}

func parseWheel(filename string) (distribution, bool) {
	stem, found := strings.CutSuffix(filename, ".whl")
	parts := strings.Split(stem, "-")
	if !found || len(parts) != 5 && len(parts) != 6 {
		return distribution{}, false
	}
	tags := func(fromEnd int) []string { return strings.Split(parts[len(parts)-fromEnd], ".") }
	return distribution{filename, projectName(parts[0]), parts[1], tags(3), tags(2), tags(1)}, true
}

// parseDistribution parses the name of a file of a project.
func parseDistribution(filename, project string) (distribution, bool) {
	if d, ok := parseWheel(filename); ok {
		return d, d.name == project
	}
	for _, suffix := range []string{".tar.gz", ".zip", ".tgz", ".tar.bz2", ".tar.xz", ".tar"} {
		stem, found := strings.CutSuffix(filename, suffix)
		for i, c := range stem {
			if found && c == '-' && projectName(stem[:i]) == project {
				return distribution{filename: filename, name: project, version: stem[i+1:]}, true
			}
		}
	}
	return distribution{}, false
}

var versionParts = regexp.MustCompile(`[0-9]+|[a-z]+|!`)

// versionMatches reports whether a file's version is the one of ==wanted. That
// takes any local version unless it names one.
func versionMatches(wanted, version string) bool {
	wanted, wantedLocal, _ := strings.Cut(wanted, "+")
	version, local, _ := strings.Cut(version, "+")
	return slices.Equal(canonicalVersion(wanted), canonicalVersion(version)) && (wantedLocal == "" || projectName(wantedLocal) == projectName(local))
}

// canonicalVersion returns the parts of a version that count under PEP 440.
func canonicalVersion(version string) (parts []string) {
	spellings := map[string]string{"alpha": "a", "beta": "b", "c": "rc", "pre": "rc", "preview": "rc", "r": "post", "rev": "post"}
	dropZeros := func() {
		for len(parts) > 0 && parts[len(parts)-1] == "" {
			parts = parts[:len(parts)-1]
		}
	}
	for _, part := range versionParts.FindAllString(strings.TrimPrefix(strings.ToLower(version), "v"), -1) {
		if part[0] >= 'a' {
			dropZeros()
		}
		if usual, ok := spellings[part]; ok {
			part = usual
		}
		parts = append(parts, strings.TrimLeft(part, "0"))
	}
	dropZeros()
	return parts
}

// suitsPython reports whether a wheel runs on Python 3 of a minor version, or of some one if that is 0.
func (d distribution) suitsPython(minor int) bool {
	return slices.ContainsFunc(d.pythons, func(tag string) bool {
		if len(tag) < 3 || tag[2] != '3' {
			return false
		}
		built, _ := strconv.Atoi(tag[3:]) // py3 suits all
		orLater := strings.HasPrefix(tag, "py") || slices.Contains(d.abis, "abi3")
		return minor == 0 || (strings.HasPrefix(tag, "py") || strings.HasPrefix(tag, "cp")) && (built == minor || built < minor && orLater)
	})
}

// suits reports whether a wheel may run on a platform, and whether it does on a usual machine of it.
func (d distribution) suits(platform Platform) (may, usually bool) {
	for _, tag := range d.platforms {
		if tag == "any" || slices.Contains(platformsOf(tag), platform) {
			may, usually = true, usually || !strings.HasPrefix(tag, "musllinux")
		}
	}
	return may, usually
}

// platformsOf returns the platforms of a wheel's tag.
func platformsOf(tag string) (platforms []Platform) {
	systems := map[string]string{"linux": "linux", "manylinux": "linux", "musllinux": "linux", "macosx": "macos", "win": "windows", "freebsd": "freebsd", "openbsd": "openbsd"}
	processors := map[string]string{
		"x86_64": "amd64", "amd64": "amd64", "aarch64": "arm64", "arm64": "arm64", "i686": "386", "win32": "386", "armv7l": "arm", "ppc64le": "ppc64le",
		"s390x": "s390x", "riscv64": "riscv64", "universal2": "amd64 arm64", "universal": "amd64", "intel": "amd64",
	}
	first, _, _ := strings.Cut(tag, "_")
	for suffix, names := range processors {
		for arch := range strings.FieldsSeq(names) {
			if strings.HasSuffix(tag, suffix) {
				platforms = append(platforms, Platform{systems[strings.TrimRight(first, "0123456789")], arch})
			}
		}
	}
	return platforms
}

// parseHash returns a checksum as Python's tools spell it, or none if it is weak or malformed.
func parseHash(algorithm, digits string) fetch.Integrity {
	raw, err := hex.DecodeString(digits)
	if err != nil || !slices.Contains([]string{"sha256", "sha384", "sha512"}, algorithm) {
		return fetch.Integrity{}
	}
	sum, _ := fetch.ParseIntegrity(algorithm + "-" + base64.StdEncoding.EncodeToString(raw))
	return sum
}
