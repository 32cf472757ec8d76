package targets

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/limits"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets/loading"
)

// transition returns the configurations that some transitions lead to from that of
// a rule. One that fails is noted, and changes nothing.
func (r *rule) transition(ctx context.Context, steps []*loading.Transition) []*config {
	configs := []*config{r.config}
	for _, step := range steps {
		var next []*config
		for _, c := range configs {
			if step.Exec {
				next = append(next, r.execConfig(ctx, c, r.execPlatform(step.Group)))
				continue
			}
			split, err := r.runTransition(ctx, step, c)
			if err != nil {
				split, r.errs = []*config{c}, append(r.errs, fmt.Errorf("a transition of %s fails: %w", r.Class.Kind, err))
			}
			next = append(next, split...)
			if !r.withinConfigLimit() {
				return next[:1]
			}
		}
		configs = distinct(next)
	}
	return configs
}

// withinConfigLimit ends the walk if the rule's transition has made too many configurations.
func (r *rule) withinConfigLimit() bool {
	most := r.Loading.Limits.Configurations
	if r.configCount.Load() > most {
		r.stop(&limits.Error{Most: most, What: "configurations", At: "a transition of " + loading.Show(r.Label), Flag: limits.ConfigurationsFlag})
		return false
	}
	return true
}

// distinct keeps the first of each configuration.
func distinct(configs []*config) []*config {
	if len(configs) == 1 {
		return configs
	}
	seen := map[*config]bool{}
	return slices.DeleteFunc(configs, func(c *config) bool {
		again := seen[c]
		seen[c] = true
		return again
	})
}

func (r *rule) runTransition(ctx context.Context, t *loading.Transition, c *config) ([]*config, error) {
	for _, settings := range [][]loading.Setting{t.Inputs, t.Outputs} {
		for _, s := range settings {
			if s.Option == "" {
				r.add(r.flagEdges(ctx, s.Label, "transition")...)
			}
		}
	}
	result := t.Values
	if t.Implementation != nil {
		inputs := starlark.NewDict(len(t.Inputs))
		for _, s := range t.Inputs {
			_ = inputs.SetKey(starlark.String(s.Written), r.read(ctx, c, s)) // a string is hashable
		}
		var err error
		if result, err = dialect.CallForData(ctx, r.loader.CallOptions(), t.Implementation, starlark.Tuple{inputs, r.attributes(ctx, nil)}, nil); err != nil {
			return nil, err
		}
	}
	for leaf := range bzl.Leaves(result) {
		if leaf != nil && !loading.IsScalar(leaf) && !bzl.IsStandIn(leaf) {
			return nil, fmt.Errorf("it gives a flag a %s", leaf.Type())
		}
	}
	var configs []*config
	for _, changes := range splitsOf(result) {
		configs = append(configs, r.write(ctx, c, t, changes))
		if !r.withinConfigLimit() {
			break
		}
	}
	if len(configs) == 0 {
		configs = append(configs, c)
	}
	return configs, nil
}

// splitsOf returns the dicts of new values in what a transition returned: one, a
// list of them, or a dict of them.
func splitsOf(result starlark.Value) (splits []*starlark.Dict) {
	switch result := result.(type) {
	case *starlark.Dict:
		for _, value := range result.Entries() {
			changes, isSplit := value.(*starlark.Dict)
			if !isSplit {
				return []*starlark.Dict{result}
			}
			splits = append(splits, changes)
		}
	case starlark.Iterable:
		for element := range starlark.Elements(result) {
			splits = append(splits, splitsOf(element)...)
		}
	}
	return splits
}

func (w *walker) read(ctx context.Context, c *config, s loading.Setting) starlark.Value {
	if s.Option != "" {
		return w.option(c, s.Option)
	} else if setting := w.setting(ctx, s.Label); setting != nil {
		return valueOf(c, setting)
	}
	return starlark.None
}

