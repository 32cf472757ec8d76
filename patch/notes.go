package patch

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// trouble is one kind of thing worth a warning. Its text has a %s for the place.
type trouble string

// Troubles that only concern Bazel's own patcher.
const (
	wideEncoding    trouble = "the file is %s; it was applied, though Bazel would skip it; save it as UTF-8"
	byteOrderMark   trouble = "the file starts with a byte-order mark; it was applied, though Bazel would misread %s; save it without the mark"
	indented        trouble = "the diff is indented (%s); it was applied, though Bazel would skip it"
	notUnified      trouble = "the diff is not a unified one (%s); it was applied, though Bazel would refuse or skip it; make it with diff -u"
	unseparated     trouble = "no line stands between the diffs of two files (%s); it was applied, though Bazel would refuse it; put a line such as \"diff\" before each ---"
	strayHeader     trouble = "a line that starts with --- or +++ has no hunk (%s); it was passed over, though Bazel would refuse the patch"
	looseHunk       trouble = "a hunk is miscounted or loosely written (%s); it was applied, though Bazel would refuse it"
	looseName       trouble = "a file name is quoted or written in a way that Bazel would misread (%s); it was applied to the file that is meant"
	oneUsableName   trouble = "only one of a diff's two file names is usable (%s); it was applied, though Bazel would refuse it"
	newlineMarker   trouble = "\"\\ No newline at end of file\" is followed by more changes (%s); it was applied, though this Bazel release would refuse it"
	carriageReturn  trouble = "a line of a hunk has a carriage return inside it (%s); it was kept, though Bazel would break the line there"
	fuzzRefused     trouble = "context differs from the file (%s); it was applied with fuzz, though this Bazel release would refuse it; refresh the patch"
	placeRefused    trouble = "hunks overlap or lie past the end of the file (%s); they were applied, though Bazel would refuse them"
	misplaced       trouble = "Bazel would put a hunk on another line (%s); it was put where GNU patch puts it; give the patch exact line numbers and more context"
	notUTF8         trouble = "a patched file is not UTF-8 text (%s); its bytes were kept, though Bazel would damage them"
	binaryPatch     trouble = "it changes a binary file (%s); it was applied, though Bazel would skip or refuse that"
	symbolicLink    trouble = "it changes a symbolic link (%s); it was applied, though Bazel would refuse that or write a regular file"
	copied          trouble = "it copies a file (%s); it was applied, though Bazel would skip the copy or change the original"
	emptyFile       trouble = "it creates or deletes a file with no hunk (%s); it was applied, though Bazel would refuse or skip that"
	nameTaken       trouble = "it uses a name before the diff that frees it (%s); it was applied, though Bazel would refuse it"
	replacesFolder  trouble = "it puts a file where a folder was (%s); it was applied, though Bazel would refuse it"
	leftEmpty       trouble = "it deletes a file without naming /dev/null, as diff -N does (%s); as in Bazel, the file was left empty; to delete it, write +++ /dev/null"
	createsExisting trouble = "it creates a file that already exists (%s); as in Bazel, the new lines were put before the old ones"
)

// Troubles whoever applies the patch.
const (
	shifted       trouble = "applied at an offset (%s)"
	fuzzed        trouble = "context differs from the file (%s); it was applied with fuzz; refresh the patch"
	ambiguous     trouble = "hunks are off their lines, and one fits in several places (%s); it was put where Bazel puts it; refresh the patch"
	surplusLines  trouble = "a hunk has more lines than its header counts (%s); as in Bazel, they were left out"
	notEmptied    trouble = "it deletes a file that has more lines than the patch knows (%s); those lines were kept"
	deleteSkipped trouble = "it deletes, with no hunk, a file that is missing or not empty (%s); as in Bazel, nothing was deleted"
	opaqueBinary  trouble = "it says that a binary file differs but lacks the bytes (%s); as in Bazel, the file was not changed; make the patch with git diff --binary"
	onlyMentioned trouble = "it mentions a difference but has no diff for it (%s); as in Bazel, that file was not changed; make the patch with git diff"
	submodule     trouble = "it changes a git submodule (%s); that part was passed over"
	otherOldName  trouble = "a diff of %s has another name on its --- line; as in Bazel, it does not count when the file is read on its own"
	onlyComments  trouble = "it holds %s and no diff, so nothing was changed"
	indentedUnfit trouble = "the diff is indented and does not apply (%s); as in Bazel, nothing was changed"
)

func (t trouble) general() bool {
	switch t {
	case shifted, fuzzed, surplusLines, notEmptied, deleteSkipped, opaqueBinary, onlyMentioned, submodule, otherOldName, onlyComments:
		return true
	}
	return false
}

// onlyAged reports whether the hunks were found where Bazel finds them, though the file has
// changed since the patch was made.
func (t trouble) onlyAged() bool { return t == shifted || t == fuzzed || t == ambiguous }

// notes gathers a patch's troubles, so that each kind is reported once.
type notes []note

type note struct {
	trouble trouble
	first   string // where it was first met
	more    int
}

func (n *notes) add(t trouble, place string) {
	for i := range *n {
		if seen := &(*n)[i]; seen.trouble == t {
			if seen.first != place {
				seen.more++
			}
			return
		}
	}
	*n = append(*n, note{trouble: t, first: place})
}

// addLine notes a trouble at a line of the patch.
func (n *notes) addLine(t trouble, line int) { n.add(t, "line "+strconv.Itoa(line)) }

func (n *notes) warnings(opts Options) []string {
	var warnings []string
	for _, note := range *n {
		if opts.Exact && !note.trouble.general() || opts.ThirdParty && note.trouble.onlyAged() {
			continue
		}
		place := printable(note.first)
		if note.more > 0 {
			place += fmt.Sprintf(", and %d more", note.more)
		}
		warnings = append(warnings, fmt.Sprintf(string(note.trouble), place))
	}
	return warnings
}

// printable makes a patch's text safe to show on a terminal, and short.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		if c != '\t' && unicode.IsControl(c) {
			return utf8.RuneError
		}
		return c
	}, shorten(text))
}

func shorten(text string) string {
	const longest = 200
	if len(text) > longest {
		return text[:longest] + "..."
	}
	return text
}
