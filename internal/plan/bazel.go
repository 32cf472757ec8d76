package plan

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"

	"vendorer/internal/bazelrc"
	"vendorer/internal/bazelrun"
	"vendorer/internal/filetree"
	"vendorer/internal/recipe"
	"vendorer/internal/survey"
	"vendorer/internal/vendordir"
	"vendorer/internal/vendorfile"
	"vendorer/internal/workspace"
	"vendorer/symlink"
)

// Bazel returns the installed Bazel, with the flags that the planner was given.
// Runs with the same job share an output base.
func (p *Planner) Bazel(job string) (bazel bazelrun.Bazel, err error) {
	if p.NoBazel {
		return bazel, errors.New("--nobazel forbids calling Bazel")
	}
	bazel = bazelrun.Bazel{Dir: p.Settings.Root, Env: p.Env}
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
		if slices.ContainsFunc(flags, func(f workspace.Flag) bool { return f.Name == option.Name && f.Bool }) {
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
	return bazel, from, nil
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

// isBazels reports whether a recipe stands for a repo that only Bazel can make.
func isBazels(steps recipe.Recipe) bool { return len(steps) == 1 && steps[0].Bazel != nil }

// bazelRecipe returns the recipe of a repo that is left to Bazel, or nil. That
// takes a repo that can be neither made nor fed, and that the user asked for by
// more than a use_repo: what Bazel makes may suit this machine alone.
func (x *extensionPlan) bazelRecipe(e *survey.Extension, name string) recipe.Recipe {
	selection := x.plan.Selection
	needed := slices.Contains(selection.Needed, name)
	asked := needed || slices.Contains(selection.Repos, name) || slices.Contains(selection.Extensions, e.UniqueName) ||
		x.isPinned(name) && x.holdsBazels(name, nil)
	if !asked || e.Record == nil || x.Skips(name) {
		return nil
	}
	_, exported := x.graph.ExtensionOfRepo(name)
	step := &recipe.Bazel{Rule: e.String()}
	switch known := e.Record.Repos[exported]; {
	case known == nil && (needed || e.Record.Failed()):
	case known != nil && known.Kind == survey.Fed && known.Problem != nil:
		step.Rule = known.Spec().Rule.String()
	default:
		return nil
	}
	step.Digest = e.Record.Digest(exported)
	return recipe.Recipe{{Bazel: step}}
}

// holdsBazels reports whether the tree has what Bazel made for a recipe. What is
// pinned stays, and a frozen planner's caller reports what is out of date.
func (x *extensionPlan) holdsBazels(name string, steps recipe.Recipe) bool {
	record := x.tree.Repos[name]
	return record != nil && isBazels(record.Recipe) &&
		(x.Frozen || x.isPinned(name) || x.tree.Has(name) && record.Recipe.Digest() == steps.Digest())
}

// madeByBazel is bazelRecipe, for a repo that Bazel has in fact made.
func (x *extensionPlan) madeByBazel(e *survey.Extension, name string) recipe.Recipe {
	steps := x.bazelRecipe(e, name)
	if steps != nil && (x.holdsBazels(name, steps) || slices.Contains(x.byBazel.Repos, name)) {
		return steps
	}
	return nil
}

// askBazelToMake has Bazel vendor, in one run, the repos that are left to it.
func (x *extensionPlan) askBazelToMake(ctx context.Context) error {
	if !x.AskBazel {
		return nil
	}
	var names []string
	for _, e := range x.found.Extensions {
		candidates := slices.Clone(e.Lacking)
		for _, name := range e.Record.Generates {
			if e.Record.Repos[name] != nil {
				candidates = append(candidates, e.RepoName(name))
			}
		}
		for _, name := range candidates {
			if steps := x.bazelRecipe(e, name); steps != nil && !x.holdsBazels(name, steps) {
				names = append(names, name)
			}
		}
	}
	_, err := x.fetchWithBazel(ctx, names...)
	_, failed := errors.AsType[*bazelrun.Failure](err)
	for _, name := range names {
		if x.refused[name] = err; failed && len(names) > 1 { // one failure ends the whole run
			_, x.refused[name] = x.fetchWithBazel(ctx, name)
		}
	}
	return ctx.Err()
}
