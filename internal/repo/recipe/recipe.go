// Package recipe turns a call of one of Bazel's plain repository rules into a
// list of steps, and carries them out. A recipe is a plain value: it holds the
// bytes or the checksum of every input, and the order of its steps already
// reflects the Bazel release. Recipes are stored in manifests, so the JSON
// names here are part of that format.
//
// patch_cmds and patch tools differ from Bazel's in two ways, and there is a warning where
// either is seen to matter. The folder is moved afterwards, so its path must not be written
// into a file. And git finds no repository there, not even a git source's own, so git apply
// works and git describe fails.
package recipe

import (
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/fsutil/filetree"
)

// Recipe says how to make a repo, starting from an empty folder.
type Recipe []Step

// Step is one step of a recipe. Exactly one field is set.
type Step struct {
	Archive  *Archive  `json:"archive,omitempty"`
	Git      *Git      `json:"git,omitempty"`
	File     *File     `json:"file,omitempty"`
	Patch    *Patch    `json:"patch,omitempty"`
	Command  *Command  `json:"command,omitempty"`
	Boundary *Boundary `json:"boundary,omitempty"`
	Bazel    *Bazel    `json:"bazel,omitempty"`
	Kept     *Kept     `json:"kept,omitempty"`
}

// Content is the bytes that a step works on: downloaded, or else held in Data.
type Content struct {
	URLs      []string        `json:"urls,omitempty"`
	Integrity fetch.Integrity `json:"integrity,omitzero"`
	// Got is the checksum of what arrived for a download that had none.
	Got fetch.Integrity `json:"got,omitzero"`

	Label string `json:"label,omitempty"` // the file that Data was read from
	Data  []byte `json:"data,omitempty"`

	Netrc        string            `json:"-"`
	AuthPatterns map[string]string `json:"-"` // by host
}

// Archive extracts an archive.
type Archive struct {
	Content
	Type            string `json:"type"`
	StripPrefix     string `json:"strip_prefix,omitempty"`
	StripComponents int    `json:"strip_components,omitempty"`
	AddPrefix       string `json:"add_prefix,omitempty"`
}

// Git checks out a revision.
type Git struct {
	Remote       string `json:"remote"`
	Commit       string `json:"commit,omitempty"`
	Tag          string `json:"tag,omitempty"`
	Branch       string `json:"branch,omitempty"`
	ShallowSince string `json:"-"`
	// Got is the commit that a tag or branch stood for.
	Got                 string   `json:"got,omitempty"`
	Submodules          bool     `json:"submodules,omitempty"`
	RecursiveSubmodules bool     `json:"recursive_submodules,omitempty"`
	Sparse              []string `json:"sparse,omitempty"`
	StripPrefix         string   `json:"strip_prefix,omitempty"`
	AddPrefix           string   `json:"add_prefix,omitempty"`
}

// File writes a file, over any that is there.
type File struct {
	Path string `json:"path"`
	Content
	Executable bool `json:"executable,omitempty"`
	// Latin1: Data is taken to be in that encoding, and is written in UTF-8.
	Latin1 bool `json:"latin1,omitempty"`
	// Final: it is written once more after the last patch and command.
	Final bool `json:"final,omitempty"`
}

// Patch applies a patch.
type Patch struct {
	Content
	Strip     int    `json:"strip,omitempty"`
	Directory string `json:"directory,omitempty"`
	// Tool, if set, is a shell command that is given Args and reads the patch.
	Tool string   `json:"tool,omitempty"`
	Args []string `json:"args,omitempty"`
	// ImpliedStrip: the tool is given -p0 before Args.
	ImpliedStrip bool `json:"implied_strip,omitempty"`
}

// Command runs patch_cmds, or on Windows patch_cmds_win if there are any.
type Command struct {
	Bash       []string `json:"bash,omitempty"`
	PowerShell []string `json:"powershell,omitempty"`
}

// Boundary adds an empty REPO.bazel to a repo that has no boundary file.
type Boundary struct {
	Workspace bool `json:"workspace,omitempty"` // and an empty WORKSPACE
}

// Bazel stands for a repo that only the installed Bazel can make.
type Bazel struct {
	Rule   string `json:"rule"`
	Digest string `json:"digest"` // of all that the rule's result depends on
}

