package patch

import (
	"context"
	"strings"
	"unicode/utf8"
)

// Obstacle is an edit that Bazel's patcher cannot make.
type Obstacle struct {
	Path   string // from the top of the tree, with slashes
	Reason string // the rest of a sentence that starts with the path
}

// DiffForBazel is Diff for a patch that Bazel will apply. Either it returns a
// patch that Bazel's patcher, of any release, turns into exactly the files of
// newDir, or it returns no patch and every edit that stands in the way.
//
// The patch describes the old files as Bazel reads them: with \n endings and a
// final newline. Git apply gives the same files, unless an edited file lacked
// those or an empty file is deleted.
func DiffForBazel(ctx context.Context, oldDir, newDir string, opts DiffOptions) ([]byte, []Obstacle, error) {
	w, differences, err := startDiff(ctx, oldDir, newDir, opts)
	if err != nil {
		return nil, nil, err
	}
	check, write := bazelObstacle, w.writeForBazel
	if opts.PatchTool {
		check, write = toolObstacle, w.writeExact
	}
	var obstacles []Obstacle
	for _, d := range differences {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		if reason := check(d); reason != "" {
			obstacles = append(obstacles, Obstacle{d.path, reason})
		} else {
			write(d)
		}
	}
	if len(obstacles) > 0 {
		return nil, obstacles, nil
	}
	return w.Bytes(), nil, nil
}

// toolObstacle says why GNU patch cannot make an edit, or returns "".
func toolObstacle(d difference) string {
	if d.new.kind == folder {
		return "was a file, which the patcher cannot replace with a folder; give the folder another name"
	}
	return sharedObstacle(d)
}

func sharedObstacle(d difference) string {
	switch {
	case d.old.kind == link || d.new.kind == link:
		return "is or was a symbolic link, which the patcher cannot make, change or delete; use a regular file"
	case isBinary(d.old.data) || isBinary(d.new.data):
		return "is or was a binary file, which the patcher cannot make, change or delete"
	case d.old.kind == folder:
		return "was a folder, which the patcher cannot replace with a file; give the file another name"
	case !isPlainName(d.path):
		return "has a name that the patcher misreads; keep to printable ASCII, with no quote or backslash, and no space at either end of a part"
	}
	return ""
}

// bazelObstacle says why Bazel's own patcher cannot make an edit, or returns "".
func bazelObstacle(d difference) string {
	if reason := sharedObstacle(d); reason != "" {
		return reason
	}
	switch {
	case !utf8.ValidString(d.old.data) || !utf8.ValidString(d.new.data):
		return "is or was not UTF-8, and Bazel's patcher damages such bytes"
	case strings.Contains(d.new.data, "\r"):
		return "has carriage returns, and Bazel's patcher writes only \\n line endings; convert the file to those"
	case withNewline(d.new.data) != d.new.data:
		return "does not end with a newline, and Bazel's patcher always writes one; add it"
	}
	return ""
}

func isPlainName(name string) bool {
	for part := range strings.SplitSeq(name, "/") {
		// Bazel cuts the "diff --git" line at spaces, and checks the pieces as paths.
		if quote(part) != part || strings.Contains(part+" ", " .. ") || strings.HasPrefix(part, ".. ") {
			return false
		}
	}
	return !spacedStamp.MatchString(name)
}

// writeForBazel writes a difference so that every file has a hunk: Bazel refuses
// or skips the short forms for empty files, and misreads names without one.
func (w *diffWriter) writeForBazel(d difference) {
	d.old.data = normalize(d.old.data, true)
	if d.old.data == "" && d.new.data == "" {
		step := file{kind: regular, executable: d.old.executable || d.new.executable, data: "placeholder\n"}
		w.writeForBazel(difference{d.path, d.old, step})
		w.writeForBazel(difference{d.path, step, d.new})
		return
	}
	old, edited := splitLines(d.old.data), splitLines(d.new.data)
	changes := diffLines(old, edited)
	if len(changes) == 0 { // only the mode or the line endings change
		changes = []replacement{{0, 1, 0, 1}}
	}
	w.writeHeader(d)
	w.writeHunks(d, old, edited, changes)
}
