package vendor_engine

import (
	"slices"

	"vendorer/internal/plan"
)

// Action is what Sync did with a repo.
type Action string

// The values of Action.
const (
	Added     Action = "added"
	Updated   Action = "updated"
	Removed   Action = "removed"
	Unchanged Action = "unchanged"
	Pinned    Action = "pinned"
	// Stopped is a repo that Sync left out of step, so as not to lose edits.
	Stopped Action = "stopped"
)

// RepoResult is what became of one repo.
type RepoResult struct {
	Name   string `json:"name"`             // canonical
	Module string `json:"module,omitempty"` // NAME@VERSION
	Action Action `json:"action"`
	Reason string `json:"reason,omitempty"`
	Fix    string `json:"fix,omitempty"` // if something is left to do
	Files  int    `json:"files"`
	// Notes is nil for most repos.
	Notes *FolderNotes `json:"notes,omitempty"`
}

// FolderNotes says what is unusual about a repo's folder.
type FolderNotes struct {
	// Platforms are the only ones that the folder suits, if it does not suit all.
	Platforms []string `json:"platforms,omitempty"`
	// SetAside are the paths in the repo that this sync renamed, as they would mislead
	// git. StandIns are those of them that BUILD files name, and that now hold a comment.
	SetAside []string `json:"set_aside,omitempty"`
	StandIns []string `json:"stand_ins,omitempty"`
}

// SyncReport is the result of Sync.
type SyncReport struct {
	VendorDir string       `json:"vendor_dir"` // from the workspace's root
	Bazel     string       `json:"bazel"`      // the release that the tree is for
	Repos     []RepoResult `json:"repos"`
	// Downloads counts the files kept for rules that Bazel runs itself.
	Downloads       int  `json:"downloads"`
	LockfileWritten bool `json:"lockfile_written"`
	// BazelrcLine is the line that was added to .bazelrc, if any.
	BazelrcLine string `json:"bazelrc_line,omitempty"`
	// Changes are those since the last sync. A first one has none.
	Changes    []VersionChange `json:"changes"`
	Covers     Coverage        `json:"covers"`
	NotCovered []Gap           `json:"not_covered"`
}

// Coverage says what a tree is for.
type Coverage struct {
	// AllModules is set for the default selection, which also has what the root module imports.
	AllModules bool `json:"all_modules"`
	// Named are the repos and extensions that were selected by name.
	Named []string `json:"named,omitempty"`
	// Patterns name so many Targets, which are covered under Flags: the values of
	// --config and the build flags that were typed.
	Patterns []string `json:"patterns,omitempty"`
	Targets  int      `json:"targets"`
	Flags    []string `json:"flags,omitempty"`
	// Incomplete is set if some of what the patterns need is not known. The gaps say what.
	Incomplete bool `json:"incomplete,omitempty"`
	// Platforms are each OS/ARCH. There are none if no platform makes a difference.
	Platforms []string `json:"platforms,omitempty"`
	// Bytes is the size of the tree's files. It is zero after a dry run.
	Bytes int64 `json:"bytes"`
}

func coverageOf(wanted *plan.Plan) Coverage {
	s := wanted.Selection
	c := Coverage{AllModules: s.Default, Patterns: s.Patterns(), Targets: wanted.Targets, Flags: s.BuildFlags(), Incomplete: wanted.Incomplete, Platforms: s.Platforms}
	for _, name := range slices.Concat(s.Repos, s.Extensions) {
		c.Named = append(c.Named, "@@"+name)
	}
	return c
}

// Count returns how many repos the action befell.
func (r *SyncReport) Count(action Action) int {
	n := 0
	for _, repo := range r.Repos {
		if repo.Action == action {
			n++
		}
	}
	return n
}
