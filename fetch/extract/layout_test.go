package extract

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func strip(prefix string) Options { return Options{StripPrefix: prefix} }

// layouts are also given to real Bazel.
func layouts() []scenario {
	return []scenario{
		{name: "untidy names", data: tarOf("./", "./a//b=1", "/abs/c=2", "x/../d=3", "/../e=4"), want: []string{"a/b=1", "abs/c=2", "d=3", "e=4"}},
		{name: "untidy prefix", data: tarOf("./p/q/f=1", "p/qq/g=2", "p/h=3"), opts: strip("/p/./q/"), want: []string{"f=1"}},
		{name: "prefix is the top", data: tarOf("./f=1"), opts: strip("."), want: []string{"f=1"}},
		{name: "prefix in another script", data: tarOf("ü/f=1"), opts: strip("ü"), want: []string{"f=1"}},
		{name: "renamed before stripping", data: tarOf("p/a=1", "q/b=2", "./p/c=3"), opts: Options{StripPrefix: "p", Rename: map[string]string{"p/a": "p/d/a", "q/b": "p/b", "p/c": "p/no"}}, want: []string{"d/a=1", "b=2", "c=3"}},
		{name: "later file wins", data: tarOf("f*=a longer one", "d/x=0", "f=new"), want: []string{"f=new", "d/x=0"}},
		{name: "folders out of order", data: tarOf("a/b/f=1", "c/g=2", "a/h=3", "a/b/", "a/b/i=4", "a/"), want: []string{"a/b/f=1", "c/g=2", "a/h=3", "a/b/i=4"}},
		{name: "drive letter", data: tarOf("C:/f=1"), want: []string{"C:/f=1"}},
		// https://github.com/rust-lang/cargo/issues/15080
		{name: "gitkeep and empty folder", data: tarOf("a/.gitkeep=", "b/"), want: []string{"a/.gitkeep=", "b/"}},
		{name: "case", data: tarOf("README=1", "readme=2"), want: []string{"README=1", "readme=2"}, warning: `"README" with "readme"`},
		{name: "case of a folder", data: tarOf("build/f=1", "BUILD=2"), want: []string{"build/f=1", "BUILD=2"}, warning: `"build" with "BUILD"`},
		{name: "accents", data: tarOf("\u00e9=1", "e\u0301=2"), want: []string{"\u00e9=1", "e\u0301=2"}, warning: "collide"},

		{name: "hard links", data: tarOf("p/a*=1", "p/d/b => p/a", "p/a => p/a"), opts: strip("p"), want: []string{"a*=1", "d/b*=1"}},
		{name: "absolute hard link", data: tarOf("p/a=1", "p/b => /p/a"), opts: strip("p"), want: []string{"a=1", "b=1"}},
		{name: "link before its target", data: tarOf("bar -> foo", "foo=1", "gone -> nothing", "loop -> loop"), want: []string{"bar -> foo", "foo=1", "gone -> nothing", "loop -> loop"}},
		{name: "link wins", data: tarOf("a -> x", "a=1", "b=2", "b -> x", "c/", "c -> x", "d -> old", "d -> x"), want: []string{"a -> x", "b -> x", "c -> x", "d -> x"}},
		{name: "untidy targets", data: tarOf("d/f=1", "a -> ./d//f", "b -> d/", "c -> d/../d", "d/up -> .."), want: []string{"d/f=1", "a -> d/f", "b -> d", "c -> d", "d/up -> .."}},
		{name: "link to its own folder", data: tarOf("self -> ."), want: []string{"self -> ."}},
		{name: "absolute targets", data: tarOf("p/a -> /p/f", "p/d/b -> /etc/passwd", "p/c -> /../x", "p/top -> /"), opts: strip("p"), want: []string{"a -> $DEST/f", "d/b -> $DEST/etc/passwd", "c -> $DEST/x", "top -> $DEST"}},
		{name: "absolute target in a zip", file: "a.zip", data: zipOf("p/a -> /p/f"), opts: strip("p"), want: []string{"a -> $DEST/f"}},
		{name: "target that only works stripped", data: tarOf("p/f=1", "p/l -> p/f"), opts: strip("p"), want: []string{"f=1", "l -> f"}},
		{name: "Bazel's settings above the prefix", data: tarOf("r/.bazelrc=1", "r/m/.bazelrc -> ../.bazelrc", "r/m/e/.bazelversion -> ../../.bazelversion"), opts: strip("r/m"), want: []string{".bazelrc -> ../.bazelrc", "e/.bazelversion -> ../../.bazelversion"}},
		// https://github.com/capnproto/capnproto/issues/2629
		{name: "link above the prefix", data: tarOf("r/LICENSE=1", "r/c++/L -> ../LICENSE"), opts: strip("r/c++"), want: []string{"L -> ../LICENSE"}, warning: `kept dangling: "L" -> "../LICENSE"`},
	}
}

