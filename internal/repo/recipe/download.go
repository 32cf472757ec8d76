package recipe

import (
	"cmp"
	"path"
	"strings"

	"vendorer/fetch"
)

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
	archiveType, output string
}

// Request returns the request that downloads the file.
func (d Download) Request() fetch.Request {
	request := d.Content.Request()
	request.Type, request.Output = d.archiveType, cmp.Or(d.output, d.As)
	return request
}

// request returns the request that downloads the content, which the step must have.
func (s Step) request() fetch.Request {
	request := s.content().Request()
	if s.Archive != nil {
		request.Type = s.Archive.Type
	} else if s.File != nil {
		request.Output = path.Base(s.File.Path)
	}
	return request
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
		request := step.request()
		downloads = append(downloads, Download{Role: role, Content: *content, archiveType: request.Type, output: request.Output})
	}
	return downloads
}

// BaseName returns the last part of a URL's path, undecoded, or "" if it has
// none. It is the name under which Bazel looks for the file in a distdir.
func BaseName(url string) string {
	url, _, _ = strings.Cut(url, "#")
	url, _, _ = strings.Cut(url, "?")
	if _, rest, ok := strings.Cut(url, "://"); ok {
		_, url, _ = strings.Cut(rest, "/")
	}
	url = strings.TrimRight(strings.TrimPrefix(url, "file:"), "/")
	return url[strings.LastIndex(url, "/")+1:]
}

// DistdirName returns the name under which Bazel looks for the download in a
// distdir: the last part of the first URL's path, as it is written there.
func (d Download) DistdirName() string {
	name := d.As
	if name == "" && len(d.URLs) > 0 {
		name = BaseName(d.URLs[0])
	}
	if name == "" || name == "." || name == ".." || strings.ContainsAny(name, `/\`) {
		return "temp" // Bazel's name for a download that has none
	}
	return name
}
