package targets

import (
	"context"
	"slices"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/targets/loading"
)

// choice is a label that an attribute has, or perhaps has.
type choice struct {
	label   label.Label
	perhaps bool
}

// choose returns the values that one term of an attribute can have. There are
// several if a condition is not decided, and none if no branch matches.
func (r *rule) choose(ctx context.Context, name string, part loading.Part) []starlark.Value {
	if part.Value != nil {
		return []starlark.Value{part.Value}
	}
	conditions := make([]condition, len(part.Branches))
	for i, branch := range part.Branches {
		if !branch.IsDefault() {
			conditions[i] = r.condition(ctx, target{label: branch.Condition.(label.Label), config: r.config})
		}
	}
	var values []starlark.Value
	for i, branch := range part.Branches {
		beaten := slices.ContainsFunc(conditions, func(other condition) bool {
			return other.verdict == yes && (branch.IsDefault() || other.refines(conditions[i]))
		})
		if beaten || conditions[i].verdict == no && !branch.IsDefault() {
			continue
		}
		if branch.Value == starlark.None {
			branch.Value = r.defaultOf(ctx, name)
		}
		values = append(values, branch.Value)
	}
	return values
}

func (r *rule) parts(ctx context.Context, name string) []loading.Part {
	switch given := r.Attrs.Get(name).(type) {
	case nil:
		return []loading.Part{{Value: r.defaultOf(ctx, name)}}
	case *loading.Select:
		return given.Parts
	default:
		return []loading.Part{{Value: given}}
	}
}

// labels returns every label that an attribute can have.
func (r *rule) labels(ctx context.Context, name string) []choice {
	given := r.Attrs.Get(name)
	if given == nil {
		given = r.defaultOf(ctx, name)
	}
	s, ok := given.(*loading.Select)
	if !ok {
		return appendChoices(nil, given)
	}
	var choices []choice
	for _, part := range s.Parts {
		start, values := len(choices), r.choose(ctx, name, part)
		inAll := map[label.Label]int{} // how many of the values, from the first on, have each label
		for i, value := range values {
			from := len(choices)
			choices = appendChoices(choices, value)
			for _, c := range choices[from:] {
				if len(values) > 1 && inAll[c.label] == i {
					inAll[c.label]++
				}
			}
		}
		for i := start; i < len(choices) && len(values) > 1; i++ {
			choices[i].perhaps = inAll[choices[i].label] < len(values)
		}
	}
	return choices
}

func appendChoices(choices []choice, value starlark.Value) []choice {
	choices = slices.Grow(choices, max(0, starlark.Len(value)))
	for leaf := range bzl.Leaves(value) {
		if name, ok := leaf.(label.Label); ok {
			choices = append(choices, choice{label: name})
		}
	}
	return choices
}

// value returns the value of an attribute. Of branches that are not decided it takes
// the last, which is usually the default.
func (r *rule) value(ctx context.Context, name string) starlark.Value {
	var sum starlark.Value = starlark.None
	for _, part := range r.parts(ctx, name) {
		values := r.choose(ctx, name, part)
		if len(values) == 0 {
			continue
		}
		value, op := values[len(values)-1], syntax.PLUS
		if _, isDict := value.(*starlark.Dict); isDict {
			op = syntax.PIPE
		}
		if both, err := starlark.Binary(op, sum, value); err == nil {
			value = both
		}
		sum = value
	}
	return sum
}

func (r *rule) isDecided(ctx context.Context, name string) bool {
	return !slices.ContainsFunc(r.parts(ctx, name), func(part loading.Part) bool { return len(r.choose(ctx, name, part)) != 1 })
}

// actuals returns what an alias or a label flag can stand for.
func (r *rule) actuals(ctx context.Context) []choice {
	if !isLabelFlag(r.Class) {
		return r.labels(ctx, "actual")
	} else if actual, ok := valueOf(r.config, r.Target).(label.Label); ok {
		return []choice{{label: actual}}
	}
	return nil
}

// dealias returns the targets that a label can stand for, none of which is an alias.
func (w *walker) dealias(ctx context.Context, name label.Label, c *config) []*loading.Target {
	var found []*loading.Target
	pending, seen := []label.Label{name}, map[label.Label]bool{name: true}
	for i := 0; i < len(pending); i++ {
		t := w.target(ctx, pending[i])
		if !isAlias(t.Class) {
			found = append(found, t)
			continue
		}
		for _, actual := range (&rule{walker: w, Target: t, config: c}).actuals(ctx) {
			if !seen[actual.label] {
				pending, seen[actual.label] = append(pending, actual.label), true
			}
		}
	}
	return found
}
