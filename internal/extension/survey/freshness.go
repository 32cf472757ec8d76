package survey

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
)

// tagsDigest hashes all that the modules say to an extension, but not where.
func (s *surveyor) tagsDigest(e *resolve.Extension) string {
	var words []string
	for _, usage := range e.Usages {
		module := usage.Module
		words = append(words, "module", module.RepoName)
		if !e.Innate {
			words = append(words, module.File.Name, module.File.Version.String(), strconv.FormatBool(usage.HasNonDevProxy()))
		}
		in := s.graph.LabelContext(module)
		for _, tag := range usage.Tags {
			words = append(words, "tag", tag.Name, tag.RuleFile, meaning(tag.RuleFile, in), tag.RuleName, strconv.FormatBool(tag.Dev))
			for _, attr := range slices.SortedFunc(slices.Values(tag.Attrs), func(a, b repospec.Attr) int { return cmp.Compare(a.Name, b.Name) }) {
				words = append(words, string(encode(Attr(attr))))
				for leaf := range bzl.Leaves(attr.Value) {
					text, _ := starlark.AsString(leaf)
					words = append(words, meaning(text, in))
				}
			}
		}
	}
	for _, override := range e.Overrides {
		words = append(words, "override", override.Exported, override.Canonical)
	}
	return digest(words...)
}

// meaning returns the repo that a text names, should it be taken for a label.
func meaning(text string, in label.Context) string {
	if !strings.HasPrefix(text, "@") {
		return ""
	}
	parsed, _ := label.Parse(text, in) // any other text means no repo
	return parsed.Repo
}

// lockedDigest hashes the repos that the lockfile records for an extension.
func (s *surveyor) lockedDigest(e *resolve.Extension) string {
	entries, _ := s.Evaluation.Lockfile.Extensions(e.String()) // a bad entry counts as none
	var words []string
	for _, entry := range entries {
		for _, repo := range entry.Repos {
			words = append(words, entry.OS, entry.Arch, repo.Name, repo.Spec.Rule.String())
			for _, attr := range repo.Spec.Attrs {
				words = append(words, string(encode(Attr(attr))))
			}
		}
	}
	return digest(words...)
}

// sourceState returns a digest of a repo's files and of the repos that it sees.
// For the repo of an extension, whatever else went into it is among the inputs
// of those that read it.
func (s *surveyor) sourceState(ctx context.Context, name string) string {
	return s.sources.get(name, func() string {
		words := []string{s.Site.State(ctx, name)}
		if module := s.graph.ModuleOfRepo(name); module != nil {
			for apparent, canonical := range s.graph.RepoMapping(module).All() {
				words = append(words, apparent+"="+canonical)
			}
			slices.Sort(words[1:])
		} else if e, _ := s.graph.ExtensionOfRepo(name); e != nil {
			words = append(words, s.tagsDigest(e))
		}
		return digest(words...)
	})
}

func (s *surveyor) observe(ctx context.Context, file File) string {
	return s.files.get(string(file.Probe)+" "+file.Path, func() string {
		return s.workspace().Observe(ctx, s.localPath(file), file.Probe)
	})
}

// observeExactly is observe with line endings that count, as in Bazel's lockfile and in old records.
func (s *surveyor) observeExactly(ctx context.Context, file File) string {
	exact := s.workspace()
	exact.ExactEndings = true
	return exact.Observe(ctx, s.localPath(file), file.Probe)
}

func (s *surveyor) localPath(file File) string {
	if repo, rest, ok := strings.Cut(file.Path, "//"); ok {
		return path.Join(s.localModules[strings.TrimPrefix(repo, "@@")], rest)
	}
	return file.Path
}

func (s *surveyor) workspace() inputs.Workspace {
	return inputs.Workspace{Root: s.Evaluation.Root, VendorDir: s.Evaluation.VendorDir}
}

// absoluteModules maps local modules to their folders, where those are named by
// absolute paths.
func absoluteModules(graph *resolve.Graph) map[string]string {
	folders := map[string]string{}
	for _, module := range graph.Modules {
		if dir, _ := starlark.AsString(module.Spec.Get("path")); module.Spec.Rule.IsLocal() && filepath.IsAbs(dir) {
			folders[module.RepoName] = filepath.ToSlash(filepath.Clean(dir))
		}
	}
	return folders
}

