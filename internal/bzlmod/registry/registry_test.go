package registry

import (
	"fmt"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/modfile"
)

func TestParseURL(t *testing.T) {
	for text, want := range map[string]string{
		"https://r.invalid/a//":     "https://r.invalid/a",
		"file://%workspace%/reg":    "file:///my%20ws%231/reg",
		"file:///%workspace%/reg/":  "file:////my%20ws%231/reg",
		"file:/reg":                 "file:/reg",
		"r.invalid":                 "",
		"/reg":                      "",
		"file:reg":                  "",
		"https://":                  "",
		"ftp://r.invalid":           "",
		"https://r.invalid/%nohome": "",
	} {
		if got, err := ParseURL(text, "/my ws#1"); string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v; want %q", text, got, err, want)
		}
	}
	if got, err := ParseURL("file://%workspace%/reg", "C:/ws"); got != "file:///C:/ws/reg" {
		t.Errorf("with a drive: got %q, %v", got, err)
	}
}

// describe returns the rule call for a source.json, with its warnings or error.
func describe(releaseName string, m Module, source string) string {
	r, _, _ := release.Lookup(releaseName)
	m.Key, _ = modfile.ParseKey("a@1")
	m.ModuleFile = fetch.SHA256(nil)
	var err error
	if m.Source, err = ParseSource([]byte(source)); err != nil {
		return err.Error()
	}
	spec, warnings, err := m.Spec(r)
	text := fmt.Sprint(spec.Rule, spec.Attrs, m.Source.Warnings, warnings, err)
	return strings.NewReplacer(string(m.Registry)+"/modules/a/1/", "", m.ModuleFile.String(), "HASH", "@@bazel_tools//tools/build_defs/repo:", "").Replace(text)
}

func TestSpec(t *testing.T) {
	const (
		archive = `{"url": "https://h:1/a.zip?q#f", "mirror_urls": ["https://spare"], "integrity": "i", "archive_type": "zip", "patch_strip": 1,
			"patches": {"z": "1", "../../0/patches/a": "2"}, "overlay": {"y/B": "3", "A": "4"}, "docs_url": 1}`
		git        = `{"type": "git_repository", "remote": "r", "tag": "t", "init_submodules": true, "patches": {"p": "1"}}`
		moduleFile = `{remote_module_file_urls ["MODULE.bazel"]} {remote_module_file_integrity "HASH"}`
	)
	remote, local := Module{Registry: "https://r"}, Module{Registry: "file:///my%20ws/reg", Config: Config{ModuleBasePath: "../base"}}
	mirrored := Module{Registry: "https://r", Mirrors: []string{"https://flag", "https://m/"}, Config: Config{Mirrors: []string{"https://m", "https://n/x/"}}}
	for _, c := range []struct {
		release      string
		module       Module
		source, want string
	}{
		{"7.7.1", remote, archive, `http.bzl%http_archive [{urls ["https://h:1/a.zip?q#f", "https://spare"]} {integrity "i"} {strip_prefix ""} ` +
			`{remote_patches {"patches/z": "1", "patches/../../0/patches/a": "2"}} {remote_file_urls {"y/B": ["overlay/y/B"], "A": ["overlay/A"]}} ` +
			`{remote_file_integrity {"y/B": "3", "A": "4"}} ` + moduleFile + ` {remote_patch_strip 1} {type "zip"}] [] [] <nil>`},
		{"8.2.1", remote, archive, `{urls ["https://h:1/a.zip?q#f"]}`},
		{"8.2.1", remote, archive, `"A": "4"}} {remote_patch_strip 1}`},
		{"7.7.1", remote, `{"url": "u:/", "integrity": "", "overlay": { "a\"b" : "\u0031" , "c":"" }}`, `{remote_file_integrity {"a\"b": "1", "c": ""}}`},
		{"7.2.0", remote, archive, `"2"}} {remote_patch_strip 1} {type "zip"}] [] [has an overlay`},
		{"9.0.0", mirrored, archive, `["https://flag/h:1/a.zip?q", "https://m/h:1/a.zip?q", "https://n/x/h:1/a.zip?q", "https://h:1/a.zip?q#f", "https://spare"]`},
		{"7.7.1", remote, git, `git.bzl%git_repository [{remote "r"} {tag "t"} {init_submodules True} {recursive_init_submodules True} {verbose False} ` + moduleFile + `] [] [has patches`},
		{"9.1.0", remote, git, `{remote_patches {"patches/p": "1"}} {remote_patch_strip 0}] [] []`},
		{"7.7.1", local, `{"type": "local_path", "path": "a/"}`, `local_repository [{path "/my ws/base/a"}] [] []`},
		{"9.0.0", remote, `{"type": "local", "path": "/a"}`, `local.bzl%local_repository [{path "/a"}] [has "type": "local"`},
		{"8.4.2", Module{Registry: "https://r", Config: Config{ModuleBasePath: "/base"}}, `{"type": "local_path", "path": "a"}`, `{path "/base/a"}`},
		{"8.4.2", remote, `{"type": "local_path", "path": "a"}`, "needs a file: registry"},
		{"7.7.1", remote, `{"url": "https://h/a", "integrity": "i", "patches": ["b", "a"]}`, `{remote_patches {"patches/b": "", "patches/a": ""}}`},
		{"7.7.1", remote, "\uFEFF{ # a\r\n\"url\": \"https://h/a#/*\", /* b\n*/ \"mirror_urls\": [\"m\",], // c\n\"integrity\": \"\", \"patches\": null, \"patch_strip\": \"2\"}", `["https://h/a#/*", "m"]`},
	} {
		if got := describe(c.release, c.module, c.source); !strings.Contains(got, c.want) {
			t.Errorf("%s: %s\ngot  %s\nwant %s", c.release, c.source, got, c.want)
		}
	}
}

