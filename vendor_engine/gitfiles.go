package vendor_engine

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/tree/gitrules"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
	"vendorer/internal/tree/vendorfile"
)

// The lines around vendorer's part of the tree's .gitignore and .gitattributes.
const (
	blockStart = "# From here on, vendorer sync writes the lines."
	blockEnd   = "# Your own lines go below this one."
)

// addGitFiles adds the tree's .gitignore and .gitattributes to the layout.
func (s *syncer) addGitFiles() (err error) {
	files := s.layout.files
	if files[gitrules.AttributesFile], err = withBlock(s.tree.Path(gitrules.AttributesFile), attributeLines()); err != nil {
		return err
	}
	files[gitrules.IgnoreFile], err = withBlock(s.tree.Path(gitrules.IgnoreFile), s.ignoreLines())
	return err
}

// attributeLines turn off git's conversions, and keep the tree out of a code host's
// statistics and its folders out of diffs. A filter is left alone, as it may be Git LFS.
func attributeLines() []string {
	return []string{"* -text", "* -ident !working-tree-encoding linguist-vendored", "/*/** linguist-generated"}
}

// ignoreLines have git take all that sync writes, and no litter. They outrank the patterns
// of the workspace and the user, so those that are meant for the tree are repeated.
func (s *syncer) ignoreLines() []string {
	// Nearly all canonical names have one of these signs, so a new repo needs no new line.
	folders := []string{"/*[+~]*", "/" + manifest.Dir, "/" + vendordir.RegistriesDir, "/" + vendordir.DownloadsDir}
	var shipped []string
	for _, t := range s.tasks {
		record := cmp.Or(t.record, t.old)
		if record == nil || t.Action == Removed {
			continue
		}
		if !strings.ContainsAny(t.Name, "+~") {
			folders = append(folders, gitrules.Quote(t.Name))
		}
		for _, name := range record.Files.LikeLitter() {
			shipped = append(shipped, "!"+gitrules.Quote(t.Name+"/"+name))
		}
	}
	lines := []string{vendordir.ExternalLink}
	for _, folder := range folders {
		lines = append(lines, "!"+folder+"/", "!"+folder+"/**")
	}
	files := slices.Concat(sortedKeys(s.layout.files), sortedKeys(s.layout.derived), []string{gitrules.IgnoreFile, vendorfile.Name})
	slices.Sort(files)
	for _, name := range slices.Compact(files) {
		if !strings.Contains(name, "/") {
			lines = append(lines, "!"+gitrules.Quote(name))
		}
	}
	return slices.Concat(lines, []string{"/" + vendordir.ScratchDir + "/"}, manifest.LitterPatterns(), shipped, gitrules.Above(s.tree.Dir, s.root).Aimed())
}

// withBlock returns the file at path, which need not exist, with lines as its block.
// A new block goes first, so that the user's lines outrank it.
func withBlock(path string, lines []string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	before, rest, _ := strings.Cut(text.Content, blockStart+"\n")
	_, after, whole := strings.Cut(rest, blockEnd+"\n")
	if !whole {
		before, after = "", ""
		for line := range strings.Lines(text.Content) {
			if bare := strings.TrimSuffix(line, "\n"); bare != blockStart && bare != blockEnd && !slices.Contains(lines, bare) {
				after += line
			}
		}
	}
	return []byte(before + blockStart + "\n" + strings.Join(lines, "\n") + "\n" + blockEnd + "\n" + after), nil
}
