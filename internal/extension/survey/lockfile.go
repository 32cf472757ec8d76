package survey

import (
	"cmp"
	"context"
	"path"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/record"
)

// standing is what Bazel makes of an entry in the lockfile.
type standing int

const (
	outdated standing = iota // it evaluates the extension again
	unsure
	current // it uses the entry
)

// standingOf checks what Bazel checks, as far as that can be done without it.
func (s *checker) standingOf(ctx context.Context, e *resolve.Extension, entry lockfile.Extension, code string) standing {
	verdict := current
	check := func(known, same bool) {
		if !known {
			verdict = min(verdict, unsure)
		} else if !same {
			verdict = outdated
		}
	}
	usages := usagesDigest(s.Graph, e)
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
		check(own && s.Graph.Release.CodeDigest, own && s.observeExactly(ctx, record.File{Path: file, Probe: inputs.Content}) == state)
	}
	for _, mapping := range entry.Mappings {
		if module := s.Graph.ModuleOfRepo(mapping.From); module != nil {
			canonical, _ := s.Graph.RepoMapping(module).Lookup(mapping.Apparent)
			check(true, canonical == mapping.Canonical)
		} else {
			check(false, false)
		}
	}
	return verdict
}

// codeOf returns the bzlTransitiveDigest that a record's extension has now, or "" if that is not known.
func (s *checker) codeOf(rec *record.Record) string {
	switch {
	case !s.Graph.Release.CodeDigest:
	case rec.Loads != nil:
		return s.workspace().Digest(rec.Loads)
	case rec.Drift != nil:
		return rec.Drift.Code
	}
	return ""
}

// entryFor returns the entry that Bazel looks at on a platform, and its standing.
func (s *checker) entryFor(ctx context.Context, e *resolve.Extension, platform extension.Platform, code string) (lockfile.Extension, standing) {
	entries, _ := s.Lockfile.Extensions(e.String()) // a bad entry counts as none
	for _, entry := range entries {
		valid := !slices.ContainsFunc(entry.Repos, func(repo lockfile.Repo) bool { return label.CheckRepoName(repo.Name) != nil })
		if valid && extension.IsFor(entry, platform) && s.Lockfile.UsableBy(s.Graph.Release) {
			return entry, s.standingOf(ctx, e, entry, code)
		}
	}
	return lockfile.Extension{}, outdated
}

// entriesAreOutdated reports whether Bazel is sure to evaluate an extension on every platform.
func (s *checker) entriesAreOutdated(ctx context.Context, e *resolve.Extension, rec *record.Record) bool {
	return !slices.ContainsFunc(s.Platforms, func(platform extension.Platform) bool {
		_, standing := s.entryFor(ctx, e, platform, s.codeOf(rec))
		return standing != outdated
	})
}

// whyUnlocked returns Extension.Unlocked.
func (s *checker) whyUnlocked(ctx context.Context, e *resolve.Extension, rec *record.Record) string {
	if e.Innate || rec.Format == 1 { // that format does not say whether it is reproducible
		return ""
	}
	for _, platform := range s.Platforms {
		entry, standing := s.entryFor(ctx, e, platform, s.codeOf(rec))
		switch absent := entry.Usages == ""; {
		case standing != outdated, absent && (rec.Reproducible || rec.Failed()):
		case absent:
			return "it has no entry in the lockfile that serves " + platform.String()
		default:
			return "its entry in the lockfile is out of date"
		}
	}
	return ""
}

// disputed names the repos on which a record differs from the entries of a standing.
func (s *checker) disputed(ctx context.Context, e *resolve.Extension, rec *record.Record, want standing) []string {
	if rec.Drift == nil {
		return nil
	}
	var entries []lockfile.Extension
	for _, platform := range s.Platforms {
		if entry, got := s.entryFor(ctx, e, platform, s.codeOf(rec)); got == want {
			entries = append(entries, entry)
		}
	}
	return rec.Drift.Differences(entries, len(entries) == len(s.Platforms))
}
