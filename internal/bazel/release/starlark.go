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
	// LeanAttr: repository_ctx.attr has only name and what the rule declares.
	LeanAttr bool
	// PackageMetadata: what all rules inherit as applicable_licenses has that name.
	PackageMetadata bool
	// LabelDict and LabelListDict: attr has string_keyed_label_dict and label_list_dict.
	LabelDict, LabelListDict bool
	// DownloadDetails: the result of a download has size_bytes or error. It is set
	// for all that are newer than those known to lack them.
	DownloadDetails bool
	// WorkspaceNatives: native has the functions of WORKSPACE files, such as bind.
	WorkspaceNatives bool
	// QuotedPaths: repr puts a path in quotes.
	QuotedPaths bool
	// ProtoToolchains is the default of --incompatible_enable_proto_toolchain_resolution.
	ProtoToolchains bool
}

func starlarkOf(n number) Starlark {
	return Starlark{
		StructToJSON:     !n.from("8"),
		OriginalName:     n.between("7.7", "8") || n.from("8.1"),
		RenameFile:       n.from("8"),
		RepoMetadata:     n.from("8.3"),
		Facts:            n.from("8.5"),
		LeanSpecs:        n.from("9"),
		LeanAttr:         n.from("9"),
		PackageMetadata:  n.from("8"),
		LabelDict:        n.from("7.4"),
		LabelListDict:    n.from("9"),
		DownloadDetails:  n.between("8.8", "9") || n.from("9.0.1"),
		WorkspaceNatives: !n.from("9"),
		QuotedPaths:      n.from("8"),
		ProtoToolchains:  n.from("9"),
	}
}
