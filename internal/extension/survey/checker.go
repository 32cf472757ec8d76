package survey

import (
	"cmp"
	"context"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/record"
	"vendorer/internal/memo"
	"vendorer/internal/repo/external"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
)

// checker knows the present state of inputs, and the tree's records. It runs nothing.
type checker struct {
	*external.Repos
	Lockfile      *lockfile.File // may be nil
	Platforms     []extension.Platform
	platformNames []string
	env           environment
	localModules  map[string]string

	records memo.Once[*resolve.Extension, storedRecord]
	tags    memo.Once[*resolve.Extension, string]
	sources memo.Once[string, string]
	files   memo.Once[record.File, string]
	reasons memo.Once[sharedInputs, string]
}

func newChecker(opts Options) *checker {
	recorded, flags := opts.Repos.RecordedEnv()
	s := &checker{
		Repos: opts.Repos, Lockfile: opts.Lockfile, Platforms: opts.Platforms,
		env: newEnvironment(opts.Repos.Settings.RepoEnv, recorded, flags), localModules: absoluteModules(opts.Repos.Graph),
	}
	for _, platform := range opts.Platforms {
		s.platformNames = append(s.platformNames, platform.String())
	}
	return s
}

// storedRecord is the tree's record of an extension.
type storedRecord struct {
	record *record.Record // nil if there is none, or it cannot be read; never changed
	data   []byte
	intact bool // the index vouches for it
	err    error
}

func (s *checker) stored(e *resolve.Extension) storedRecord {
	return s.records.Get(e, func() (stored storedRecord) {
		if stored.data, stored.intact = s.Tree.Read(record.Path(e.UniqueName)); stored.data != nil {
			stored.record, stored.err = record.Parse(stored.data)
		}
		return stored
	})
}

// tagsDigest hashes all that the modules say to an extension, but not where.
func (s *checker) tagsDigest(e *resolve.Extension) string {
	return s.tags.Get(e, func() string { return s.hashTags(e) })
}

func (s *checker) hashTags(e *resolve.Extension) string {
	var words []string
	for _, usage := range e.Usages {
		module := usage.Module
		words = append(words, "module", module.RepoName)
		if !e.Innate {
			words = append(words, module.File.Name, module.File.Version.String(), strconv.FormatBool(usage.HasNonDevProxy()))
		}
		in := s.Graph.LabelContext(module)
		for _, tag := range usage.Tags {
			words = append(words, "tag", tag.Name, tag.RuleFile, meaning(tag.RuleFile, in), tag.RuleName, strconv.FormatBool(tag.Dev))
			for _, attr := range slices.SortedFunc(slices.Values(tag.Attrs), func(a, b repospec.Attr) int { return cmp.Compare(a.Name, b.Name) }) {
				words = append(words, record.Spell(record.Attr(attr)))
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
	return record.Digest(words...)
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
func (s *checker) lockedDigest(e *resolve.Extension) string {
	entries, _ := s.Lockfile.Extensions(e.String()) // a bad entry counts as none
	var words []string
	for _, entry := range entries {
		for _, repo := range entry.Repos {
			words = append(words, entry.OS, entry.Arch, repo.Name, repo.Spec.Rule.String())
			for _, attr := range repo.Spec.Attrs {
				words = append(words, record.Spell(record.Attr(attr)))
			}
		}
	}
	return record.Digest(words...)
}

// sourceState returns a digest of a repo's files and of the repos that it sees.
// For the repo of an extension, whatever else went into it is among the inputs
// of those that read it.
func (s *checker) sourceState(ctx context.Context, name string) string {
	return s.sources.Get(name, func() string {
		words := []string{s.State(ctx, name)}
		if module := s.Graph.ModuleOfRepo(name); module != nil {
			words = append(words, s.Identity(module)...)
		} else if e, _ := s.Graph.ExtensionOfRepo(name); e != nil {
			words = append(words, s.tagsDigest(e))
		}
		return record.Digest(words...)
	})
}

func (s *checker) observe(ctx context.Context, file record.File) string {
	return s.files.Get(record.File{Path: file.Path, Probe: file.Probe}, func() string {
		return s.workspace().Observe(ctx, s.localPath(file), file.Probe)
	})
}

// observeExactly is observe with line endings that count, as in Bazel's lockfile and in old records.
func (s *checker) observeExactly(ctx context.Context, file record.File) string {
	exact := s.workspace()
	exact.ExactEndings = true
	return exact.Observe(ctx, s.localPath(file), file.Probe)
}

func (s *checker) localPath(file record.File) string {
	if repo, rest, ok := strings.Cut(file.Path, "//"); ok {
		return path.Join(s.localModules[strings.TrimPrefix(repo, "@@")], rest)
	}
	return file.Path
}

func (s *checker) workspace() inputs.Workspace {
	return inputs.Workspace{Root: s.Settings.Root, VendorDir: s.Settings.VendorDir}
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
func (s *checker) portablePath(name string) (string, bool) {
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

// stateOf returns the state of some inputs, less the loaded files.
func (s *checker) stateOf(ctx context.Context, in inputs.Inputs) (run record.Inputs) {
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
		run.Files = append(run.Files, record.File{Path: name, Probe: file.Probe, State: file.State})
	}
	slices.SortStableFunc(run.Files, func(a, b record.File) int { return cmp.Compare(a.Path, b.Path) })
	for _, variable := range in.Variables {
		if s.env.mayCount(variable.Name) {
			run.Variables = append(run.Variables, s.env.observe(variable.Name, variable.Declared))
		}
	}
	return run
}
