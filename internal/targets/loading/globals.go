package loading

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/version"
	"vendorer/internal/starlark/bzl"
)

// scope is the names that are predeclared in .bzl files and in BUILD files.
type scope struct{ bzl, build starlark.StringDict }

func (l *Loader) scopeOf(repo *openRepo) scope {
	if l.autoloading.bzl == nil || repo.Builtin || repo.name != "" && slices.Contains(l.options.Builtin.AutoloadExempt, repo.Module) {
		return l.plain
	}
	return l.autoloading
}

func (l *Loader) newScope(autoloads map[string]builtin.Autoload) scope {
	native := nativeFunctions()
	for name, class := range l.rules {
		native[name] = class
	}
	for name, autoload := range autoloads {
		if autoload.Rule {
			native[name] = packageFunction(func(b *builder, call bzl.Call) (starlark.Value, error) { return b.callAutoloaded(autoload, call) }).builtin(name)
		}
	}
	s := scope{bzl: l.environment.Globals(), build: maps.Clone(native)}
	for name, f := range map[string]bzl.Function{
		"rule": l.newRule, "aspect": l.newAspect, "subrule": l.newSubrule, "macro": l.newMacro, "exec_group": l.newExecGroup,
		"transition": l.newTransition, "analysis_test_transition": l.newTestTransition, "configuration_field": newField,
	} {
		s.bzl[name] = f.Weighed().Builtin(name)
	}
	s.bzl["select"] = bzl.Function(newSelect).Builtin("select")
	for _, name := range []string{"Label", "depset", "json", "proto", "select"} {
		s.build[name] = s.bzl[name]
	}
	for _, name := range l.options.Builtin.Natives {
		if native[name] == nil {
			native[name] = bzl.Missing("native", name)
		}
	}
	native["bazel_version"] = starlark.String(l.options.Release.Version)
	protoToolchains := starlark.Bool(l.options.ProtoToolchains)
	s.bzl["native"], s.bzl["config"] = bzl.NewObject("native", native), configModule()
	s.bzl["config_common"] = partlyReal("config_common", starlark.StringDict{
		"toolchain_type": bzl.Function(l.newToolchainType).Builtin("toolchain_type"), "FeatureFlagInfo": l.FeatureFlagInfo,
	})
	s.bzl["testing"] = partlyReal("testing", starlark.StringDict{"analysis_test": packageFunction((*builder).analysisTest).function().Weighed().Builtin("analysis_test")})
	s.bzl["proto_common_do_not_use"] = partlyReal("proto_common_do_not_use", starlark.StringDict{"INCOMPATIBLE_ENABLE_PROTO_TOOLCHAIN_RESOLUTION": protoToolchains})
	for _, name := range l.options.Builtin.NoneGlobals {
		if _, autoloaded := autoloads[name]; !autoloaded {
			s.bzl[name] = starlark.None
		}
	}
	s.bzl.Freeze()
	return s
}

// module is one of Bazel's modules, whose other members are stand-ins.
type module struct{ *bzl.Struct }

func partlyReal(name string, members starlark.StringDict) module {
	return module{bzl.NewObject(name, members)}
}

func (m module) Attr(name string) (starlark.Value, error) {
	if member, _ := m.Struct.Attr(name); member != nil {
		return member, nil
	}
	return bzl.StandIn(m.Type() + "." + name), nil
}

// autoloadsOf returns the autoloads in force. Each item of the flag is a symbol or
// a @module, with - before it to turn it off.
func autoloadsOf(options Options) map[string]builtin.Autoload {
	inForce := map[string]builtin.Autoload{}
	for _, item := range options.Autoload {
		named := strings.TrimLeft(item, "+-")
		for symbol, autoload := range options.Builtin.Autoloads {
			if named != symbol && named != "@"+autoload.Repo && named != "@"+autoload.Module {
				continue
			}
			module, inGraph := options.Modules[autoload.Module]
			oldest, _ := version.Parse(autoload.MinVersion) // the table holds versions
			if strings.HasPrefix(item, "-") || !inGraph || !oldest.IsEmpty() && module.Version.Compare(oldest) < 0 {
				delete(inForce, symbol)
			} else {
				inForce[symbol] = autoload
			}
		}
	}
	return inForce
}

func (l *Loader) autoloadFile(autoload builtin.Autoload) label.Label {
	name, _ := label.Parse(autoload.File, label.Context{Repo: l.options.Modules[autoload.Module].Repo}) // the table's test parses it
	return name
}

// Autoloads loads the files that Bazel does before any BUILD file, whether or not
// that uses their symbols. A failure shows once a symbol is used.
func (l *Loader) Autoloads(ctx context.Context) []*File {
	var names []label.Label
	for _, symbol := range slices.Sorted(maps.Keys(l.autoloads)) {
		names = append(names, l.autoloadFile(l.autoloads[symbol]))
	}
	return l.loadAll(ctx, names)
}

func (b *builder) callAutoloaded(autoload builtin.Autoload, call bzl.Call) (starlark.Value, error) {
	file, err := b.File(b.ctx, b.autoloadFile(autoload))
	if !slices.Contains(b.pkg.Loads, file) {
		b.pkg.Loads = append(b.pkg.Loads, file)
	}
	if err != nil {
		return nil, err
	}
	if file.globals[autoload.Name] == nil {
		return nil, fmt.Errorf("%s has no %s", file.Label, autoload.Name)
	}
	return starlark.Call(call.Thread, file.globals[autoload.Name], call.Args, call.Kwargs)
}
