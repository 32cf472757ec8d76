package patch

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// seeded runs a property on the same drawn examples every time.
func seeded[V any](t *testing.T, count int, gen *rapid.Generator[V], check func(t *testing.T, v V)) {
	for seed := range count {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { check(t, gen.Example(seed)) })
	}
}

func drawText(t *rapid.T, odd bool) string {
	pieces := []string{"a\n", "b\n", "c\n", "}\n", "\n", "é\n", "-- x\n", "++ y\n", "@@ -1 +1 @@\n", "\\ z\n", "\tt \n", "1\n2\n3\n4\n5\n6\n7\n"}
	if odd {
		pieces = append(pieces, "dos\r\n", "open", "\r", "\xe9\n", "\x00", "\uFEFF")
	}
	return strings.Join(rapid.SliceOfN(rapid.SampledFrom(pieces), 0, 12).Draw(t, "text"), "")
}

// drawEdit returns base with some files changed, added and deleted.
func drawEdit(t *rapid.T, base files, odd bool) files {
	paths, kinds := []string{"f", "g", "d/f", "d/e/f", "d.x", "a b", "a b/c d"}, []string{"", "", "*"}
	if odd {
		paths, kinds = append(paths, "d", "f/g", "é", "q\"\\", "t\tn\n", " s ", "\xff"), append(kinds, "@")
	}
	edited := maps.Clone(base)
	for _, path := range rapid.SliceOfN(rapid.SampledFrom(paths), 1, 6).Draw(t, "paths") {
		old := edited[path] + edited[path+"*"]
		maps.DeleteFunc(edited, func(name, _ string) bool {
			name = strings.TrimRight(name, "*@") + "/"
			return strings.HasPrefix(name, path+"/") || strings.HasPrefix(path, name)
		})
		kind, text := rapid.SampledFrom(kinds).Draw(t, "kind"), splitLines(old)
		start := rapid.IntRange(0, len(text)).Draw(t, "start")
		end := rapid.IntRange(start, len(text)).Draw(t, "end")
		switch {
		case rapid.IntRange(0, 4).Draw(t, "delete") == 4:
		case kind == "@":
			edited[path+kind] = rapid.SampledFrom([]string{"g", "d.x", "../out", "no where"}).Draw(t, "target")
		default:
			edited[path+kind] = strings.Join(slices.Replace(text, start, end, drawText(t, odd)), "")
		}
	}
	return edited
}

type edit struct {
	base, edited, other files
	strip               int
}

func edits(odd bool) *rapid.Generator[edit] {
	return rapid.Custom(func(t *rapid.T) edit {
		base := drawEdit(t, drawEdit(t, files{}, odd), odd)
		return edit{base, drawEdit(t, drawEdit(t, base, odd), odd), drawEdit(t, base, odd), rapid.IntRange(0, 3).Draw(t, "strip")}
	})
}

func run(t *testing.T, dir string, input []byte, program string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stdin = dir, bytes.NewReader(input)
	cmd.Env = append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "GIT_CEILING_DIRECTORIES="+filepath.Dir(dir))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s\n%s", program, err, out, input)
	}
}

func TestDiffGivesBackTheEditedTree(t *testing.T) {
	seeded(t, 80, edits(true), func(t *testing.T, e edit) {
		ours, gits, edited := e.base.writeTo(t, t.TempDir()), e.base.writeTo(t, t.TempDir()), e.edited.writeTo(t, t.TempDir())
		diff, err := Diff(t.Context(), ours, edited, DiffOptions{Strip: e.strip})
		must(t, err)
		if again, _ := Diff(t.Context(), gits, edited, DiffOptions{Strip: e.strip}); !bytes.Equal(diff, again) {
			t.Fatalf("two diffs differ:\n%s\n%s", diff, again)
		}
		if _, warnings, err := apply(t, ours, string(diff), Options{Strip: e.strip, Exact: true}); err != nil || len(warnings) > 0 {
			t.Fatalf("%v, %q\n%s", err, warnings, diff)
		}
		wantFiles(t, ours, e.edited)
		if len(diff) > 0 {
			run(t, gits, diff, "git", "apply", fmt.Sprint("-p", e.strip))
		}
		wantFiles(t, gits, e.edited)
	})
}

func TestDiffForBazelNeedsNoWarning(t *testing.T) {
	seeded(t, 60, edits(false), func(t *testing.T, e edit) {
		ours := e.base.writeTo(t, t.TempDir())
		diff, obstacles, err := DiffForBazel(t.Context(), ours, e.edited.writeTo(t, t.TempDir()), DiffOptions{Strip: e.strip})
		must(t, err)
		if slices.ContainsFunc(obstacles, func(o Obstacle) bool { return strings.Contains(o.Reason, "folder") }) {
			return
		}
		if _, warnings, err := apply(t, ours, string(diff), Options{Strip: e.strip}); err != nil || len(warnings)+len(obstacles) > 0 {
			t.Fatalf("%v, %q, %q\n%s", err, warnings, obstacles, diff)
		}
		wantFiles(t, ours, e.edited)
	})
}

