package recipe

import (
	"slices"
	"testing"

	"vendorer/internal/fsutil/filetree"
)

// Records of the first format lack implied_strip and final. They stay fresh unless
// the flag may change a file.
func TestFlagsCountOnlyWhereTheyMatter(t *testing.T) {
	const nested, flat = "--- d/f\t2020/01/01\n+++ d/f\n", "--- /dev/null\n+++ f\t2020/01/01\n"
	tool := func(diff string, args ...string) func(bool) Recipe {
		return func(flag bool) Recipe {
			return Recipe{{Patch: &Patch{Content: Content{Data: []byte(diff)}, Tool: "patch", Args: args, ImpliedStrip: flag}}}
		}
	}
	after := func(later ...Step) func(bool) Recipe {
		return func(flag bool) Recipe {
			return append(Recipe{{File: &File{Path: "MODULE.bazel", Final: flag}}}, later...)
		}
	}
	command := func(line string) Step { return Step{Command: &Command{Bash: []string{line}}} }
	for name, c := range map[string]struct {
		recipe func(flag bool) Recipe
		same   bool
	}{
		"folders to strip":      {tool(nested), false},
		"another option":        {tool(nested, "-s"), false},
		"a later level":         {tool(nested, "-s", "-p1"), true},
		"no folder":             {tool(flat), true},
		"nothing later":         {after(), true},
		"another file patched":  {after(Step{Patch: &Patch{Content: Content{Data: []byte(nested)}}}), true},
		"the file patched":      {after(Step{Patch: &Patch{Content: Content{Data: []byte("--- MODULE.bazel\n")}}}), false},
		"a command on another":  {after(command("rm *.o")), true},
		"a command on the file": {after(command("echo >>MODULE.bazel")), false},
		"a command on all":      {after(command("sed -i s/a/b/ *")), false},
	} {
		old, now := c.recipe(false), c.recipe(true)
		if now.SameAs(old) != c.same || (now.Digest() == old.Digest()) != c.same {
			t.Errorf("%s: SameAs is %t, and the digests are %.8s and %.8s; want sameness %t", name, now.SameAs(old), old.Digest(), now.Digest(), c.same)
		}
	}
}

func TestAsOwn(t *testing.T) {
	file := func(path string, sum byte) filetree.Entry { return filetree.Entry{Path: path, Sum: filetree.Sum{sum}} }
	link := func(path, target string) filetree.Entry {
		return filetree.Entry{Path: path, Kind: filetree.Link, Target: target}
	}
	bazels := []filetree.Entry{
		file(".tmp_git_root/other", 1), file(".tmp_git_root/p/d/f", 2), file(".tmp_git_root/p/deleted", 3), file(".tmp_git_root/p/patched", 4),
		link("d", "../bazel-external/r/.tmp_git_root/p/d"), link("own", "d"), file("patched", 5),
	}
	got := Recipe{{Git: &Git{StripPrefix: "p"}}}.AsOwn(bazels)
	if want := []filetree.Entry{file("d/f", 2), link("own", "d"), file("patched", 5)}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
