// Package modfile evaluates MODULE.bazel files as a given release of Bazel does.
//
// Dev dependencies, overrides, override_repo and inject_repo count only in the
// root module, and not even there under --ignore_dev_dependency. What does not
// count is still checked, but is left out of the File. Every list of a File is
// in the order of the source.
package modfile

import (
	"fmt"
	"slices"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/version"
	"vendorer/internal/repo/repospec"
)

// FileName is the name of a module's file.
const FileName = "MODULE.bazel"

// File is an evaluated MODULE.bazel, with the files that it includes.
type File struct {
	Name               string
	Version            version.Version
	CompatibilityLevel int
	RepoName           string // the apparent name under which the module sees itself
	BazelCompatibility []string

	Includes []string // the paths in the module of the files that it includes

	Deps      []Dep // the built-in modules come last
	NodepDeps []Dep // declared with repo_name = None
	Usages    []*Usage
	Overrides []*Override

	// Toolchains and ExecutionPlatforms are the target patterns that it registers.
	Toolchains, ExecutionPlatforms []string
	FlagAliases                    []FlagAlias
}

// FlagAlias gives a Starlark flag, whose label is as written, a short name.
type FlagAlias struct{ Name, Flag string }

// Position is the place of a call: that of its opening parenthesis, as in Bazel.
type Position struct {
	File      string // an absolute path, a URL, or @@REPO//:MODULE.bazel
	Line, Col int
}

func (p Position) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Col) }

// Dep is a bazel_dep.
type Dep struct {
	Key                          // as written
	RepoName              string // apparent; empty for a nodep edge
	MaxCompatibilityLevel int    // negative unless given
	Dev                   bool
	Pos                   Position // zero for a built-in module
}

// OverrideKind is the directive that made an override.
type OverrideKind string

// The values of OverrideKind.
const (
	SingleVersion   OverrideKind = "single_version_override"
	MultipleVersion OverrideKind = "multiple_version_override"
	Archive         OverrideKind = "archive_override"
	Git             OverrideKind = "git_override"
	LocalPath       OverrideKind = "local_path_override"
)

// Override is one of the five override directives.
type Override struct {
	Kind   OverrideKind
	Module string
	Pos    Position // zero for --override_module

	Registry string            // SingleVersion and MultipleVersion
	Versions []version.Version // MultipleVersion

	Version    version.Version // SingleVersion, like the next three; may be empty
	Patches    []label.Label
	PatchCmds  []string
	PatchStrip int

	Spec repospec.Spec // Archive, Git and LocalPath; a path is as written
}

// IsNonRegistry reports whether the module comes from o.Spec and not from a
// registry. A nil Override is none.
func (o *Override) IsNonRegistry() bool {
	return o != nil && o.Kind != SingleVersion && o.Kind != MultipleVersion
}

// Usage is all that one module says to one extension. Calls of rules from
// use_repo_rule are tags of an innate extension, which has no code.
type Usage struct {
	// BzlFile is a label with an apparent repo name, as Bazel normalises it:
	// "@rules_go//go:extensions.bzl". It is "//:MODULE.bazel" if Innate.
	BzlFile string
	// Name is the extension's. If Innate, it is "_repo_rules" or "FILE RULE",
	// by release.
	Name     string
	Innate   bool
	Isolated bool // then there is one proxy, and it has a Variable

	Proxies       []*Proxy
	Tags          []Tag
	RepoOverrides []RepoOverride
}

// HasNonDevProxy reports whether the usage is more than a dev dependency.
func (u *Usage) HasNonDevProxy() bool {
	return slices.ContainsFunc(u.Proxies, func(proxy *Proxy) bool { return !proxy.Dev })
}

// Proxy is one call of use_extension, or of a rule from use_repo_rule.
type Proxy struct {
	Variable string // the first that it was assigned to, if any
	Dev      bool
	Pos      Position
	Imports  []Import
}

// Import is one repo of a use_repo.
type Import struct {
	Apparent string // its name in the module
	Exported string // its name in the extension
}

// Tag is a call of a tag class, or of a rule from use_repo_rule.
type Tag struct {
	Name string
	// Attrs are as written: unchecked, frozen, and with labels still strings.
	// The call of a rule has "name" last, and no "dev_dependency".
	Attrs []repospec.Attr
	Dev   bool
	Pos   Position

	// RuleFile and RuleName are the arguments of use_repo_rule, as written.
	RuleFile, RuleName string
}

// RepoOverride is one repo of an override_repo or inject_repo.
type RepoOverride struct {
	Exported  string // its name in the extension
	Apparent  string // the repo to use, as the root module names it
	MustExist bool   // override_repo, not inject_repo
	Pos       Position
}
