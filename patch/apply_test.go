package patch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func apply(t *testing.T, dir, patch string, opts Options) (touched, warnings []string, err error) {
	opts.Name, opts.Warn = "p.patch", func(w string) { warnings = append(warnings, w) }
	touched, err = Apply(t.Context(), dir, []byte(patch), opts)
	return touched, warnings, err
}

func isAbout(warning string, t trouble) bool {
	start, end, _ := strings.Cut(string(t), "%s")
	return strings.HasPrefix(warning, "patch p.patch: "+start) && strings.HasSuffix(warning, end)
}

func TestApply(t *testing.T) {
	for _, c := range applyCases() {
		t.Run(c.name, func(t *testing.T) {
			dir := c.before.writeTo(t, t.TempDir())
			touched, warnings, err := apply(t, dir, c.patch, Options{Strip: 1})
			must(t, err)
			wantFiles(t, dir, c.want)
			if !slices.EqualFunc(warnings, c.warns, isAbout) {
				t.Errorf("warnings: got %q, want %q", warnings, c.warns)
			}
			for _, pair := range [][2]files{{c.before, c.want}, {c.want, c.before}} {
				for name, content := range pair[0] {
					if other, ok := pair[1][name]; (!ok || other != content) && !slices.Contains(touched, strings.TrimRight(name, "*@")) {
						t.Errorf("%s is not among the touched files %q", name, touched)
					}
				}
			}
		})
	}
}

func TestNewerBazelNeedsNoWarning(t *testing.T) {
	for _, c := range applyCases() {
		if want, ok := map[string][]trouble{"fuzz": {fuzzed}, "marker in a hunk": nil}[c.name]; ok {
			dir := c.before.writeTo(t, t.TempDir())
			_, warnings, err := apply(t, dir, c.patch, Options{Strip: 1, Bazel: Abilities{Fuzz: 2, NoNewlineMarker: true}})
			must(t, err)
			if wantFiles(t, dir, c.want); !slices.EqualFunc(warnings, want, isAbout) {
				t.Errorf("%s: got %q", c.name, warnings)
			}
		}
	}
}

func TestApplyFailures(t *testing.T) {
	abc, level1 := f(lines("a b c")), Options{Strip: 1}
	for _, c := range []struct {
		before      files
		patch, want string
		opts        Options
	}{
		{f(lines("a B c")), names + bToX, "f: hunk 1, at line 3 of the patch, does not apply: line 2 of the file is \"B\", not \"b\"", level1},
		{f(lines("a B c")), names + bToX, "\n    @@ -1,3 +1,3 @@\n     a\n    -b\n    +X\n", level1},
		{f(lines("A B C d e f g")), names + dToX, "does not apply", level1},
		{f(lines("A b c d e f g")), names + dToX, "does not apply", Options{Strip: 1, Fuzz: NoFuzz}},
		{f(lines("a b c X")), names + "@@ -1,3 +1,4 @@\n a\n b\n c\n+X\n@@ -9 +9 @@\n-z\n+Z\n", "hunk 2, at line 8", level1},
		{f(lines("a b X c")), names + "@@ -1,3 +1,4 @@\n a\n b\n+X\n c\n", "there already", level1},
		{f(dos(lines("a b c"))), names + bToX, "only the line endings differ", Options{Strip: 1, Exact: true}},
		{f("é\n"), names + "@@ -1 +1 @@\n-\xe9\n+e\n", "different encodings", level1},
		{abc, names + bToX + bToX, "overlaps", level1},
		{abc, names + bToX, "patch_strip = 1 would find it", Options{}},
		{abc, names + bToX, "lower patch_strip", Options{Strip: 2}},
		{abc, names + bToX, "negative", Options{Strip: -1}},
		{files{"f/g": ""}, "--- /dev/null\n+++ b/f\n@@ -0,0 +1 @@\n+new\n", "line 1: f is a folder that holds files; have", level1},
		{nil, names + bToX, "cannot find the file f", level1},
		{abc, "<html>Not found</html>\n", "holds no diff", level1},
		{abc, "\x1b[1m" + names, "holds no diff", level1},
		{abc, gitLine, "holds no diff", level1},
		{abc, bToX, "no --- and +++", level1},
		{abc, names + "@@ -1,3 +1,3 @@\n a\n-b\n", "cut short", level1},
		{abc, names + "@@ -1,3 +1,1 @@\n a\n+X\n", "more lines than", level1},
		{abc, names + bToX + "@@ -x +y @@\n", "not a hunk header", level1},
		{abc, gitLine + "new mode 9\n", "no valid file mode", level1},
		{files{"f": "", "g": ""}, "diff --git a/f b/g\nrename from f\nrename to g\n", "already exists", level1},
		{nil, gitLine + "new file mode 100644\nBinary files /dev/null and b/f differ\n", "git diff --binary", level1},
		{abc, gitLine + "index " + blobID("") + "..1\nGIT binary patch\n" + literal("x"), "not the binary file", level1},
		{abc, gitLine + "GIT binary patch\nliteral 1\n!\n", "damaged", level1},
		{abc, names + bToX, "--max_patch_bytes", Options{Strip: 1, MaxBytes: 10}},
		{abc, gitLine + "GIT binary patch\n" + literal(strings.Repeat("x", 5000)), "--max_patch_bytes", Options{Strip: 1, MaxBytes: 1000}},
	} {
		dir := c.before.writeTo(t, t.TempDir())
		_, _, err := apply(t, dir, c.patch, c.opts)
		if err == nil || !strings.HasPrefix(err.Error(), "patch p.patch: ") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.patch, err, c.want)
		}
		wantFiles(t, dir, c.before)
	}
}

