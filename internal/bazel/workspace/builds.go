package workspace

import (
	"slices"

	"vendorer/internal/bazel/bazelrc"
)

// TypedBuildFlags returns the flags of a build, Starlark ones among them, that were
// typed on the command line: each as --NAME=VALUE, or --NAME where it takes none.
func (s *Settings) TypedBuildFlags() []string {
	var words []string
	for _, option := range s.typed {
		isBuildFlag := slices.ContainsFunc(buildFlags(), func(f flag) bool { return f.Name == option.Name })
		switch {
		case bazelrc.IsStarlarkFlag(option.Name) && option.Value == "true":
			words = append(words, "--"+option.Name)
		case bazelrc.IsStarlarkFlag(option.Name), isBuildFlag:
			words = append(words, "--"+option.Name+"="+option.Value)
		}
	}
	return words
}

// Builds returns all flags of each distinct build that the tree is to serve on a
// system: those of `bazel build`, `test` and `run`, under each of some configs alone
// and under all of them at once, and then the typed ones. Private rc files
// are left out, as the tree is shared.
func (s *Settings) Builds(os string, configs, typed []string) ([][]bazelrc.Option, error) {
	var all []string
	for _, config := range configs {
		all = append(all, "--"+bazelrc.ConfigFlag+"="+config)
	}
	var builds [][]bazelrc.Option
	for _, chosen := range append([][]string{all}, slices.Collect(slices.Chunk(all, 1))...) {
		for _, command := range [][]string{nil, {"test"}, {"run"}} {
			options, err := s.files.Options(bazelrc.Invocation{
				Commands: append([]string{"always", "common", "build"}, command...), Args: slices.Concat(chosen, typed), Flags: Flags(), Others: true, OS: os,
			})
			if err != nil {
				return nil, err
			}
			options = slices.DeleteFunc(options, func(o bazelrc.Option) bool { return o.Origin.Source.IsPrivate() })
			if !slices.ContainsFunc(builds, func(other []bazelrc.Option) bool { return slices.Equal(other, options) }) {
				builds = append(builds, options)
			}
		}
	}
	return builds, nil
}
