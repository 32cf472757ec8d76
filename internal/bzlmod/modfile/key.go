package modfile

import (
	"cmp"
	"fmt"
	"strings"

	"vendorer/internal/bazel/version"
)

// Key identifies a module in a graph. The zero Key is the root module. The
// version is empty for a built-in module and under a non-registry override.
type Key struct {
	Name    string
	Version version.Version
}

// ParseKey parses NAME@VERSION, where _ stands for the empty version.
func ParseKey(text string) (Key, error) {
	name, rest, ok := strings.Cut(text, "@")
	if !ok {
		return Key{}, fmt.Errorf("%q is not of the form NAME@VERSION", text)
	}
	if err := CheckName(name); err != nil {
		return Key{}, err
	}
	if rest == "_" {
		return Key{Name: name}, nil
	}
	parsed, err := version.Parse(rest)
	return Key{name, parsed}, err
}

// IsRoot reports whether k is the root module.
func (k Key) IsRoot() bool { return k == Key{} }

// String returns the key as Bazel prints it: <root>, NAME@VERSION or NAME@_.
func (k Key) String() string {
	if k.IsRoot() {
		return "<root>"
	}
	return k.Name + "@" + cmp.Or(k.Version.String(), "_")
}

// Compare orders keys by name, then by version.
func (k Key) Compare(other Key) int {
	if k.Name != other.Name {
		return cmp.Compare(k.Name, other.Name)
	}
	return k.Version.Compare(other.Version)
}

const (
	lowerCase = "abcdefghijklmnopqrstuvwxyz"
	upperCase = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digits    = "0123456789"
	marks     = "._-"
)

// spelledWith reports whether name is not empty, starts with one of the
// characters of first, and has only those of all.
func spelledWith(name, first, all string) bool {
	return name != "" && strings.Contains(first, name[:1]) && strings.Trim(name, all) == ""
}

// CheckName reports whether name can be a module's. One that can is safe as
// one segment of a path or URL.
func CheckName(name string) error {
	if !spelledWith(name, lowerCase, lowerCase+digits+marks) || strings.Contains(marks, name[len(name)-1:]) {
		return fmt.Errorf("invalid module name %q: use lower-case letters, digits and . - _, start with a letter and end with a letter or digit", name)
	}
	return nil
}
