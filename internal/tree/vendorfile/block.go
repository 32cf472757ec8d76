package vendorfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/fsutil/textfile"
)

// Bazel builds from a folder that has no marker only if that is pinned, so vendorer pins
// all its folders in a block of its own. Those pins say nothing of edits, and are no part
// of a File. The block is known by its code, wherever it stands and however it is
// formatted, and also if a merge has left a conflict in its list.
const (
	blockComment = "# Written by vendorer: this block hands the vendored folders to Bazel. Put your own lines above it.\n"
	blockHead    = `[pin("@@" + vendored) for vendored in [`
)

var (
	blockPattern = regexp.MustCompile(`(?m)(?:^\n)?(?:^` + regexp.QuoteMeta(blockComment) + `)?` +
		`^\[\s*pin\("@@" ?\+ ?vendored\)\s+for vendored in \[((?:.|\n)*?)\]\s*\][ \t]*(?:\n|\z)`)
	listedName = regexp.MustCompile(`(?m)^[^#\n]*?"([^"\n]+)"`)
	conflict   = regexp.MustCompile(`(?m)^(<{7}|={7}|>{7})`)
)

// blankBlock returns the text with empty lines in place of the block.
func blankBlock(text string) string {
	return blockPattern.ReplaceAllStringFunc(text, func(block string) string { return strings.Repeat("\n", strings.Count(block, "\n")) })
}

// HasBlock reports whether the file hands Bazel exactly these repos, which are sorted.
func HasBlock(data []byte, repos []string) bool {
	text, _ := textfile.DecodeSource(data) // one that cannot be decoded hands over nothing
	var listed []string
	for _, block := range blockPattern.FindAllStringSubmatch(text.Content, -1) {
		if conflict.MatchString(block[1]) {
			return false
		}
		for _, name := range listedName.FindAllStringSubmatch(block[1], -1) {
			listed = append(listed, name[1])
		}
	}
	return slices.Equal(slices.Sorted(slices.Values(listed)), repos)
}

// WithBlock returns the file with a block at its end that hands Bazel these repos, which
// are sorted. If it does so already, data comes back unchanged. Nil stands for a new file.
func WithBlock(data []byte, repos []string) ([]byte, error) {
	if data == nil {
		data = []byte(Default)
	}
	text, err := textfile.DecodeSource(data)
	if err != nil || HasBlock(data, repos) {
		return data, err
	}
	content := blockPattern.ReplaceAllString(text.Content, "")
	if len(repos) == 0 {
		return text.Encode(content), nil
	}
	if content != "" {
		content = strings.TrimSuffix(content, "\n") + "\n\n"
	}
	content += blockComment + blockHead + "\n"
	for _, repo := range repos {
		content += fmt.Sprintf("    %q,\n", repo)
	}
	return text.Encode(content + "]]\n"), nil
}

// aboveBlock returns the file with one more line, which is the last unless there is a block.
func aboveBlock(text textfile.Text, data []byte, line string) []byte {
	at := blockPattern.FindStringIndex(text.Content)
	if at == nil || strings.TrimSpace(text.Content[at[1]:]) != "" { // lines below it may define what the new one needs
		return text.AppendLine(data, line)
	}
	return text.Encode(text.Content[:at[0]] + line + "\n" + text.Content[at[0]:])
}
