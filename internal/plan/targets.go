package plan

import (
	"context"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/bazelrc"
	"vendorer/internal/bazelrun"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/manifest"
	"vendorer/internal/resolve"
	"vendorer/internal/vendordir"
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

// recallConfigs applies the values of --config that the tree's targets were
// given with, unless the request starts again or brings its own.
func (p *Planner) recallConfigs(tree *vendordir.Tree, request Request) error {
	remembered := tree.Selection()
	if remembered == nil || len(remembered.Configs) == 0 || request.All || len(request.Targets)+len(p.configs()) > 0 {
		return nil
	}
	var flags []string
	for _, config := range remembered.Configs {
		flags = append(flags, "--config="+config)
	}
	p.BazelFlags = append(flags, p.BazelFlags...)
	if err := errors.Join(p.Client.Close(), p.configure(false)); err != nil {
		// Not wrapped: the user gave no wrong flag in this call.
		return fmt.Errorf("the tree remembers %s: %s; name its targets again, or run `vendorer sync --all`", strings.Join(flags, " "), err.Error())
	}
	return nil
}

// packageOfDir returns the current folder from the workspace's root, or "" if it
// is that root or lies outside.
func (p *Planner) packageOfDir() string {
	inside, err := filepath.Rel(p.Settings.Root, p.Dir)
	if err != nil || !filepath.IsLocal(inside) || inside == "." {
		return ""
	}
	return filepath.ToSlash(inside)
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

// selectTargets fills in the repos that the selection's targets need. Bazel is
// asked for new targets, and by a sync also for remembered ones.
func (p *Planner) selectTargets(ctx context.Context, graph *resolve.Graph, tree *vendordir.Tree, selection *manifest.Selection, request Request) (err error) {
	if len(request.Targets) > 0 {
		if selection.Targets, err = p.Targets(request.Targets); err != nil {
			return err
		}
	}
	if len(selection.Targets) == 0 {
		return nil
	}
	selection.Configs = p.configs()
	old := tree.Selection()
	answered := old != nil && slices.Equal(old.Targets, selection.Targets) && slices.Equal(old.Configs, selection.Configs)
	if answered {
		selection.Needed = respell(graph, old.Needed)
	}
	// Bazel answers for this machine alone.
	host := repoctx.Host().String()
	elsewhere := slices.ContainsFunc(selection.Platforms, func(platform string) bool { return platform != host })
	again := len(request.Targets) > 0 || p.AskBazel && (!elsewhere || slices.Contains(selection.Platforms, host))
	switch {
	case p.Frozen, answered && (!again || p.NoBazel || p.Offline):
		return nil
	case p.NoBazel || p.Offline:
		return Usagef("only Bazel can tell what %s needs, and it fetches to do so; drop --nobazel and --offline, or select with --repo or --all", strings.Join(selection.Targets, " "))
	}
	vendored, err := p.vendorWithBazel(ctx, tree, selection.Targets, nil)
	switch {
	case err == nil && answered && elsewhere:
		selection.Needed = sorted(append(neededOf(graph, vendored), selection.Needed...))
	case err == nil:
		selection.Needed = neededOf(graph, vendored)
	case !answered || len(request.Targets) > 0 || ctx.Err() != nil:
		return fmt.Errorf("asking Bazel what %s needs: %w", strings.Join(selection.Targets, " "), err)
	case !errors.Is(err, bazelrun.ErrNotInstalled):
		p.Warn(fmt.Sprintf("the tree keeps to the repos that its targets needed when Bazel last answered: %v", err))
	}
	return nil
}

// neededOf returns the repos that Bazel fetched and that may need the network.
// Those that it left unvendored count too: a pinned one is among them, and the
// extension of a local one is evaluated offline like any other.
func neededOf(graph *resolve.Graph, vendored bazelrun.Vendored) []string {
	return sorted(slices.DeleteFunc(slices.Concat(vendored.Repos, vendored.Fetched), func(name string) bool {
		if module := graph.ModuleOfRepo(name); module != nil {
			return module.Spec.IsZero()
		}
		return needsNoNetwork(graph, name) || !inGraph(graph, name) && !slices.Contains(vendored.Repos, name)
	}))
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
