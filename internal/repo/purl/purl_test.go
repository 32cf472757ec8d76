package purl

import (
	"strings"
	"testing"

	"go.starlark.net/starlark"

	"vendorer/internal/repo/repospec"
)

func check(t *testing.T, input string, found Package, want string) {
	t.Helper()
	if found.IsZero() != (want == "") || want != "" && found.String() != want {
		t.Errorf("%s: got %s, want %q", input, found, want)
	}
}

func TestOfCall(t *testing.T) {
	for call, want := range map[string]string{
		"go_repository|importpath=example.com/a/v2|version=v2.0.0+incompatible":          "pkg:golang/example.com/a/v2@v2.0.0%2Bincompatible",
		"go_repository|importpath=example.com/a|replace=example.com/fork|version=v1.0.0": "pkg:golang/example.com/fork@v1.0.0",
		"go_repository|importpath=example.com/a|local_path=../a":                         "",
		"whl_library|requirement=Zope.Interface[test] == 6.0 ; os_name=='nt' --hash=x":   "pkg:pypi/zope-interface@6.0",
		"whl_archive|requirement=a_b @ https://u:p@h/a_b-1.0-py3-none-any.whl --hash=x":  "pkg:pypi/a-b@1.0",
		"whl_archive|requirement=a_b|filename=a_b-1.0-py3-none-any.whl":                  "pkg:pypi/a-b@1.0",
		"pip_archive|requirement=a==1.*":                                                 "",
		"npm_import_rule|package=@scope/is|version=4.6.0(peer@1.0.0)":                    "pkg:npm/%40scope/is@4.6.0",
		"npm_import_rule|package=a|version=https://u:p@h/a.tgz":                          "",
		"npm_import_links_rule|package=a|version=1.0.0":                                  "",
		"http_file|downloaded_file_path=v1/junit/junit/4.13.2/junit-4.13.2-sources.jar":  "pkg:maven/junit/junit@4.13.2?classifier=sources",
		"other|package=a|version=1.0.0":                                                  "",
	} {
		words := strings.Split(call, "|")
		spec := repospec.Spec{Rule: repospec.Rule{Name: words[0]}}
		for _, word := range words[1:] {
			name, value, _ := strings.Cut(word, "=")
			spec.Attrs = append(spec.Attrs, repospec.Attr{Name: name, Value: starlark.String(value)})
		}
		check(t, call, OfCall(spec), want)
	}
}

func TestOfDownload(t *testing.T) {
	for path, want := range map[string]string{
		"api/go/proxy/example.com/a!b/@v/v1.2.3.zip":                    "pkg:golang/example.com/aB@v1.2.3",
		"simple/x/Some_Name-1.0-1-cp311-abi3-linux_x86_64.whl#sha256=0": "pkg:pypi/some-name@1.0",
		"packages/source/s/six/six-1.16.0.tar.gz":                       "pkg:pypi/six@1.16.0",
		"api/npm/remote/@scope%2fis/-/is-4.6.0-rc.1.tgz":                "pkg:npm/%40scope/is@4.6.0-rc.1",
		"repository/npm/ms/-/ms-2.1.3.tgz":                              "pkg:npm/ms@2.1.3",
		"api/v1/crates/md-5/0.10.6/download":                            "pkg:cargo/md-5@0.10.6",
		"crates/md-5/md-5-0.10.6-rc.1.crate":                            "pkg:cargo/md-5@0.10.6-rc.1",
		"maven2/junit/junit/4.13.2/junit-4.13.2.jar":                    "pkg:maven/junit/junit@4.13.2",
		"artifactory/libs/uk/co/a/b/1.0/b-1.0-linux.exe":                "pkg:maven/uk.co.a/b@1.0?classifier=linux&type=exe",
		"any/where/org/a/b/1-SNAPSHOT/b-1-20240101.120000-3.jar":        "pkg:maven/org.a/b@1-SNAPSHOT",
		"org/tool/releases/download/1.0/tool-1.0.jar":                   "",
		"owner/a/archive/refs/tags/a-1.0.tar.gz":                        "",
	} {
		check(t, path, OfDownload([]string{"https://proxy.invalid/" + path}), want)
	}
}
