// Package gap says what an offline build may need, and a tree or a mirror lacks.
package gap

import (
	"cmp"
	"slices"

	"vendorer/internal/bzlmod/resolve"
)

// Cause says why something is not covered. Its values are part of the JSON output.
type Cause string

// The values of Cause.
const (
	Ignored    Cause = "ignored"    // by VENDOR.bazel
	Unselected Cause = "unselected" // outside the selection
	Local      Cause = "local"      // a folder outside the workspace
	Failed     Cause = "failed"     // an extension or rule that could not be evaluated
	Unloaded   Cause = "unloaded"   // a package or target whose needs could not be worked out
	Perhaps    Cause = "perhaps"    // a failure of what only an undecided condition leads to
	Unchecked  Cause = "unchecked"  // a download with no checksum
	Tool       Cause = "tool"       // a rule that fetches through a program
	Platform   Cause = "platform"   // a kept folder that does not suit a platform
	Locked     Cause = "locked"     // an extension that needs the network, unless the lockfile answers for it
	Drifted    Cause = "drifted"    // an extension whose result is not the one in the lockfile
	Pointers   Cause = "lfs"        // Git LFS pointers in the place of files
	Settings   Cause = "settings"   // Bazel's settings keep it from using the tree
)

// IsChoice reports whether a gap of this cause follows from what the user asked for.
// The others are shortfalls, which --strict does not accept.
func (c Cause) IsChoice() bool {
	return c == Ignored || c == Unselected || c == Local || c == Locked || c == Perhaps
}

// Subject is what a gap is about: a repo, an extension, or something else.
type Subject struct {
	Repo      string // the canonical name, if it is a repo
	Extension string // the unique name, if it is an extension
	shown     string
}

// OfRepo returns the subject for a repo's canonical name.
func OfRepo(name string) Subject { return Subject{Repo: name, shown: "@@" + name} }

// OfExtension returns the subject for an extension.
func OfExtension(e *resolve.Extension) Subject {
	return Subject{Extension: e.UniqueName, shown: e.String()}
}

// Named returns the subject for anything else, such as a flag, a target or a URL.
func Named(text string) Subject { return Subject{shown: text} }

// String returns the subject as people read it.
func (s Subject) String() string { return s.shown }

// Owner returns the name under which a plan lists the downloads of a repo or an
// extension. It is empty for any other subject.
func (s Subject) Owner() string { return cmp.Or(s.Repo, s.Extension) }

// Gap is something that an offline build may need, and that is not held or cannot be
// vouched for.
type Gap struct {
	Cause   Cause
	Subject Subject
	Repos   []string // those of an extension that the gap concerns, by canonical name
	Reason  string
	Fix     string
	// Mismatch is set if a download had the wrong checksum.
	Mismatch bool
	// Loses is set if the tree holds files of the subject, which a sync would remove. It
	// is the path of the extension's record, which the user removes to accept that.
	Loses string
}

// List is some gaps.
type List []Gap

// Add adds a gap.
func (l *List) Add(cause Cause, subject Subject, reason, fix string, repos ...string) {
	*l = append(*l, Gap{Cause: cause, Subject: subject, Repos: repos, Reason: reason, Fix: fix})
}

// Has reports whether there is a gap of a cause about a subject.
func (l List) Has(cause Cause, subject Subject) bool {
	return slices.ContainsFunc(l, func(g Gap) bool { return g.Cause == cause && g.Subject == subject })
}

// Sort sorts the gaps by subject.
func (l List) Sort() {
	slices.SortStableFunc(l, func(a, b Gap) int { return cmp.Compare(a.Subject.shown, b.Subject.shown) })
}
