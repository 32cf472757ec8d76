package targets

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/starlark/dialect"
	"vendorer/internal/targets/loading"
)

// config is a configuration: the flags that differ from their defaults. Bazel's own
// are keyed by name, and Starlark flags by label. Equal ones are one pointer.
type config struct{ values starlark.StringDict }

// The flags that the walk sets itself.
const (
	platformsFlag = "platforms"
	inExecFlag    = "is exec configuration"
	// queryFlag is set below a genquery, which loads every branch of a select.
	queryFlag = "in a query"
)

// configBytes is how much text of flags counts as one configuration towards the limit.
// A transition that keeps adding to a list would otherwise fill the memory first.
const configBytes = 4096

// intern returns the one configuration with some values, which it keeps.
func (w *walker) intern(values starlark.StringDict) *config {
	var key strings.Builder
	for _, name := range values.Keys() {
		key.WriteString(name + "=" + dialect.Repr(values[name]) + "\n")
	}
	values.Freeze()
	found, known := w.configs.LoadOrStore(key.String(), &config{values})
	if !known {
		w.configCount.Add(1 + int64(key.Len()/configBytes))
	}
	return found.(*config)
}

// draft is a configuration that is being changed.
type draft struct {
	*walker
	config
}

func (w *walker) change(c *config) draft {
	values := make(starlark.StringDict, len(c.values))
	maps.Copy(values, c.values)
	return draft{w, config{values}}
}

func (d draft) done() *config { return d.intern(d.values) }

func (d draft) set(key string, value, fallback starlark.Value) {
	if d.values[key] = value; dialect.Repr(value) == dialect.Repr(fallback) {
		delete(d.values, key)
	}
}

// setOption sets one of Bazel's own flags. The value may be as typed, or of the flag's type.
func (d draft) setOption(name string, value starlark.Value, in label.Context) {
	d.set(name, convert(d.flag(name).Type, value, in), d.option(d.none, name))
}

// setSetting sets a Starlark flag, likewise.
func (d draft) setSetting(setting *loading.Target, value starlark.Value, in label.Context) {
	d.set(setting.Label.String(), convert(typeOf(setting), value, in), setting.Given("build_setting_default"))
}

// flag returns what is known of one of Bazel's own flags.
func (w *walker) flag(name string) builtin.Flag {
	flag := w.table.Flags[name]
	switch name {
	case "cpu", "host_cpu":
		flag.Default = w.Host.CPU
	case "define":
		flag = builtin.Flag{Type: builtin.List, Repeats: true}
	case inExecFlag, queryFlag:
		flag.Type = builtin.Bool
	}
	return flag
}

// option returns the value of one of Bazel's own flags.
func (w *walker) option(c *config, name string) starlark.Value {
	if value := c.values[name]; value != nil {
		return value
	}
	flag := w.flag(name)
	if flag.Default == "" && flag.Type != builtin.List && flag.Type != builtin.LabelList && flag.Type != builtin.Bool {
		return starlark.None
	}
	return convert(flag.Type, starlark.String(flag.Default), w.tools)
}

// valueOf returns the value of a Starlark flag.
func valueOf(c *config, setting *loading.Target) starlark.Value {
	if value := c.values[setting.Label.String()]; value != nil {
		return value
	}
	return setting.Given("build_setting_default")
}

func isLabelFlag(c *loading.Class) bool {
	return c.Native() == "label_flag" || c.Native() == "label_setting"
}

func typeOf(setting *loading.Target) builtin.FlagType {
	switch kind := setting.Class.Setting; {
	case isLabelFlag(setting.Class):
		return builtin.Label
	case strings.HasPrefix(kind, "string_"):
		return builtin.List
	default:
		return builtin.FlagType(kind)
	}
}

