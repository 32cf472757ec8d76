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

	"vendorer/fetch"
	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/survey"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets"
	"vendorer/internal/targets/loading"
)

// everything is the pattern of all targets in a repo.
const everything = "//..."

// walk works out what the selection's targets need on each platform, and brings that
// into the survey's scope.
func (x *extensionPlan) walk(ctx context.Context, s *survey.Survey, platforms []extension.Platform) (*targets.Result, error) {
	results := make([]*targets.Result, len(platforms))
	group, ctx := errgroup.WithContext(ctx)
	for i, platform := range platforms {
		group.Go(func() error {
			builds, err := x.builds(platform)
			if err != nil {
				return err
			}
			if results[i], err = targets.Walk(ctx, x.walkOptions(s, platform), builds); err == nil {
				s.SetOutlines(platform, results[i].Outlines)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return targets.Merge(results), nil
}

// builds returns the commands of Bazel that the tree is to serve on a platform.
func (x *extensionPlan) builds(platform extension.Platform) ([]targets.Build, error) {
	selection := x.plan.Selection
	commands, err := x.Settings.Builds(platform.OS, selection.Configs, selection.Flags)
	if err != nil {
		return nil, err
	}
	// A repo that is asked for by name comes with all that its targets need.
	var named []string
	for _, name := range selection.Repos {
		if e, _ := x.graph.ExtensionOfRepo(name); e != nil {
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

func (x *extensionPlan) walkOptions(s *survey.Survey, platform extension.Platform) targets.Options {
	options := targets.Options{
		Loading: loading.Options{
			Repos: walkedRepos{x, s, platform}, Release: x.graph.Release, Builtin: x.builtin, Modules: map[string]loading.Module{}, Limits: x.Limits,
		},
		Host: targets.Host{CPU: platform.CPU()},
	}
	cpu, system := platform.Constraints()
	for _, text := range []string{cpu, system} {
		name, _ := label.Parse("@"+text, label.Context{}) // the module has this name in every release
		options.Host.Constraints = append(options.Host.Constraints, name)
	}
	physical, _ := filepath.EvalSymlinks(x.tree.Dir) // there may be no tree yet
	for _, dir := range []string{x.tree.Dir, physical} {
		if folder, inside := paths.Within(x.Settings.Root, dir); inside && dir != "" {
			options.Loading.Ignored = append(options.Loading.Ignored, folder)
		}
	}
	register := func(to *[]targets.Registered, repo string, patterns []string) {
		for _, pattern := range patterns {
			*to = append(*to, targets.Registered{Repo: repo, Pattern: pattern})
		}
	}
	for _, module := range x.graph.Modules {
		options.Loading.Modules[module.Name] = loading.Module{Repo: module.RepoName, Version: module.Version}
		register(&options.ExecutionPlatforms, module.RepoName, module.File.ExecutionPlatforms)
		if module.RepoName == builtin.Repo && len(module.File.Toolchains) == 0 {
			register(&options.Toolchains, module.RepoName, x.builtin.Toolchains)
		}
		register(&options.Toolchains, module.RepoName, module.File.Toolchains)
		if module == x.graph.Root() {
			register(&options.ExecutionPlatforms, "", x.workspaceFile.executionPlatforms)
			register(&options.Toolchains, "", x.workspaceFile.toolchains)
		}
		for _, alias := range module.File.FlagAliases {
			options.FlagAliases = append(options.FlagAliases, targets.FlagAlias{Name: alias.Name, Repo: module.RepoName, Flag: alias.Flag})
		}
	}
	if len(x.workspaceFile.suffix) > 0 { // the rest of those only describe the machine
		register(&options.Toolchains, "", slices.DeleteFunc(slices.Clone(x.builtin.SuffixToolchains), func(pattern string) bool {
			return !strings.HasPrefix(pattern, "@"+builtin.Repo)
		}))
	}
	return options
}

// unloaded is a place where the walk could not go on, and that matters.
type unloaded struct {
	targets.Failure
	repo string // if it is a repo that cannot be had
	// key names it in the index, once Bazel has answered for it.
	key string
	// reported is set if another gap has the cause. Withheld is set if that is the
	// network or a flag, so that Bazel would do no better.
	reported, withheld bool
}

// sortFailures notes the walk's failures that are a warning or make a tree stale, and
// returns those that leave it incomplete.
func (x *extensionPlan) sortFailures(failures []targets.Failure) (found []unloaded) {
	for _, failure := range failures {
		u := unloaded{Failure: failure, key: fetch.SHA256([]byte(failure.Err.Error())).Hex()[:16]}
		cause := failure.Err
		if ofRepo, ok := errors.AsType[*loading.RepoError](cause); ok {
			u.repo, u.key, cause = ofRepo.Repo, "@@"+ofRepo.Repo, ofRepo.Err
		}
		// A repo that nobody is to vendor ends a chain, unless a package loads from it.
		isEnd := u.repo != "" && failure.Chain != nil && failure.Chain.Label.Repo == u.repo
		if ofRule, ok := errors.AsType[*survey.RuleError](cause); ok {
			u.reported, u.withheld = ofRule.Reported, ofRule.Withheld || ofRule.Mismatch
		}
		switch module := x.graph.ModuleOfRepo(u.repo); {
		case errors.Is(cause, survey.ErrNotRecorded), errors.Is(cause, errFrozen):
			u.reported = true
			x.noteUnrecorded(u)
		case isEnd && (errors.Is(cause, survey.ErrSkipped) || errors.Is(cause, errOutsideGraph) || needsNoNetwork(x.graph, u.repo)):
			continue
		case u.repo != "" && module != nil && module.Spec.Rule.IsPlain() && !errors.Is(cause, survey.ErrSkipped):
			u.reported, u.withheld = true, true // making the module fails the sync
		case failure.Perhaps:
			if !u.reported && !x.Frozen {
				x.Warn(fmt.Sprintf("a branch that the build may not take cannot be followed: %s", dialect.Summary(failure.Err)))
			}
			continue
		}
		found = append(found, u)
	}
	return found
}

// noteUnrecorded notes that a frozen planner's targets need what its tree lacks.
func (x *extensionPlan) noteUnrecorded(u unloaded) {
	if _, said := x.unrecorded[u.repo]; said || x.tree.Repos[u.repo] != nil && x.graph.ModuleOfRepo(u.repo) != nil {
		return // a module that is out of date is said to be so
	}
	x.unrecorded[u.repo] = "the workspace"
	if steps := u.Chain.All(); len(steps) > 0 {
		x.unrecorded[u.repo] = showStep(steps[0])
	}
}

// noteUnloaded notes what the walk could not load, unless Bazel has answered for it.
func (x *extensionPlan) noteUnloaded(failures []unloaded, askErr error) {
	for _, u := range failures {
		if u.reported {
			continue
		}
		name, reason := everything, dialect.Summary(u.Err)
		if u.Chain != nil {
			name = showStep(u.Chain)
			if first := u.Chain.All()[0]; first.Label != u.Chain.Label {
				reason += "\nneeded by " + showStep(first)
			}
		}
		fix := "mend that; if Bazel accepts it, run `vendorer sync` with Bazel installed and without --nobazel, and Bazel is asked"
		switch {
		case errors.Is(u.Err, survey.ErrSkipped):
			fix = "vendorer ignore --remove @@" + u.repo + " && vendorer sync"
		case u.withheld:
			fix = unhinderedSync
		case askErr != nil:
			fix = "mend that; Bazel fails too: " + strings.Join(strings.Fields(askErr.Error()), " ")
		}
		x.addGap(GapUnloaded, name, "what it needs is not known: "+reason, fix)
	}
}

// showStep returns the label of a step, or a pattern for its package if it has no name.
func showStep(step *targets.Step) string {
	name := step.Label
	name.Name = cmp.Or(name.Name, "all")
	return loading.Show(name)
}

// surveyTargets brings into scope what the selection's targets need: by the walk, and
// by asking Bazel where that falls short.
func (x *extensionPlan) surveyTargets(ctx context.Context, s *survey.Survey, platforms []extension.Platform) error {
	selection := &x.plan.Selection
	walked, err := x.walk(ctx, s, platforms)
	if err != nil {
		return err
	}
	x.walked, x.plan.Targets = walked.Repos, walked.Targets
	for _, failure := range walked.Failures { // a typo must not become the selection
		if isStart := len(failure.Chain.All()) <= 1; x.newTargets && isStart && !failure.Perhaps && (failure.Chain == nil || errors.Is(failure.Err, loading.ErrMissing)) {
			return errors.New(dialect.Summary(failure.Err))
		}
	}
	failures := x.sortFailures(walked.Failures)
	var keys []string
	for _, u := range failures {
		if !u.withheld {
			keys = append(keys, u.key)
		}
	}
	askErr, err := x.askBazelFor(ctx, sorted(keys))
	if err != nil {
		return err
	}
	failures = slices.DeleteFunc(failures, func(u unloaded) bool { return slices.Contains(selection.Answered, u.key) })
	s.Add(survey.Scope{Exact: selection.Needed})
	if x.incomplete = len(failures) > 0; x.incomplete { // what the tree has may lie behind them
		s.KeepAll(slices.DeleteFunc(sortedKeys(x.tree.Repos), func(name string) bool { return x.graph.ModuleOfRepo(name) == nil }))
	}
	x.noteUnloaded(failures, askErr)
	return nil
}

// moduleIdentity spells the repos that a module sees.
func moduleIdentity(graph *resolve.Graph, module *resolve.Module) string {
	var pairs []string
	for apparent, canonical := range graph.RepoMapping(module).All() {
		pairs = append(pairs, apparent+"="+canonical)
	}
	return strings.Join(sorted(pairs), " ")
}
