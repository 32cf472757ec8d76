package bazelrc

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func testFlags() []Flag {
	return []Flag{
		{Name: "registry", Repeatable: true}, {Name: "distdir", Aliases: []string{"experimental_distdir"}},
		{Name: "ignore_dev_dependency", Bool: true}, {Name: ConfigFlag}, {Name: PlatformConfigFlag, Bool: true},
	}
}

// rcCase is a .bazelrc, the files beside it and a command line. want lists the
// values in effect, less those of the flags that expand; or is part of an error.
type rcCase struct {
	name, rc, args string
	files          map[string]string
	want, wantErr  string
}

func (c rcCase) write(t testing.TB, dir string) {
	t.Helper()
	for name, content := range c.files {
		writeFile(t, filepath.Join(dir, name), content)
	}
	writeFile(t, filepath.Join(dir, ".bazelrc"), c.rc)
}

func writeFile(t testing.TB, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}

func (c rcCase) run(dir string, flags []Flag) ([]Option, error) {
	files := &Files{Workspace: dir, BazelVersion: "8.7.0"}
	if err := files.Read(filepath.Join(dir, ".bazelrc"), WorkspaceRC); err != nil {
		return nil, err
	}
	return files.Options(Invocation{Commands: []string{"always", "common", "build"}, Args: strings.Fields(c.args), Flags: flags, OS: "linux"})
}

func values(options []Option) []string {
	var list []string
	for _, o := range options {
		if o.Name != ConfigFlag && o.Name != PlatformConfigFlag {
			list = append(list, o.Value)
		}
	}
	return list
}

// orderCases use only --registry, so that real Bazel can judge them too.
func orderCases() []rcCase {
	return []rcCase{
		{name: "commands", rc: "build --registry=c\ncommon --registry=b\nalways --registry=a\nquery --registry=no\nbuild --registry=d", args: "--registry=e", want: "a|b|c|d|e"},
		{name: "imports", rc: "build --registry=a\nimport %workspace%/x\ntry-import %workspace%/none\nimport x\nbuild --registry=c", files: map[string]string{"x": "build --registry=b"}, want: "a|b|b|c"},
		{name: "configs", rc: "build:x --registry=c --config=y --registry=e\ncommon:x --registry=b\ncommon:y --registry=d\nbuild:z --registry=no\nbuild --registry=a --config=x --registry=f", args: "--config y", want: "a|b|c|d|e|f|d"},
		{name: "platform", rc: "common --enable_platform_specific_config --registry=a\nbuild --enable_platform_specific_config --registry=c\nbuild:linux --registry=b\nbuild:macos --registry=no", want: "a|b|c"},
		{name: "platform off", rc: "common --enable_platform_specific_config\nbuild:linux --registry=no", args: "--noenable_platform_specific_config"},
		{name: "platform from a config", rc: "build:x --enable_platform_specific_config --registry=b\nbuild:linux --registry=a", args: "--config=x", want: "a|b"},
		{name: "separate values", rc: "build --registry a --jobs 4 --registry\nbuild b\nbuild -c opt -k --registry=c", want: "a|b|c"},
		{name: "values like flags", rc: "build --copt --registry=no --test_arg --config=no --incompatible_disable_nocopts --registry=a --keep_going --registry=b", want: "a|b"},
		{name: "quoting", rc: `build "--registry=a b" --registry='c'"d" --registry=e\ f '--registry=g\'h' "--registry=#" --registry=i#j --registry=no` + "\nbuild '' \"--registry=k ", want: "a b|cd|e f|g'h|#|i|k"},
		{name: "continuations", rc: "build --registry=a \\\n  --regis\\\r\ntry=b\r\n# a comment \\\nbuild --registry=no\nbuild --registry=c\\", want: "a|b|c"},
	}
}

