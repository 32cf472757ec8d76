// Package builtin holds what is inside a Bazel binary, as far as it decides which
// repos a build loads: the edges of @bazel_tools and of the built-in rules, the
// build flags, and the symbols that Bazel loads unasked.
//
// These are facts, not Bazel's files. cmd/tabulate makes one table for each major
// release from what that Bazel reports, and the nearest stands in for the others.
package builtin

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/tools/txtar"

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
	// Extensions are the paths in Files that hold a working module extension, whose
	// downloads are those of this very release.
	Extensions []string `json:"extensions"`

	// Globals are the names that a .bzl file finds predeclared, and Natives the
	// members of `native`, both with no autoloads.
	Globals []string `json:"globals"`
	Natives []string `json:"natives"`
	// NoneGlobals are those of Globals that are None: the name outlived the symbol.
	NoneGlobals []string `json:"none_globals,omitempty"`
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
	// SuffixToolchains are the patterns that Bazel registers there itself. They
	// come after those of all modules.
	SuffixToolchains []string `json:"suffix_toolchains,omitempty"`
}

// Autoload says where Bazel takes a symbol from that a file uses with no load.
type Autoload struct {
	Module string `json:"module"`         // its name in the registry
	File   string `json:"file"`           // //PACKAGE:FILE in that module
	Name   string `json:"name"`           // the symbol there
	Rule   bool   `json:"rule,omitempty"` // it is a member of `native`, not a global
	// Repo is the module's name in the flag, where @Repo means all its symbols.
	Repo string `json:"repo"`
	// MinVersion, if not empty, is the oldest version that Bazel loads from.
	MinVersion string `json:"min_version,omitempty"`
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
	// Flag holds the label or labels. Without one, the value is Label, or None
	// if that is empty too.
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

// tables has RELEASE.json and RELEASE.txtar for each major release.
//
//go:embed tables
var tables embed.FS

// For returns the table that is nearest to a release. Each call decodes it anew,
// which takes a few milliseconds.
func For(r release.Release) *Table {
	table, err := read(nearest(r.Name))
	if err != nil {
		panic(fmt.Sprintf("the embedded table for Bazel %s: %v", r.Name, err))
	}
	return table
}

// Extension returns the file at a path in @bazel_tools if it is one of Extensions
// and the table is of this very release, and otherwise nil.
func Extension(r release.Release, path string) []byte {
	if !r.Known || r.Floating || r.Version != nearest(r.Name) {
		return nil
	}
	if !strings.HasSuffix(path, "extensions.bzl") { // spares other files the decoding
		return nil
	}
	table := For(r)
	if !slices.Contains(table.Extensions, path) {
		return nil
	}
	data, _ := fs.ReadFile(table.Files, path) // all that are listed exist
	return data
}

// releases lists those that have a table, oldest first.
func releases() []string {
	var names []string
	entries, _ := tables.ReadDir("tables") // it is embedded
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".json"); ok {
			names = append(names, name)
		}
	}
	slices.SortFunc(names, func(a, b string) int { return major(a) - major(b) })
	return names
}

// nearest returns the newest release with a table whose major number is not above
// that of name, or else the oldest.
func nearest(name string) string {
	names := releases()
	for _, other := range slices.Backward(names) {
		if major(other) <= major(name) {
			return other
		}
	}
	return names[0]
}

func major(name string) int {
	first, _, _ := strings.Cut(name, ".")
	n, _ := strconv.Atoi(first) // an empty name counts as the oldest
	return n
}

func read(name string) (*Table, error) {
	facts, err := tables.ReadFile("tables/" + name + ".json")
	if err != nil {
		return nil, err
	}
	files, err := tables.ReadFile("tables/" + name + ".txtar")
	if err != nil {
		return nil, err
	}
	table := &Table{}
	if table.Files, err = txtar.FS(txtar.Parse(files)); err != nil {
		return nil, err
	}
	return table, json.Unmarshal(facts, table)
}
