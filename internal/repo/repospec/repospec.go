// Package repospec describes a repo the way Bazel does: as a call of a
// repository rule. Registries, overrides and extensions all end in a Spec.
package repospec

import (
	"slices"

	"vendorer/internal/fsutil/paths"

	"go.starlark.net/starlark"
)

// The files of bazel_tools that define the plain rules.
const (
	HTTPFile  = "@@bazel_tools//tools/build_defs/repo:http.bzl"
	GitFile   = "@@bazel_tools//tools/build_defs/repo:git.bzl"
	LocalFile = "@@bazel_tools//tools/build_defs/repo:local.bzl"
)

// Rule identifies a repository rule.
type Rule struct {
	File string // the canonical label of its .bzl file; empty for a native rule
	Name string
}

func (r Rule) String() string {
	if r.File == "" {
		return r.Name
	}
	return r.File + "%" + r.Name
}

// IsPlain reports whether r is one of Bazel's own http and git rules, whose
// repos vendorer makes itself.
func (r Rule) IsPlain() bool {
	switch r.File {
	case HTTPFile:
		return r.Name == "http_archive" || r.Name == "http_file" || r.Name == "http_jar"
	case GitFile:
		return r.Name == "git_repository" || r.Name == "new_git_repository"
	}
	return false
}

// IsLocal reports whether r is one of Bazel's own rules for a folder on disk.
func (r Rule) IsLocal() bool {
	return (r.File == "" || r.File == LocalFile) && (r.Name == "local_repository" || r.Name == "new_local_repository")
}

// Attr is an attribute given explicitly. Its value is None, a bool, an int, a
// string, a label.Label, or a list, tuple or dict of those; it is not changed.
type Attr struct {
	Name  string
	Value starlark.Value
}

// Spec is a call of a repository rule, less the name. The zero Spec stands for
// a repo that no rule makes: the main repo and the built-in ones.
type Spec struct {
	Rule  Rule
	Attrs []Attr // in the order given
}

// IsZero reports whether no rule makes the repo.
func (s Spec) IsZero() bool { return s.Rule == Rule{} }

// Get returns the value of an attribute, or nil if it is absent or None.
func (s Spec) Get(name string) starlark.Value {
	i := slices.IndexFunc(s.Attrs, func(a Attr) bool { return a.Name == name })
	if i < 0 || s.Attrs[i].Value == starlark.None {
		return nil
	}
	return s.Attrs[i].Value
}

// Folder returns the folder of a local rule, whose path may start at the workspace's root.
func (s Spec) Folder(root string) string {
	path, _ := starlark.AsString(s.Get("path"))
	return paths.From(root, path)
}
