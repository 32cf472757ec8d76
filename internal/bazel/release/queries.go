package release

// Queries holds the differences in what `bazel mod` prints.
type Queries struct {
	// ShowRepoLoads: show_repo prints a load statement, attributes in the order
	// given, and the folder of a repo that is built in or overridden.
	ShowRepoLoads bool
	// OneOverrideReason: --verbose does not tell archive, git and local overrides apart.
	OneOverrideReason bool
	// EmptyPaths: a module of --from that is also a target counts as a path to it.
	EmptyPaths bool
	// SortedTags: show_extension prints a tag's name first, and then its other
	// attributes in sorted order.
	SortedTags bool
}

func queriesOf(n number) Queries {
	return Queries{
		ShowRepoLoads:     n.from("9"),
		OneOverrideReason: n.from("8"),
		EmptyPaths:        n.from("8.7"),
		SortedTags:        n.from("9"),
	}
}
