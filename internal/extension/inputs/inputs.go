// Package inputs records what an extension or a repo rule read, so that a later
// run can tell whether it is stale without running it.
//
// A record holds no content, only hashes, no variable's value, and no path
// of this machine that the workspace does not itself spell.
package inputs

import (
	"cmp"
	"maps"
	"slices"
)

// Inputs is what one evaluation depended on, directly or through the files
// that it loaded and the repos that it read. Each list is sorted.
type Inputs struct {
	// Files are those of the workspace, and of the folders that it names with
	// local_path_override or local_repository.
	Files []File
	// Repos are the canonical names of the repos that it loaded from or read,
	// less the main and the built-in ones. Bazel needs them to do the same.
	Repos []string
	// Loaded are the labels of the .bzl files that it loaded from generated repos. Only
	// their text counts, so the files and repos that went into them are not listed here. So
	// it is with the call of each repo that it read, as @@NAME, and the files of its extension.
	Loaded    []string
	Variables []Variable
	// Platform is whether it asked for the OS or CPU, or ran a program. If not,
	// the result is the same for every platform.
	Platform bool
	// Drifts is whether the result can change while all else here stays the same:
	// a program or a download with no checksum went into it.
	Drifts bool
}

// File is one look at one path.
type File struct {
	Path  string // with slashes; relative to the workspace, unless it names the folder absolutely
	Probe Probe
	State string // one word: what Workspace.Observe gave
}

// Variable is an environment variable.
type Variable struct {
	Name string
	// Declared is whether Bazel tracks it too: it is in environ, or was read
	// with getenv. Others, such as HOME and PATH, were looked up in os.environ.
	Declared bool
}

// Set gathers Inputs. The zero Set is empty; it is not safe for concurrent use.
type Set struct {
	files     map[File]bool
	repos     map[string]bool
	loaded    map[string]bool
	variables map[string]Variable
	platform  bool
	drifts    bool
}

// Add adds all of in.
func (s *Set) Add(in Inputs) {
	if s.files == nil {
		s.files, s.repos, s.loaded, s.variables = map[File]bool{}, map[string]bool{}, map[string]bool{}, map[string]Variable{}
	}
	for _, file := range in.Files {
		s.files[file] = true
	}
	for _, repo := range in.Repos {
		s.repos[repo] = true
	}
	for _, name := range in.Loaded {
		s.loaded[name] = true
	}
	for _, variable := range in.Variables {
		if !s.variables[variable.Name].Declared {
			s.variables[variable.Name] = variable
		}
	}
	s.platform = s.platform || in.Platform
	s.drifts = s.drifts || in.Drifts
}

// Platform returns that of Inputs.
func (s *Set) Platform() bool { return s.platform }

// Inputs returns what was added.
func (s *Set) Inputs() Inputs {
	return Inputs{
		Files: slices.SortedFunc(maps.Keys(s.files), func(a, b File) int {
			return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Probe, b.Probe), cmp.Compare(a.State, b.State))
		}),
		Repos:     slices.Sorted(maps.Keys(s.repos)),
		Loaded:    slices.Sorted(maps.Keys(s.loaded)),
		Variables: slices.SortedFunc(maps.Values(s.variables), func(a, b Variable) int { return cmp.Compare(a.Name, b.Name) }),
		Platform:  s.platform,
		Drifts:    s.drifts,
	}
}