func TestBadSource(t *testing.T) {
	const start = `{"url": "https://h/a", "integrity": "", `
	cases := map[string]string{
		"":                                       `"url" is missing`,
		"{\n\"url\": ,}":                         "invalid JSON on line 2",
		"<html>":                                 "invalid JSON on line 1",
		"[]":                                     "want a JSON object",
		`{"url": 1}`:                             `"url" cannot be a JSON number`,
		`{"url": "https://h/a"}`:                 `"integrity" is missing`,
		`{"url": "a.zip", "integrity": ""}`:      "not an absolute URL",
		`{"type": "svn"}`:                        `invalid source type "svn"`,
		`{"type": "git_repository"}`:             `"remote" is missing`,
		start + `"patch_strip": 1.5}`:            "not a whole number",
		start + `"verbose": 1}`:                  "not true or false",
		start + `"patches": "a"}`:                "not an object",
		start + `"patches": {"a": {}}}`:          "want a string",
		start + `"patches": {"a": "", "a": ""}}`: "listed twice",
	}
	for _, name := range []string{"", "/a", "C:/a", `..\a`, "../../../../../a", "%2e%2e/%2E%2E%2f../../../a", "%zz/../../../../%2e%2e/%2e%2e/a"} {
		cases[fmt.Sprintf(`%s"patches": {%q: ""}}`, start, name)] = "outside the registry"
	}
	for _, name := range []string{"", "/a", "c:a", `a\b`, "..", "a/../../b", "%2e%2e/a"} {
		cases[fmt.Sprintf(`%s"overlay": {%q: ""}}`, start, name)] = "outside the repo"
	}
	for source, want := range cases {
		if _, err := ParseSource([]byte(source)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func TestMetadataAndConfig(t *testing.T) {
	for text, want := range map[string]string{
		`{"versions": ["1"], "yanked_versions": {"1+b": "why"}}`: "{[1] map[1:why]} <nil>",
		`{"yanked_versions": ["1", "2"]}`:                        "{[] map[1: 2:]} <nil>",
		`{"yanked_versions": {"1/": ""}}`:                        "invalid version",
		" \n":                                                    "{[] map[]} <nil>",
	} {
		if got := fmt.Sprint(ParseMetadata([]byte(text))); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
	if _, err := ParseConfig([]byte(`{"mirrors": ["m.invalid"]}`)); err == nil {
		t.Error("a mirror with no scheme is taken")
	}
}

func FuzzSource(f *testing.F) {
	f.Add(`{"url": "https://h/a", "integrity": "", "patches": ["a"], "overlay": {"b/c": ""}, "verbose": "true"} // c`)
	f.Add(`{"type": "local", "path": "a"}`)
	f.Fuzz(func(t *testing.T, text string) {
		describe("9.2.0", Module{Registry: "file:///r"}, text)
		source, _ := ParseSource([]byte(text))
		for _, file := range source.Overlay.Entries {
			if strings.Contains("/"+file.Name+"/", "/../") || strings.HasPrefix(file.Name, "/") {
				t.Fatalf("the overlay %q is taken", file.Name)
			}
		}
	})
}
