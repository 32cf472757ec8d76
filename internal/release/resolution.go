package release

// Resolution holds the differences in how the module graph is resolved and named.
type Resolution struct{}

func resolutionOf(number) Resolution { return Resolution{} }
