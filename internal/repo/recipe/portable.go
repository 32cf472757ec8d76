package recipe

import (
	"net/url"
	"path"
	"path/filepath"
	"strings"

	"vendorer/internal/redact"
)

const workspaceURL = "file://%workspace%/"

// IsFileURL reports whether url names a file on this machine.
func IsFileURL(url string) bool { return strings.HasPrefix(url, "file:") }

// LocalPath returns the path that a file: URL or a git remote names on this
// machine, with slashes.
func LocalPath(source string) (string, bool) {
	if rest, ok := strings.CutPrefix(source, "file:"); ok {
		if decoded, err := url.PathUnescape(rest); err == nil {
			rest = decoded
		}
		return path.Clean(rest), true
	}
	return filepath.ToSlash(source), filepath.IsAbs(source)
}

// anonymous returns source with no login and a hash for each secret in its query, and of
// a local path just the name.
func anonymous(source string) string {
	if local, ok := LocalPath(source); ok {
		return "file:" + path.Base(local)
	}
	return redact.Hashed(source)
}

// Portable returns the recipe as a tree may hold it: with no secret, no absolute
// path, and no URL on one of the mirrors, which differ from machine to machine.
// So do the line endings of patches. Its digest is the same.
func (r Recipe) Portable(workspace string, mirrors []string) Recipe {
	root := path.Clean("/"+filepath.ToSlash(workspace)) + "/"
	portable := r.mapURLs(func(source string, checked bool) string {
		if local, ok := LocalPath(source); ok {
			if inside, ok := strings.CutPrefix(path.Clean("/"+local), root); ok {
				return workspaceURL + inside
			}
		}
		for _, mirror := range mirrors {
			if checked && strings.HasPrefix(source, strings.TrimSuffix(mirror, "/")+"/") {
				return ""
			}
		}
		if checked { // a new token is no change
			return redact.Secrets(anonymous(source))
		}
		return anonymous(source)
	})
	for _, step := range portable {
		step.respell()
	}
	return portable
}

// InWorkspace undoes as much of Portable as can be undone.
func (r Recipe) InWorkspace(workspace string) Recipe {
	return r.mapURLs(func(source string, _ bool) string {
		if inside, ok := strings.CutPrefix(source, workspaceURL); ok {
			return (&url.URL{Scheme: "file", Path: path.Join("/", filepath.ToSlash(workspace), inside)}).String()
		}
		return source
	})
}

// mapURLs returns the recipe with each URL and git remote passed through f,
// which is told whether a checksum goes with it. Empty results are dropped.
func (r Recipe) mapURLs(f func(source string, checked bool) string) Recipe {
	mapped := make(Recipe, len(r))
	for i, step := range r {
		mapped[i] = step.clone()
		if git := mapped[i].Git; git != nil {
			git.Remote = f(git.Remote, false)
		}
		if content := mapped[i].content(); content != nil {
			content.URLs = nil
			for _, source := range step.content().URLs {
				if source = f(source, !content.Integrity.IsZero()); source != "" {
					content.URLs = append(content.URLs, source)
				}
			}
		}
	}
	return mapped
}
