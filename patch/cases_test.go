package patch

import (
	"strings"

	"vendorer/internal/fsutil/textfile"
)

// lines turns "a b c" into three lines. An underscore stands for a space.
func lines(words string) string {
	return strings.NewReplacer(" ", "\n", "_", " ").Replace(words) + "\n"
}

func dos(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

const (
	names   = "--- a/f\n+++ b/f\n"
	gitLine = "diff --git a/f b/f\n"
	marker  = "\\ No newline at end of file\n"
	bToX    = "@@ -1,3 +1,3 @@\n a\n-b\n+X\n c\n"
	dToX    = "@@ -1,7 +1,7 @@\n a\n b\n c\n-d\n+X\n e\n f\n g\n"
)

// applyCase is a patch at strip level 1 that applies.
type applyCase struct {
	name         string
	before, want files
	patch        string
	warns        []trouble
}

func f(content string) files { return files{"f": content} }

func warns(troubles ...trouble) []trouble { return troubles }

// applyCases are run by TestApply, and against real Bazel.
func applyCases() []applyCase {
	abc, axc := lines("a b c"), lines("a X c")
	utf16, _ := textfile.Decode([]byte("\xff\xfe\r\x00\n\x00"))
	rename := "diff --git a/f b/d/g\nsimilarity index 90%\nrename from f\nrename to d/g\n"
	create := "--- /dev/null\n+++ b/f\n@@ -0,0 +1 @@\n+new\n"
	remove := "--- a/f\n+++ /dev/null\n@@ -1 +0,0 @@\n-a\n"
	return []applyCase{
		// Bazel's bytes.
		{"plain", f(abc), f(axc), names + bToX, nil},
		{"empty patch", f(abc), f(abc), "", nil},
		{"mode stays", files{"f*": abc}, files{"f*": axc}, names + bToX, nil},
		{"CRLF file", f(dos(abc)), f(axc), names + bToX, nil},
		{"CRLF patch", f(abc), f(axc), dos(gitLine + names + bToX), nil},
		{"CRLF hunk", f(dos(abc)), f(axc), names + dos(bToX), nil},
		{"CR file", f("a\rb\rc\rd"), f(axc + "d\n"), names + bToX, nil},
		{"CR patch", f(abc), f(axc), strings.ReplaceAll(names+bToX, "\n", "\r"), nil},
		{"CR patch with a final newline", f(abc), f(axc), strings.ReplaceAll(strings.TrimSpace(names+bToX), "\n", "\r") + "\n", nil},
		{"patch with no final newline", f(abc), f(axc), names + strings.TrimSpace(bToX), nil},
		{"marker at the end", f("a\nb\nc"), f(axc), names + bToX + marker, nil},
		{"marker on a new file", nil, f("new\n"), create + marker, nil},
		{"blank context", f("a\n\nb\n"), f("a\n\nX\n"), names + "@@ -1,3 +1,3 @@ func\n a\n\n-b\n+X\n", nil},
		{"lines like headers", f("-- a\n"), f("++ b\n"), names + "@@ -1 +1 @@\n--- a\n+++ b\n", nil},
		{"time stamps", f(abc), f(axc), "--- a/f.orig\t2020-01-01 10:00:00.000 +0100\n+++ b/f\t2020-01-01 10:00:01.000 +0100\n" + bToX, nil},
		{"old name wins", files{"f": abc, "g": abc}, files{"f": axc, "g": abc}, "--- a/f\n+++ b/g\n" + bToX, nil},
		{"diff -N", f("a\n"), f(""), "--- a/f\n+++ b/f\t1970-01-01 00:00:00 +0000\n@@ -1 +0,0 @@\n-a\n", warns(leftEmpty)},
		{"only in", f(abc), f(axc), "Only in b: new.c\n" + names + bToX, warns(onlyMentioned)},
		{"only in, after a hunk", f(abc), f(axc), names + bToX + "Only in a/d: old.c\n", warns(onlyMentioned)},
		{"kinds differ", f(abc), f(axc), names + bToX + "File a/d is a directory while file b/d is a regular file\n", warns(onlyMentioned)},
		{"links differ", f(abc), f(axc), "Symbolic links a/l and b/l differ\n" + names + bToX, warns(onlyMentioned)},
		{"rename into a folder of its name", f("a\n"), files{"f/g": "a\n"}, "diff --git a/f b/f/g\nrename from f\nrename to f/g\n", nil},
		{"quilt", f(abc), f(axc), "Description: x\n---\nIndex: p/f\n=====\n" + names + bToX, nil},
		{"mails", f(abc), f(lines("a Y c")), "From 1 Mon\nSubject: x\n\n- one\n---\n f | 2 +-\n\n" + gitLine + names + bToX + "-- \n2.39\n\nFrom 2 Mon\n\n" +
			gitLine + names + "@@ -2 +2 @@\n-X\n+Y\n-- \n2.39\n", nil},
		{"spaces", files{"a b": abc}, files{"a b": axc}, "diff --git a/a b b/a b\n--- a/a b\t\n+++ b/a b\t\n" + bToX, nil},
		{"dots", f(abc), f(axc), "--- a/./d/../f\n+++ b/./d/../f\n" + bToX, nil},
		{"create", nil, files{"f*": "new\n"}, gitLine + "new file mode 100755\n" + create, nil},
		{"create with an old name", nil, f("new\n"), gitLine + "new file mode 100644\n" + names + "@@ -0,0 +1 @@\n+new\n", nil},
		{"create at line one", nil, f("new\n"), names + "@@ -1,0 +1 @@\n+new\n", nil},
		{"insertion numbered for Bazel", f(abc), f(lines("X a b Y c")), names + "@@ -1,0 +1 @@\n+X\n@@ -3,0 +4 @@\n+Y\n", nil},
		{"name in UTF-8", files{"é": abc}, files{"é": axc}, "--- a/é\n+++ b/é\n" + bToX, nil},
		{"create over a file", f("old\n"), f("new\nold\n"), create, warns(createsExisting)},
		{"delete", f("a\n"), files{}, remove, nil},
		{"delete leaves lines", f(abc), f("b\nc\n"), remove, warns(notEmptied)},
		{"mode only", f("a\r\nb"), files{"f*": "a\nb\n"}, gitLine + "old mode 100644\nnew mode 100755\n", nil},
		{"rename", f("a"), files{"d/g": "a\n"}, rename, nil},
		{"rename and edit", files{"f*": abc}, files{"d/g*": axc}, rename + "--- a/f\n+++ b/d/g\n" + bToX, nil},
		{"through a link", files{"f@": "g", "g": abc}, files{"f": axc, "g": abc}, names + bToX, nil},
		{"in a linked folder", files{"l@": "d", "d/f": abc}, files{"l@": "d", "d/f": axc}, "--- a/l/f\n+++ b/l/f\n" + bToX, nil},
		{"out of order", f(abc), f(lines("A b C")), names + "@@ -3 +3 @@\n-c\n+C\n@@ -1 +1 @@\n-a\n+A\n", nil},
		{"shared context", f(abc), f(lines("A b C")), names + "@@ -1,2 +1,2 @@\n-a\n+A\n b\n@@ -2,2 +2,2 @@\n b\n-c\n+C\n", nil},
		{"short inner hunk", f(abc), f(lines("A b C")), names + "@@ -1,4 +1,9 @@\n-a\n+A\n@@ -3 +3 @@\n-c\n+C\n", nil},
		{"long last hunk", nil, f("new\n"), create + "+more\n", warns(surplusLines)},
		{"only comments", f(abc), f(abc), "# nothing yet\n", warns(onlyComments)},
		{"binary without bytes", f(abc), f(abc), gitLine + "index 1..2 100644\nBinary files a/f and b/f differ\n", warns(opaqueBinary)},
		{"indented and stale", f("z\n"), f("z\n"), indent(names + bToX), warns(indentedUnfit)},

		// https://github.com/bazelbuild/bazel/issues/23959
		{"offset", f(lines("1 2 3") + abc), f(lines("1 2 3") + axc), names + bToX, warns(shifted)},
		{"fuzz", f(lines("A b c d e f g")), f(lines("A b c X e f g")), names + dToX, warns(fuzzRefused)},
		{"fuzz above the file", f(lines("c d e f g")), f(lines("c X e f g")), names + dToX, warns(fuzzRefused)},
		// https://github.com/bazelbuild/bazel/issues/17376
		{"marker in a hunk", f("a\n#endif"), f("a\n#endif\n"), names + "@@ -1,2 +1,2 @@\n a\n-#endif\n" + marker + "+#endif\n", warns(newlineMarker)},
		// https://github.com/bazelbuild/bazel/issues/23843
		{"UTF-16", f(abc), f(axc), string(utf16.Encode(names + bToX)), warns(wideEncoding)},

		// What Bazel refuses, skips or damages.
		{"byte-order mark", f(abc), f(axc), "\uFEFF" + names + bToX, warns(byteOrderMark)},
		{"indented", f(abc), f(axc), indent(names + bToX), warns(indented)},
		{"no line between files", files{"f": abc, "g": abc}, files{"f": axc, "g": axc}, names + bToX + "--- a/g\n+++ b/g\n" + bToX, warns(unseparated)},
		{"stray header", f(abc), f(axc), "--- a note\n\n" + names + bToX, warns(strayHeader)},
		{"short last hunk", f(abc + "\n"), f(axc + "\n"), names + strings.ReplaceAll(bToX, ",3", ",4"), warns(looseHunk)},
		{"blank between hunks", f(abc), f(lines("A b C")), names + "@@ -1 +1 @@\n-a\n+A\n\n@@ -3 +3 @@\n-c\n+C\n", warns(looseHunk)},
		{"tab as context", f("\ta\nb\n"), f("\ta\nX\n"), names + "@@ -1,2 +1,2 @@\n\ta\n-b\n+X\n", warns(looseHunk)},
		{"stamp after spaces", f(abc), f(axc), "--- a/f  2020-01-01 10:00:00\n+++ b/f  2020-01-01 10:00:01\n" + bToX, warns(looseName)},
		{"quoted name", files{"é\"": abc}, files{"é\"": axc}, `--- "a/\303\251\""` + "\n" + `+++ "b/\303\251\""` + "\n" + bToX, warns(looseName)},
		{"rename with spaces", files{"a b": abc}, files{"c b/d e": abc}, "diff --git a/a b b/c b/d e\nrename from a b\nrename to c b/d e\n", warns(looseName)},
		{"mode with spaces", files{"a b": abc}, files{"a b*": abc}, "diff --git a/a b b/a b\nold mode 100644\nnew mode 100755\n", warns(looseName)},
		{"old name elsewhere", f(abc), f(axc), "--- ../../old/f\n+++ ./f\n" + bToX, warns(oneUsableName)},
		{"no context", f(abc), f(lines("a b X c")), names + "@@ -2,0 +3 @@\n+X\n", warns(misplaced)},
		{"whole file shifted", f(lines("1 2 3 a k x k")), f(lines("1 2 3 A k x K")), names + "@@ -1 +1 @@\n-a\n+A\n@@ -4 +4 @@\n-k\n+K\n", warns(misplaced, shifted)},
		{"ends the file", f(lines("1 } 2 }")), f(lines("1 } 2 } X")), names + "@@ -1 +1,2 @@\n }\n+X\n", warns(misplaced, shifted)},
		{"wrong numbers", f(abc), f(lines("A b C")), names + "@@ -10 +10 @@\n-c\n+C\n@@ -20 +20 @@\n-a\n+A\n", warns(shifted)},
		{"Latin-1", f(abc + "\xe9\n"), f(axc + "\xe9\n"), names + bToX, warns(notUTF8)},
		{"CR in a line", f("a\rb\nc\n"), f("a\rb\nX\n"), names + "@@ -1,2 +1,2 @@\n a\rb\n-c\n+X\n", warns(carriageReturn)},
		{"rename a binary", f("\x00\r\xff"), files{"d/g": "\x00\r\xff"}, rename, warns(notUTF8)},
		{"copy an edited file", f(abc), files{"f": axc, "g": abc}, gitLine + names + bToX + "diff --git a/f b/g\ncopy from f\ncopy to g\n", warns(copied)},
		{"swap", files{"f": "1\n", "g": "2\n"}, files{"f": "2\n", "g": "1\n"},
			"diff --git a/f b/g\nrename from f\nrename to g\ndiff --git a/g b/f\nrename from g\nrename to f\n", warns(nameTaken)},
		{"create an empty file", nil, f(""), gitLine + "new file mode 100644\nindex 0000000..e69de29\n", warns(emptyFile)},
		{"delete an empty file", f(""), files{}, gitLine + "deleted file mode 100644\nindex e69de29..0000000\n", warns(emptyFile)},
		{"file for a folder", files{"f/g": "a\n"}, f("new\n"), strings.Replace(remove, "a/f", "a/f/g", 1) + "diff\n" + create, warns(replacesFolder)},
		{"file for a folder, in git's order", files{"f/g": "a\n"}, f("new\n"), create + "diff\n" + strings.Replace(remove, "a/f", "a/f/g", 1), warns(replacesFolder)},
		{"rename onto a folder", files{"f/g": "a\n", "h": "b\n"}, f("b\n"),
			"diff --git a/h b/f\nrename from h\nrename to f\ndiff --git a/f/g b/f/g\n" + strings.Replace(remove, "a/f", "a/f/g", 1), warns(replacesFolder)},
		{"rename onto its own folder", files{"f/g": "a\n"}, f("a\n"), "diff --git a/f/g b/f\nrename from f/g\nrename to f\n", warns(replacesFolder)},
		{"folder for a file that moves later", f("a\n"), files{"f/g": "new\n", "d/g": "a\n"}, strings.Replace(create, "b/f", "b/f/g", 1) + rename, warns(nameTaken)},
		{"edit of a file that had to wait", files{"f/g": "a\n"}, f("newer\n"),
			create + "diff\n" + strings.Replace(remove, "a/f", "a/f/g", 1) + "diff\n" + names + "@@ -1 +1 @@\n-new\n+newer\n", warns(replacesFolder)},
		{"diff -cN", f("a\n"), files{}, "*** a/f\n--- b/f\t1970-01-01 00:00:00 +0000\n***************\n*** 1 ****\n- a\n--- 0 ----\n", warns(notUnified)},
		{"create a link", nil, files{"f@": "new"}, gitLine + "new file mode 120000\n" + create + marker, warns(symbolicLink)},
		{"change a link", files{"f@": "a"}, files{"f@": "b"}, gitLine + "index 1..2 120000\n" + names + "@@ -1 +1 @@\n-a\n" + marker + "+b\n" + marker, warns(newlineMarker, symbolicLink)},
		{"delete a link", files{"f@": "a", "a": "x\n"}, files{"a": "x\n"}, gitLine + "deleted file mode 120000\n" + remove + marker, warns(symbolicLink)},
		{"binary", f("\x00a"), f("\x00b"), gitLine + "index " + blobID("\x00a") + "..1 100644\nGIT binary patch\n" + literal("\x00b"), warns(binaryPatch)},
		{"diff -c", f(abc), f(lines("a X c d")), "*** a/f\n--- b/f\n***************\n*** 1,2 ****\n  a\n! b\n--- 1,2 ----\n  a\n! X\n" +
			"***************\n*** 3 ****\n--- 3,4 ----\n  c\n+ d\n", warns(notUnified)},
		{"diff with no option", f(abc), f(lines("X c")), "diff -r a/f b/f\n1,2c1\n< a\n< b\n---\n> X\n", warns(notUnified)},
	}
}

func indent(text string) string {
	return "  " + strings.ReplaceAll(strings.TrimSuffix(text, "\n"), "\n", "\n  ") + "\n"
}
