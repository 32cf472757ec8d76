package vendor_engine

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
	// Platforms are the only ones that the folder suits, if it does not suit all.
	Platforms []string `json:"platforms,omitempty"`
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
	NotCovered  []Gap  `json:"not_covered"`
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
