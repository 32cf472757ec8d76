package recipe

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/repo/repospec"
)

const sum = `"sha256-AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="`

// fromCall returns the recipe for a call such as `http_archive(url = "...")`.
// Each label's file holds its own name.
func fromCall(t *testing.T, version, call string) (Recipe, error) {
	t.Helper()
	name, arguments, _ := strings.Cut(call, "(")
	value, err := starlark.EvalOptions(&syntax.FileOptions{}, &starlark.Thread{}, "call", "dict("+arguments, nil)
	if err != nil {
		t.Fatal(err)
	}
	spec := repospec.Spec{Rule: repospec.Rule{File: repospec.HTTPFile, Name: name}}
	if name == "git_repository" {
		spec.Rule.File = repospec.GitFile
	}
	for key, value := range value.(*starlark.Dict).Entries() {
		spec.Attrs = append(spec.Attrs, repospec.Attr{Name: string(key.(starlark.String)), Value: value})
	}
	found, _, _ := release.Lookup(version)
	return FromSpec(spec, Context{Name: "r+", Release: found.Repos, ReadLabel: func(l label.Label) ([]byte, bool, error) {
		return []byte(l.Name), false, nil
	}})
}

func mustCall(t *testing.T, call string) Recipe {
	t.Helper()
	steps, err := fromCall(t, "8.5.0", call)
	if err != nil {
		t.Fatal(err)
	}
	return steps
}

