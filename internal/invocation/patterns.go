package invocation

import (
	"path"
	"strings"

	"vendorer/internal/fsutil/paths"
	"vendorer/internal/usage"
)

// packageOfDir returns the current folder from the workspace's root, or "" if it
// is that root or lies outside.
func (inv *Invocation) packageOfDir() string {
	if inside, _ := paths.Within(inv.Settings.Root, inv.Dir); inside != "." {
		return inside
	}
	return ""
}

// Targets returns target patterns as they read from any folder.
func (inv *Invocation) Targets(patterns []string) ([]string, error) {
	absolute := make([]string, len(patterns))
	for i, pattern := range patterns {
		text := strings.TrimPrefix(pattern, "-")
		sign := pattern[:len(pattern)-len(text)]
		folder, name, hasName := strings.Cut(text, ":")
		switch {
		case text == "" || strings.HasPrefix(text, "-") || strings.HasPrefix(text, "/") && !strings.HasPrefix(text, "//"):
			return nil, usage.Errorf("%q is not a target pattern; write one like //app:server or //app/...", pattern)
		case strings.HasPrefix(text, "//") || strings.HasPrefix(text, "@"):
			absolute[i] = pattern
		case hasName:
			absolute[i] = sign + "/" + path.Join("/", inv.packageOfDir(), folder) + ":" + name
		default:
			absolute[i] = sign + "/" + path.Join("/", inv.packageOfDir(), folder)
		}
	}
	return absolute, nil
}
