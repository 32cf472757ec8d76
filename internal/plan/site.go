package plan

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path"
	"slices"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// site is the workspace and its tree, as a survey and its evaluators see them.
type site struct {
	*Planner
	graph *resolve.Graph
	tree  *vendordir.Tree
	// overrides are the folders that stand for repos, by canonical name.
	overrides map[string]string
	editing   string // Request.Editing
	// rewrites is the downloader config that holds for everybody.
	rewrites func() *fetch.DownloaderConfig
	// held lists the tree's downloads by name.
	held func() map[string][]filetree.Entry
}

// newSite returns a site. What goes into a tree must not depend on one user's
// overrides, so those count only if personal is set.
func (p *Planner) newSite(ctx context.Context, personal bool) (s *site, err error) {
	s = &site{Planner: p, overrides: map[string]string{}}
	if s.graph, err = p.Resolve(ctx); err != nil {
		return nil, err
	}
	if s.tree, err = p.Tree(ctx); err != nil {
		return nil, err
	}
	for _, name := range s.tree.Pins {
		record := s.tree.Repos[name]
		if e, _ := s.graph.ExtensionOfRepo(name); e != nil && s.isPinned(name) && (record == nil || record.Files.Len() == 0) {
			s.overrides[name] = s.tree.Path(name) // the user put it there
		}
	}
	for _, override := range p.Settings.RepositoryOverrides {
		if personal || override.Origin.Source == bazelrc.WorkspaceRC {
			s.overrides[p.overridden(s.graph, override.Name)] = override.Path
		}
	}
	s.rewrites, s.held = sync.OnceValue(s.loadRewrites), sync.OnceValue(s.listDownloads)
	return s, nil
}

// overridden returns the canonical name of the repo that --override_repository names.
func (p *Planner) overridden(graph *resolve.Graph, name string) string {
	if canonical, ok := graph.RepoMapping(graph.Root()).Lookup(name); ok && p.Settings.Release.ApparentOverrides {
		return canonical
	}
	return name
}

func (s *site) isPinned(name string) bool {
	return s.tree.IsPinned(name) && !s.tree.IsIgnored(name) && s.tree.Has(name)
}

func (s *site) isOverridden(name string) bool { return s.overrides[name] != "" }

func (s *site) evaluatorOptions() extension.Options {
	return extension.Options{
		Graph: s.graph, Root: s.Settings.Root, VendorDir: s.Settings.VendorDir,
		Maker: s, Fetcher: s.Client, Overrides: s.overrides, Edits: s.Edits, Env: s.Settings.RepoEnv, Fetching: s.Fetching, OptOuts: s.Settings.OptOuts,
		NoExecute: s.NoExecute, NoFetchingTools: s.Offline, Lockfile: s.Lockfile, Limits: s.Limits, Warn: s.Warn, Print: s.Warn,
	}
}

func (s *site) surveyOptions(platforms []extension.Platform) survey.Options {
	opts := survey.Options{Site: s, Evaluation: s.evaluatorOptions(), Platforms: platforms, CacheDir: s.CacheDir, Frozen: s.Frozen, Afresh: s.Afresh}
	opts.KeepsNone = s.ForMirror
	if s.purpose == forTree {
		opts.SharedEnv = s.Settings.SharedEnv
	}
	mode, _ := lockfile.ParseMode(s.Settings.LockfileMode) // resolution has accepted it
	opts.Evaluation.StoresFacts = s.WritesLockfile && mode.Writes() && s.Lockfile.TakesFacts(s.Settings.Release)
	for _, flag := range s.Settings.RepoEnvFlags {
		if !flag.Origin.Source.IsPrivate() || s.purpose != forTree {
			opts.RepoEnv = append(opts.RepoEnv, survey.RepoEnv{Value: flag.Value, InWorkspace: flag.Origin.Source == bazelrc.WorkspaceRC})
		}
	}
	return opts
}

// Stored implements survey.Site.
func (s *site) Stored(name string) (data []byte, intact bool) {
	data, err := os.ReadFile(s.tree.Path(name))
	entry, listed := filetree.Find(s.tree.Files(), name)
	return data, err == nil && listed && entry.Sum == sha256.Sum256(data)
}

