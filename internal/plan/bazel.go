package plan

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/bazelrun"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
	"vendorer/internal/tree/vendorfile"
	"vendorer/symlink"
)

// Bazel returns the installed Bazel, with the flags that the planner was given.
// Runs with the same job share an output base.
func (p *Planner) Bazel(job string) (bazel bazelrun.Bazel, err error) {
	if p.NoBazel {
		return bazel, errors.New("--nobazel forbids calling Bazel")
	}
	bazel = bazelrun.Bazel{Dir: p.Settings.Root, Env: p.Env, Release: p.Settings.Release, OptOuts: p.Settings.OptOuts}
	if bazel.Program, err = bazelrun.Find(p.Env); err != nil {
		return bazel, err
	}
	if p.packageOfDir() != "" {
		bazel.Dir = p.Dir
	}
	if p.BazelVersion != "" {
		bazel.Env = append(slices.Clone(p.Env), "USE_BAZEL_VERSION="+p.BazelVersion)
	}
	flags := workspace.Flags()
	options, err := bazelrc.ParseArgs(p.BazelFlags, flags)
	if err != nil {
		return bazel, err
	}
	for _, option := range options {
		word := "--" + option.Name + "=" + option.Value
		if bazelrc.IsStarlarkFlag(option.Name) && option.Value == "true" && strings.HasPrefix(option.Name, "no") {
			word = "--" + option.Name
		} else if slices.ContainsFunc(flags, func(f workspace.Flag) bool { return f.Name == option.Name && f.Bool }) {
			word = "--" + map[string]string{"false": "no"}[option.Value] + option.Name
		}
		switch option.Name {
		case "bazelrc":
			bazel.Startup = append(bazel.Startup, "--bazelrc="+p.abs(option.Value))
		case "system_rc", "workspace_rc", "home_rc", "ignore_all_rc_files":
			bazel.Startup = append(bazel.Startup, word)
		case "downloader_config":
			bazel.Flags = append(bazel.Flags, "--"+p.Settings.Release.DownloaderConfigFlag+"="+option.Value)
		case "module_mirrors":
			if p.Settings.Release.ModuleMirrors {
				bazel.Flags = append(bazel.Flags, word)
			}
		default:
			bazel.Flags = append(bazel.Flags, word)
		}
	}
	startup, err := p.Settings.StartupOptions()
	if err != nil {
		return bazel, err
	}
	if cache, _ := lastUse(startup, "experimental_remote_repo_contents_cache"); cache.Value == "true" {
		bazel.Startup = append(bazel.Startup, "--noexperimental_remote_repo_contents_cache")
	}
	bazel.Scratch, err = p.outsideDir("bazel-" + job)
	return bazel, err
}

// bazelVendor is what the installed Bazel has vendored for this planner.
type bazelVendor struct {
	sync.Mutex
	bazelrun.Vendored
}

var generatedOverride = regexp.MustCompile(`--override_repository=([^=\s]+)=`)

// WrittenByBazel lists what any Bazel command may write in a workspace with a tree.
func (p *Planner) WrittenByBazel() []string {
	dir := p.Settings.VendorDir
	return []string{p.LockfilePath(), filepath.Join(dir, vendordir.ExternalLink), filepath.Join(dir, vendorfile.Name)}
}

