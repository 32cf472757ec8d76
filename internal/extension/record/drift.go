package record

import (
	"maps"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
)

// Drift is what it takes to compare an extension with its entry in the lockfile,
// which Bazel prefers to what the extension would say today. It is kept only if
// the two can differ while the entry is current.
type Drift struct {
	Code  string          `json:"code,omitempty"` // in format 1, as extension.Result has it
	Calls map[string]Call `json:"calls"`          // of all its repos, by name
}

// Call is a rule's call, in a form that does not depend on how it is spelled.
type Call struct {
	Digests []string `json:"digests"` // one for each way that a platform has it
	// Private names the attributes that are left out, as they are this machine's.
	Private []string `json:"private,omitempty"`
}

// DigestOf returns the digest that a call would have among Digests.
func (c Call) DigestOf(spec repospec.Spec) string {
	var words []string
	for _, attr := range spec.Attrs {
		if attr.Value == starlark.None || starlark.Len(attr.Value) == 0 || IsCredential(attr) ||
			strings.HasPrefix(attr.Name, "_") || bzl.IsCommonAttribute(attr.Name) || slices.Contains(c.Private, attr.Name) {
			continue
		}
		words = append(words, Spell(Attr(attr)))
	}
	slices.Sort(words)
	return Digest(append(words, strings.TrimLeft(spec.Rule.String(), "@"))...)
}

// Matches reports whether a platform has the call so.
func (c Call) Matches(spec repospec.Spec) bool { return slices.Contains(c.Digests, c.DigestOf(spec)) }

// Differences names the repos that some entries declare otherwise, or alone. If
// they are for all platforms that the Drift is for, so it does those that they lack.
func (d *Drift) Differences(entries []lockfile.Extension, complete bool) []string {
	differs := map[string]bool{}
	for _, entry := range entries {
		for _, repo := range entry.Repos {
			differs[repo.Name] = differs[repo.Name] || !d.Calls[repo.Name].Matches(repo.Spec)
		}
	}
	for name := range d.Calls {
		if _, locked := differs[name]; !locked {
			differs[name] = complete
		}
	}
	maps.DeleteFunc(differs, func(_ string, differs bool) bool { return !differs })
	return slices.Sorted(maps.Keys(differs))
}
