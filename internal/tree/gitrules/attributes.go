package gitrules

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/internal/fsutil/filetree"
)

// Rewrites reports whether a .gitattributes among entries, which lie in dir,
// has git convert files on commit or checkout.
func Rewrites(dir string, entries []filetree.Entry) bool {
	for _, entry := range entries {
		if !entry.IsFile() || path.Base(entry.Path) != ".gitattributes" {
			continue
		}
		data, _ := os.ReadFile(filepath.Join(dir, entry.Path)) // git, too, passes over what it cannot read
		for line := range strings.Lines(string(data)) {
			fields := strings.Fields(line)
			if len(fields) > 1 && fields[0][0] != '#' && slices.ContainsFunc(fields[1:], converts) {
				return true
			}
		}
	}
	return false
}

func converts(attribute string) bool {
	name, _, _ := strings.Cut(attribute, "=")
	return slices.Contains([]string{"text", "!text", "eol", "crlf", "filter", "ident", "working-tree-encoding"}, name)
}
