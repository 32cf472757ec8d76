package extension

import (
	"fmt"
	"slices"

	"go.starlark.net/starlark"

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
		"extension_metadata": newMetadata,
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
	fields["is_isolated"] = starlark.Bool(v.extension.IsIsolated())
	fields["root_module_has_non_dev_dependency"] = starlark.Bool(slices.ContainsFunc(v.extension.Usages, func(u resolve.Usage) bool {
		return u.Module.IsRoot() && u.HasNonDevProxy()
	}))
	if v.e.options.Graph.Release.Facts {
		facts, err := v.e.options.Lockfile.Facts(v.extension.String())
		if err != nil {
			return nil, err
		}
		if fields["facts"] = facts; facts == nil {
			fields["facts"] = starlark.NewDict(0)
		}
	}
	fields.Freeze()
	return fields, nil
}

const metadataType = "extension_metadata"

// newMetadata ignores its arguments. They serve `bazel mod tidy` and Bazel's
// own entries in the lockfile.
func newMetadata(bzl.Call) (starlark.Value, error) { return bzl.NewObject(metadataType, nil), nil }
