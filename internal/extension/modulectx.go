package extension

import (
	"fmt"
	"slices"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/starlark/bzl"
)

// moduleFields returns the fields that only module_ctx has.
func (v *evaluation) moduleFields(definition *bzl.Extension) (starlark.StringDict, error) {
	dev := map[*bzl.Struct]bool{}
	var modules []starlark.Value
	for _, usage := range v.extension.Usages {
		module := usage.Module
		tags, err := definition.Tags(usage.Tags, v.e.options.Graph.LabelContext(module), dev)
		if err != nil {
			return nil, err
		}
		modules = append(modules, bzl.NewObject("bazel_module", starlark.StringDict{
			"name": starlark.String(module.File.Name), "version": starlark.String(module.File.Version.String()),
			"is_root": starlark.Bool(module.IsRoot()), "tags": tags,
		}))
	}
	fields := bzl.Functions(map[string]bzl.Function{
		"extension_metadata": v.newMetadata,
		"is_dev_dependency": func(call bzl.Call) (starlark.Value, error) {
			var tag *bzl.Struct
			err := call.Unpack("tag", &tag)
			isDev, ok := dev[tag]
			if err == nil && !ok {
				err = fmt.Errorf("is_dev_dependency: got %s, want a tag", tag.Type())
			}
			return starlark.Bool(isDev), err
		},
	})
	fields["modules"] = starlark.NewList(modules)
	if v.e.options.Graph.IsolatedUsages {
		fields["is_isolated"] = starlark.Bool(v.extension.IsIsolated())
	}
	fields["root_module_has_non_dev_dependency"] = starlark.Bool(slices.ContainsFunc(v.extension.Usages, func(u resolve.Usage) bool {
		return u.Module.IsRoot() && u.HasNonDevProxy()
	}))
	if v.e.options.Graph.Release.Facts {
		facts, err := v.storedFacts()
		if err != nil {
			return nil, err
		}
		fields["facts"] = bzl.NewFacts(facts.Dict())
	}
	fields.Freeze()
	return fields, nil
}

// storedFacts returns the facts that the extension is to read.
func (v *evaluation) storedFacts() (facts lockfile.Facts, err error) {
	options, id := v.e.options, v.extension.String()
	if options.Lockfile.UsableBy(options.Graph.Release) {
		facts, err = options.Lockfile.Facts(id)
	}
	switch {
	case v.offline && options.StoresFacts:
		facts = v.learnt
	case options.Facts != nil:
		facts = options.Facts[id]
	}
	if facts.Version != v.factsVersion {
		return lockfile.Facts{}, err
	}
	return facts, err
}

// metadata is a result of extension_metadata.
type metadata struct {
	*bzl.Struct
	reproducible bool
	facts        lockfile.Facts
}

// newMetadata ignores the arguments that only serve `bazel mod tidy`.
func (v *evaluation) newMetadata(call bzl.Call) (starlark.Value, error) {
	m := &metadata{Struct: bzl.NewObject("extension_metadata", nil)}
	var direct, dev, facts starlark.Value
	if err := call.Unpack("root_module_direct_deps?", &direct, "root_module_direct_dev_deps?", &dev, "reproducible?", &m.reproducible, "facts?", &facts); err != nil {
		return nil, err
	}
	if facts == nil || facts == starlark.None || !v.e.options.Graph.Release.Facts {
		return m, nil
	}
	var err error
	if m.facts, err = lockfile.NewFacts(facts, v.factsVersion); err != nil {
		return nil, fmt.Errorf("extension_metadata: facts: %w", err)
	}
	return m, nil
}
