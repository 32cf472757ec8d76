package gitrules

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"vendorer/internal/fsutil/filetree"
)

// The installed git is the judge.
func TestHiderAgreesWithGit(t *testing.T) {
	top := t.TempDir()
	files := map[string]string{
		".gitignore":            "*.log\n/top\n!keep.log\n",
		"v/repo/.gitignore":     "# note\r\n/build/\n*.o\n!main.o\ndocs/**/gen\n[Mm]akefile\nspace \n\\#hash\nlib*\n!lib/\ncache/*\n!cache/.keep\n**/deep/x\n!src/*\nall/**\n!all/keep\n*.{a,b}\nend\\ \n",
		"v/repo/sub/.gitignore": "!*.o\n/local\n!a.log\n",
	}
	for name := range strings.FieldsSeq("a.log keep.log top build/x build/main.o sub/build/x a.o main.o sub/a.o sub/a.log sub/local local " +
		"docs/gen docs/a/b/gen gen Makefile sub/makefile space #hash libz.a lib/z.c lib/libz.a cache/a cache/.keep cache/d/.keep a/deep/x deep/y plain src/a.o src/d/a.o all/x all/keep x.a x.{a,b} end") {
		files["v/repo/"+name] = ""
	}
	for name, content := range files {
		write(t, filepath.Join(top, name), content)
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

// A .gitattributes is harmful exactly if the installed git, under some setting, changes the file.
func TestConversionsAgreeWithGit(t *testing.T) {
	top := t.TempDir()
	var dirs []string
	for _, rules := range []string{
		"* text=auto", "*.txt text", "*.bat text", "* text eol=lf", "* text=auto eol=crlf", "* eol=crlf", "* ident", "* text\nd/* binary",
		"/d text", "d/ text", "d/** text", "/a*.txt text", `"d/a b.txt" text`, "a[[:space:]]b.txt text", "*.{txt,c} text", "# * text\n* -text diff=cpp",
	} {
		for _, content := range []string{"", "unix $Id$\n", "dos\r\n", "binary\x00\r\n\n"} {
			dir := strconv.Itoa(len(dirs))
			dirs = append(dirs, dir)
			write(t, filepath.Join(top, "ws", dir, AttributesFile), rules+"\n.gitattributes -text -ident\n")
			write(t, filepath.Join(top, "ws", dir, "d", "a b.txt"), content)
		}
	}
	write(t, filepath.Join(top, "ws", AttributesFile), "* -text\n")
	git := exec.CommandContext(t.Context(), "sh", "-ec", "cd ws; git init -q; git add -A; git -c user.name=t -c user.email=t@example.invalid commit -qm all\n"+
		"git clone -q -c core.autocrlf=true . ../true; git clone -q . ../false")
	git.Dir, git.Env = top, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + top, "GIT_CONFIG_NOSYSTEM=1"}
	if out, err := git.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, dir := range dirs {
		scan := func(checkout string) []filetree.Entry {
			entries, err := filetree.Scan(t.Context(), filepath.Join(top, checkout, dir))
			if err != nil {
				t.Fatal(err)
			}
			return entries
		}
		entries, at := scan("ws"), filepath.Join(top, "ws", dir)
		want := !slices.Equal(entries, scan("true")) || !slices.Equal(entries, scan("false"))
		rules, _ := os.ReadFile(filepath.Join(at, AttributesFile))
		content, _ := os.ReadFile(filepath.Join(at, "d", "a b.txt"))
		// With eol=crlf, git stores other bytes than it checks out, so more caution is right.
		if got := len(Harmful(at, entries)) > 0; got != want && (want || !strings.Contains(string(rules), "eol=crlf")) || got != Rewrites(at, entries) {
			t.Errorf("%q on %q: harmful is %t, and git changes it: %t", rules, content, got, want)
		}
	}
}

func write(t *testing.T, path, content string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(content), 0o666)); err != nil {
		t.Fatal(err)
	}
}