// carryCase is an edit, and the reason why Bazel cannot make it, if any.
type carryCase struct {
	base, edited files
	obstacle     string
}

func carryCases() []carryCase {
	return []carryCase{
		{nil, files{"empty": "", "x*": ""}, ""},
		{files{"empty": "", "d/x*": ""}, nil, ""},
		{files{"a b": "", "c d": "a\n"}, files{"a b*": "", "c d*": "a\n"}, ""},
		{f("a\n"), f(""), ""},
		{f("a\r\nb\rc"), f("a\nb\nc\n"), ""},
		{f("a\nb"), f("a\nB\n"), ""},
		{f("a"), nil, ""},
		{f("a\n"), f("\uFEFFé\n"), ""},
		{f("a\n"), files{"f/g": "a\n"}, ""},
		{f("a\n"), f("b"), "newline"},
		{f("a\r\n"), f("b\r\n"), "carriage returns"},
		{f("\xe9\n"), f("\xe9\nb\n"), "UTF-8"},
		{f("\x00a"), f("\x00b"), "binary"},
		{nil, files{"f@": "g"}, "link"},
		{files{"f@": "g"}, nil, "link"},
		{files{"f/g": "a\n"}, f("a\n"), "folder"},
		{nil, files{"é": "a\n"}, "name"},
		{nil, files{"f ": "a\n"}, "name"},
	}
}

func TestObstacles(t *testing.T) {
	for _, c := range carryCases() {
		dir := c.base.writeTo(t, t.TempDir())
		diff, obstacles, err := DiffForBazel(t.Context(), dir, c.edited.writeTo(t, t.TempDir()), DiffOptions{})
		must(t, err)
		if c.obstacle != "" {
			if len(obstacles) != 1 || !strings.Contains(obstacles[0].Reason, c.obstacle) || diff != nil {
				t.Errorf("%q: got %q, want %q", c.edited, obstacles, c.obstacle)
			}
			continue
		}
		if _, warnings, err := apply(t, dir, string(diff), Options{}); err != nil || len(warnings)+len(obstacles) > 0 {
			t.Errorf("%q: got %v, %q, %q", c.edited, err, warnings, obstacles)
		}
		wantFiles(t, dir, c.edited)
	}
}

func TestDiffIsGits(t *testing.T) {
	base := files{"f": lines("1 2 3 4 5 6 7 8 9 10 11 12"), "same": "x"}
	edited := files{"f*": lines("one 2 3 4 5 6 7 8 9 10 11") + "12", "same": "x"}
	got, err := Diff(t.Context(), base.writeTo(t, t.TempDir()), edited.writeTo(t, t.TempDir()), DiffOptions{Strip: 1})
	want := gitLine + "old mode 100644\nnew mode 100755\nindex " + blobID(base["f"])[:7] + ".." + blobID(edited["f*"])[:7] + "\n" + names +
		"@@ -1,4 +1,4 @@\n-1\n+one\n 2\n 3\n 4\n@@ -9,4 +9,4 @@\n 9\n 10\n 11\n-12\n+12\n" + marker
	if err != nil || string(got) != want {
		t.Errorf("got %v\n%s", err, got)
	}
}

func TestDiffLinesStaysSmallPastTheLibrarysLimit(t *testing.T) {
	var a, b []string
	for i := range 5000 {
		a = append(a, fmt.Sprint(i), "}", "old", "")
		b = append(b, fmt.Sprint(i), "}", "new", "")
	}
	if got := diffLines(a, b); len(got) != 5000 || got[4999] != (replacement{19998, 19999, 19998, 19999}) {
		t.Errorf("got %d replacements", len(got))
	}
}

func TestDiffLinesRebuildsTheText(t *testing.T) {
	text := rapid.SliceOfN(rapid.SampledFrom(strings.Fields("a a a b b c d e f")), 150, 400)
	seeded(t, 200, rapid.SliceOfN(text, 2, 2), func(t *testing.T, pair [][]string) {
		got := slices.Clone(pair[0])
		for _, r := range slices.Backward(diffLines(pair[0], pair[1])) {
			got = slices.Replace(got, r.start, r.end, pair[1][r.newStart:r.newEnd]...)
		}
		if !slices.Equal(got, pair[1]) {
			t.Errorf("got %q, want %q", got, pair[1])
		}
	})
}
