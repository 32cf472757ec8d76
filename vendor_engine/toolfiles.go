package vendor_engine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/tree/vendordir"
)

// gitFiles returns the line that each of the tree's own git files must have.
func gitFiles() map[string]string {
	return map[string]string{".gitignore": vendordir.ExternalLink, ".gitattributes": "* -text"}
}

// isToolFile reports whether a path in the tree is for a tool other than Bazel.
func isToolFile(path string) bool { return gitFiles()[path] != "" }

// addToolFiles adds those files to the layout.
func (s *syncer) addToolFiles() (err error) {
	for name, line := range gitFiles() {
		if s.layout.files[name], err = withLine(s.tree.Path(name), line); err != nil {
			return err
		}
	}
	return nil
}

// withLine returns the file at path, with line added if it lacks it.
func withLine(path, line string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if slices.Contains(strings.Split(text.Content, "\n"), line) {
		return data, nil
	}
	return text.AppendLine(data, line), nil
}
