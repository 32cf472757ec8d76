package targets

import (
	"context"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets/loading"
)

// verdict is whether something holds. The least of several is whether all do.
type verdict int

const (
	no verdict = iota
	undecided
	yes
)

func verdictOf(holds bool) verdict {
	if holds {
		return yes
	}
	return no
}

// agreed returns the verdict that all of some targets have, or else undecided.
func agreed(targets []*loading.Target, of func(*loading.Target) verdict) verdict {
	result := undecided
	for i, t := range targets {
		v := of(t)
		if i > 0 && v != result {
			return undecided
		}
		result = v
	}
	return result
}

// condition is a key of a select, in one configuration.
type condition struct {
	verdict verdict
	// requires spells each thing that it asks for. It is nil if that is not known.
	requires []string
}

// refines reports whether c asks for all that other does, and more.
func (c condition) refines(other condition) bool {
	return other.requires != nil && len(c.requires) > len(other.requires) &&
		!slices.ContainsFunc(other.requires, func(required string) bool { return !slices.Contains(c.requires, required) })
}

func (c *condition) require(what string, v verdict) {
	c.requires, c.verdict = append(c.requires, what), min(c.verdict, v)
}

func (w *walker) condition(ctx context.Context, t target) condition {
	if t.config.values[queryFlag] != nil {
		return condition{verdict: undecided}
	}
	found, err := w.conditions.Get(ctx, &w.tasks, t, "a condition", func(ctx context.Context) (found condition, _ error) {
		actuals := w.dealias(ctx, t.label, t.config)
		verdict := agreed(actuals, func(actual *loading.Target) verdict {
			found = w.decide(ctx, actual, t.config)
			return found.verdict
		})
		if len(actuals) != 1 {
			found = condition{verdict: verdict}
		}
		return found, nil
	})
	if err != nil { // it depends on itself
		return condition{verdict: undecided}
	}
	return found
}

// decide works out a config_setting or a constraint_value.
func (w *walker) decide(ctx context.Context, t *loading.Target, c *config) condition {
	result := condition{verdict: yes}
	constraints := []label.Label{t.Label}
	if t.Class.Native() == "config_setting" {
		constraints = loading.Labels(t.Attrs.Get("constraint_values"))
	} else if t.Class.Native() != "constraint_value" && !isStandard(t.Label) {
		return condition{verdict: undecided}
	}
	on := w.platform(ctx, w.platformOf(c))
	for _, name := range constraints {
		result.require(w.constraint(ctx, name).value.String(), w.meets(ctx, on, c, name))
	}
	in, _ := w.loader.Context(ctx, t.Label.Repo) // it was loaded
	in.Package = t.Label.Package
	for _, entry := range entries(t.Attrs.Get("values")) {
		name, want := text(entry[0]), text(entry[1])
		result.require(name+"="+want, w.optionIs(c, name, want, in))
	}
	for _, entry := range entries(t.Attrs.Get("define_values")) {
		want := text(entry[0]) + "=" + text(entry[1])
		result.require("define="+want, w.optionIs(c, "define", want, in))
	}
	for _, entry := range entries(t.Attrs.Get("flag_values")) {
		if flag, ok := entry[0].(label.Label); ok {
			result.require(flag.String()+"="+text(entry[1]), w.flagIs(ctx, c, flag, text(entry[1]), in))
		}
	}
	return result
}

func entries(v starlark.Value) []starlark.Tuple {
	if dict, ok := v.(*starlark.Dict); ok {
		return dict.Items()
	}
	return nil
}

func text(v starlark.Value) string {
	s, _ := starlark.AsString(v)
	return s
}

// defines returns the values of --define. The last one of a name counts.
func (w *walker) defines(c *config) starlark.StringDict {
	values := starlark.StringDict{}
	for _, item := range loading.Texts(w.option(c, "define")) {
		name, value, _ := strings.Cut(item, "=")
		values[name] = starlark.String(value)
	}
	return values
}

// optionIs compares one of Bazel's own flags with a value as it would be typed.
func (w *walker) optionIs(c *config, spelled, want string, in label.Context) verdict {
	name := w.optionName(spelled)
	if name == "" {
		return undecided
	}
	if key, value, _ := strings.Cut(want, "="); name == "define" {
		return verdictOf(w.defines(c)[key] == starlark.String(value))
	}
	flag, got := w.flag(name), w.option(c, name)
	if flag.Type == builtin.String && got != starlark.None {
		// Many of these are words, such as auto or PY3, or Booleans with a third state.
		states := []string{"true", "yes", "1", "false", "no", "0"}
		a, b := slices.Index(states, strings.ToLower(text(got))), slices.Index(states, strings.ToLower(want))
		return verdictOf(strings.EqualFold(text(got), want) || a >= 0 && b >= 0 && a/3 == b/3)
	}
	return valueIs(got, convert(flag.Type, starlark.String(want), in), flag.Repeats)
}

// valueIs compares two values of a flag. If the flag repeats, it is enough that its
// list holds what is wanted.
func valueIs(got, want starlark.Value, repeats bool) verdict {
	list, isList := got.(*starlark.List)
	if !isList || !repeats {
		return verdictOf(dialect.Repr(got) == dialect.Repr(want) || got == starlark.None && !bool(want.Truth()))
	}
	have := slices.Collect(list.Elements())
	for element := range joined(want, nil).(*starlark.List).Elements() {
		if !slices.ContainsFunc(have, func(v starlark.Value) bool { return dialect.Repr(v) == dialect.Repr(element) }) {
			return no
		}
	}
	return verdictOf(bool(want.Truth()) || len(have) == 0)
}

// flagIs compares a Starlark flag, or what a rule says in FeatureFlagInfo, with a
// value as it would be typed.
func (w *walker) flagIs(ctx context.Context, c *config, flag label.Label, want string, in label.Context) verdict {
	if setting := w.setting(ctx, flag); setting != nil && isLabelFlag(setting.Class) {
		return valueIs(valueOf(c, setting), convert(builtin.Label, starlark.String(want), in), false)
	}
	return agreed(w.dealias(ctx, flag, c), func(t *loading.Target) verdict {
		if value, ok := w.featureFlag(ctx, t, c); ok {
			return verdictOf(value == want)
		} else if t.Class == nil || t.Class.Setting == "" {
			return undecided
		}
		got := valueOf(c, t)
		kind := typeOf(t)
		if _, many := got.(*starlark.List); many {
			kind = builtin.List
		}
		return valueIs(got, convert(kind, starlark.String(want), in), true)
	})
}
