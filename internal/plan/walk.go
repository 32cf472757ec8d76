package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bazel/workspacefile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/memo"
	"vendorer/internal/plan/trace"
	"vendorer/internal/repo/external"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets"
	"vendorer/internal/targets/loading"
	"vendorer/internal/tree/manifest"
)

// everything is the pattern of all targets in a repo.
const everything = "//..."

// walker walks the targets of a selection. Each repo that it opens comes into the survey's scope.
type walker struct {
	*external.Repos
	survey        *survey.Survey
	table         *builtin.Table
	workspaceFile workspacefile.File
	selection     manifest.Selection
	cache         trace.Cache[outcome]
	identities    memo.Once[*resolve.Extension, string]
}

// outcome is the part of a walk's result that can be remembered.
type outcome struct {
	Needs   map[string]Need // by canonical name
	Targets int
	// Doubts are the failures on branches that the build may not take.
	Doubts []string
}

// run walks for each platform, unless the cache has the outcome of a walk that would go alike.
func (w *walker) run(ctx context.Context, platforms []extension.Platform, request Request) (_ outcome, _ []unloaded, err error) {
	options, builds := make([]targets.Options, len(platforms)), make([][]targets.Build, len(platforms))
	walks := make([]*trace.Walk, len(platforms))
	for i, platform := range platforms {
		if builds[i], err = w.builds(platform); err != nil {
			return outcome{}, nil, err
		}
		options[i] = w.options(platform)
		walks[i] = trace.New(walkedRepos{w, platform}.openTraced, w.describe(options[i], builds[i]), inputs.Workspace{Root: w.Settings.Root, VendorDir: w.Tree.Dir})
	}
	if w.Tree.Index != nil && !request.Force {
		if known, ok := w.cache.Replay(ctx, walks); ok {
			return known, nil, nil
		}
	}
	results := make([]*targets.Result, len(platforms))
	group, groupCtx := errgroup.WithContext(ctx)
	for i, platform := range platforms {
		group.Go(func() (err error) {
			options[i].Loading.Repos, options[i].Loading.Interpreter = walks[i], w.Interpreter
			if w.cache.Dir == "" { // nothing keeps a trace
				options[i].Loading.Repos = walkedRepos{w, platform}
			}
			if results[i], err = targets.Walk(groupCtx, options[i], builds[i]); err == nil {
				w.survey.SetOutlines(platform, results[i].Outlines)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return outcome{}, nil, err
	}
	result := targets.Merge(results)
	if i := slices.IndexFunc(result.Failures, isMistyped); i >= 0 && len(request.Targets) > 0 { // a typo must not become the selection
		return outcome{}, nil, errors.New(dialect.Summary(result.Failures[i].Err))
	}
	found := outcome{Needs: needsFrom(result), Targets: result.Targets}
	var failures []unloaded
	failures, found.Doubts = w.sortFailures(result.Failures)
	if len(failures) == 0 {
		w.cache.Save(walks, found)
	}
	return found, failures, nil
}

// describe spells all that a walk depends on, but for its repos.
func (w *walker) describe(options targets.Options, builds []targets.Build) string {
	options.Loading.Release, options.Loading.Builtin = release.Release{}, nil // they follow from its name
	return fmt.Sprintf("%q %t %#v %#v %#v", w.Graph.Release.Name, w.Graph.Release.Known, options, builds, w.workspaceFile)
}

func needsFrom(result *targets.Result) map[string]Need {
	needs := make(map[string]Need, len(result.Repos))
	for name, found := range result.Repos {
		need := Need{Perhaps: found.Perhaps, Direct: found.Direct}
		for _, step := range found.Chain.All() {
			need.Chain = append(need.Chain, Link{step.Via, showStep(step)})
		}
		needs[name] = need
	}
	return needs
}

// showStep returns the label of a step, or a pattern for its package if it has no name.
func showStep(step *targets.Step) string {
	name := step.Label
	name.Name = cmp.Or(name.Name, "all")
	return loading.Show(name)
}

// builds returns the commands of Bazel that the tree is to serve on a platform.
func (w *walker) builds(platform extension.Platform) ([]targets.Build, error) {
	selection := w.selection
	commands, err := w.Settings.Builds(platform.OS, selection.Configs, selection.Flags)
	if err != nil {
		return nil, err
	}
	// A repo that is asked for by name comes with all that its targets need.
	var named []string
	for _, name := range selection.Repos {
		if e, _ := w.Graph.ExtensionOfRepo(name); e != nil {
			named = append(named, "@@"+name+everything)
		}
	}
	var builds []targets.Build
	for _, options := range commands {
		flags := make([]targets.Flag, len(options))
		for i, option := range options {
			flags[i] = targets.Flag{Name: option.Name, Value: option.Value}
		}
		if patterns := selection.Patterns(); len(patterns) > 0 {
			builds = append(builds, targets.Build{Patterns: patterns, Flags: flags})
			if wrapper := runUnder(options); wrapper != "" {
				builds = append(builds, targets.Build{Patterns: []string{wrapper}, Flags: flags})
			}
		}
		if len(named) > 0 {
			builds = append(builds, targets.Build{Patterns: named, Flags: flags, Perhaps: true})
		}
	}
	return builds, nil
}

// options returns those of the walk for a platform, less its repos.
func (w *walker) options(platform extension.Platform) targets.Options {
	options := targets.Options{
		Loading: loading.Options{
			Release: w.Graph.Release, Builtin: w.table, Modules: map[string]loading.Module{}, Limits: w.Limits,
		},
		Host: targets.Host{CPU: platform.CPU()},
	}
	cpu, system := platform.Constraints()
	for _, text := range []string{cpu, system} {
		name, _ := label.Parse("@"+text, label.Context{}) // the module has this name in every release
		options.Host.Constraints = append(options.Host.Constraints, name)
	}
	physical, _ := filepath.EvalSymlinks(w.Tree.Dir) // there may be no tree yet
	for _, dir := range slices.Compact([]string{w.Tree.Dir, physical}) {
		if folder, inside := paths.Within(w.Settings.Root, dir); inside && dir != "" {
			options.Loading.Ignored = append(options.Loading.Ignored, folder)
		}
	}
	register := func(to *[]targets.Registered, repo string, patterns []string) {
		for _, pattern := range patterns {
			*to = append(*to, targets.Registered{Repo: repo, Pattern: pattern})
		}
	}
	for _, module := range w.Graph.Modules {
		options.Loading.Modules[module.Name] = loading.Module{Repo: module.RepoName, Version: module.Version}
		register(&options.ExecutionPlatforms, module.RepoName, module.File.ExecutionPlatforms)
		if module.RepoName == builtin.Repo && len(module.File.Toolchains) == 0 {
			register(&options.Toolchains, module.RepoName, w.table.Toolchains)
		}
		register(&options.Toolchains, module.RepoName, module.File.Toolchains)
		if module == w.Graph.Root() {
			register(&options.ExecutionPlatforms, "", w.workspaceFile.ExecutionPlatforms)
			register(&options.Toolchains, "", w.workspaceFile.Toolchains)
		}
		for _, alias := range module.File.FlagAliases {
			options.FlagAliases = append(options.FlagAliases, targets.FlagAlias{Name: alias.Name, Repo: module.RepoName, Flag: alias.Flag})
		}
	}
	if len(w.workspaceFile.Suffix) > 0 { // the rest of those only describe the machine
		register(&options.Toolchains, "", slices.DeleteFunc(slices.Clone(w.table.SuffixToolchains), func(pattern string) bool {
			return !strings.HasPrefix(pattern, "@"+builtin.Repo)
		}))
	}
	return options
}

// runUnder returns the target that a command's --run_under names, or "".
func runUnder(options []bazelrc.Option) string {
	option, _ := bazelrc.LastUse(options, "run_under")
	program, _, _ := strings.Cut(strings.TrimSpace(option.Value), " ")
	if program = strings.Trim(program, `"'`); strings.HasPrefix(program, "//") || strings.HasPrefix(program, "@") {
		return program
	}
	return ""
}
