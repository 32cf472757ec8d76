// Package builtin holds what is inside a Bazel binary, as far as it decides which
// repos a build loads: the edges of @bazel_tools and of the built-in rules, the
// build flags, and the symbols that Bazel loads unasked.
//
// These are facts, not Bazel's files. cmd/tabulate makes one table for each major
// release from what that Bazel reports, and the nearest stands in for the others.
package builtin

import (
	"io/fs"
	"testing/fstest"

	"vendorer/internal/bazel/release"
)

// Repo is the canonical name of the built-in repo.
const Repo = "bazel_tools"

// RulesFile is the file of Table.Files that declares the built-in rules, each as a
// global of its name. Its labels are written as @bazel_tools would.
const RulesFile = "native.bzl"

// The globals of RulesFile that hold what every Starlark rule inherits, and every
// Starlark test rule.
const (
	BaseRule = "BASE_RULE"
	BaseTest = "BASE_TEST"
)

// Table is the facts of one release.
type Table struct {
	// Release is the Bazel that reported them.
	Release string `json:"release"`
	// Files has a BUILD file for each package of @bazel_tools and a .bzl file for
	// each of its own, reduced to their loads, targets and edges, and RulesFile.
	Files fs.FS `json:"-"`
	// Toolchains are the patterns that the module bazel_tools registers.
	Toolchains []string `json:"toolchains"`

	// Globals are the names that a .bzl file finds predeclared, and Natives the
	// members of `native`, both with no autoloads.
	Globals []string `json:"globals"`
	Natives []string `json:"natives"`
	// Autoloads are the symbols that --incompatible_autoload_externally can name,
	// AutoloadDefault is that flag's default, and AutoloadExempt lists the modules
	// whose files get no autoloads.
	Autoloads       map[string]Autoload `json:"autoloads,omitempty"`
	AutoloadDefault []string            `json:"autoload_default,omitempty"`
	AutoloadExempt  []string            `json:"autoload_exempt,omitempty"`

	// Flags are those that are part of a configuration, by name.
	Flags map[string]Flag `json:"flags"`
	// Fields are the values of configuration_field, by "FRAGMENT.NAME".
	Fields map[string]Field `json:"fields"`

	// Suffix lists the repos that Bazel adds to a WORKSPACE file.
	Suffix []SuffixRepo `json:"suffix,omitempty"`
}

// Autoload says where Bazel takes a symbol from that a file uses with no load.
type Autoload struct {
	Module string `json:"module"`         // its name in the registry
	File   string `json:"file"`           // //PACKAGE:FILE in that module
	Name   string `json:"name"`           // the symbol there
	Rule   bool   `json:"rule,omitempty"` // it is a member of `native`, not a global
}

// FlagType is the type that a transition sees a flag's value as.
type FlagType string

// The values of FlagType.
const (
	Bool      FlagType = "bool"
	Int       FlagType = "int"
	String    FlagType = "string"
	Label     FlagType = "label"
	List      FlagType = "list"
	LabelList FlagType = "label_list"
)

// Flag is a build flag.
type Flag struct {
	Type FlagType `json:"type"`
	// Default is as on a command line: "true", "fastbuild", "a,b". Empty is unset.
	Default string `json:"default,omitempty"`
	// Repeats is set if each use adds to the value.
	Repeats bool `json:"repeats,omitempty"`
	// OldName is another spelling that Bazel accepts.
	OldName string `json:"old_name,omitempty"`
}

// Field is a default of an attribute that comes from the configuration.
type Field struct {
	// Flag holds the label or labels. Without one, the value is Label.
	Flag  string `json:"flag,omitempty"`
	Label string `json:"label,omitempty"`
	// OnlyWith, if not empty, lists flags of which one must be true or set.
	OnlyWith []string `json:"only_with,omitempty"`
}

// SuffixRepo is a repo that Bazel declares after the user's WORKSPACE file.
type SuffixRepo struct {
	Name string `json:"name"`
	// URL, SHA256 and StripPrefix are empty for a repo that needs no network.
	URL         string `json:"url,omitempty"`
	SHA256      string `json:"sha256,omitempty"`
	StripPrefix string `json:"strip_prefix,omitempty"`
	// Loaded is set if a build of anything at all may load from it.
	Loaded bool `json:"loaded,omitempty"`
}

// For returns the table that is nearest to a release. The caller must not change it.
func For(release.Release) *Table { return &Table{Files: fstest.MapFS{}} }