func TestLayout(t *testing.T) {
	run(t, append(layouts(), []scenario{
		{name: "components", data: tarOf("top=0", "a/b/", "a/b/f=1", "c/d/e/g=2", "a/b/h => a/b/f", "a/b/l -> /a/b/f", "a/b/r -> e/g"), opts: Options{StripComponents: 2}, want: []string{"f=1", "e/g=2", "h=1", "l -> $DEST/f", "r -> e/g"}},
		{name: "negative components", data: tarOf("f=1"), opts: Options{StripComponents: -1}, err: "cannot be negative"},
		{name: "wrong prefix", data: tarOf("b-1/x/f=1", "a-1/", "top=2"), opts: strip("a-2"), err: `strip_prefix "a-2" is not in the archive; possible prefixes: "a-1", "b-1"`},
		{name: "wrong inner prefix", data: tarOf("q/f=1", "p/", "p/src/f=1", "p/lib/f=1"), opts: strip("p/source"), err: `possible prefixes: "p/lib", "p/src"`},
		{name: "needless prefix", file: "a.zip", data: zipOf("f=1"), opts: strip("p"), err: "remove strip_prefix"},
		{name: "hard link to a renamed file", data: tarOf("a=1", "b => a"), opts: Options{Rename: map[string]string{"a": "c"}}, want: []string{"b=1", "c=1"}},
		{name: "hard link to a link", data: tarOf("a -> f", "b => a"), want: []string{"a -> f", "b -> f"}},
		{name: "hard link keeps the old text", data: tarOf("a=old", "b => a", "a=new"), want: []string{"a=new", "b=old"}},
		{name: "hard link to nothing", data: tarOf("b => a"), err: "no earlier entry made"},
		{name: "hard link to a folder", data: tarOf("a/", "b => a"), err: "not a regular file"},
		{name: "hard link outside the prefix", data: tarOf("q/a=1", "p/b => q/a"), opts: strip("p"), err: "strip_prefix leaves out"},
		{name: "target that stripping would break", data: tarOf("p/p/f=1", "p/f=2", "p/l -> p/f"), opts: strip("p"), want: []string{"p/f=1", "f=2", "l -> p/f"}, warning: "Bazel would damage"},
		{name: "target that cleaning would break", data: tarOf("a/b/", "a/f=1", "d -> a/b", "l -> d/../f"), want: []string{"a/b/", "a/f=1", "d -> a/b", "l -> d/../f"}, warning: "Bazel would damage"},
		{name: "file over a folder", data: tarOf("a/f=1", "a=2"), err: "is also a folder"},
		{name: "folder over a file", data: tarOf("a=1", "a/f=2"), err: "must be a folder"},
		{name: "on top of other files", before: []string{"keep=0", "d/f=old"}, data: tarOf("d/f=new", "h => keep"), want: []string{"keep=0", "d/f=new", "h=0"}},
		{name: "many warnings become one", data: tarOf("a -> ..", "b -> ..", "c -> ..", "d -> ..", "e -> .."), want: []string{"a -> ..", "b -> ..", "c -> ..", "d -> ..", "e -> .."}, warning: "and 2 more"},
	}...))
}