func TestOptions(t *testing.T) {
	bomb := "build:c0 --registry=a\n"
	for i := range 40 {
		bomb += fmt.Sprintf("build:c%d --config=c%d --config=c%[2]d\n", i+1, i)
	}
	version := func(condition string) rcCase {
		return rcCase{name: condition, rc: "try-import-if-bazel-version " + condition + " %workspace%/x", files: map[string]string{"x": "build --registry=a"}}
	}
	holds := func(c rcCase) rcCase { c.want = "a"; return c }
	for _, c := range append(orderCases(),
		rcCase{name: "booleans", rc: "build --ignore_dev_dependency --noignore_dev_dependency --ignore_dev_dependency=YES --ignore_dev_dependency=0", want: "true|false|true|false"},
		rcCase{name: "old spelling", rc: "build --experimental_distdir=a --//my:distdir=no --@r//:x_flag --distdir b", want: "a|b"},
		rcCase{name: "end of flags", rc: "build --registry=a -- --registry=no", want: "a"},
		rcCase{name: "config of another command", rc: "test:x --registry=no", args: "--config=x"},
		rcCase{name: "CR", rc: "# note\rbuild --registry=a\r", want: "a"},
		rcCase{name: "BOM", rc: "\uFEFFbuild --registry=a\r\n", want: "a"},
		holds(version(">=8.7.0")), holds(version("<9.0.0")), holds(version("~8")), holds(version("~8.7")), holds(version("!=8.0.0")), holds(version("==8.7.0")),
		version(">8.7.0"), version("<=8.6.9"), version("~8.6.1"), version("~9"), version("!=8.7.0"),
		rcCase{name: "bad condition", rc: "try-import-if-bazel-version >=8 x", wantErr: `.bazelrc:1: "8" in the condition`},
		rcCase{name: "missing import", rc: "\nimport %workspace%/x", wantErr: ".bazelrc:2: cannot import"},
		rcCase{name: "two paths", rc: "try-import a b", wantErr: "quote a path that has spaces"},
		rcCase{name: "import loop", rc: "try-import x", files: map[string]string{"x": "import ./.bazelrc"}, wantErr: "x:1: the imports form a loop"},
		rcCase{name: "config cycle", rc: "build:a --config=b\nbuild:b --config=a", args: "--config=a", wantErr: ".bazelrc:2: the configs form a cycle: a -> b -> a"},
		rcCase{name: "unknown config", args: "--config=a", wantErr: "--config=a is not defined"},
		rcCase{name: "config bomb", rc: bomb, args: "--config=c40", wantErr: "the configs expand to more than"},
		rcCase{name: "import bomb", rc: strings.Repeat("import x\n", 600), files: map[string]string{"x": "build" + strings.Repeat(" -k", 600)}, wantErr: "files that import each other"},
		rcCase{name: "large", rc: "import x\nbuild --registry=a", files: map[string]string{"x": "build" + strings.Repeat(" -k", 210_000)}, want: "a"},
		rcCase{name: "no value", rc: "build -k \\\n --registry", wantErr: ".bazelrc:2: --registry needs a value"},
		rcCase{name: "not a boolean", rc: "build --noregistry", wantErr: "only a boolean flag"},
		rcCase{name: "bad boolean", rc: "build --ignore_dev_dependency=maybe", wantErr: "must be true or false"},
		rcCase{name: "conflict", rc: "<<<<<<< HEAD\n", wantErr: "merge conflict"},
	) {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			c.write(t, dir)
			options, err := c.run(dir, testFlags())
			if (err != nil) != (c.wantErr != "") || err != nil && !strings.Contains(err.Error(), c.wantErr) {
				t.Fatalf("error %v, want %s", err, cmp.Or(c.wantErr, "none"))
			}
			if got := strings.Join(values(options), "|"); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func TestQuoteRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		words := rapid.SliceOfN(rapid.StringOfN(rapid.RuneFrom([]rune("a é'\"\\#\t\r\v%=")), 1, 6, -1), 1, 4).Draw(t, "words")
		text := ""
		for _, word := range words {
			quoted, err := Quote(word)
			if err != nil {
				t.Fatal(err)
			}
			text += quoted + " "
		}
		if lines := splitLines(strings.TrimSuffix(text, " ") + "\nnext"); len(lines) != 2 || !slices.Equal(lines[0].words, words) {
			t.Fatalf("%q reads back as %v", text, lines)
		}
	})
	for _, word := range []string{"", "a\nb", "a\x00"} {
		if quoted, err := Quote(word); err == nil {
			t.Errorf("Quote(%q) = %q, want an error", word, quoted)
		}
	}
}

// FuzzParse checks that no text makes the parser crash, and that each word it
// finds has a place in the text and survives quoting.
func FuzzParse(f *testing.F) {
	for _, c := range orderCases() {
		f.Add(c.rc)
	}
	f.Add("try-import-if-bazel-version ~8.1 x")
	f.Fuzz(func(t *testing.T, text string) {
		for _, l := range splitLines(text) {
			for i, word := range l.words {
				if n := l.numbers[i]; n < 1 || n > strings.Count(text, "\n")+1 {
					t.Fatalf("%q is on line %d", word, n)
				}
				if quoted, err := Quote(word); err == nil {
					if again, _ := splitWords(quoted); !slices.Equal(again, []string{word}) {
						t.Fatalf("%q is quoted as %s, which reads as %q", word, quoted, again)
					}
				}
			}
		}
		files := &Files{BazelVersion: "8.0.0", SkipImport: func(string, Origin) bool { return true }}
		if files.parse([]byte(text), WorkspaceRC, []openFile{{path: "rc"}}) != nil {
			return
		}
		options, _ := files.Options(Invocation{Commands: []string{"common", "build"}, Flags: testFlags(), OS: "linux"})
		for _, option := range options {
			if option.Origin.File != "rc" {
				t.Fatalf("%v has lost its origin", option)
			}
		}
	})
}
