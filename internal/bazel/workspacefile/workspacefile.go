// Package workspacefile reads the WORKSPACE that Bazel 7 reads beside MODULE.bazel, and
// Bazel 8 under --enable_workspace. It looks at the calls in the file, and does not run it.
//
// Bazel adds a suffix of its own to the file, even to none, and that loads repos from the
// network for any build.
package workspacefile

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/bazelbuild/buildtools/build"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/fsutil/textfile"
)

// File is a WORKSPACE file. The zero File is not in force.
type File struct {
	Name   string
	Empty  bool // it says nothing but its name
	Calls  []Call
	Suffix []builtin.SuffixRepo
	// Toolchains and ExecutionPlatforms are the patterns that it registers.
	Toolchains, ExecutionPlatforms []string
}

// Call is a call that declares a repo, or a macro that may.
type Call struct {
	Function, Repo string
	Line           int
	Path           string // of a local_repository
}

// Read reads the file in a workspace's root, for a release with that suffix.
func Read(root string, suffix []builtin.SuffixRepo) (w File, err error) {
	var text textfile.Text
	for _, w.Name = range []string{"WORKSPACE.bzlmod", "WORKSPACE.bazel", "WORKSPACE"} {
		path := filepath.Join(root, w.Name)
		if info, statErr := os.Stat(path); statErr == nil && !info.IsDir() {
			if text, err = textfile.Read(path); err != nil {
				return w, err
			}
			break
		}
	}
	if w.Name != "WORKSPACE.bzlmod" { // that one gets no suffix
		w.Suffix = suffix
	}
	file, err := build.ParseWorkspace(w.Name, []byte(text.Content))
	if err != nil {
		w.Calls = []Call{{Function: "what vendorer cannot parse", Line: 1}}
		return w, nil //nolint:nilerr // it is a gap
	}
	w.Empty = true
	for _, rule := range file.Rules("") {
		start, _ := rule.Call.Span()
		call := Call{Function: rule.Kind(), Repo: rule.AttrString("name"), Line: start.Line, Path: rule.AttrString("path")}
		w.Empty = w.Empty && call.Function == "workspace"
		// A macro's call, or a pattern that is computed, is beyond reading.
		switch patterns := build.Strings(&build.ListExpr{List: rule.Call.List}); {
		case call.Function == "register_toolchains" && patterns != nil:
			w.Toolchains = append(w.Toolchains, patterns...)
		case call.Function == "register_execution_platforms" && patterns != nil:
			w.ExecutionPlatforms = append(w.ExecutionPlatforms, patterns...)
		case !slices.Contains([]string{"workspace", "bind", "print"}, call.Function):
			w.Calls = append(w.Calls, call)
		}
	}
	return w, nil
}

// Extend adds the file's repos to those that the main repo sees. Their canonical names are
// their own.
func (w File) Extend(resolve func(string) (string, bool)) func(string) (string, bool) {
	return func(apparent string) (string, bool) {
		if canonical, ok := resolve(apparent); ok {
			return canonical, true
		}
		// A macro can declare any repo.
		return apparent, w.SuffixRepo(apparent) != nil || slices.ContainsFunc(w.Calls, func(c Call) bool { return c.Repo == apparent || c.Repo == "" })
	}
}

// Declares returns the call that declares a repo, or nil.
func (w File) Declares(repo string) *Call {
	if i := slices.IndexFunc(w.Calls, func(c Call) bool { return c.Repo == repo }); i >= 0 {
		return &w.Calls[i]
	}
	return nil
}

// SuffixRepo returns the repo of the suffix with a name, unless the file declares its own.
func (w File) SuffixRepo(name string) *builtin.SuffixRepo {
	if i := slices.IndexFunc(w.Suffix, func(r builtin.SuffixRepo) bool { return r.Name == name }); i >= 0 && w.Declares(name) == nil {
		return &w.Suffix[i]
	}
	return nil
}
