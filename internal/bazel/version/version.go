// Package version parses and orders the versions of Bazel modules.
//
// A version is RELEASE[-PRERELEASE][+BUILD]. Each part is a list of
// identifiers separated by dots, and the build part is dropped. Identifiers of
// digits alone compare as numbers, and sort before the others. A prerelease
// sorts before its release. The empty version, which a module has under a
// non-registry override, sorts after all.
//
// No identifier is empty or holds a slash, so a version is safe as one segment
// of a path or URL.
package version

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Version is a valid version. It is comparable; the zero value is the empty version.
type Version struct{ text string }

// Parse parses a version, which may be empty.
func Parse(text string) (Version, error) {
	if text == "" {
		return Version{}, nil
	}
	kept, build, hasBuild := strings.Cut(text, "+")
	release, prerelease, hasPrerelease := strings.Cut(kept, "-")
	err := checkIdentifiers(release)
	if err == nil && hasPrerelease {
		err = checkIdentifiers(prerelease)
	}
	if err == nil && hasBuild {
		err = checkCharacters(build)
	}
	if err != nil {
		return Version{}, fmt.Errorf("invalid version %q: %w", text, err)
	}
	return Version{kept}, nil
}

func checkIdentifiers(part string) error {
	for identifier := range strings.SplitSeq(part, ".") {
		if err := checkCharacters(identifier); err != nil {
			return err
		}
		if isNumber(identifier) {
			if _, err := strconv.ParseUint(identifier, 10, 64); err != nil {
				return fmt.Errorf("the number %s does not fit in 64 bits", identifier)
			}
		}
	}
	return nil
}

func checkCharacters(text string) error {
	if text == "" {
		return errors.New("one of its parts is empty; write one such as 1.2.3 or 1.2.3-rc1")
	}
	for _, c := range text {
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		if !alphanumeric && c != '-' && c != '.' {
			return fmt.Errorf("it has %q; use letters, digits, dots and hyphens", c)
		}
	}
	return nil
}

func isNumber(identifier string) bool {
	return !strings.ContainsFunc(identifier, func(c rune) bool { return c < '0' || c > '9' })
}

// IsEmpty reports whether v is the empty version.
func (v Version) IsEmpty() bool { return v.text == "" }

// String returns the version without its build part.
func (v Version) String() string { return v.text }

// Compare returns -1, 0 or 1 as v sorts before, with or after other. It is 0
// only for equal versions.
func (v Version) Compare(other Version) int {
	if v.IsEmpty() || other.IsEmpty() {
		return trueLast(v.IsEmpty(), other.IsEmpty())
	}
	release, prerelease, _ := strings.Cut(v.text, "-")
	otherRelease, otherPrerelease, _ := strings.Cut(other.text, "-")
	return cmp.Or(compareParts(release, otherRelease),
		trueLast(prerelease == "", otherPrerelease == ""),
		compareParts(prerelease, otherPrerelease))
}

func compareParts(a, b string) int {
	for a != "" && b != "" {
		var x, y string
		x, a, _ = strings.Cut(a, ".")
		y, b, _ = strings.Cut(b, ".")
		if x != y {
			return compareIdentifiers(x, y)
		}
	}
	return trueLast(a != "", b != "")
}

func compareIdentifiers(a, b string) int {
	if !isNumber(a) || !isNumber(b) {
		return cmp.Or(trueLast(!isNumber(a), !isNumber(b)), cmp.Compare(a, b))
	}
	x, y := strings.TrimLeft(a, "0"), strings.TrimLeft(b, "0")
	return cmp.Or(cmp.Compare(len(x), len(y)), cmp.Compare(x, y), cmp.Compare(a, b))
}

func trueLast(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
