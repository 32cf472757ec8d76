package patch

import (
	"bytes"
	"context"
	"crypto/sha1"
	"fmt"
	"slices"
	"strings"

	"github.com/bluekeyes/go-gitdiff/gitdiff"
)

// DiffOptions says how to write a patch.
type DiffOptions struct {
	// Strip is the level at which the patch applies: 0 gives bare names, 1 gives
	// git's a/ and b/, 2 gives a/a/ and b/b/, and so on.
	Strip int
	// PatchTool tells DiffForBazel that Bazel will hand the patch to GNU patch,
	// as it does when a rule has a patch_tool, or patch_args other than -p.
	PatchTool bool
}

// Diff returns a patch in git's format that turns the files and links under
// oldDir into those under newDir. The same trees give the same bytes; equal
// trees give none. Git apply takes it, and so does Apply with Exact.
func Diff(ctx context.Context, oldDir, newDir string, opts DiffOptions) ([]byte, error) {
	w, differences, err := startDiff(ctx, oldDir, newDir, opts)
	if err != nil {
		return nil, err
	}
	for _, d := range differences {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		w.writeExact(d)
	}
	return w.Bytes(), nil
}

// startDiff compares the trees, and orders the differences so that a folder is
// emptied before a file takes its place.
func startDiff(ctx context.Context, oldDir, newDir string, opts DiffOptions) (*diffWriter, []difference, error) {
	const deepestStrip = 1000
	if opts.Strip < 0 || opts.Strip > deepestStrip {
		return nil, nil, fmt.Errorf("the strip level is %d; it must be from 0 to %d", opts.Strip, deepestStrip)
	}
	differences, err := compareTrees(ctx, oldDir, newDir)
	order := func(d difference) string {
		if d.old.kind == folder {
			return d.path + "0" // the character after the slash
		}
		return d.path
	}
	slices.SortStableFunc(differences, func(a, b difference) int { return strings.Compare(order(a), order(b)) })
	return &diffWriter{oldPrefix: strings.Repeat("a/", opts.Strip), newPrefix: strings.Repeat("b/", opts.Strip)}, differences, err
}

// diffWriter writes the headers itself, as go-gitdiff knows only a/ and b/.
type diffWriter struct {
	bytes.Buffer
	oldPrefix, newPrefix string
}

func (f file) mode() int {
	switch {
	case f.kind == link:
		return modeLink
	case f.executable:
		return modeExecutable
	}
	return modeRegular
}

func (f file) id() string {
	if !f.exists() {
		return strings.Repeat("0", 2*sha1.Size)
	}
	return blobID(f.data)
}

func (w *diffWriter) writeExact(d difference) {
	if d.old.exists() && d.new.exists() && d.old.kind != d.new.kind {
		w.writeExact(difference{path: d.path, old: d.old})
		w.writeExact(difference{path: d.path, new: d.new})
		return
	}
	w.writeHeader(d)
	if d.old.data != d.new.data && (isBinary(d.old.data) || isBinary(d.new.data)) {
		w.WriteString("GIT binary patch\n" + literal(d.new.data) + literal(d.old.data))
		return
	}
	old, edited := splitLines(d.old.data), splitLines(d.new.data)
	w.writeHunks(d, old, edited, diffLines(old, edited))
}

func (w *diffWriter) writeHeader(d difference) {
	fmt.Fprintf(w, "diff --git %s %s\n", quote(w.oldPrefix+d.path), quote(w.newPrefix+d.path))
	var sameMode string
	switch {
	case !d.old.exists():
		fmt.Fprintf(w, "new file mode %o\n", d.new.mode())
	case !d.new.exists():
		fmt.Fprintf(w, "deleted file mode %o\n", d.old.mode())
	case d.old.mode() != d.new.mode():
		fmt.Fprintf(w, "old mode %o\nnew mode %o\n", d.old.mode(), d.new.mode())
	default:
		sameMode = fmt.Sprintf(" %o", d.old.mode())
	}
	if oldID, newID := d.old.id(), d.new.id(); oldID != newID {
		const short = 7
		if !isBinary(d.old.data) && !isBinary(d.new.data) { // git wants a binary file's in full
			oldID, newID = oldID[:short], newID[:short]
		}
		fmt.Fprintf(w, "index %s..%s%s\n", oldID, newID, sameMode)
	}
}

func (w *diffWriter) writeName(sign, name string, f file) {
	switch quoted := quote(name); {
	case !f.exists():
		fmt.Fprintf(w, "%s /dev/null\n", sign)
	case strings.Contains(name, " "):
		fmt.Fprintf(w, "%s %s\t\n", sign, quoted) // the tab shows GNU patch where the name ends
	default:
		fmt.Fprintf(w, "%s %s\n", sign, quoted)
	}
}

const contextLines = 3

func (w *diffWriter) writeHunks(d difference, old, edited []string, changes []replacement) {
	if len(changes) == 0 {
		return
	}
	w.writeName("---", w.oldPrefix+d.path, d.old)
	w.writeName("+++", w.newPrefix+d.path, d.new)
	for len(changes) > 0 {
		n := 1
		for n < len(changes) && changes[n].start-changes[n-1].end <= 2*contextLines {
			n++
		}
		w.WriteString(fragment(old, edited, changes[:n]).String())
		changes = changes[n:]
	}
}

// fragment makes one hunk of changes that lie close together.
func fragment(old, edited []string, changes []replacement) *gitdiff.TextFragment {
	f := &gitdiff.TextFragment{}
	add := func(op gitdiff.LineOp, lines []string) {
		for _, line := range lines {
			f.Lines = append(f.Lines, gitdiff.Line{Op: op, Line: line})
		}
	}
	first, last := changes[0], changes[len(changes)-1]
	above, below := min(contextLines, first.start), min(contextLines, len(old)-last.end)
	next := first.start - above
	for _, c := range changes {
		add(gitdiff.OpContext, old[next:c.start])
		add(gitdiff.OpDelete, old[c.start:c.end])
		add(gitdiff.OpAdd, edited[c.newStart:c.newEnd])
		next = c.end
	}
	add(gitdiff.OpContext, old[next:next+below])
	// A side's position counts from 1, or is the line before it if it is empty.
	side := func(start, end int) (position, count int64) {
		count = int64(above + end - start + below)
		return int64(start-above) + min(1, count), count
	}
	f.OldPosition, f.OldLines = side(first.start, last.end)
	f.NewPosition, f.NewLines = side(first.newStart, last.newEnd)
	return f
}
