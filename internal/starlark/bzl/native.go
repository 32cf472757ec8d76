package bzl

import (
	"slices"
	"strings"
	"sync"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/starlark/dialect"
)

// nativeModule is the value of native. It gives a stand-in for a member of any
// release, since flags can bring one back, but lists only those of its own.
type nativeModule struct {
	*Struct
	members func() []string
}

var _ dialect.Lenient = nativeModule{}

func (e Environment) native() starlark.Value {
	fields := Functions(map[string]Function{
		"existing_rule":  Nothing, // as in Bazel, an extension sees none
		"existing_rules": func(Call) (starlark.Value, error) { return starlark.NewDict(0), nil },
	})
	fields["bazel_version"] = starlark.String(e.Release.Version)
	return nativeModule{NewStruct(e.Release.Starlark, fields), sync.OnceValue(func() []string {
		table := builtin.For(e.Release)
		members := slices.Concat(table.Natives, fields.Keys())
		if e.Release.WorkspaceNatives {
			members = append(members, "bind", "local_config_platform", "local_repository", "new_local_repository", "register_execution_platforms", "register_toolchains")
		}
		for symbol, autoload := range table.Autoloads {
			if autoload.Rule && slices.ContainsFunc(table.AutoloadDefault, func(item string) bool {
				item = strings.TrimPrefix(item, "+")
				return item == symbol || item == "@"+autoload.Repo || item == "@"+autoload.Module
			}) {
				members = append(members, symbol)
			}
		}
		return members
	})}
}

func (n nativeModule) AttrNames() []string { return slices.Concat(n.Struct.AttrNames(), n.members()) }

// Lacks implements dialect.Lenient. Only bazel_features asks for legacy_globals,
// and has them.
func (n nativeModule) Lacks(name string) bool {
	return name != "legacy_globals" && !slices.Contains(n.AttrNames(), name)
}

func (n nativeModule) Attr(name string) (starlark.Value, error) {
	if value, _ := n.Struct.Attr(name); value != nil || !isNativeName(name) && n.Lacks(name) {
		return value, nil
	}
	return standIn{name: "native." + name}, nil
}

// EqualBy implements dialect.Composite.
func (n nativeModule) EqualBy(y starlark.Value, _ func(x, y starlark.Value) (bool, error)) (bool, error) {
	return n.CompareSameType(syntax.EQL, y, 0)
}

// CompareSameType implements starlark.Comparable.
func (n nativeModule) CompareSameType(op syntax.Token, y starlark.Value, _ int) (bool, error) {
	_, same := y.(nativeModule)
	return same == (op == syntax.EQL), nil
}
