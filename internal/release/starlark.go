package release

// Starlark holds the differences in what .bzl files can use.
type Starlark struct{}

func starlarkOf(number) Starlark { return Starlark{} }
