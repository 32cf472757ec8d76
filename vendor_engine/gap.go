package vendor_engine

import (
	"slices"

	"vendorer/internal/gap"
)

// GapKind says why something is not covered.
type GapKind string

// The values of GapKind.
const (
	GapIgnored    GapKind = "ignored"    // by VENDOR.bazel
	GapUnselected GapKind = "unselected" // outside the selection
	GapLocal      GapKind = "local"      // a folder outside the workspace
	GapFailed     GapKind = "failed"     // an extension or rule that could not be evaluated
	GapUnloaded   GapKind = "unloaded"   // a package or target whose needs could not be worked out
	GapPerhaps    GapKind = "perhaps"    // a failure of what only an undecided condition leads to
	GapUnchecked  GapKind = "unchecked"  // a download with no checksum
	GapTool       GapKind = "tool"       // a rule that fetches through a program
	GapPlatform   GapKind = "platform"   // a kept folder that does not suit a platform
	GapLocked     GapKind = "locked"     // an extension that needs the network, unless the lockfile answers for it
	GapDrifted    GapKind = "drifted"    // an extension whose result is not the one in the lockfile
	GapPointers   GapKind = "lfs"        // Git LFS pointers in the place of files
	GapSettings   GapKind = "settings"   // Bazel's settings keep it from using the tree
)

// Gap is something that an offline build may need, and the tree does not hold or cannot
// vouch for.
type Gap struct {
	Kind GapKind `json:"kind"`
	Name string  `json:"name"` // of a repo, an extension, a target or a flag, as people read it
	// Repo is the canonical name, if the gap is about one repo.
	Repo   string   `json:"repo,omitempty"`
	Repos  []string `json:"repos,omitempty"` // of an extension, by canonical name
	Reason string   `json:"reason"`
	Fix    string   `json:"fix"`
}

// IsChoice reports whether the gap follows from what the user asked for. The other gaps are
// shortfalls, which --strict does not accept.
func (g Gap) IsChoice() bool { return gap.Cause(g.Kind).IsChoice() }

func reported(lists ...gap.List) []Gap {
	gaps := []Gap{}
	for _, g := range slices.Concat(lists...) {
		gaps = append(gaps, Gap{GapKind(g.Cause), g.Subject.String(), g.Subject.Repo, g.Repos, g.Reason, g.Fix})
	}
	return gaps
}