func TestOrderByRelease(t *testing.T) {
	const start = "the archive a.zip; the file BUILD.bazel; the file o; the patch r.patch; "
	for version, want := range map[string]string{
		"7.7.1": start + "the patch //:l.patch; patch_cmds; the file MODULE.bazel; the boundary file",
		"8.5.0": start + "the file MODULE.bazel; the patch //:l.patch; patch_cmds; the boundary file",
	} {
		steps, err := fromCall(t, version, `http_archive(patch_cmds = ["true"], patches = ["//:l.patch"], url = "http://h/a.zip",
			remote_module_file_urls = ["http://h/M"], remote_patches = {"http://h/r.patch": ""},
			remote_file_urls = {"o": ["http://h/o"]}, build_file_content = "#")`)
		var names []string
		for _, step := range steps {
			names = append(names, step.String())
		}
		if got := strings.Join(names, "; "); err != nil || got != want {
			t.Errorf("%s: got %s, %v", version, got, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for call, want := range map[string]string{
		`http_archive()`:                                                         "needs a URL",
		`http_archive(url = "http://h/a")`:                                       "set type",
		`http_archive(urls = "http://h/a.zip")`:                                  "got string, want list",
		`http_archive(url = "http://h/a.zip", strip_prefx = "p")`:                `no attribute "strip_prefx"`,
		`http_archive(url = "http://h/a.zip", sha256 = "abc")`:                   "64 hexadecimal digits",
		`http_archive(url = "http://h/a.zip", add_prefix = "../up")`:             "leaves the repo",
		`http_archive(url = "http://h/a.zip", files = {"/abs": "//:f"})`:         "leaves the repo",
		`http_archive(url = "http://h/a.zip", patches = ["//:../p"])`:            "invalid label",
		`http_archive(url = "http://h/a.zip", patches = ["@other//:p"])`:         "no repo is visible as @other",
		`http_file(url = "http://h/a", downloaded_file_path = "../WORKSPACE")`:   "leaves the repo",
		`http_file(url = "http://h/a", downloaded_file_path = "x/../BUILD")`:     "choose another name",
		`git_repository(commit = "abc")`:                                         "needs a remote",
		`git_repository(remote = "r", commit = "abc", strip_prefix = "a/../..")`: "leaves the repo",
	} {
		if _, err := fromCall(t, "8.5.0", call); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", call, err, want)
		}
	}
}

func TestNameStaysText(t *testing.T) {
	steps := mustCall(t, `http_file(url = "http://h/a", downloaded_file_path = 'a"]), evil(x = ["')`)
	build := slices.IndexFunc(steps, func(s Step) bool { return s.File != nil && s.File.Path == "file/BUILD" })
	if got := string(steps[build].File.Data); !strings.Contains(got, `srcs = ["a\"]), evil(x = [\""],`) {
		t.Errorf("got %s", got)
	}
}

func TestDifferences(t *testing.T) {
	const checked = `http_archive(integrity = ` + sum + `, `
	for _, test := range []struct{ old, now, want string }{
		{checked + `url = "http://one/a.zip")`, checked + `urls = ["http://two/b.zip"])`, ""},
		{`http_archive(url = "http://me:pw@h/a.zip")`, `http_archive(url = "http://h/a.zip")`, ""},
		{`http_archive(url = "http://one/a.zip")`, `http_archive(url = "http://two/a.zip")`, "the archive a.zip changed"},
		{checked + `url = "http://h/a.zip", patches = ["//:a"])`, checked + `url = "http://h/a.zip", patches = ["//:b"])`, "the patch //:b is new; the patch //:a is gone"},
		{checked + `url = "http://h/a.zip", patches = ["//:a", "//:b"])`, checked + `url = "http://h/a.zip", patches = ["//:b", "//:a"])`, "the order of its patches and files changed"},
		{`git_repository(remote = "r", tag = "v1")`, `git_repository(remote = "r", tag = "v1", init_submodules = True)`, "the git revision v1 changed"},
	} {
		old, now := mustCall(t, test.old), mustCall(t, test.now)
		if got := strings.Join(now.Differences(old), "; "); got != test.want || (got == "") != (old.Digest() == now.Digest()) || (got == "") != old.SameAs(now) {
			t.Errorf("%s to %s: got %q, want %q", test.old, test.now, got, test.want)
		}
	}
}

func TestPortable(t *testing.T) {
	steps := mustCall(t, `http_archive(integrity = `+sum+`, remote_patches = {"file:///my%20ws/r/p.patch": "", "file:///elsewhere/q.patch": ""},
		urls = ["http://mirror/h/a.zip", "http://me:secret@h/a.zip"], netrc = "/home/me/netrc")`)
	portable := steps.Portable("/my ws", []string{"http://mirror"})
	encoded, err := json.Marshal(portable)
	for _, private := range []string{"mirror", "secret", "my ws", "my%20ws", "elsewhere", "netrc"} {
		if err != nil || strings.Contains(string(encoded), private) {
			t.Errorf("%s is in %s (%v)", private, encoded, err)
		}
	}
	moved := portable.InWorkspace("/other")
	if moved[1].Patch.URLs[0] != "file:///other/r/p.patch" || moved.Digest() != steps.Digest() || portable.Digest() != steps.Digest() {
		t.Errorf("moved to %v, with digests %s, %s and %s", moved[1].Patch.URLs, steps.Digest(), portable.Digest(), moved.Digest())
	}
}

func TestGateAdmitsHeaviestFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate := NewGate(1)
		leave, _ := gate.enter(t.Context(), 0)
		var order []int64
		for _, weight := range []int64{2, 9, 5} {
			go func() {
				leave, _ := gate.enter(t.Context(), weight)
				order = append(order, weight)
				leave()
			}()
		}
		synctest.Wait()
		leave()
		synctest.Wait()
		if !slices.Equal(order, []int64{9, 5, 2}) {
			t.Errorf("got %v", order)
		}
	})
}

// Pull requests 27614 and 28929 of bazelbuild/bazel.
func TestBuildFilesByRelease(t *testing.T) {
	for _, test := range []struct{ version, rule, start string }{
		{"8.4.2", "http_jar", "package("},
		{"8.5.0", "http_jar", `load("@@rules_java+//java:java_import.bzl"`},
		{"9.0.0", "http_jar", `load("@rules_java//java:java_import.bzl"`},
		{"9.0.2", "http_file", publicPackage + "filegroup("},
		{"9.1.0", "http_file", publicPackage + "exports_files([\"downloaded\"])\n\nfilegroup("},
	} {
		steps, err := fromCall(t, test.version, test.rule+`(url = "https://h/a.jar")`)
		if err != nil || !slices.ContainsFunc(steps, func(s Step) bool {
			return s.File != nil && strings.HasSuffix(s.File.Path, "/BUILD") && strings.HasPrefix(string(s.File.Data), test.start)
		}) {
			t.Errorf("%s on %s: no BUILD file starts with %q (error: %v)", test.rule, test.version, test.start, err)
		}
	}
}
