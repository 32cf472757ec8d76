package process

import (
	"slices"
	"strings"
)

// WithoutRepository returns a copy of env that leads git to no repository. A
// hook of git's runs with these variables set to the user's own.
func WithoutRepository(env []string) []string {
	names := []string{
		"GIT_DIR", "GIT_WORK_TREE", "GIT_IMPLICIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_INDEX_FILE", "GIT_PREFIX", "GIT_NAMESPACE",
		"GIT_OBJECT_DIRECTORY", "GIT_ALTERNATE_OBJECT_DIRECTORIES", "GIT_QUARANTINE_PATH", "GIT_GRAFT_FILE", "GIT_SHALLOW_FILE",
		"GIT_CONFIG", "GIT_DEFAULT_HASH", "GIT_ATTR_SOURCE",
	}
	return slices.DeleteFunc(slices.Clone(env), func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return slices.Contains(names, name)
	})
}