func TestNothingLeavesTheRepo(t *testing.T) {
	before := files{"secret": "s\n", "repo/f": "s\n", "repo/up@": "..", "repo/link@": "../secret"}
	top := before.writeTo(t, t.TempDir())
	edit := func(name string) string { return "--- " + name + "\n+++ " + name + "\n@@ -1 +1 @@\n-s\n+x\n" }
	create := func(name string) string { return "--- /dev/null\n+++ " + name + "\n@@ -0,0 +1 @@\n+x\n" }
	move := func(verb, from, to string) string {
		return fmt.Sprintf("diff --git %s %s\n%s from %[1]s\n%[3]s to %[2]s\n", from, to, verb)
	}
	for _, patch := range []string{
		edit("../secret"), edit("d/../../secret"), edit(`"\056\056/secret"`), edit(filepath.Join(top, "secret")), edit("up/secret"), edit("link"),
		create("../new"), create("up/new"), create("link"), "--- ../secret\n+++ /dev/null\n@@ -1 +0,0 @@\n-s\n",
		move("rename", "f", "../new"), move("rename", "f", "up/new"), move("rename", "../secret", "g"), move("copy", "up/secret", "g"),
		"diff --git link link\nold mode 100644\nnew mode 100755\n",
		"diff --git made made\nnew file mode 120000\n--- /dev/null\n+++ made\n@@ -0,0 +1 @@\n+..\n" + marker + create("made/new"),
	} {
		if _, _, err := apply(t, filepath.Join(top, "repo"), patch, Options{}); err == nil {
			t.Errorf("applied %q", patch)
		}
	}
	if _, _, err := apply(t, filepath.Join(top, "repo"), edit("secret"), Options{Directory: ".."}); err == nil {
		t.Error("applied in ..")
	}
	before["repo/made@"] = ".."
	wantFiles(t, top, before)
}

// From its second diff on a file is edited in memory, which no other diff may notice.
func TestDiffsSeeTheDiffsBeforeThem(t *testing.T) {
	edit := func(name, old, edited string) string {
		return fmt.Sprintf("diff\n--- a/%s\n+++ b/%[1]s\n@@ -1 +1 @@\n-%s\n+%s\n", name, old, edited)
	}
	twice := edit("d/f", "1", "2") + edit("d/f", "2", "3")
	for patch, want := range map[string]files{
		edit("l/f", "3", "4"): {"d/f": "4\n", "g@": "d/f"},
		edit("g", "3", "4"):   {"d/f": "3\n", "g": "4\n"},
		strings.Replace(edit("d/f", "3", "4"), "a/d/f", "a/d/f.orig", 1):             {"d/f": "4\n", "g@": "d/f"},
		strings.Replace(edit("d/f", "3", "4"), "diff", gitLine+"new mode 100755", 1): {"d/f*": "4\n", "g@": "d/f"},
		"diff --git a/d/f b/h\nrename from d/f\nrename to h\n" + edit("h", "3", "4"): {"h": "4\n", "g@": "d/f"},
		"From 2\ndiff --git a/d/f b/h\ncopy from d/f\ncopy to h\n":                   {"d/f": "3\n", "h": "3\n", "g@": "d/f"},
		"diff\n--- a/d/f\n+++ /dev/null\n@@ -1 +0,0 @@\n-3\n":                        {"g@": "d/f"},
	} {
		dir := files{"d/f": "1\n", "l@": "d", "g@": "d/f"}.writeTo(t, t.TempDir())
		_, _, err := apply(t, dir, twice+patch, Options{Strip: 1})
		must(t, err)
		want["l@"] = "d"
		wantFiles(t, dir, want)
	}
}

