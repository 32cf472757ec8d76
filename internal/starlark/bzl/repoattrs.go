package bzl

import (
	"cmp"
	"slices"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/release"
	"vendorer/internal/repo/repospec"
)

// RepoAttr is an attribute of a repo, whether it was given or not.
type RepoAttr struct {
	Name  string
	Kind  string // the function of attr that declares it
	Value starlark.Value
	Given bool
}

// commonAttributes lists what a repository rule inherits from build rules, as far
// as a call can set it, in Bazel's order.
var commonAttributes = []RepoAttr{
	{Name: "visibility", Kind: "label_list"}, {Name: "deprecation", Kind: "string"}, {Name: "tags", Kind: "string_list"},
	{Name: "generator_name", Kind: "string"}, {Name: "generator_function", Kind: "string"}, {Name: "generator_location", Kind: "string"},
	{Name: "testonly", Kind: "bool"}, {Name: "features", Kind: "string_list"}, {Name: "compatible_with", Kind: "label_list"},
	{Name: "restricted_to", Kind: "label_list"}, {Name: "aspect_hints", Kind: "label_list"}, {Name: "expect_failure", Kind: "string"},
}

// IsCommonAttribute reports whether every rule has an attribute of this name.
func IsCommonAttribute(name string) bool {
	return slices.ContainsFunc(commonAttributes, func(common RepoAttr) bool { return common.Name == name })
}

// CommonAttributes lists the names of those attributes, in Bazel's order.
func CommonAttributes() (names []string) {
	for _, common := range commonAttributes {
		names = append(names, common.Name)
	}
	return names
}

// RepoAttrs lists every attribute of a call of r but name: those that r declares,
// in order, and then those that it has in the release unasked.
func (r *Rule) RepoAttrs(spec repospec.Spec, features release.Starlark) []RepoAttr {
	names := r.schema.names
	if features.LeanAttr {
		names = r.declared
	}
	var attrs []RepoAttr
	for _, name := range names {
		declared, given := r.schema.attributes[name], spec.Get(name)
		attrs = append(attrs, RepoAttr{name, declared.Kind, cmp.Or(given, declared.fallback), given != nil})
	}
	if features.LeanAttr {
		return attrs
	}
	environ := make([]starlark.Value, len(r.Environ))
	for i, name := range r.Environ {
		environ[i] = starlark.String(name)
	}
	licenses := "applicable_licenses"
	if features.PackageMetadata {
		licenses = "package_metadata"
	}
	empty := func(name, kind string) RepoAttr {
		return RepoAttr{Name: name, Kind: kind, Value: starlark.NewList(nil)}
	}
	for _, implicit := range []RepoAttr{
		{Name: "_configure", Kind: "bool", Value: starlark.Bool(r.Configure)}, {Name: "_environ", Kind: "string_list", Value: starlark.NewList(environ)},
		empty("_action_listener", "label_list"), empty("_config_dependencies", "label_list"), empty(licenses, "label_list"), empty("transitive_configs", "string_list"),
	} {
		if implicit.Value.Freeze(); r.schema.attributes[implicit.Name] == nil {
			attrs = append(attrs, implicit)
		}
	}
	return attrs
}

// Attributes returns repository_ctx.attr for a repo, given its canonical name and
// its name in its extension.
func (r *Rule) Attributes(canonical, original string, spec repospec.Spec, features release.Starlark) starlark.Value {
	fields := starlark.StringDict{}
	for _, attr := range r.RepoAttrs(spec, features) {
		fields[attr.Name] = attr.Value
	}
	fields["name"] = starlark.String(canonical)
	if features.LeanAttr {
		return NewObject("RepoDefinition", fields)
	}
	if features.OriginalName {
		fields["_original_name"] = starlark.String(original)
	}
	return NewStruct(features, fields)
}
