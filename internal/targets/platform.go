package targets

import (
	"context"
	"maps"
	"slices"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/targets/loading"
)

// platform is a target of the rule platform, with what it inherits.
type platform struct {
	// values has the constraint value of each setting. It is nil if the platform
	// cannot be loaded.
	values map[label.Label]label.Label
	flags  []platformFlags // those of its parents first
}

type platformFlags struct {
	flags []Flag
	in    label.Context
}

// constraint is a constraint_value that is no alias, with its setting and the
// default of that. It is zero if it cannot be loaded.
type constraint struct{ value, setting, fallback label.Label }

// isStandard reports whether a label is that of an OS or a CPU. Those are known
// even where the module platforms is only a stand-in.
func isStandard(name label.Label) bool {
	return name.Repo == "platforms" && !name.Invisible && (name.Package == "os" || name.Package == "cpu")
}

// only returns the one target that a label stands for with no configuration, or a file.
func (w *walker) only(ctx context.Context, name label.Label) *loading.Target {
	if actuals := w.dealias(ctx, name, w.none); len(actuals) == 1 {
		return actuals[0]
	}
	return &loading.Target{Label: name}
}

func (w *walker) constraint(ctx context.Context, name label.Label) constraint {
	found, _ := w.constraints.Get(ctx, &w.tasks, name, "a constraint", func(ctx context.Context) (constraint, error) {
		value := w.only(ctx, name)
		settingName, ok := value.Attrs.Get("constraint_setting").(label.Label)
		if !ok && isStandard(value.Label) {
			return constraint{value: value.Label, setting: label.Label{Repo: name.Repo, Package: name.Package, Name: name.Package}}, nil
		} else if !ok {
			return constraint{}, nil
		}
		setting := w.only(ctx, settingName)
		c := constraint{value: value.Label, setting: setting.Label}
		if fallback, ok := setting.Attrs.Get("default_constraint_value").(label.Label); ok {
			c.fallback = w.only(ctx, fallback).Label
		}
		return c, nil
	})
	return found
}

// meets returns whether a platform has a constraint value.
func (w *walker) meets(ctx context.Context, on *platform, c *config, name label.Label) verdict {
	return agreed(w.dealias(ctx, name, c), func(t *loading.Target) verdict {
		wanted := w.constraint(ctx, t.Label)
		if on.values == nil || wanted == (constraint{}) {
			return undecided
		} else if has, set := on.values[wanted.setting]; set {
			return verdictOf(has == wanted.value)
		}
		return verdictOf(wanted.fallback == wanted.value)
	})
}

func (w *walker) meetsAll(ctx context.Context, on *platform, c *config, names []label.Label) verdict {
	result := yes
	for _, name := range names {
		if result = min(result, w.meets(ctx, on, c, name)); result == no {
			break
		}
	}
	return result
}

func (w *walker) platform(ctx context.Context, name label.Label) *platform {
	found, err := w.platforms.Get(ctx, &w.tasks, name, "a platform", func(ctx context.Context) (*platform, error) {
		p := &platform{values: map[label.Label]label.Label{}}
		t := w.only(ctx, name)
		constraints := loading.Labels(t.Attrs.Get("constraint_values"))
		if name == w.defaultHost {
			constraints = w.Host.Constraints
		} else if t.Class.Native() != "platform" {
			return &platform{}, nil
		}
		for _, parent := range loading.Labels(t.Attrs.Get("parents")) {
			inherited := w.platform(ctx, parent)
			if inherited.values == nil {
				return inherited, nil
			}
			maps.Copy(p.values, inherited.values)
			p.flags = slices.Clone(inherited.flags)
		}
		for _, name := range constraints {
			c := w.constraint(ctx, name)
			p.values[c.setting] = c.value
		}
		if words := loading.Texts(t.Attrs.Get("flags")); len(words) > 0 {
			in, _ := w.loader.Context(ctx, t.Label.Repo) // it was loaded
			p.flags = append(p.flags, platformFlags{parseFlags(words), in})
		}
		return p, nil
	})
	if err != nil { // it is its own parent
		return &platform{}
	}
	return found
}

// parseFlags parses words of the form --NAME or --NAME=VALUE.
func parseFlags(words []string) []Flag {
	flags := make([]Flag, len(words))
	for i, word := range words {
		name, value, hasValue := strings.Cut(strings.TrimPrefix(word, "--"), "=")
		if flags[i] = (Flag{name, value}); !hasValue {
			flags[i].Value = "true"
		}
	}
	return flags
}

// execPlatforms returns the execution platforms in the order of preference. A label
// with no name is a package that is loaded to find them.
func (w *walker) execPlatforms(ctx context.Context, c *config) []label.Label {
	patterns := slices.Concat(patternsIn(w.option(c, "extra_execution_platforms")), w.ExecutionPlatforms)
	return append(w.registered(ctx, patterns, "platform"), loading.Labels(w.option(c, "host_platform"))...)
}

// platformEdges leads to the platforms that Bazel loads for a configuration.
func (w *walker) platformEdges(ctx context.Context, c *config) []edge {
	var edges []edge
	for _, name := range append(w.execPlatforms(ctx, c), w.platformOf(c)) {
		via := "platform"
		if name == w.defaultHost {
			via = viaBazel
		}
		edges = append(edges, w.edgeTo(name, w.none, via))
	}
	return edges
}
