package release

// Downloads holds the differences in how files are downloaded.
type Downloads struct{}

func downloadsOf(number) Downloads { return Downloads{} }
