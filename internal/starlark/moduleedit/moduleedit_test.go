package moduleedit

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/internal/bazel/release"
	"vendorer/internal/fsutil/textfile"
)

type files map[string]string

func (f files) writeTo(t *testing.T, dir string) string {
	t.Helper()
	for name, content := range f {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func options(t *testing.T, root, version string) Options {
	t.Helper()
	r, _, err := release.Lookup(version)
	if err != nil {
		t.Fatal(err)
	}
	return Options{Root: root, VendorDir: filepath.Join(root, "vendor_src"), Release: r}
}

// save saves an edit of one file, and returns what would be written.
func save(t *testing.T, workspace files, target Target, version, name, edited string) (files, error) {
	t.Helper()
	root := workspace.writeTo(t, t.TempDir())
	list, err := Find(t.Context(), target, options(t, root, version))
	if err != nil {
		return nil, err
	}
	saved, err := list.Save(t.Context(), files{name: "old\n"}.writeTo(t, t.TempDir()), files{name: edited}.writeTo(t, t.TempDir()))
	if err != nil {
		return nil, err
	}
	written := files{}
	for _, f := range saved.Files {
		written[filepath.ToSlash(f.Path[len(root)+1:])] = string(f.Data)
	}
	return written, nil
}

const useArchive = `http_archive = use_repo_rule("@bazel_tools//tools/build_defs/repo:http.bzl", "http_archive")` + "\n"

func targetIn(module string) Target {
	if strings.Contains(module, "use_repo_rule") {
		return Target{Repo: "z"}
	}
	return Target{Module: "z"}
}

func TestAddPatch(t *testing.T) {
	// «» marks the text that is added, and L stands for the label.
	for _, c := range []struct{ name, version, module, prefix string }{
		{"no override", "7.7.1", `bazel_dep(name = "z", version = "1")  # ours«

single_version_override(
    module_name = "z",
    patch_strip = 1,
    patches = [L],
)
»`, "a/"},
		{"no patches", "7.7.1", `single_version_override(module_name = "z", version = "1"«, patch_strip = 1, patches = [L]»)`, "a/"},
		{"no patches, lines", "8.4.2", "archive_override(\n\tmodule_name='z', # é\n\turls=['u']«,» # last«\n\tpatch_strip = 1,\n\tpatches = [L]»\n)\n", "a/"},
		{"commands", "7.7.1", `single_version_override(module_name = "z", patch_cmds = ["true"], patch_strip = 2«, patches = [L]»)`, "a/a/"},
		{"empty list", "7.7.1", `single_version_override(module_name = "z", patches = [«L»]«, patch_strip = 1»)`, "a/"},
		{"stated zero", "7.7.1", `single_version_override(module_name = "z", patch_strip = 0«, patches = [L]»)`, ""},
		{"default strip", "7.7.1", `single_version_override(module_name = "z", patches = ["//patches:a.patch"«, L»])`, ""},
		{"list on lines", "7.7.1", `git_override(
    module_name = "z",
    remote = "r",
    patch_strip = 1 + 1,
    patches = [
        "//patches:a.patch",  # why«
        L,»
        # "//patches:off.patch",
    ],
)
`, "a/a/"},
		{"shared variable", "7.7.1", `P = ["//patches:a.patch"]
single_version_override(module_name = "y", patches = P)
single_version_override(module_name = "z" + "", patches = P« + [L]», patch_strip = 1)`, "a/"},
		{"sum", "7.7.1", `P = []
single_version_override(module_name = "z", patches = P + ["//patches:a.patch"«, L»])`, ""},
		{"comprehension", "7.7.1", `single_version_override(module_name = "z", patches = ["//patches:" + p for p in ["a"]]« + [L]»)`, ""},
		{"conditional", "7.7.1", `single_version_override(module_name = "z", patches = «(»["//patches:a"] if True else []«) + [L]»)`, ""},
		{"tuple", "7.7.1", `single_version_override(module_name = "z", patches = «list(»("//patches:a",)«) + [L]»)`, ""},
		{"two on a line", "7.7.1", `single_version_override(module_name = "y"); single_version_override(module_name = "z"«, patch_strip = 1, patches = [L]»)`, "a/"},
		{"patch_args wins", "8.4.2", `archive_override(module_name = "z", urls = ["u"], patch_strip = 1, patch_args = ["-p2"]«, patches = [L]»)`, "a/a/"},
		{"patch tool", "8.4.2", `archive_override(module_name = "z", urls = ["u"], patch_args = ["-l", "-p", "2"]«, patches = [L]»)`, "a/a/"},
		{"repo rule", "7.7.1", useArchive + `http_archive(name = "z", urls = ["u"]«, patch_args = ["-p1"], patches = [L]»)`, "a/"},
		{"repo rule with patches", "9.0.0", useArchive + `http_archive(name = "z", patches = ["@//patches:a"«, L»], dev_dependency = True)`, ""},
	} {
		var before strings.Builder
		for part := range strings.SplitSeq(c.module, "»") {
			kept, _, _ := strings.Cut(part, "«")
			before.WriteString(kept)
		}
		after := strings.NewReplacer("«", "", "»", "", "L", `"//patches:z.patch"`).Replace(c.module)
		for form, sample := range map[string]string{"plain": "", "BOM": "\uFEFF", "CRLF": "\r\n", "CR": "a\rb", "UTF-16": "\xff\xfe\r\x00\n\x00"} {
			if strings.Contains(sample, "\r") && !strings.Contains(strings.TrimSpace(before.String()), "\n") {
				continue // no line shows the ending
			}
			t.Run(c.name+"/"+form, func(t *testing.T) {
				text, _ := textfile.DecodeSource([]byte(sample))
				got, err := save(t, files{"MODULE.bazel": string(text.Encode(before.String()))}, targetIn(c.module), c.version, "f", "new\n")
				if want := string(text.Encode(after)); err != nil || got["MODULE.bazel"] != want {
					t.Fatalf("got %v\n%s\nwant\n%s", err, got["MODULE.bazel"], want)
				}
				if want := "\n--- " + c.prefix + "f\n"; !strings.Contains(got["patches/z.patch"], want) {
					t.Errorf("the patch lacks %q:\n%s", want, got["patches/z.patch"])
				}
			})
		}
	}
}

func TestIncludedFileAloneChanges(t *testing.T) {
	got, err := save(t, files{
		"MODULE.bazel":        `include("//deps:z.MODULE.bazel")`,
		"deps/BUILD":          "",
		"deps/z.MODULE.bazel": "# mixed\r\n# endings\nsingle_version_override(module_name = 'z', patches = ['//deps:z.patch'])\n",
	}, Target{Module: "z"}, "7.7.1", "f", "new\n")
	delete(got, "deps/z-2.patch")
	want := files{"deps/z.MODULE.bazel": "# mixed\r\n# endings\nsingle_version_override(module_name = 'z', patches = ['//deps:z.patch', \"//deps:z-2.patch\"])\n"}
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestPlace(t *testing.T) {
	with := func(label string) string {
		return `single_version_override(module_name = "z", patches = ["` + label + `"])`
	}
	for _, c := range []struct {
		name                string
		workspace           files
		label, patch, build string
	}{
		{"new folder", files{"BUILD": ""}, "//patches:z.patch", "patches/z.patch", "patches/BUILD.bazel"},
		{"folder of the root package", files{"BUILD": "", "patches/x": ""}, "//:patches/z.patch", "patches/z.patch", ""},
		{"folder of no package", files{"patches/x": ""}, "//patches:z.patch", "patches/z.patch", "patches/BUILD.bazel"},
		{"name taken", files{"patches/BUILD": "", "patches/z.patch": "", "patches/z-2.patch/x": ""}, "//patches:z-3.patch", "patches/z-3.patch", ""},
		{"a file", files{"patches": ""}, "//vendor_patches:z.patch", "vendor_patches/z.patch", "vendor_patches/BUILD.bazel"},
		{"ignored", files{".bazelignore": "x\r\npatches/\r\n"}, "//vendor_patches:z.patch", "vendor_patches/z.patch", "vendor_patches/BUILD.bazel"},
		{"another repo", files{"patches/REPO.bazel": ""}, "//vendor_patches:z.patch", "vendor_patches/z.patch", "vendor_patches/BUILD.bazel"},
		{"beside the last", files{"MODULE.bazel": with("//a:b/p"), "a/BUILD": "", "a/b/p": ""}, "//a:b/z.patch", "a/b/z.patch", ""},
		{"at the top", files{"MODULE.bazel": with(":p"), "BUILD": "", "p": ""}, "//:z.patch", "z.patch", ""},
		{"not in the tree", files{"MODULE.bazel": with("//vendor_src:p"), "vendor_src/BUILD": ""}, "//patches:z.patch", "patches/z.patch", "patches/BUILD.bazel"},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.workspace["MODULE.bazel"] += "\n"
			got, err := save(t, c.workspace, Target{Module: "z"}, "8.4.2", "f", "new\n")
			if err != nil || !strings.Contains(got["MODULE.bazel"], `"`+c.label+`"`) || got[c.patch] == "" ||
				c.build != "" && got[c.build] == "" || c.build == "" && len(got) != 2 {
				t.Errorf("got %q, %v", got, err)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct{ version, module, file, edited, want string }{
		{"7.7.1", `multiple_version_override(module_name = "z", versions = ["1", "2"])`, "f", "new\n", "MODULE.bazel:1:26: z has a multiple_version_override"},
		{"7.7.1", `local_path_override(module_name = "z", path = "z")`, "f", "new\n", "edit its folder"},
		{"7.7.1", `module(name = "z")`, "f", "new\n", "is the root module"},
		{"7.7.1", `[single_version_override(module_name = m) for m in ["y", "z"]]`, "f", "new\n", "for z alone"},
		{"7.7.1", useArchive, "f", "new\n", "declares no repo"},
		{"7.7.1", "r = use_repo_rule('//:r.bzl', 'http_archive')\nr(name = 'z')", "f", "new\n", "no place for its patches"},
		{"7.7.1", useArchive + `http_archive(name = "z", patch_args = ["-R", "-p1"])`, "f", "new\n", `"-R" in patch_args`},
		{"7.7.1", useArchive + `http_archive(name = "z", patch_tool = "patch")`, "f", "new\n", "no strip level"},
		{"7.7.1", useArchive + `http_archive(name = "z", patch_tool = "mine")`, "f", "new\n", "is not known"},
		{"8.5.0", useArchive + `http_archive(name = "z", files = {"f": "//:f"})`, "f", "new\n", `"f" is written by Bazel after`},
		{"7.7.1", "", "MODULE.bazel", "new\n", `"MODULE.bazel" is written by Bazel after`},
		{"7.7.1", "", "f", "new", `"f" does not end with a newline`},
		{"7.7.1", "", "f", "old\n", ErrNoEdits.Error()},
		{"7.7.1", "oops(", "f", "new\n", "MODULE.bazel:1:"},
	} {
		if _, err := save(t, files{"MODULE.bazel": c.module}, targetIn(c.module), c.version, c.file, c.edited); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.module, err, c.want)
		}
	}
}
