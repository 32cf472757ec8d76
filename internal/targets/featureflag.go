package targets

import (
	"context"
	"errors"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets/loading"
)

// Rulesets derive flags from other flags with small rules that return
// FeatureFlagInfo, and choose toolchains and packages by those. Their implementations
// are run with a ctx that has little more than attributes. One that asks for more
// fails, and the conditions that read it are not decided.

var errUndecided = errors.New("only Bazel's analysis can tell")

// featureFlag returns the value that a rule gives in FeatureFlagInfo.
func (w *walker) featureFlag(ctx context.Context, t *loading.Target, c *config) (value string, ok bool) {
	if t.Class == nil || !t.Class.MayBeFlag && t.Class.Setting != "" {
		return "", false
	}
	info, found, _ := w.analysed(ctx, t.Label, c).Get(w.loader.FeatureFlagInfo) // a failure is not found
	if !found {
		return "", false
	}
	field, _ := info.(starlark.HasAttrs).Attr("value") // a struct gives no error
	return starlark.AsString(field)
}

// analysed is a Target, as the implementation of another rule sees it.
type analysed struct {
	bzl.Opaque
	label label.Label
	// providers runs the rule's implementation.
	providers func() ([]starlark.Value, error)
}

func (w *walker) analysed(ctx context.Context, name label.Label, c *config) *analysed {
	actuals := w.dealias(ctx, name, c)
	if len(actuals) != 1 {
		return &analysed{"Target", name, func() ([]starlark.Value, error) { return nil, errUndecided }}
	}
	t := actuals[0]
	return &analysed{"Target", t.Label, func() ([]starlark.Value, error) {
		return w.providers.Get(ctx, &w.tasks, target{label: t.Label, config: c}, "a flag", func(ctx context.Context) ([]starlark.Value, error) {
			return (&rule{walker: w, Target: t, config: c}).implement(ctx)
		})
	}}
}

func (a *analysed) AttrNames() []string { return []string{"label"} }

func (a *analysed) Attr(name string) (starlark.Value, error) {
	if name == "label" {
		return a.label, nil
	}
	return nil, errUndecided
}

// Get implements both target[Provider] and `Provider in target`.
func (a *analysed) Get(provider starlark.Value) (starlark.Value, bool, error) {
	if bzl.IsStandIn(provider) && strings.Contains(provider.String(), "ConstraintValueInfo") {
		return a, true, nil
	}
	providers, err := a.providers()
	if i := slices.IndexFunc(providers, func(v starlark.Value) bool { return bzl.IsInstance(v, provider) }); i >= 0 {
		return providers[i], true, nil
	}
	return nil, false, err
}

// implement runs a rule's implementation, and returns its providers.
func (r *rule) implement(ctx context.Context) ([]starlark.Value, error) {
	if r.Class == nil || r.Class.Implementation == nil || r.Partial || len(r.Class.Transitions) > 0 {
		return nil, errUndecided
	}
	undecidedDep := false // `in` swallows the error of a lookup
	fields := starlark.StringDict{
		"label": r.Label, "var": r.variables(),
		"attr": r.attributes(ctx, func(name label.Label) starlark.Value {
			dep := r.analysed(ctx, name, r.config)
			providers := dep.providers
			dep.providers = func() ([]starlark.Value, error) {
				found, err := providers()
				undecidedDep = undecidedDep || err != nil
				return found, err
			}
			return dep
		}),
		"target_platform_has_constraint": bzl.Function(func(call bzl.Call) (starlark.Value, error) {
			var constraint *analysed
			if err := call.Unpack("constraintValue", &constraint); err != nil {
				return nil, err
			}
			if verdict := r.meets(ctx, r.platform(ctx, r.platformOf(r.config)), r.config, constraint.label); verdict != undecided {
				return starlark.Bool(verdict == yes), nil
			}
			return nil, errUndecided
		}).Builtin("target_platform_has_constraint"),
	}
	if r.Class.Setting != "" {
		fields["build_setting_value"] = valueOf(r.config, r.Target)
	}
	result, err := dialect.CallForData(ctx, r.loader.CallOptions(), r.Class.Implementation, starlark.Tuple{bzl.NewObject("ctx", fields)}, nil)
	if err != nil || undecidedDep {
		return nil, errUndecided
	}
	if list, ok := result.(starlark.Iterable); ok {
		return slices.Collect(starlark.Elements(list)), nil
	}
	return []starlark.Value{result}, nil
}

// variables returns ctx.var, as far as flags decide it.
func (r *rule) variables() starlark.Value {
	values := r.defines(r.config)
	values["COMPILATION_MODE"], values["TARGET_CPU"] = r.option(r.config, "compilation_mode"), r.option(r.config, "cpu")
	dict := starlark.NewDict(len(values))
	for _, name := range values.Keys() {
		_ = dict.SetKey(starlark.String(name), values[name]) // a string is hashable
	}
	return dict
}