// convert returns a value as one of a flag's type. What does not fit is left as it is.
func convert(to builtin.FlagType, v starlark.Value, in label.Context) starlark.Value {
	typed, isText := v.(starlark.String)
	text := string(typed)
	switch {
	case to == builtin.List || to == builtin.LabelList:
		var elements []starlark.Value
		if list, ok := v.(starlark.Iterable); ok {
			elements = slices.Collect(starlark.Elements(list))
		} else if _, ok := v.(label.Label); ok {
			elements = append(elements, v)
		}
		for _, item := range splitList(text) {
			elements = append(elements, starlark.String(item))
		}
		for i := range elements {
			if to == builtin.LabelList {
				elements[i] = convert(builtin.Label, elements[i], in)
			}
		}
		return starlark.NewList(elements)
	case !isText:
	case to == builtin.Bool:
		return starlark.Bool(isOn(text))
	case to == builtin.Int:
		if n, err := strconv.ParseInt(text, 0, 64); err == nil {
			return starlark.MakeInt64(n)
		}
	case to == builtin.Label && text == "":
		return starlark.None
	case to == builtin.Label:
		if !strings.ContainsAny(text[:1], "/@:") {
			text = "//" + text
		}
		if name, err := label.Parse(text, in); err == nil {
			return name
		}
	}
	return v
}

func isOn(text string) bool {
	return !slices.Contains([]string{"", "false", "f", "no", "n", "0"}, strings.ToLower(text))
}

func splitList(text string) []string {
	return strings.FieldsFunc(text, func(c rune) bool { return c == ',' })
}

// last returns the value of a flag that is not part of a configuration.
func last(flags []Flag, name, fallback string) string {
	for _, flag := range slices.Backward(flags) {
		switch flag.Name {
		case name:
			return flag.Value
		case "no" + name:
			return "false"
		}
	}
	return fallback
}

// all returns the items of every use of such a flag.
func all(flags []Flag, name string) []string {
	var items []string
	for _, flag := range flags {
		if flag.Name == name {
			items = append(items, splitList(flag.Value)...)
		}
	}
	return items
}

func (w *walker) loadingOptions(flags []Flag) loading.Options {
	options := w.Loading
	options.Autoload = splitList(last(flags, "incompatible_autoload_externally", strings.Join(w.table.AutoloadDefault, ",")))
	options.ProtoToolchains = isOn(last(flags, "incompatible_enable_proto_toolchain_resolution", strconv.FormatBool(options.Release.ProtoToolchains)))
	for _, name := range all(flags, "deleted_packages") {
		options.Deleted = append(options.Deleted, strings.TrimPrefix(name, "//"))
	}
	return options
}

// topConfig returns the configuration of a build's own targets, and edges to the
// Starlark flags that it sets.
func (w *walker) topConfig(ctx context.Context, build Build) (*config, []edge) {
	d := w.change(w.none)
	edges := d.apply(ctx, build.Flags, w.main)
	if !d.option(&d.config, platformsFlag).Truth() {
		d.setOption(platformsFlag, d.option(&d.config, "host_platform"), w.main)
	}
	return w.withPlatformFlags(ctx, d), edges
}

// apply sets flags as on a command line. It returns edges to the Starlark ones.
func (d draft) apply(ctx context.Context, flags []Flag, in label.Context) (edges []edge) {
	aliases := slices.Clone(d.FlagAliases)
	for _, flag := range flags {
		if name, text, ok := strings.Cut(flag.Value, "="); ok && flag.Name == "flag_alias" {
			aliases = slices.Insert(aliases, 0, FlagAlias{name, in.Repo, text})
			continue
		}
		if positive, negated := strings.CutPrefix(flag.Name, "no"); negated && d.optionName(flag.Name) == "" {
			flag = Flag{positive, "false"}
		}
		alias := FlagAlias{Repo: in.Repo, Flag: flag.Name}
		if i := slices.IndexFunc(aliases, func(a FlagAlias) bool { return a.Name == flag.Name }); i >= 0 {
			alias = aliases[i]
		}
		if !strings.HasPrefix(alias.Flag, "//") && !strings.HasPrefix(alias.Flag, "@") {
			d.applyOption(d.optionName(flag.Name), flag.Value, in)
		} else if name, err := d.parseIn(ctx, alias.Repo, alias.Flag); err == nil { // or else Bazel refuses it
			edges = append(edges, d.flagEdges(ctx, name, "--"+flag.Name)...)
			d.applySetting(ctx, name, flag.Value, in)
		}
	}
	return edges
}

