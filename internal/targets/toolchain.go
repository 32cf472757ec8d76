package targets

import (
	"context"
	"maps"
	"slices"
	"unique"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets/loading"
)

// patternsIn returns the target patterns in the value of a flag.
func patternsIn(value starlark.Value) []Registered {
	var patterns []Registered
	for leaf := range bzl.Leaves(value) {
		if name, ok := leaf.(label.Label); ok {
			patterns = append(patterns, Registered{Pattern: name.String()})
		} else if text(leaf) != "" {
			patterns = append(patterns, Registered{Pattern: text(leaf)})
		}
	}
	return patterns
}

// registeredToolchains returns all toolchains in the order of preference. A label
// with no name is a package that is loaded to find them.
func (w *walker) registeredToolchains(ctx context.Context, c *config) []label.Label {
	extra := patternsIn(w.option(c, "extra_toolchains"))
	slices.Reverse(extra) // the last one wins
	return w.registered(ctx, slices.Concat(extra, w.Toolchains), "toolchain")
}

// addRegistered leads to every registered toolchain, which Bazel loads as soon as
// a target asks for any. That does not take in their implementations.
func (r *rule) addRegistered(ctx context.Context) {
	for _, name := range r.registeredToolchains(ctx, r.config) {
		r.add(r.edgeTo(name, r.none, "registered toolchain"))
	}
}

// toolchainsByType returns the targets of the rule toolchain that are registered.
func (w *walker) toolchainsByType(ctx context.Context, c *config) map[label.Label][]*loading.Target {
	byType, _ := w.toolchains.Get(ctx, &w.tasks, dialect.Repr(w.option(c, "extra_toolchains")), "toolchains", func(ctx context.Context) (map[label.Label][]*loading.Target, error) {
		byType := map[label.Label][]*loading.Target{}
		for _, name := range w.registeredToolchains(ctx, c) {
			t := w.only(ctx, name)
			if kind, ok := t.Attrs.Get("toolchain_type").(label.Label); ok && t.Class.Native() == "toolchain" {
				kind = w.only(ctx, kind).Label
				byType[kind] = append(byType[kind], t)
			}
		}
		return byType, nil
	})
	return byType
}

// candidates returns the implementations that can be chosen for a type, given with
// a configuration and an execution platform: the first that is sure to match, and
// those before it that may.
func (w *walker) candidates(ctx context.Context, key target) []choice {
	found, _ := w.chosen.Get(ctx, &w.tasks, key, "a toolchain", func(ctx context.Context) ([]choice, error) {
		var found []choice
		for _, t := range w.toolchainsByType(ctx, key.config)[w.only(ctx, key.label).Label] {
			declaration := &rule{walker: w, Target: t, config: key.config}
			verdict := declaration.suits(ctx, key.exec)
			if verdict == no {
				continue
			}
			for _, implementation := range declaration.labels(ctx, "toolchain") {
				found = append(found, choice{implementation.label, implementation.perhaps || verdict == undecided || len(found) > 0})
			}
			if verdict == yes {
				break
			}
		}
		return found, nil
	})
	return found
}

// suits returns whether a target of the rule toolchain matches its configuration
// and an execution platform.
func (r *rule) suits(ctx context.Context, exec label.Label) verdict {
	forTarget, toRun := loading.Labels(r.Attrs.Get("target_compatible_with")), loading.Labels(r.Attrs.Get("exec_compatible_with"))
	on := r.platform(ctx, r.platformOf(r.config))
	if r.Given("use_target_platform_constraints").Truth() {
		toRun = slices.Collect(maps.Values(on.values))
	}
	result := min(r.meetsAll(ctx, on, r.config, forTarget), r.meetsAll(ctx, r.platform(ctx, exec), r.config, toRun))
	for _, setting := range r.labels(ctx, "target_settings") {
		if result == no {
			break
		}
		verdict := r.condition(ctx, target{label: setting.label, config: r.config}).verdict
		if setting.perhaps {
			verdict = max(verdict, undecided)
		}
		result = min(result, verdict)
	}
	return result
}

// resolution is the result of toolchain resolution for a rule or an aspect.
type resolution struct {
	exec  map[string]label.Label // the execution platform of each group
	edges []edge
}

// resolutionKey is all that a resolution depends on, for a target that adds no
// constraint or toolchain type to those of its class.
type resolutionKey struct {
	class      *loading.Class
	config     *config
	parentExec unique.Handle[label.Label]
}