// The harness fails if anything outside is read or written.
func TestNothingLeavesTheDestination(t *testing.T) {
	door := []string{"door -> ../outside", "keep -> ../outside/keep.txt"}
	run(t, []scenario{
		// https://github.com/bazelbuild/bazel/issues/30875
		{name: "hard link, then a file", data: tarOf("x => ../outside/keep.txt", "x=evil"), err: `entry "x": it is a hard link to "../outside/keep.txt", outside`},
		{name: "dots", data: tarOf("ok=1", "a/../../outside/f=evil"), err: "leads out"},
		{name: "dots in a zip", file: "a.zip", data: zipOf("../outside/f=evil"), err: "leads out"},
		{name: "dots in a 7z", file: "a.7z", data: sevenZipOf("ok=1", "../outside/f=evil"), err: "leads out"},
		{name: "dots in a folder", data: tarOf("../made/"), err: "leads out"},
		{name: "dots in a link's name", data: tarOf("../made -> x"), err: "leads out"},
		{name: "dots by renaming", data: tarOf("f=evil"), opts: Options{Rename: map[string]string{"f": "../f"}}, err: "leads out"},
		{name: "dots and components", data: tarOf("../../outside/f=evil"), opts: Options{StripComponents: 1}, err: "leads out"},
		{name: "dots outside the prefix", data: tarOf("p/f=1", "p/../../outside/f=evil"), opts: strip("p"), want: []string{"f=1"}, warning: "were skipped"},
		{name: "dots and backslashes", data: tarOf(`..\outside\f=1`), want: []string{`..\outside\f=1`}, warning: "backslash"},
		{name: "file below a link", data: tarOf("door -> ../outside", "door/f=evil"), err: `entry "door/f": it lies below the link "door"`},
		{name: "link below a link", data: tarOf("door -> ../outside", "door/l -> x"), err: "below the link"},
		{name: "file named like a link", data: tarOf("keep -> ../outside/keep.txt", "keep=evil"), want: door[1:], warning: "above the repo"},
		{name: "hard link through a link", data: tarOf("door -> ../outside", "h => door/keep.txt"), err: "no earlier entry"},
		{name: "chain of harmless links", data: tarOf("d/up -> ..", "out -> d/up/d/up", "x -> ./out"), want: []string{"d/up -> ..", "out -> d/up/d/up", "x -> out"}},
		{name: "link above in a zip", file: "a.zip", data: zipOf(door[0]), want: door[:1], warning: "above the repo"},
		{name: "old link as a folder", before: door, data: tarOf("door/f=evil"), err: "links are never followed"},
		{name: "old link inside as a folder", before: []string{"d/f=1", "l -> d"}, data: tarOf("l/f=evil"), err: "links are never followed"},
		{name: "old link as a file", before: door, data: tarOf("keep=new", "door=new"), want: []string{"keep=new", "door=new"}},
		{name: "old hard link as a file", before: []string{"h => ../outside/keep.txt"}, data: tarOf("h=new"), want: []string{"h=new"}},
		{name: "hard link to an old link", before: door, data: tarOf("h => keep"), err: "not a regular file"},
		{name: "hard link through an old link", before: door, data: tarOf("h => door/keep.txt"), err: "links are never followed"},
		{name: "zero in a name", file: "a.zip", data: zipOf("a\x00b=1"), err: "does not allow such a name"},
		{name: "zero in a target", file: "a.zip", data: zipOf("l -> a\x00b"), err: "not a valid path"},
		{name: "too deep", data: tarOf(strings.Repeat("d/", maxPathDepth) + "f=1"), err: "levels"},
	})
}

func TestChainThatLeadsAboveIsReported(t *testing.T) {
	_, _, warnings, err := scenario{data: tarOf("d/up -> ..", "out -> d/up/..")}.extract(t, openFolder)
	if err != nil || !slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, `kept dangling: "out"`) }) {
		t.Errorf("warnings = %q, error = %v", warnings, err)
	}
}

func TestHardLinksAreIndependent(t *testing.T) {
	dest, _, _, err := scenario{data: tarOf("a=1", "b => a")}.extract(t, openFolder)
	check(err)
	check(os.WriteFile(filepath.Join(dest, "a"), []byte("edited"), 0o644))
	if got := list(dest); !slices.Equal(got, []string{"a=edited", "b=1"}) {
		t.Errorf("tree = %q", got)
	}
}