// Kept copies the folder that vendorer's own run of a custom rule made.
type Kept struct {
	Rule   string `json:"rule"`
	Digest string `json:"digest"` // of all that the rule's result depends on

	// Dir is that folder, and Entries are what to take from it. Whoever runs the
	// rule fills them in.
	Dir     string           `json:"-"`
	Entries []filetree.Entry `json:"-"`
}

// content returns the bytes that the step works on, or nil.
func (s Step) content() *Content {
	switch {
	case s.Archive != nil:
		return &s.Archive.Content
	case s.File != nil:
		return &s.File.Content
	case s.Patch != nil:
		return &s.Patch.Content
	}
	return nil
}

// edits reports whether the step changes files that it does not name in a field.
func (s Step) edits() bool { return s.Patch != nil || s.Command != nil }

// IsValid reports whether exactly one field is set.
func (s Step) IsValid() bool {
	set := []bool{s.Archive != nil, s.Git != nil, s.File != nil, s.Patch != nil, s.Command != nil, s.Boundary != nil, s.Bazel != nil, s.Kept != nil}
	return len(slices.DeleteFunc(set, func(is bool) bool { return !is })) == 1
}

// String names the step for people.
func (s Step) String() string {
	switch {
	case s.Archive != nil:
		return "the archive " + s.Archive.Name()
	case s.Git != nil:
		return "the git revision " + s.Git.Commit + s.Git.Tag + s.Git.Branch
	case s.File != nil && s.File.Label != "":
		return fmt.Sprintf("the file %s (from %s)", s.File.Path, s.File.Label)
	case s.File != nil:
		return "the file " + s.File.Path
	case s.Patch != nil:
		return "the patch " + s.Patch.Name()
	case s.Command != nil:
		return "patch_cmds"
	case s.Bazel != nil:
		return "the call of " + s.Bazel.Rule
	case s.Kept != nil:
		return "the call of " + s.Kept.Rule
	}
	return "the boundary file"
}

// Name returns the content's label, or the last part of its URL.
func (c Content) Name() string {
	if len(c.URLs) == 0 {
		return strings.TrimPrefix(c.Label, "@@")
	}
	if u, err := url.Parse(c.URLs[0]); err == nil && u.Path != "" {
		return path.Base(u.Path)
	}
	return path.Base(strings.TrimPrefix(c.URLs[0], "file:"))
}

// Request returns the request that downloads the content.
func (c Content) Request() fetch.Request {
	request := fetch.Request{URLs: c.URLs, Integrity: c.Integrity, Netrc: c.Netrc, AuthPatterns: c.AuthPatterns}
	if request.Integrity.IsZero() {
		request.Integrity = c.Got
	}
	return request
}

// Request returns the request that checks out the revision.
func (g Git) Request() fetch.GitRequest {
	if g.Got != "" {
		g.Commit, g.Tag, g.Branch = g.Got, "", ""
	}
	return fetch.GitRequest{
		Remote: g.Remote, Commit: g.Commit, Tag: g.Tag, Branch: g.Branch, ShallowSince: g.ShallowSince,
		InitSubmodules: g.Submodules, RecursiveSubmodules: g.RecursiveSubmodules, SparsePatterns: g.Sparse,
	}
}

// Git returns the recipe's git source, or nil.
func (r Recipe) Git() *Git {
	if len(r) == 0 {
		return nil
	}
	return r[0].Git
}

// IsBazels reports whether the recipe stands for a repo that only Bazel can make.
func (r Recipe) IsBazels() bool { return len(r) == 1 && r[0].Bazel != nil }

// IsKept reports whether the recipe keeps what a run of a custom rule made.
func (r Recipe) IsKept() bool { return len(r) > 0 && r[0].Kept != nil }

// Labelled returns the contents that were read from labels.
func (r Recipe) Labelled() []Content {
	var contents []Content
	for _, step := range r {
		if content := step.content(); content != nil && content.Label != "" {
			contents = append(contents, *content)
		}
	}
	return contents
}

// clone returns a copy of the step whose source can be changed.
func (s Step) clone() Step {
	s.Archive, s.Git, s.File, s.Patch = copyOf(s.Archive), copyOf(s.Git), copyOf(s.File), copyOf(s.Patch)
	return s
}

func copyOf[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}