// addToolchains adds the toolchains of a rule or an aspect, and sets r.exec.
func (r *rule) addToolchains(ctx context.Context, parentExec unique.Handle[label.Label]) {
	if r.config == r.none {
		return
	}
	var found *resolution
	if r.Attrs.Get("exec_compatible_with") != nil || r.Attrs.Get("exec_group_compatible_with") != nil || r.Attrs.Get("toolchains") != nil {
		found = r.resolve(ctx, parentExec)
	} else {
		found, _ = r.resolved.Get(ctx, &r.tasks, resolutionKey{r.Class, r.config, parentExec}, "toolchains", func(ctx context.Context) (*resolution, error) {
			return r.resolve(ctx, parentExec), nil
		})
	}
	if found != nil { // or else ctx has ended
		r.exec, r.edges = found.exec, append(r.edges, found.edges...)
	}
}

// resolve chooses the execution platform of each group, and the toolchains that go with
// it, which it has visited. A toolchain keeps the platform of its parent.
func (r *rule) resolve(ctx context.Context, parentExec unique.Handle[label.Label]) *resolution {
	found := &resolution{exec: map[string]label.Label{}}
	add := func(e edge) {
		found.edges = append(found.edges, e)
		r.ask(e.to)
	}
	for _, name := range slices.Sorted(maps.Keys(r.Class.Groups)) {
		group, exec := r.completed(ctx, name, r.Class.Groups[name]), parentExec
		if exec == (unique.Handle[label.Label]{}) {
			exec = unique.Make(r.chooseExec(ctx, group))
		}
		found.exec[name] = exec.Value()
		for _, kind := range group.Toolchains {
			add(r.edgeTo(kind.Label, r.none, "toolchain type"))
			add(edge{to: r.nodeOf(nodeKey{config: r.toolchainConfig(), registered: true})})
			for _, c := range r.candidates(ctx, target{kind.Label, r.config, exec.Value()}) {
				add(edge{r.nodeOf(nodeKey{label: c.label, config: r.config, exec: exec}), "toolchain " + loading.Show(kind.Label), c.perhaps})
			}
		}
	}
	if len(r.Class.Groups) > 0 {
		add(r.edgeTo(r.platformOf(r.config), r.none, "platform"))
	}
	return found
}

// toolchainConfig returns the part of the rule's configuration that decides which
// toolchains are registered.
func (r *rule) toolchainConfig() *config {
	extra := r.config.values["extra_toolchains"]
	if extra == nil {
		return r.none
	}
	return r.intern(starlark.StringDict{"extra_toolchains": extra})
}

// completed returns a group of the rule's class with what the target adds to it.
func (r *rule) completed(ctx context.Context, name string, declared *loading.ExecGroup) loading.ExecGroup {
	group := loading.ExecGroup{Toolchains: slices.Clip(declared.Toolchains), Constraints: slices.Clip(declared.Constraints)}
	for _, entry := range entries(r.Attrs.Get("exec_group_compatible_with")) {
		if text(entry[0]) == name {
			group.Constraints = append(group.Constraints, loading.Labels(entry[1])...)
		}
	}
	if name != "" || r.Class.Native() == "toolchain" {
		return group
	}
	group.Constraints = append(group.Constraints, loading.Labels(r.Attrs.Get("exec_compatible_with"))...)
	for _, given := range loading.Labels(r.Attrs.Get("toolchains")) {
		if r.only(ctx, given).Class.Native() == "toolchain_type" {
			group.Toolchains = append(group.Toolchains, loading.ToolchainType{Label: given})
		}
	}
	return group
}

// chooseExec returns the first execution platform that has all mandatory toolchains
// of a group, and the most optional ones. Where there is none Bazel fails, and any will do.
func (r *rule) chooseExec(ctx context.Context, group loading.ExecGroup) label.Label {
	platforms := r.execPlatformsOf(ctx, r.config)
	best, most := platforms[len(platforms)-1], -1
	if len(platforms) == 1 {
		return best
	}
	for _, exec := range platforms {
		if r.meetsAll(ctx, r.platform(ctx, exec), r.config, group.Constraints) == no {
			continue
		}
		score := 0
		for _, kind := range group.Toolchains {
			weight := 1
			if !kind.Optional {
				weight += len(group.Toolchains)
			}
			if len(r.candidates(ctx, target{kind.Label, r.config, exec})) > 0 {
				score += weight
			}
		}
		if score > most {
			best, most = exec, score
		}
	}
	return best
}

// execPlatformsOf is execPlatforms without the packages. There is at least one.
func (w *walker) execPlatformsOf(ctx context.Context, c *config) []label.Label {
	platforms, _ := w.executors.Get(ctx, &w.tasks, c, "platforms", func(ctx context.Context) ([]label.Label, error) {
		return slices.DeleteFunc(w.execPlatforms(ctx, c), func(name label.Label) bool { return name.Name == "" }), nil
	})
	if len(platforms) == 0 {
		return []label.Label{w.defaultHost}
	}
	return platforms
}

// execPlatform returns the platform on which a group's tools run.
func (r *rule) execPlatform(group string) label.Label {
	for _, name := range []string{group, ""} {
		if exec, ok := r.exec[name]; ok {
			return exec
		}
	}
	return r.defaultHost
}
