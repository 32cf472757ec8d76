package gitrules

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/fsutil/filetree"
)

// The installed git is the judge.
func TestHiderAgreesWithGit(t *testing.T) {
	top := t.TempDir()
	files := map[string]string{
		".gitignore":            "*.log\n/top\n!keep.log\n",
		"v/repo/.gitignore":     "# note\r\n/build/\n*.o\n!main.o\ndocs/**/gen\n[Mm]akefile\nspace \n\\#hash\nlib*\n!lib/\ncache/*\n!cache/.keep\n**/deep/x\n",
		"v/repo/sub/.gitignore": "!*.o\n/local\n!a.log\n",
	}
	for name := range strings.FieldsSeq("a.log keep.log top build/x build/main.o sub/build/x a.o main.o sub/a.o sub/a.log sub/local local " +
		"docs/gen docs/a/b/gen gen Makefile sub/makefile space #hash libz.a lib/z.c lib/libz.a cache/a cache/.keep cache/d/.keep a/deep/x deep/y plain") {
		files["v/repo/"+name] = ""
	}
	for name, content := range files {
		path := filepath.Join(top, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	git := exec.CommandContext(t.Context(), "sh", "-c", "git init -q && cd v/repo && git -c core.excludesFile= -c core.ignoreCase=false ls-files --others --ignored --exclude-standard")
	git.Dir = top
	out, err := git.Output()
	if err != nil {
		t.Fatal(err)
	}
	dir := filepath.Join(top, "v", "repo")
	entries, _, err := filetree.List(t.Context(), dir)
	ignores := Above(dir, dir).With(dir, entries, nil)
	var got []string
	for _, entry := range entries {
		if ignores.Hider(entry.Path) != "" {
			got = append(got, entry.Path)
		}
	}
	if want := strings.Fields(string(out)); err != nil || len(want) == 0 || !slices.Equal(got, want) {
		t.Errorf("hidden: %v, %v\ngit's:  %v", got, err, want)
	}
}

func TestRewrites(t *testing.T) {
	for content, want := range map[string]bool{
		"* text=auto\n": true, "*.bat eol=crlf": true, "*.bin filter=lfs -text\n": true,
		"*.png binary\n# * text\n*.c -text diff=cpp\ntext export-ignore\n": false,
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, ".gitattributes"), []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
		if got := Rewrites(dir, []filetree.Entry{{Path: ".gitattributes", Kind: filetree.File}}); got != want {
			t.Errorf("%q: got %t", content, got)
		}
	}
}