// Has implements survey.Site.
func (s *site) Has(name string) bool { return s.tree.Has(name) }

// Skips implements survey.Site.
func (s *site) Skips(name string) bool { return s.tree.IsIgnored(name) || s.isOverridden(name) }

// Edits implements survey.Site.
func (s *site) Edits(name string) bool {
	return (s.tree.IsPinned(name) || name == s.editing) && !s.Skips(name) && !s.ForMirror
}

// State implements survey.Site. A pinned repo with no edits has the state that
// it would have without the pin.
func (s *site) State(ctx context.Context, name string) (state string) {
	module, record := s.graph.ModuleOfRepo(name), s.tree.Repos[name]
	switch {
	case s.isOverridden(name) && !s.isPinned(name):
		return "overridden"
	case module == nil || module.Spec.IsZero():
	case module.Spec.Rule.IsLocal():
		return "local"
	case s.isPinned(name) && record != nil:
		state = record.Recipe.Digest()
	default:
		steps, _ := s.moduleRecipe(ctx, module) // the plan fails on that error
		state = steps.Digest()
	}
	if !s.isPinned(name) {
		return state
	}
	if record == nil {
		record = &manifest.Repo{Name: name}
	}
	changes, err := s.tree.Changes(ctx, record)
	if err == nil {
		changes, err = s.tree.Edits(record, s.Settings.Root, changes)
	}
	if err != nil {
		return "unreadable"
	}
	for _, edit := range changes {
		state += fmt.Sprintf("\n%q %x %q", edit.Path, edit.New.Sum, edit.New.Target)
	}
	return state
}

// Recipe implements survey.Site.
func (s *site) Recipe(name string, spec repospec.Spec, read survey.ReadLabel) (recipe.Recipe, error) {
	return s.recipeOf(name, spec, read)
}

// ReadFile implements survey.Site.
func (s *site) ReadFile(file label.Label, path string) (data []byte, executable bool, err error) {
	return s.readInput(file, path)
}

// Folder implements survey.Site.
func (s *site) Folder(ctx context.Context, name string, steps recipe.Recipe) (string, error) {
	return s.vendoredDir(ctx, name, steps)
}

// Scratch implements survey.Site.
func (s *site) Scratch() (string, error) { return s.workshop.temporaryDir() }

func (s *site) listDownloads() map[string][]filetree.Entry {
	held := map[string][]filetree.Entry{}
	for _, entry := range s.tree.Files() {
		if path.Dir(path.Dir(entry.Path)) == vendordir.DownloadsDir {
			held[path.Base(entry.Path)] = append(held[path.Base(entry.Path)], entry)
		}
	}
	return held
}

// Holds implements survey.Site.
func (s *site) Holds(download survey.Download) bool {
	return slices.ContainsFunc(s.held()[s.feed(download).DistdirName()], func(entry filetree.Entry) bool {
		// The index has only SHA-256. The engine checks any other kind.
		same := download.Integrity.Algorithm() != "sha256" || download.Integrity.Hex() == fmt.Sprintf("%x", entry.Sum)
		return same && s.tree.Has(entry.Path)
	})
}

func (s *site) loadRewrites() *fetch.DownloaderConfig {
	config, _ := fetch.LoadDownloaderConfig(s.OwnDownloaderConfigs()...) // without it, names are as written
	return config
}

// feed returns a download under the name that Bazel looks for in a distdir: that
// of its first URL once the downloader config has rewritten and filtered them.
func (s *site) feed(download survey.Download) recipe.Download {
	feed := recipe.Download{Role: recipe.RoleFile, As: download.Fallback, Content: recipe.Content{URLs: download.Sources(), Integrity: download.Integrity}}
	for _, source := range download.URLs {
		if rewritten, err := s.rewrites().Rewrite(source); err == nil {
			if name := recipe.BaseName(rewritten[0]); name != "" {
				feed.As = name
			}
			break
		}
	}
	return feed
}

func (s *site) feeds(downloads []survey.Download) []recipe.Download {
	var feeds []recipe.Download
	for _, download := range downloads {
		feeds = append(feeds, s.feed(download))
	}
	return feeds
}