// flagEdges leads to the packages that Bazel loads to know a Starlark flag.
func (w *walker) flagEdges(ctx context.Context, name label.Label, via string) []edge {
	names := []label.Label{name}
	if setting := w.setting(ctx, name); setting != nil {
		names = append(names, setting.Label)
	}
	edges := make([]edge, len(names))
	for i, name := range names {
		name.Name = ""
		edges[i] = w.edgeTo(name, w.none, via)
	}
	return edges
}

func (w *walker) parseIn(ctx context.Context, repo, text string) (label.Label, error) {
	in, err := w.loader.Context(ctx, repo)
	if err != nil {
		return label.Label{}, err
	}
	return label.Parse(text, in)
}

// optionName returns the name of the flag with a spelling, or "" if it is not part
// of a configuration.
func (w *walker) optionName(spelled string) string {
	if w.flag(spelled).Type != "" {
		return spelled
	}
	for name, flag := range w.table.Flags {
		if flag.OldName == spelled {
			return name
		}
	}
	return ""
}

func (d draft) applyOption(name, text string, in label.Context) {
	var value starlark.Value = starlark.String(text)
	switch flag := d.flag(name); {
	case name == "":
		return
	case name == "define", flag.Repeats && strings.HasSuffix(name, "opt"): // a comma is part of the value
		value = joined(d.option(&d.config, name), starlark.Tuple{value})
	case flag.Repeats:
		value = joined(d.option(&d.config, name), convert(builtin.List, value, in))
	}
	d.setOption(name, value, in)
}

func (d draft) applySetting(ctx context.Context, name label.Label, text string, in label.Context) {
	setting := d.setting(ctx, name)
	if setting == nil {
		return
	}
	var value starlark.Value = starlark.String(text)
	if setting.Class.SettingRepeats {
		value = joined(cmp.Or(d.values[setting.Label.String()], starlark.Value(starlark.Tuple{})), starlark.Tuple{value})
	}
	d.setSetting(setting, value, in)
}

// joined returns the elements of two lists. Anything else has none.
func joined(a, b starlark.Value) starlark.Value {
	var elements []starlark.Value
	for _, v := range []starlark.Value{a, b} {
		if list, ok := v.(starlark.Iterable); ok {
			elements = slices.AppendSeq(elements, starlark.Elements(list))
		}
	}
	return starlark.NewList(elements)
}

// setting returns the Starlark flag that a label or its aliases lead to, or nil.
func (w *walker) setting(ctx context.Context, name label.Label) *loading.Target {
	found, _ := w.settings.Get(ctx, &w.tasks, name, "a flag", func(ctx context.Context) (*loading.Target, error) {
		t := w.target(ctx, name)
		if actual, ok := t.Attrs.Get("actual").(label.Label); ok && t.Class.Native() == "alias" {
			return w.setting(ctx, actual), nil
		}
		if t.Class == nil || t.Class.Setting == "" && !isLabelFlag(t.Class) {
			return nil, nil
		}
		return t, nil
	})
	return found
}

// target returns a target. One that cannot be loaded passes for a file, and is left
// for its own visit to report.
func (w *walker) target(ctx context.Context, name label.Label) *loading.Target {
	pkg, _ := w.loader.Package(ctx, name)
	return pkg.Target(name.Name)
}

// field returns the labels that a configuration_field stands for.
func (w *walker) field(c *config, name string) starlark.Value {
	field := w.table.Fields[name]
	switch {
	case len(field.OnlyWith) > 0 && !slices.ContainsFunc(field.OnlyWith, func(flag string) bool { return bool(w.option(c, flag).Truth()) }):
		return starlark.None
	case field.Flag != "":
		return convert(builtin.Label, w.option(c, field.Flag), w.main)
	}
	return convert(builtin.Label, starlark.String(field.Label), w.tools)
}