// portablePath returns a File's path, or false for a file of this machine alone.
func (s *surveyor) portablePath(name string) (string, bool) {
	if !filepath.IsAbs(filepath.FromSlash(name)) {
		return name, true
	}
	for _, repo := range slices.Sorted(maps.Keys(s.localModules)) {
		if rest, ok := strings.CutPrefix(name+"/", s.localModules[repo]+"/"); ok {
			return "@@" + repo + "//" + strings.TrimSuffix(rest, "/"), true
		}
	}
	return "", false
}

// setInputs fills in what a run depends on.
func (s *surveyor) setInputs(ctx context.Context, run *Run, in inputs.Inputs) {
	if in.Platform {
		run.Platforms = s.platformNames
	}
	run.Sources = map[string]string{}
	for _, repo := range in.Repos {
		run.Sources[repo] = s.sourceState(ctx, repo)
	}
	for _, file := range in.Files {
		name, ok := s.portablePath(file.Path)
		if !ok {
			continue
		}
		if path.Ext(name) == ".bzl" && filepath.IsLocal(name) && name == file.Path {
			run.Sources[""] = s.sourceState(ctx, "") // its labels depend on what the root module sees
		}
		run.Files = append(run.Files, File{name, file.Probe, file.State})
	}
	slices.SortStableFunc(run.Files, func(a, b File) int { return cmp.Compare(a.Path, b.Path) })
	for _, variable := range in.Variables {
		if s.env.mayCount(variable.Name) {
			run.Variables = append(run.Variables, s.env.observe(variable.Name, variable.Declared))
		}
	}
}

// whyStale says which input of a run has changed, or returns "".
func (s *surveyor) whyStale(ctx context.Context, run *Run) string {
	if run.Platforms != nil && !slices.Equal(run.Platforms, s.platformNames) {
		return fmt.Sprintf("it was evaluated for %s, not for %s", strings.Join(run.Platforms, ", "), strings.Join(s.platformNames, ", "))
	}
	for _, file := range run.Files {
		if s.observe(ctx, file) != file.State && s.observeExactly(ctx, file) != file.State {
			return file.Path + " changed"
		}
	}
	for _, variable := range run.Variables {
		if !s.env.isAsRecorded(variable) {
			return "the variable " + variable.Name + " changed (see --repo_env)"
		}
	}
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(run.Sources))) {
		switch {
		case s.sourceState(ctx, name) == run.Sources[name]:
		case name == "":
			return "the repos that the root module sees changed"
		default:
			return "@@" + name + ", which it reads, changed"
		}
	}
	return ""
}

// whyRecordStale is whyStale for an extension's own part of its record.
func (s *surveyor) whyRecordStale(ctx context.Context, e *resolve.Extension, record *Record) string {
	switch release := s.graph.Release.Name; {
	case record.Bazel != release:
		return fmt.Sprintf("it was evaluated for Bazel %s, not %s", record.Bazel, release)
	case record.ID != e.String():
		return "the record under its name is that of " + record.ID
	case record.Tags != s.tagsDigest(e) && e.Innate:
		return "the calls of its rules changed"
	case record.Tags != s.tagsDigest(e):
		return "its tags, or the modules that use it, changed"
	case record.Locked != "" && record.Locked != s.lockedDigest(e):
		return "its entry in the lockfile changed"
	case record.Format > 1 && record.Locked != "" && !record.Failed() && s.entriesAreOutdated(ctx, e, record):
		return "Bazel no longer takes its repos from the lockfile"
	case record.Format > 1 && record.Facts != factsDigest(s.storedFacts(e)):
		return "its facts in the lockfile changed"
	case len(s.disputed(ctx, e, record, current)) > 0:
		return "Bazel takes its repos from the lockfile, which has other ones"
	}
	return s.whyStale(ctx, &record.Run)
}

// whyRepoStale is whyStale for a repo, given that its call is the same.
func (s *surveyor) whyRepoStale(ctx context.Context, canonical string, repo *Repo) string {
	switch {
	case repo.Outdated:
		return "its declaration changed"
	case repo.Skipped != s.Site.Skips(canonical):
		return "it is newly ignored, pinned or overridden, or no longer so"
	}
	return s.whyStale(ctx, &repo.Run)
}