func TestDirectory(t *testing.T) {
	dir := files{"d/f": lines("a b c")}.writeTo(t, t.TempDir())
	_, _, err := apply(t, dir, names+bToX, Options{Strip: 1, Directory: "d"})
	must(t, err)
	wantFiles(t, dir, files{"d/f": lines("a X c")})
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Apply(ctx, t.TempDir(), []byte(names+bToX), Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestApplyToFile(t *testing.T) {
	abc, other := lines("a b c"), "diff\n--- a/g\n+++ b/g\n@@ -1 +1 @@\n-q\n+r\n"
	for _, c := range []struct {
		patch         string
		strip         int
		want, wantErr string
	}{
		{names + bToX + other, 1, lines("a X c"), ""},
		{other + "diff\n--- /dev/null\n+++ b/f\n@@ -0,0 +1 @@\n+new\n", 1, abc, ""},
		{names + bToX, 0, "", "patch_strip = 1"},
		{names + dToX, 1, "", "does not apply"},
		{"diff --git a/f b/g\nrename from f\nrename to g\n", 1, "", "cannot be renamed"},
	} {
		got, err := ApplyToFile("f", []byte(abc), []byte(c.patch), Options{Strip: c.strip})
		if (err != nil) != (c.wantErr != "") || err != nil && !strings.Contains(err.Error(), c.wantErr) || err == nil && string(got) != c.want {
			t.Errorf("%q: got %q, %v", c.patch, got, err)
		}
	}
}

// manyHunks returns a file, and a patch whose every hunk is far from its line.
func manyHunks(count int, line func(i int) string) (content, patch []byte) {
	patch = []byte(names)
	for i := range count {
		content = fmt.Appendf(content, "{\n%s\n}\n\n", line(i))
		patch = fmt.Appendf(patch, "@@ -%d,3 +1,3 @@\n {\n-%s\n+new\n }\n", 4*(i+count), line(i))
	}
	return content, patch
}

// The finder's budget of steps is linear, so success shows that the search is.
func TestManyHunksGiveOneWarning(t *testing.T) {
	const count = 20_000
	content, patch := manyHunks(count, func(i int) string { return fmt.Sprint(i) })
	var warnings []string
	got, err := ApplyToFile("f", content, patch, Options{Strip: 1, Warn: func(w string) { warnings = append(warnings, w) }})
	if err != nil || string(got) != strings.Repeat("{\nnew\n}\n\n", count) || len(warnings) != 1 {
		t.Errorf("got %v, %q", err, warnings)
	}
}

func TestEndlessSearchIsRefused(t *testing.T) {
	content, patch := manyHunks(5000, func(int) string { return "same" })
	if _, err := ApplyToFile("f", content, patch, Options{Strip: 1}); err == nil || !strings.Contains(err.Error(), "too far") {
		t.Errorf("got %v", err)
	}
}

// Short hunks of like lines at any position overlap in every possible way.
func TestTangledHunksApplyWholeOrFail(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	applied := 0
	for range 30_000 {
		content, patch, growth := "", names, 0
		for range random.IntN(8) {
			content += string("ab"[random.IntN(2)]) + "\n"
		}
		for range 1 + random.IntN(3) {
			var h hunk
			body := ""
			for range 1 + random.IntN(4) {
				op, line := "  -+"[random.IntN(4)], string("ab"[random.IntN(2)])+"\n"
				h.count(op)
				body += string(op) + line
			}
			patch += fmt.Sprintf("@@ -%d,%d +1,%d @@\n%s", random.IntN(9), h.oldLines, h.newLines, body)
			growth += h.newLines - h.oldLines
		}
		got, err := ApplyToFile("f", []byte(content), []byte(patch), Options{Strip: 1, Bazel: Abilities{Fuzz: random.IntN(3)}})
		if err == nil {
			if applied++; len(got) != len(content)+2*growth {
				t.Fatalf("%q became %q under\n%s", content, got, patch)
			}
		}
	}
	if applied < 1000 {
		t.Errorf("only %d patches applied", applied)
	}
}

func FuzzApplyToFile(f *testing.F) {
	for _, c := range applyCases() {
		f.Add(c.before["f"], c.patch, false)
	}
	f.Fuzz(func(t *testing.T, content, patch string, exact bool) {
		_, err := ApplyToFile("f", []byte(content), []byte(patch), Options{Name: "p", Strip: 1, Exact: exact, MaxBytes: 1 << 20, Bazel: Abilities{Fuzz: len(content) % 3}})
		if err != nil && !strings.HasPrefix(err.Error(), "patch p: ") {
			t.Errorf("got %v", err)
		}
	})
}

func FuzzApply(f *testing.F) {
	for _, c := range applyCases() {
		f.Add(c.patch)
	}
	f.Fuzz(func(t *testing.T, patch string) {
		top := files{"g": "a\n", "repo/f": lines("a b c"), "repo/g@": "../g", "repo/d@": ".."}.writeTo(t, t.TempDir())
		_, warnings, err := apply(t, filepath.Join(top, "repo"), patch, Options{Strip: 1, MaxBytes: 1 << 20})
		got := readFiles(t, top)
		maps.DeleteFunc(got, func(name, _ string) bool { return strings.HasPrefix(name, "repo/") })
		if !maps.Equal(got, files{"g": "a\n"}) {
			t.Errorf("outside the repo: %q (%v, %q)", got, err, warnings)
		}
	})
}
