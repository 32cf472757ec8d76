package recipe

// Role is what a download is for.
type Role string

// The values of Role.
const (
	RoleArchive Role = "archive"
	RoleFile    Role = "file" // of an overlay, of http_file or of http_jar
	RolePatch   Role = "patch"
)

// Download is a file that a recipe downloads.
type Download struct {
	Role Role
	// As, if set, is the name that Bazel looks for, where the URL does not give it.
	As string
	Content
}

// Downloads returns the files that the recipe downloads, in order.
func (r Recipe) Downloads() []Download {
	var downloads []Download
	for _, step := range r {
		content := step.content()
		if content == nil || len(content.URLs) == 0 {
			continue
		}
		role := RoleFile
		if step.Archive != nil {
			role = RoleArchive
		} else if step.Patch != nil {
			role = RolePatch
		}
		downloads = append(downloads, Download{Role: role, Content: *content})
	}
	return downloads
}
