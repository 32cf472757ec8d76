// Package bazelrc reads Bazel's rc files, and works out from them and from a
// command line which options are in effect, in Bazel's order:
//
//   - An imported file counts as if its text stood where it is imported.
//   - Lines are taken by command, least specific first, and within a command in
//     the order read. The command line comes last.
//   - --config=NAME expands where it stands, into the COMMAND:NAME lines.
//   - The last --enable_platform_specific_config, if true, expands likewise into
//     the config named after the host's system, if there is one.
//
// The caller names the flags that it wants. All others are passed over with
// their values, unless it asks for them too.
package bazelrc

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/fsutil/paths"
	"vendorer/internal/fsutil/textfile"
)

// tooMany reports whether imports or configs multiply each other without end:
// written words have become so many uses. Size alone is never too much.
func tooMany(uses, written int) bool {
	const anyUses, usesPerWord = 200_000, 10
	return uses > anyUses+usesPerWord*written
}

// Source says by which way an option came. A file that is imported has the
// source of the file that imports it, unless it is private.
type Source int

// The values of Source.
const (
	Default     Source = iota // not given at all
	SystemRC                  // /etc/bazel.bazelrc
	WorkspaceRC               // .bazelrc in the workspace
	HomeRC                    // .bazelrc in the user's home
	NamedRC                   // named by --bazelrc
	CommandLine
	PrivateRC // named by BAZELRC, imported and Files.IsPrivate, or applied by a private --config
)

// IsPrivate reports whether the source belongs to one user or machine.
func (s Source) IsPrivate() bool { return s == SystemRC || s == HomeRC || s == PrivateRC }

// Origin is the place where something was written.
type Origin struct {
	Source Source
	File   string // absolute; empty for Default and CommandLine
	Line   int
}

func (o Origin) String() string {
	switch o.Source {
	case Default:
		return "the default"
	case CommandLine:
		return "the command line"
	}
	return fmt.Sprintf("%s:%d", o.File, o.Line)
}

// Error is a fault in an rc file or on the command line.
type Error struct {
	Origin Origin
	Err    error
}

