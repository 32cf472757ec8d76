package release

// Starlark holds the differences in what .bzl files can use. Rulesets test for
// these with hasattr, so one that is offered too early changes what they do.
type Starlark struct {
	// StructToJSON: a struct has the methods to_json and to_proto.
	StructToJSON bool
	// OriginalName, RenameFile and RepoMetadata: repository_ctx has
	// original_name, rename and repo_metadata.
	OriginalName, RenameFile, RepoMetadata bool
	// Facts: module_ctx has facts.
	Facts bool
	// LeanSpecs: a repo's spec leaves out the attributes that are None, where
	// it once held their defaults, and those that all build rules have.
	LeanSpecs bool
	// ProtoToolchains is the default of --incompatible_enable_proto_toolchain_resolution.
	ProtoToolchains bool
}

func starlarkOf(n number) Starlark {
	return Starlark{
		StructToJSON:    !n.from("8"),
		OriginalName:    n.between("7.7", "8") || n.from("8.1"),
		RenameFile:      n.from("8"),
		RepoMetadata:    n.from("8.3"),
		Facts:           n.from("8.5"),
		LeanSpecs:       n.from("9"),
		ProtoToolchains: n.from("9"),
	}
}
