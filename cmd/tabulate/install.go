package main

import (
	"cmp"
	"io/fs"
	"path"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/builtin"
)

// install holds the Starlark files that are inside a Bazel.
type install struct {
	tools     fs.FS // @bazel_tools
	builtins  fs.FS // the built-in rules that are written in Starlark
	resources fs.FS // the pieces of the WORKSPACE suffix, among other things
}

// exported returns one of the dicts by which the builtins add to Bazel.
func (in *install) exported(dict string) (starlark.StringDict, error) {
	e, err := in.interpreter("linux").load(builtinsRepo + "//:exports.bzl")
	if err != nil {
		return nil, err
	}
	all := starlark.StringDict{}
	for name, value := range entries(e.globals[dict]) {
		if !strings.HasPrefix(name, "-") { // which marks one that is off by default
			all[strings.TrimPrefix(name, "+")] = value
		}
	}
	return all, nil
}

// find returns the paths of the files whose base name matches a pattern.
func find(files fs.FS, pattern string) ([]string, error) {
	var found []string
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if matched, _ := path.Match(pattern, path.Base(name)); err == nil && matched && !entry.IsDir() {
			found = append(found, name)
		}
		return err
	})
	return found, err
}

// registrations fills in Toolchains, Suffix and SuffixToolchains.
func (in *install) registrations(major int, table *builtin.Table) error {
	i := in.interpreter("linux")
	run := func(files fs.FS, name string) ([]*term, error) {
		source, err := fs.ReadFile(files, name)
		if err != nil {
			return nil, err
		}
		e, err := i.exec(toolsRepo+"//:"+name, string(source))
		if err != nil {
			return nil, err
		}
		return e.calls, nil
	}
	calls, err := run(in.tools, "MODULE.bazel")
	if err != nil {
		return err
	}
	table.Toolchains = registered(calls)

	pieces, err := find(in.resources, "*.WORKSPACE")
	if err != nil {
		return err
	}
	repos := map[string]builtin.SuffixRepo{}
	for _, piece := range pieces {
		if calls, err = run(in.resources, piece); err != nil {
			return err
		}
		table.SuffixToolchains = append(table.SuffixToolchains, registered(calls)...)
		for _, call := range calls {
			name := text(call.kwargs["name"])
			if name == "" || name == builtin.Repo || strings.TrimPrefix(call.name, "native.") == "bind" {
				continue
			}
			repos[name] = builtin.SuffixRepo{
				Name:        name,
				URL:         downloadURL(call),
				SHA256:      text(call.kwargs["sha256"]),
				StripPrefix: text(call.kwargs["strip_prefix"]),
				Loaded:      slices.Contains(suffixLoaded(major), name),
			}
		}
	}
	for _, name := range keys(repos) {
		table.Suffix = append(table.Suffix, repos[name])
	}
	return nil
}

// registered returns the patterns that are passed to register_toolchains.
func registered(calls []*term) []string {
	var patterns []string
	for _, call := range calls {
		if strings.TrimPrefix(call.name, "native.") == "register_toolchains" {
			for _, pattern := range call.args {
				patterns = append(patterns, text(pattern))
			}
		}
	}
	return patterns
}

// downloadURL returns the first URL in a call of an http rule, or "".
func downloadURL(call *term) string {
	var first string
	if urls := elements(call.kwargs["urls"]); len(urls) > 0 {
		first = text(urls[0])
	}
	return cmp.Or(text(call.kwargs["url"]), first)
}
