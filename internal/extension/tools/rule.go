package tools

import (
	"context"
	"fmt"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// Rule returns one of the repo's repository rules, for the sake of its attributes.
func Rule(ctx context.Context, r release.Release, id repospec.Rule) (*bzl.Rule, error) {
	in := label.Context{Repo: Repo}
	predeclared := bzl.Environment{Release: r, Context: func(string) label.Context { return in }}.Globals()
	var load func(name string, from label.Context) (starlark.StringDict, error)
	load = func(name string, from label.Context) (starlark.StringDict, error) {
		file, err := label.Parse(name, from)
		if err != nil {
			return nil, err
		}
		return dialect.Exec(ctx, dialect.Program{
			Name: file.String(), Source: Read(r, file.Path()), Kind: dialect.Bzl, Predeclared: predeclared,
			Load: func(name string) (starlark.StringDict, error) {
				return load(name, label.Context{Repo: Repo, Package: file.Package})
			},
		})
	}
	globals, err := load(id.File, in)
	rule, ok := globals[id.Name].(*bzl.Rule)
	if err == nil && !ok {
		err = fmt.Errorf("%s is not a repository rule", id)
	}
	return rule, err
}