func (w *walker) write(ctx context.Context, c *config, t *loading.Transition, changes *starlark.Dict) *config {
	d := w.change(c)
	for _, s := range t.Outputs {
		value, found, _ := changes.Get(starlark.String(s.Written)) // a string is hashable
		if !found {
			continue
		}
		if s.Option != "" {
			d.setOption(s.Option, value, t.In)
		} else if setting := w.setting(ctx, s.Label); setting != nil {
			d.setSetting(setting, value, t.In)
		}
	}
	if !w.option(&d.config, platformsFlag).Truth() {
		d.setOption(platformsFlag, w.option(&d.config, "host_platform"), w.main)
	}
	if w.platformOf(&d.config) == w.platformOf(c) {
		return d.done()
	}
	return w.withPlatformFlags(ctx, d)
}

// execConfig returns the configuration of the tools that run on a platform.
func (w *walker) execConfig(ctx context.Context, c *config, on label.Label) *config {
	found, err := w.execConfigs.Get(ctx, &w.tasks, target{label: on, config: c}, "a configuration", func(ctx context.Context) (*config, error) {
		d := w.change(c)
		for key := range c.values {
			if !w.reachesTools(ctx, c, key) {
				delete(d.values, key)
			}
		}
		for name := range w.table.Flags {
			own := strings.TrimPrefix(strings.TrimPrefix(name, "host_"), "tool_")
			if _, known := w.table.Flags[own]; known && own != name && w.option(c, name) != starlark.None {
				d.setOption(own, w.option(c, name), w.main)
			}
		}
		d.setOption(inExecFlag, starlark.True, w.main)
		d.setOption(platformsFlag, on, w.main)
		return w.withPlatformFlags(ctx, d), nil
	})
	if err != nil { // ctx has ended
		return c
	}
	return found
}

// reachesTools reports whether a flag keeps its value in the configuration of tools.
func (w *walker) reachesTools(ctx context.Context, c *config, key string) bool {
	name, err := label.Parse(key, label.Context{})
	if err != nil || !strings.HasPrefix(key, "@@") {
		return key != "collect_code_coverage" && key != "stamp" && key != "custom_malloc"
	}
	scope, _ := starlark.AsString(w.target(ctx, name).Attrs.Get("scope"))
	excluded := w.option(c, "experimental_exclude_starlark_flags_from_exec_config").Truth() || w.option(c, "incompatible_exclude_starlark_flags_from_exec_config").Truth()
	return scope == "universal" || scope != "target" && !bool(excluded)
}

// withPlatformFlags finishes a configuration with the flags of its target platform.
func (w *walker) withPlatformFlags(ctx context.Context, d draft) *config {
	for _, flags := range w.platform(ctx, w.platformOf(&d.config)).flags {
		d.apply(ctx, flags.flags, flags.in)
	}
	return d.done()
}

// platformOf returns the label of a configuration's target platform.
func (w *walker) platformOf(c *config) label.Label {
	for leaf := range bzl.Leaves(w.option(c, platformsFlag)) {
		if name, ok := leaf.(label.Label); ok {
			return name
		}
	}
	return w.defaultHost
}

// attributes is the argument attr of a transition, and ctx.attr.
type attributes struct {
	bzl.Opaque
	rule *rule
	ctx  context.Context // Starlark's calls have no other way to carry it
	// wrap, if set, takes the place of each label.
	wrap func(label.Label) starlark.Value
}

func (r *rule) attributes(ctx context.Context, wrap func(label.Label) starlark.Value) starlark.HasAttrs {
	return &attributes{"struct", r, ctx, wrap}
}

func (a *attributes) AttrNames() []string { return a.rule.Class.Names }

func (a *attributes) Attr(name string) (starlark.Value, error) {
	if a.rule.Class.Attrs[name] == nil && a.rule.Attrs.Get(name) == nil {
		return nil, nil
	}
	value := a.rule.value(a.ctx, name)
	if a.wrap == nil {
		return value, nil
	}
	if !a.rule.isDecided(a.ctx, name) {
		return nil, errUndecided
	}
	return loading.MapLeaves(value, func(leaf starlark.Value) starlark.Value {
		if name, ok := leaf.(label.Label); ok {
			return a.wrap(name)
		}
		return leaf
	}), nil
}