// bazelOnSources returns Bazel, and what keeps it from using the tree. Only pinned
// folders stay in force, as an edit may change what a repo needs; but not those
// of repos that it is to make.
func (p *Planner) bazelOnSources(tree *vendordir.Tree, repos []string) (bazel bazelrun.Bazel, from bazelrun.Sources, err error) {
	if bazel, err = p.Bazel("sources"); err != nil {
		return bazel, from, err
	} else if p.Offline {
		return bazel, from, errors.New("--offline forbids having Bazel fetch")
	}
	from.DownloaderConfigFlag = p.Settings.Release.DownloaderConfigFlag
	if configs := p.Settings.DownloaderConfigs; len(configs) > 0 {
		from.DownloaderConfig = configs[len(configs)-1]
	}
	generated, _ := os.ReadFile(tree.Path(workspace.GeneratedRC)) // there may be no tree yet
	for _, match := range generatedOverride.FindAllSubmatch(generated, -1) {
		from.Overrides = append(from.Overrides, bazelrun.Override{Name: string(match[1])})
	}
	for _, name := range tree.Pins {
		unnamed := p.Settings.Release.ApparentOverrides && name == "platforms"
		if tree.Has(name) && !tree.IsIgnored(name) && !unnamed && !slices.Contains(repos, name) {
			from.Overrides = append(from.Overrides, bazelrun.Override{Name: name, Path: tree.Path(name)})
		}
	}
	for _, override := range p.Settings.RepositoryOverrides {
		from.Overrides = append(from.Overrides, bazelrun.Override{Name: override.Name, Path: override.Path})
	}
	bazel.Flags = append(p.undoPrivateFlags(), bazel.Flags...)
	return bazel, from, nil
}

// undoPrivateFlags returns flags that give Bazel the planner's own value for each
// override and variable that a private rc file sets.
func (p *Planner) undoPrivateFlags() (flags []string) {
	s := p.Settings
	for _, option := range s.SetAside() {
		name, _, _ := strings.Cut(option.Value, "=")
		word := "--" + option.Name + "=" + name
		switch option.Name {
		case "override_module", "override_repository":
			word += "="
		case "repo_env", "action_env":
		default:
			continue
		}
		for _, own := range s.Given(option.Name) {
			if strings.HasPrefix(own.Value, name+"=") {
				word = "--" + option.Name + "=" + own.Value
			}
		}
		if name != "" {
			flags = append(flags, word)
		}
	}
	return flags
}

// fetchWithBazel has Bazel vendor those of repos that it has not vendored yet.
func (p *Planner) fetchWithBazel(ctx context.Context, repos ...string) (bazelrun.Vendored, error) {
	tree, err := p.Tree(ctx)
	if err != nil {
		return bazelrun.Vendored{}, err
	}
	p.byBazel.Lock()
	defer p.byBazel.Unlock()
	repos = slices.DeleteFunc(slices.Clone(repos), func(name string) bool { return slices.Contains(p.byBazel.Repos, name) })
	if len(repos) == 0 {
		return p.byBazel.Vendored, nil
	} else if p.NoExecute {
		return p.byBazel.Vendored, errors.New("--noexecute forbids having Bazel run its rule")
	}
	bazel, from, err := p.bazelOnSources(tree, repos)
	if err == nil {
		p.byBazel.Vendored, err = bazel.Vendor(ctx, from, repos)
	}
	return p.byBazel.Vendored, err
}

// makeWithBazel makes a repo in dir from what Bazel vendors.
func (p *Planner) makeWithBazel(ctx context.Context, steps recipe.Recipe, dir string) (*recipe.Made, error) {
	name := filepath.Base(dir)
	vendored, err := p.fetchWithBazel(ctx, name)
	if err == nil && !slices.Contains(vendored.Repos, name) {
		err = errors.New("it takes the repo for a local one")
	}
	if err != nil {
		return nil, fmt.Errorf("only Bazel can make it: %w", err)
	}
	if err := errors.Join(os.MkdirAll(filepath.Dir(dir), 0o777), filetree.Copy(ctx, filepath.Join(vendored.Dir, name), dir)); err != nil {
		return nil, err
	}
	if _, err := symlink.Rewrite(ctx, dir, symlink.Options{
		Name: name, ExternalRoots: []string{vendored.External, vendored.Dir}, Workspace: p.Settings.Root,
		ThroughMain: p.Settings.Release.LinksThroughMain, Warn: func(message string) { p.Warn("@@" + name + ": " + message) },
	}); err != nil {
		return nil, err
	}
	made := &recipe.Made{Dir: dir, Recipe: steps}
	if made.Files, made.Stamp, err = filetree.List(ctx, dir); err != nil {
		return nil, err
	}
	return made, filetree.Hash(ctx, dir, made.Files)
}
