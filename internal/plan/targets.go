package plan

import (
	"context"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/bazel/bazelrun"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// configs returns the values of --config among the planner's flags.
func (p *Planner) configs() []string {
	var values []string
	for _, option := range p.Settings.Given(bazelrc.ConfigFlag) {
		if option.Origin.Source == bazelrc.CommandLine {
			values = append(values, option.Value)
		}
	}
	return values
}

// recallFlags applies the values of --config and the build flags that the tree was
// made with, unless the request starts again or brings its own.
func (p *Planner) recallFlags(tree *vendordir.Tree, request Request) error {
	remembered := tree.Selection()
	if remembered == nil || request.All || len(request.Targets)+len(p.configs())+len(p.Settings.TypedBuildFlags()) > 0 {
		return nil
	}
	var flags []string
	for _, config := range remembered.Configs {
		flags = append(flags, "--config="+config)
	}
	if flags = append(flags, remembered.Flags...); len(flags) == 0 {
		return nil
	}
	p.BazelFlags = append(flags, p.BazelFlags...)
	if err := errors.Join(p.Client.Close(), p.configure()); err != nil {
		// Not wrapped: the user gave no wrong flag in this call.
		return fmt.Errorf("the tree remembers %s: %s; name its targets again, or run `vendorer sync --all`", strings.Join(flags, " "), err.Error())
	}
	return nil
}

// packageOfDir returns the current folder from the workspace's root, or "" if it
// is that root or lies outside.
func (p *Planner) packageOfDir() string {
	if inside, _ := paths.Within(p.Settings.Root, p.Dir); inside != "." {
		return inside
	}
	return ""
}

// Targets returns target patterns as they read from any folder.
func (p *Planner) Targets(patterns []string) ([]string, error) {
	absolute := make([]string, len(patterns))
	for i, pattern := range patterns {
		text := strings.TrimPrefix(pattern, "-")
		sign := pattern[:len(pattern)-len(text)]
		folder, name, hasName := strings.Cut(text, ":")
		switch {
		case text == "" || strings.HasPrefix(text, "-") || strings.HasPrefix(text, "/") && !strings.HasPrefix(text, "//"):
			return nil, Usagef("%q is not a target pattern; write one like //app:server or //app/...", pattern)
		case strings.HasPrefix(text, "//") || strings.HasPrefix(text, "@"):
			absolute[i] = pattern
		case hasName:
			absolute[i] = sign + "/" + path.Join("/", p.packageOfDir(), folder) + ":" + name
		default:
			absolute[i] = sign + "/" + path.Join("/", p.packageOfDir(), folder)
		}
	}
	return absolute, nil
}

// selectTargets fills in the selection's targets and flags. What Bazel has said that
// they need holds only while those stay the same.
func (p *Planner) selectTargets(graph *resolve.Graph, tree *vendordir.Tree, selection *manifest.Selection, request Request) (err error) {
	if len(request.Targets) > 0 {
		if selection.Targets, err = p.Targets(request.Targets); err != nil {
			return err
		}
	}
	if request.AskBazel && (p.NoBazel || p.Offline) {
		return Usagef("--ask_bazel has Bazel fetch what the targets need; drop it, or --nobazel and --offline")
	}
	selection.Configs, selection.Flags = p.configs(), p.Settings.TypedBuildFlags()
	selection.AskBazel, selection.Needed, selection.Answered = selection.AskBazel || request.AskBazel, nil, nil
	old := tree.Selection()
	if old != nil && slices.Equal(old.Patterns(), selection.Patterns()) && slices.Equal(old.Configs, selection.Configs) && slices.Equal(old.Flags, selection.Flags) {
		selection.Needed, selection.Answered = respell(graph, old.Needed), old.Answered
	}
	if old != nil {
		selection.Substitutes = old.Substitutes
	}
	return nil
}

// askBazelFor has Bazel say what the targets need, if the user wants that or the walk
// has failures, which keys name. Where Bazel may not be asked, its last answer stands.
// A failure of Bazel's ends the plan only if the user asked for it.
func (x *extensionPlan) askBazelFor(ctx context.Context, keys []string) (refusal, err error) {
	selection := &x.plan.Selection
	patterns := selection.Patterns()
	if x.Frozen {
		return nil, nil
	} else if len(keys) == 0 && !selection.AskBazel || len(patterns) == 0 {
		selection.Needed, selection.Answered = nil, nil
		return nil, nil
	}
	// Bazel answers for this machine alone.
	host := repoctx.Host().String()
	elsewhere := slices.ContainsFunc(selection.Platforms, func(platform string) bool { return platform != host })
	if !x.AskBazel || x.NoBazel || x.Offline || elsewhere && !slices.Contains(selection.Platforms, host) {
		return nil, nil
	}
	needed, err := x.askNeeds(ctx, x.graph, x.tree, patterns)
	switch {
	case err == nil && elsewhere:
		selection.Needed, selection.Answered = sorted(append(needed, selection.Needed...)), keys
		if len(keys) > 0 {
			x.Warn("Bazel was asked about what vendorer cannot load, and answers for this machine alone; run `vendorer sync` on each other platform too")
		}
	case err == nil:
		selection.Needed, selection.Answered = needed, keys
	case ctx.Err() != nil, selection.AskBazel && len(selection.Needed) == 0:
		return nil, fmt.Errorf("asking Bazel what %s needs: %w", strings.Join(patterns, " "), err)
	case errors.Is(err, bazelrun.ErrNotInstalled):
	default:
		if len(selection.Needed) > 0 {
			x.Warn(fmt.Sprintf("the tree keeps to the repos that its targets needed when Bazel last answered: %v", err))
		}
		return err, nil
	}
	return nil, nil
}

// askNeeds returns the repos that Bazel fetches for targets, less those that
// need no network.
func (p *Planner) askNeeds(ctx context.Context, graph *resolve.Graph, tree *vendordir.Tree, targets []string) ([]string, error) {
	bazel, from, err := p.bazelOnSources(tree, nil)
	if err != nil {
		return nil, err
	}
	skipped := ""
	if tree.Has("") && slices.ContainsFunc(targets, p.reachesTree) {
		skipped, _ = paths.Within(p.Settings.Root, tree.Dir)
	}
	fetched, err := bazel.Needs(ctx, from, targets, p.Settings.Root, skipped)
	var names []string
	for _, repo := range fetched {
		if mayNeedNetwork(graph, repo) {
			names = append(names, repo.Name)
		}
	}
	return sorted(names), err
}

// reachesTree reports whether a pattern takes in all packages of a folder that
// holds the vendor directory.
func (p *Planner) reachesTree(pattern string) bool {
	repo, folder, _ := strings.Cut(pattern, "//")
	folder, _, recursive := strings.Cut("/"+folder, "/...")
	_, inside := paths.Within(filepath.Join(p.Settings.Root, folder), p.Settings.VendorDir)
	return recursive && inside && !strings.HasPrefix(repo, "-")
}

// mayNeedNetwork does not ask whether the repo of an extension is a local one:
// the extension must be evaluated offline all the same.
func mayNeedNetwork(graph *resolve.Graph, repo bazelrun.Fetched) bool {
	if module := graph.ModuleOfRepo(repo.Name); module != nil {
		return !module.Spec.IsZero()
	} else if inGraph(graph, repo.Name) {
		return !needsNoNetwork(graph, repo.Name)
	}
	// It is from WORKSPACE, to which Bazel adds some that describe the machine.
	return !repo.Linked && !strings.HasPrefix(repo.Name, "local_") && !strings.HasSuffix(repo.Name, "_toolchain_config_repo") &&
		repo.Name != "_main" && !strings.HasSuffix(repo.Name, "host_platform")
}

// respell returns remembered repos under the names that the graph gives them. It
// drops those that are gone, but keeps those of WORKSPACE, which have no separator.
func respell(graph *resolve.Graph, names []string) []string {
	var kept []string
	for _, name := range names {
		if now, ok := spelling(name, func(name string) bool { return inGraph(graph, name) }); ok || !strings.ContainsAny(name, "+~") {
			kept = append(kept, now)
		}
	}
	return sorted(kept)
}

func sorted(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }
