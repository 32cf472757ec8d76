package survey

import (
	"cmp"
	"context"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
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

func (c Call) digest(spec repospec.Spec) string {
	var words []string
	for _, attr := range spec.Attrs {
		if attr.Value == starlark.None || starlark.Len(attr.Value) == 0 || isCredential(attr) ||
			strings.HasPrefix(attr.Name, "_") || bzl.IsCommonAttribute(attr.Name) || slices.Contains(c.Private, attr.Name) {
			continue
		}
		words = append(words, string(encode(Attr(attr))))
	}
	slices.Sort(words)
	return digest(append(words, strings.TrimLeft(spec.Rule.String(), "@"))...)
}

func (c Call) matches(spec repospec.Spec) bool { return slices.Contains(c.Digests, c.digest(spec)) }

// driftOf returns the Drift of an extension, or nil if its inputs settle its results.
func (s *surveyor) driftOf(results ...*extension.Result) *Drift {
	var all inputs.Set
	for _, result := range results {
		all.Add(result.Inputs)
	}
	in := all.Inputs()
	untracked := func(v inputs.Variable) bool { return !v.Declared && s.env.mayCount(v.Name) }
	if !in.Drifts && !slices.ContainsFunc(in.Variables, untracked) {
		return nil
	}
	specs := map[string][]repospec.Spec{}
	for _, result := range results {
		for _, repo := range result.Repos {
			specs[repo.Name] = append(specs[repo.Name], repo.Spec)
		}
	}
	// The value of a variable that Bazel does not track is what drifts.
	m := s.newMask(slices.DeleteFunc(in.Variables, untracked))
	drift := &Drift{Calls: map[string]Call{}}
	for name, variants := range specs {
		call := Call{Private: privateAttrs(m, variants)}
		for _, spec := range variants {
			call.Digests = append(call.Digests, call.digest(spec))
		}
		slices.Sort(call.Digests)
		call.Digests = slices.Compact(call.Digests)
		drift.Calls[name] = call
	}
	return drift
}

// privateAttrs names the attributes that hold a login, a secret, a stand-in or a path of this machine.
func privateAttrs(m mask, specs []repospec.Spec) []string {
	private := map[string]bool{}
	for _, spec := range specs {
		for _, attr := range spec.Attrs {
			for leaf := range bzl.Leaves(attr.Value) {
				text, _ := starlark.AsString(leaf)
				if m.apply(text) != text || bzl.HoldsStandIn(text) || filepath.IsAbs(text) && !strings.HasPrefix(text, "//") {
					private[attr.Name] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(private))
}

// standing is what Bazel makes of an entry in the lockfile.
type standing int

const (
	outdated standing = iota // it evaluates the extension again
	unsure
	current // it uses the entry
)

// standingOf checks what Bazel checks, as far as that can be done without it.
func (s *surveyor) standingOf(ctx context.Context, e *resolve.Extension, entry lockfile.Extension, code string) standing {
	verdict := current
	check := func(known, same bool) {
		if !known {
			verdict = min(verdict, unsure)
		} else if !same {
			verdict = outdated
		}
	}
	usages := usagesDigest(s.graph, e)
	check(code != "", code == entry.Code)
	check(usages != "", usages == entry.Usages)
	check(!entry.OtherInputs, true)
	for name, value := range entry.Variables {
		check(true, s.env.values[name] == value)
	}
	for name, state := range entry.Files {
		file, own := strings.CutPrefix(name, "@@//")
		file = path.Join(".", strings.Replace(file, ":", "/", 1))
		state = cmp.Or(map[string]string{"ENOENT": inputs.Absent, "DIR": inputs.Folder}[state], state)
		check(own && s.graph.Release.CodeDigest, own && s.observeExactly(ctx, File{Path: file, Probe: inputs.Content}) == state)
	}
	for _, mapping := range entry.Mappings {
		if module := s.graph.ModuleOfRepo(mapping.From); module != nil {
			canonical, _ := s.graph.RepoMapping(module).Lookup(mapping.Apparent)
			check(true, canonical == mapping.Canonical)
		} else {
			check(false, false)
		}
	}
	return verdict
}

// codeOf returns the bzlTransitiveDigest that a record's extension has now, or "" if that is not known.
func (s *surveyor) codeOf(record *Record) string {
	switch {
	case !s.graph.Release.CodeDigest:
	case record.Loads != nil:
		return s.workspace().Digest(record.Loads)
	case record.Drift != nil:
		return record.Drift.Code
	}
	return ""
}

// entryFor returns the entry that Bazel looks at on a platform, and its standing.
func (s *surveyor) entryFor(ctx context.Context, e *resolve.Extension, platform extension.Platform, code string) (lockfile.Extension, standing) {
	entries, _ := s.Evaluation.Lockfile.Extensions(e.String()) // a bad entry counts as none
	for _, entry := range entries {
		valid := !slices.ContainsFunc(entry.Repos, func(repo lockfile.Repo) bool { return label.CheckRepoName(repo.Name) != nil })
		if valid && extension.IsFor(entry, platform) && s.Evaluation.Lockfile.UsableBy(s.graph.Release) {
			return entry, s.standingOf(ctx, e, entry, code)
		}
	}
	return lockfile.Extension{}, outdated
}

// entriesAreOutdated reports whether Bazel is sure to evaluate an extension on every platform.
func (s *surveyor) entriesAreOutdated(ctx context.Context, e *resolve.Extension, record *Record) bool {
	return !slices.ContainsFunc(s.Platforms, func(platform extension.Platform) bool {
		_, standing := s.entryFor(ctx, e, platform, s.codeOf(record))
		return standing != outdated
	})
}

// whyUnlocked returns Extension.Unlocked.
func (s *surveyor) whyUnlocked(ctx context.Context, e *resolve.Extension, record *Record) string {
	if e.Innate || record.Format == 1 { // that format does not say whether it is reproducible
		return ""
	}
	for _, platform := range s.Platforms {
		entry, standing := s.entryFor(ctx, e, platform, s.codeOf(record))
		switch absent := entry.Usages == ""; {
		case standing != outdated, absent && (record.Reproducible || record.Failed()):
		case absent:
			return "it has no entry in the lockfile that serves " + platform.String()
		default:
			return "its entry in the lockfile is out of date"
		}
	}
	return ""
}

// differences names the repos that some entries declare otherwise, or alone. If
// they are for all platforms that the Drift is for, so it does those that they lack.
func (d *Drift) differences(entries []lockfile.Extension, complete bool) []string {
	differs := map[string]bool{}
	for _, entry := range entries {
		for _, repo := range entry.Repos {
			differs[repo.Name] = differs[repo.Name] || !d.Calls[repo.Name].matches(repo.Spec)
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

// disputed names the repos on which a record differs from the entries of a standing.
func (s *surveyor) disputed(ctx context.Context, e *resolve.Extension, record *Record, want standing) []string {
	if record.Drift == nil {
		return nil
	}
	var entries []lockfile.Extension
	for _, platform := range s.Platforms {
		if entry, got := s.entryFor(ctx, e, platform, s.codeOf(record)); got == want {
			entries = append(entries, entry)
		}
	}
	return record.Drift.differences(entries, len(entries) == len(s.Platforms))
}

// lockedRepos returns the repos of the lockfile, if Bazel is sure to use those and
// they differ from an evaluation's. A repo that is alike stays as evaluated.
func (s *surveyor) lockedRepos(ctx context.Context, e *resolve.Extension, platform extension.Platform, result *extension.Result) ([]lockfile.Repo, bool) {
	drift := s.driftOf(result)
	if drift == nil {
		return nil, false
	}
	entry, got := s.entryFor(ctx, e, platform, result.Code)
	if got != current || len(drift.differences([]lockfile.Extension{entry}, true)) == 0 {
		return nil, false
	}
	evaluated := map[string]repospec.Spec{}
	for _, repo := range result.Repos {
		evaluated[repo.Name] = repo.Spec
	}
	for i, repo := range entry.Repos {
		if drift.Calls[repo.Name].matches(repo.Spec) {
			entry.Repos[i].Spec = evaluated[repo.Name]
		}
	}
	return entry.Repos, true
}