func (e *Error) Error() string {
	if e.Origin.File == "" {
		return e.Err.Error()
	}
	return fmt.Sprintf("%s: %v", e.Origin, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// Errorf returns an *Error at o.
func (o Origin) Errorf(format string, args ...any) error {
	return &Error{o, fmt.Errorf(format, args...)}
}

type word struct {
	text   string
	origin Origin
}

// Line is a line of flags in an rc file.
type Line struct {
	Section string // a command, or COMMAND:CONFIG
	Words   []string
	Source  Source
	File    string // with slashes; from the workspace's root, unless it was named absolutely
	// Top is the number of the line's end in the file given to Read, or of the import there that led to it.
	Top int
}

// Files gathers the lines of rc files. Set its fields, Read each file, then
// ask for Options.
type Files struct {
	// Workspace replaces %workspace%, and is where relative imports start.
	Workspace string
	// BazelVersion decides try-import-if-bazel-version.
	BazelVersion string
	// SkipImport, if set, is asked about each imported file, present or not.
	SkipImport func(path string, at Origin) bool
	// IsPrivate, if set, is asked about each file that is there and that the workspace's
	// rc files import optionally. The name is as in a Line.
	IsPrivate func(name string) bool
	Warn      func(string)

	// Lines are those that were read, in order.
	Lines []Line

	top      int               // as in a Line
	sections map[string][]word // by "build" or "build:config"
	read     []fs.FileInfo     // the files given to Read
	parsed   map[string]bool   // by path
	written  int               // the words in those
	words    int               // the same, for each time that a file is imported
}

// Read adds the file at path and those that it imports. A file that is
// missing gives an error that is fs.ErrNotExist and no *Error. A file that was
// given before is not read again.
func (f *Files) Read(path string, source Source) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(f.read, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
		return nil
	}
	f.read = append(f.read, info)
	data, err := readRegular(path, info)
	if err != nil {
		return err
	}
	return f.parse(data, source, []openFile{{path, f.nameOf(path), info}})
}

// readRegular never waits on a pipe or reads a device; those count as empty,
// which is what /dev/null is named for.
func readRegular(path string, info fs.FileInfo) ([]byte, error) {
	if !info.Mode().IsRegular() && !info.IsDir() {
		return nil, nil
	}
	return os.ReadFile(path)
}

type openFile struct {
	path, name string
	info       fs.FileInfo
}

// nameOf returns a path from the workspace's root, if it lies there.
func (f *Files) nameOf(path string) string {
	if name, inside := paths.Within(f.Workspace, path); inside {
		return name
	}
	return filepath.ToSlash(path)
}

// parse adds the last file of stack, which the ones before it imported.
func (f *Files) parse(data []byte, source Source, stack []openFile) error {
	path := stack[len(stack)-1].path
	text, err := textfile.DecodeSource(data)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if quirk := text.Quirk(); quirk != "" && f.Warn != nil {
		f.Warn(path + " " + quirk)
	}
	if f.sections == nil {
		f.sections, f.parsed = map[string][]word{}, map[string]bool{}
	}
	again := f.parsed[path]
	f.parsed[path] = true
	for _, l := range splitLines(text.Content) {
		at := Origin{source, path, l.numbers[0]}
		if !again {
			f.written += len(l.words)
		}
		if f.words += len(l.words); tooMany(f.words, f.written) {
			return at.Errorf("the imports make more than %d words out of %d; look for files that import each other many times", f.words-1, f.written)
		}
		if len(stack) == 1 {
			f.top = l.last
		}
		switch command := l.words[0]; command {
		case "import", "try-import", "try-import-if-bazel-version":
			if err := f.importLine(l.words, at, stack); err != nil {
				return err
			}
		case "<<<<<<<":
			return at.Errorf("the file has a merge conflict; settle it first")
		default:
			f.Lines = append(f.Lines, Line{command, l.words[1:], source, stack[len(stack)-1].name, f.top})
			for i := 1; i < len(l.words); i++ {
				f.sections[command] = append(f.sections[command], word{l.words[i], Origin{source, path, l.numbers[i]}})
			}
		}
	}
	return nil
}

func (f *Files) importLine(words []string, at Origin, stack []openFile) error {
	command, args := words[0], words[1:]
	if command == "try-import-if-bazel-version" {
		if len(args) != 2 {
			return at.Errorf("%s takes a condition and a path, as in `%[1]s >=8.0.0 %%workspace%%/new.bazelrc`", command)
		}
		holds, err := versionMatches(f.BazelVersion, args[0])
		if err != nil {
			return &Error{at, err}
		}
		if !holds {
			return nil
		}
		args = args[1:]
	}
	if len(args) != 1 {
		return at.Errorf("%s takes one path, not %d; quote a path that has spaces", command, len(args))
	}
	path, inWorkspace := strings.CutPrefix(args[0], "%workspace%/")
	name := f.nameOf(path)
	if inWorkspace || !filepath.IsAbs(path) {
		path, name = filepath.Join(f.Workspace, path), filepath.ToSlash(filepath.Join(".", path))
	}
	if f.SkipImport != nil && f.SkipImport(filepath.Clean(path), at) {
		return nil
	}
	return f.importFile(path, name, command != "import", at, stack)
}

func (f *Files) importFile(path, name string, optional bool, at Origin, stack []openFile) error {
	var data []byte
	info, err := os.Stat(path)
	if err == nil {
		data, err = readRegular(path, info)
	}
	switch {
	case err != nil && optional:
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return at.Errorf("cannot import %s: there is no such file; use try-import if it is optional", path)
	case err != nil:
		return at.Errorf("cannot import: %v", err)
	}
	var chain []string
	for _, open := range stack {
		if len(chain) > 0 || os.SameFile(open.info, info) {
			chain = append(chain, open.path)
		}
	}
	if len(chain) > 0 {
		return at.Errorf("the imports form a loop: %s -> %s; remove one of them", strings.Join(chain, " -> "), path)
	}
	if optional && at.Source == WorkspaceRC && f.IsPrivate != nil && f.IsPrivate(name) {
		at.Source = PrivateRC
	}
	return f.parse(data, at.Source, append(stack, openFile{path, name, info}))
}
