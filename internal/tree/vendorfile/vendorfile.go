// Package vendorfile reads and edits VENDOR.bazel, the file in which users pin
// and ignore repos.
//
// The file is run as Bazel runs it. An edit changes no byte that it need not,
// and is run again before it is returned: one that would change more or less
// than was asked is an error. Nothing here writes to disk.
package vendorfile

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/label"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/starlark/dialect"
)

// Name is the name of the file, in the vendor directory.
const Name = "VENDOR.bazel"

// Default is the content of a new file.
const Default = `# This file is yours: it tells vendorer and Bazel which repos to leave alone.
# Name a repo by its canonical name, which is that of its folder here.
#
#   pin("@@name")     Keep the folder as it is, hand edits included, and build from it.
#   ignore("@@name")  Do not vendor the repo. Bazel fetches it as usual.
#
# The commands "vendorer pin", "unpin" and "ignore" edit this file for you.
`

// Directive is one of the two functions that the file can call.
type Directive string

// The directives.
const (
	Pin    Directive = "pin"
	Ignore Directive = "ignore"
)

// Options are the settings for running the file.
type Options struct {
	// Path stands for the file in errors and warnings. Read reads it.
	Path string
	// MaxSteps limits the run. Zero means the default.
	MaxSteps int64
	// Warn, if set, hears of an encoding that Bazel cannot read, and of print().
	Warn func(string)
}

// File is what the user's lines of a VENDOR.bazel say. Its repo names are canonical, without @@.
// The zero File pins and ignores nothing.
type File struct {
	calls map[entry][]syntax.Position
}

type entry struct {
	directive Directive
	repo      string
}

// has reports whether the file names repo in a directive. For Bazel, a repo that
// is both ignored and pinned is ignored.
func (f File) has(d Directive, repo string) bool { return len(f.calls[entry{d, repo}]) > 0 }

// Repos returns the repos that a directive names, sorted.
func (f File) Repos(d Directive) []string {
	var repos []string
	for e := range maps.Keys(f.calls) {
		if e.directive == d {
			repos = append(repos, e.repo)
		}
	}
	slices.Sort(repos)
	return repos
}

// position returns the first call that names repo, as file:line:column, or "".
func (f File) position(d Directive, repo string) string {
	if calls := f.calls[entry{d, repo}]; len(calls) > 0 {
		return calls[0].String()
	}
	return ""
}

// Read reads and runs the file at opts.Path. One that is missing says nothing.
func Read(ctx context.Context, opts Options) (File, error) {
	data, err := os.ReadFile(opts.Path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return File{}, err
	}
	return parse(ctx, data, opts)
}

// parse runs the bytes of a file.
func parse(ctx context.Context, data []byte, opts Options) (File, error) {
	text, err := textfile.DecodeSource(data)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", opts.Path, err)
	}
	if quirk := text.Quirk(); quirk != "" && opts.Warn != nil {
		opts.Warn(opts.Path + " " + quirk)
	}
	f := File{calls: map[entry][]syntax.Position{}}
	_, err = dialect.Exec(ctx, dialect.Program{
		Name:        opts.Path,
		Source:      []byte(blankBlock(text.Content)),
		Kind:        dialect.Vendor,
		Predeclared: starlark.StringDict{string(Pin): f.builtin(Pin), string(Ignore): f.builtin(Ignore)},
		Print:       opts.Warn,
		MaxSteps:    opts.MaxSteps,
	})
	if err != nil {
		return File{}, err
	}
	return f, nil
}

func (f File) builtin(d Directive) *starlark.Builtin {
	return starlark.NewBuiltin(string(d), func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
		if len(kwargs) > 0 {
			return nil, fmt.Errorf(`%s takes no named argument; write %[1]s("@@name")`, d)
		}
		for _, arg := range args {
			text, ok := arg.(starlark.String)
			if !ok {
				return nil, fmt.Errorf(`%s takes strings, not a value of type %s; write %[1]s("@@a", "@@b"), or [%[1]s(name) for name in NAMES]`, d, arg.Type())
			}
			if err := dialect.Charge(thread, int64(len(text))); err != nil {
				return nil, err
			}
			repo, ok := strings.CutPrefix(string(text), "@@")
			if !ok {
				return nil, fmt.Errorf("%s takes canonical repo names, and %s does not start with @@; write @@ and the name of the repo's folder", d, text)
			}
			if repo == "" {
				continue // the main repo, which Bazel accepts and never vendors
			}
			if err := label.CheckRepoName(repo); err != nil {
				return nil, err
			}
			f.calls[entry{d, repo}] = append(f.calls[entry{d, repo}], dialect.Caller(thread))
		}
		return starlark.None, nil
	})
}
