package symlink

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/realtest"
)

func link(t *testing.T, dir, path, target string) {
	t.Helper()
	path = filepath.Join(dir, path)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.Symlink(target, path)); err != nil {
		t.Fatal(err)
	}
}

func targetOf(t *testing.T, dir, path string) string {
	t.Helper()
	target, err := os.Readlink(filepath.Join(dir, path))
	if err != nil {
		t.Fatal(err)
	}
	return target
}

func TestRewrite(t *testing.T) {
	for _, c := range []struct {
		name, path, target string
		throughMain        bool
		want               string // "" if the link stays
		warns              bool
	}{
		{name: "relative", path: "l", target: "./a/../b"},
		{name: "another repo", path: "l", target: "$/out/external/zlib+/z.h", want: "../bazel-external/zlib+/z.h"},
		{name: "deeper", path: "a/b c/l", target: "$/out/external/zlib+", want: "../../../bazel-external/zlib+"},
		{name: "the root itself", path: "l", target: "$/out/external/", want: "../bazel-external"},
		{name: "own folder", path: "d/l", target: "$/ws/v/.tmp/f", want: "../../bazel-external/m+/f"},
		{name: "own folder, inside the workspace", path: "l", target: "$/ws/v/.tmp", throughMain: true, want: "../bazel-external/m+"},
		{name: "workspace", path: "l", target: "$/ws/BUILD.m", throughMain: true, want: "../bazel-external/_main/BUILD.m"},
		{name: "workspace, on an older release", path: "l", target: "$/ws/BUILD.m", warns: true},
		{name: "a name that only starts alike", path: "l", target: "$/out/external2/f", warns: true},
		{name: "in and out again", path: "l", target: "$/out/external/../f", warns: true},
		{name: "the system", path: "l", target: "/usr/bin/python3", warns: true},
	} {
		t.Run(c.name, func(t *testing.T) {
			top := t.TempDir()
			repo, target := filepath.Join(top, "ws/v/.tmp"), strings.Replace(c.target, "$", top, 1)
			link(t, repo, c.path, target)
			if c.want == "" {
				c.want = target
			}
			for _, known := range [][]string{nil, {c.path}} { // The second run must change nothing.
				var warning string
				got, err := Rewrite(t.Context(), repo, Options{
					Name: "m+", ExternalRoots: []string{top + "/out/external"}, Workspace: top + "/ws", ThroughMain: c.throughMain,
					Links: known, Warn: func(w string) { warning += w },
				})
				if err != nil || !slices.Equal(got, []Link{{c.path, c.want}}) || targetOf(t, repo, c.path) != c.want {
					t.Errorf("got %v, %v, and %q on disk; want %q", got, err, targetOf(t, repo, c.path), c.want)
				}
				if c.warns != strings.Contains(warning, target) {
					t.Errorf("warning = %q", warning)
				}
			}
		})
	}
}

func TestRepoReachedThroughALink(t *testing.T) {
	top := t.TempDir()
	link(t, top, "real/by-alias", top+"/alias/f")
	link(t, top, "real/by-real", top+"/real/f")
	link(t, top, "alias", "real")
	got, err := Rewrite(t.Context(), top+"/alias", Options{Name: "m+"})
	if want := []Link{{"by-alias", "../bazel-external/m+/f"}, {"by-real", "../bazel-external/m+/f"}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestKnownLinks(t *testing.T) {
	top := t.TempDir()
	repo := top + "/repo"
	link(t, top, "outside/l", repo)
	link(t, repo, "door", "../outside")
	link(t, repo, "d/unlisted", repo)
	link(t, repo, "inner", "d")
	got, err := Rewrite(t.Context(), repo, Options{Name: "m+", Links: []string{"door/l", "inner/unlisted", "gone", "d", "door", "door"}})
	if err != nil || !slices.Equal(got, []Link{{"door", "../outside"}}) {
		t.Errorf("got %v, %v", got, err)
	}
	if targetOf(t, top, "outside/l") != repo || targetOf(t, repo, "d/unlisted") != repo {
		t.Error("a link was rewritten through another")
	}
	if got, err := Rewrite(t.Context(), repo, Options{Name: "m+", Links: []string{}}); got != nil || err != nil {
		t.Errorf("with no links: got %v, %v", got, err)
	}
}

func TestManyAbsoluteLinksGiveOneWarning(t *testing.T) {
	repo := t.TempDir()
	for _, name := range strings.Fields("a b c d e") {
		link(t, repo, name, "/usr/"+name)
	}
	var warnings []string
	_, err := Rewrite(t.Context(), repo, Options{Name: "m+", Warn: func(w string) { warnings = append(warnings, w) }})
	if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], `"c" -> "/usr/c" and 2 more`) {
		t.Errorf("got %q, %v", warnings, err)
	}
}

func TestBadInput(t *testing.T) {
	repo := t.TempDir()
	for _, opts := range []Options{{}, {Name: ".."}, {Name: "a/b"}, {Name: "m+", Links: []string{"../l"}}, {Name: "m+", Links: []string{"/l"}}, {Name: "m+", Links: []string{"a//l"}}} {
		if _, err := Rewrite(t.Context(), repo, opts); err == nil {
			t.Errorf("%+v gave no error", opts)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Rewrite(ctx, repo, Options{Name: "m+"}); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v", err)
	}
}

const linkingRule = `
def _links(ctx):
    ctx.file("BUILD")
    ctx.symlink(ctx.path("BUILD"), "own")
    ctx.symlink(ctx.path("../other~/d/f"), "a/b/other")
    ctx.symlink(ctx.path(".."), "root")
    ctx.symlink(ctx.path(Label("//:MODULE.bazel")), "workspace")
    ctx.symlink("/usr/include", "system")
    ctx.file("where", str(ctx.path("..")))

links = repository_rule(_links)
`

func TestRealBazelRewritesTheSame(t *testing.T) {
	const name = "_main~_repo_rules~r"
	world := realtest.World(t)
	workspace := world.Workspace(t, "app")
	if err := errors.Join(
		os.WriteFile(filepath.Join(workspace, "links.bzl"), []byte(linkingRule), 0o644),
		os.WriteFile(filepath.Join(workspace, "MODULE.bazel"), []byte(`use_repo_rule("//:links.bzl", "links")(name = "r")`), 0o644),
	); err != nil {
		t.Fatal(err)
	}
	world.Bazel(t, workspace, "vendor", "--vendor_dir=v", "--repo=@r").Must(t)
	theirs, ours := filepath.Join(workspace, "v", name), t.TempDir()
	root, err := os.ReadFile(filepath.Join(theirs, "where"))
	if err != nil {
		t.Fatal(err)
	}
	for path, target := range map[string]string{
		"own": ours + "/BUILD", "a/b/other": string(root) + "/other~/d/f", "root": string(root),
		"workspace": workspace + "/MODULE.bazel", "system": "/usr/include",
	} {
		link(t, ours, path, target)
	}
	links, err := Rewrite(t.Context(), ours, Options{Name: name, ExternalRoots: []string{string(root)}, Workspace: workspace})
	if err != nil || len(links) != 5 {
		t.Fatalf("got %v, %v", links, err)
	}
	for _, l := range links {
		if want := targetOf(t, theirs, l.Path); l.Target != want {
			t.Errorf("%s -> %s, but Bazel has %s", l.Path, l.Target, want)
		}
	}
}
