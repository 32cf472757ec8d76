package resolve_test

import (
	"regexp"
	"strings"
	"testing"

	"vendorer/internal/bzlmod/resolve"
)

// badFile is a root module that is refused. TestRealBazelAgrees checks that
// Bazel 7 refuses it too, unless it is for another release or oursAlone.
type badFile struct {
	name, text, want string
	release          string
	oursAlone        bool
}

func badFiles() []badFile {
	const ext = "e = use_extension('//:e.bzl', 'e')\n"
	return []badFile{
		{name: "syntax", text: "module(\nname = )", want: `2:8: syntax error`},
		{name: "unknown directive", text: "workspace(name = 'a')", want: `1:1: undefined: workspace`},
		{name: "load", text: "load('//:a.bzl', 'a')", want: `1:1: load is not allowed`},
		{name: "second module", text: "module()\nmodule()", want: `2:7: module\(\) can only be called once`},
		{name: "late module", text: "register_toolchains()\nmodule()", want: `2:7: .* before any other`},
		{name: "positional", text: "bazel_dep('a')", want: `1:10: .* pass name and the rest by name`},
		{name: "no name", text: "bazel_dep(version = '1')", want: `missing argument for name`},
		{name: "name as a path", text: "bazel_dep(name = '../a', version = '1')", want: `invalid module name "../a"`},
		{name: "own name", text: "module(name = 'A')", want: `invalid module name "A"`},
		{name: "version as a path", text: "bazel_dep(name = 'a', version = '..')", want: `invalid version "\.\."`},
		{name: "number as a version", text: "bazel_dep(name = 'a', version = 1)", want: `got int, want string`},
		{name: "level too large", text: "module(compatibility_level = 1 << 40)", want: `out of range`},
		{name: "compatibility", text: "module(bazel_compatibility = ['>=7.2'])", want: `invalid bazel_compatibility ">=7.2"`},
		{name: "repo name", text: "bazel_dep(name = 'a', version = '1', repo_name = '1a')", want: `invalid repo name "1a"`},
		{name: "repo name twice", text: "module(name = 'a')\nbazel_dep(name = 'a', version = '1')", want: `2:10: .* already used as the module's own name at .*:1:7`},
		{name: "built-in name", text: ext + "use_repo(e, 'bazel_tools')", want: `2:9: .* built-in dependency`},
		{name: "relative pattern", text: "register_execution_platforms(':a')", want: `":a" is not an absolute target pattern`},
		{name: "two overrides", text: strings.Repeat("local_path_override(module_name = 'a', path = 'a')\n", 2), want: `2:20: a already has an override`},
		{name: "root override", text: "module(name = 'a')\nlocal_path_override(module_name = 'a', path = 'a')", want: `a is the root module`},
		{name: "idle override", text: "single_version_override(module_name = 'a', version = '1')", want: `1:24: .* nonexistent module a`},
		{name: "one of several", text: "multiple_version_override(module_name = 'a', versions = ['1'])", want: `at least 2 versions`},
		{name: "foreign patch", text: "single_version_override(module_name = 'a', patches = ['@b//:p'])", want: `only use files of the main repo`},
		{name: "patch above", text: "single_version_override(module_name = 'a', patches = ['//:../p'])", want: `invalid label`},
		{name: "patches as a string", text: "single_version_override(module_name = 'a', patches = 'p')", want: `want a list of strings`},
		{name: "attribute of 8", text: "git_override(module_name = 'a', remote = 'r', tag = 't')", want: `unexpected keyword argument "tag"`},
		{name: "extension label", text: "use_extension('//a:b:c', 'e')", want: `invalid label`},
		{name: "invisible extension", text: "use_extension('@a//:e.bzl', 'e')", want: `1:14: no repo is visible as @a`},
		{name: "innate extension", text: "use_extension('//:MODULE.bazel', '_repo_rules')", want: `use use_repo_rule`},
		{name: "isolate with no flag", text: "e = use_extension('//:e.bzl', 'e', isolate = True)", want: `--experimental_isolated_extension_usages`},
		{name: "positional tag", text: ext + "e.tag(1)", want: `2:6: tag: .* only named arguments`},
		{name: "no proxy", text: "use_repo('e', 'a')", want: `must be the result of use_extension`},
		{name: "imported twice", text: ext + "use_repo(e, 'a', b = 'a')", want: `"a" .* is already imported`},
		{name: "override by nothing", text: ext + "override_repo(e, 'a')", want: `2:14: no repo is visible as "a"`},
		{name: "overridden twice", text: ext + "override_repo(e, 'a', a = 'b')", want: `already overridden`},
		{name: "injected import", text: ext + "inject_repo(e, a = 'bazel_tools')\nuse_repo(e, 'a')", want: `3:9: "a" cannot be imported`},
		{name: "chain of overrides", text: ext + "use_repo(e, 'a')\noverride_repo(e, a = 'bazel_tools', b = 'a')", want: `"a" is itself overridden`},
		{name: "rule with no name", text: "use_repo_rule('//:r.bzl', 'r')(a = 1)", want: `missing argument for name`},
		{name: "computed include", text: "include('//:%s.MODULE.bazel' % 'a')", want: `1:1: include must be a statement of its own`},
		{name: "include as a value", text: "a = [include]", want: `1:6: include must be a statement of its own`},
		{name: "relative include", text: "include(':a.MODULE.bazel')", want: `start with //`},
		{name: "include's name", text: "include('//:a.bzl')", want: `must end in \.MODULE\.bazel`},
		{name: "include above", text: "include('//..:a.MODULE.bazel')", want: `invalid label`},

		{name: "extension name as a path", text: "use_extension('//:e.bzl', '../e')", want: `invalid extension name`, oursAlone: true},
		{name: "rule name as a path", text: "use_repo_rule('//:r.bzl', '../r')", want: `invalid rule name`, oursAlone: true},
		{name: "one extension, two labels", text: ext + "use_extension('@@//:e.bzl', 'e')\nuse_extension('@@x//:e.bzl', 'e')", want: `3:14: no repo is visible`, oursAlone: true},
		{name: "long loop", text: "[0 for a in range(1 << 30) for b in range(1 << 30) if False]", want: `--max_module_steps`, oursAlone: true},
		{name: "deep nesting", text: "a = " + strings.Repeat("[", 100_000), want: `1:\d+: `, oursAlone: true},
		{name: "tag that holds itself", text: ext + "a = []\ne.tag(a = a)\na.append(a)\nfail(a)", want: `\d:\d+: `, oursAlone: true},

		{name: "nodep too early", text: "bazel_dep(name = 'a', repo_name = None)", want: `8.0.1 has no bazel_dep with repo_name = None`, release: "8.0.1"},
		{name: "inject too early", text: ext + "inject_repo(e, 'a')", want: `7.3.2 has no inject_repo`, release: "7.3.2"},
		{name: "alias too early", text: "flag_alias(name = 'a', starlark_flag = '//:a')", want: `8.4.2 has no flag_alias`, release: "8.4.2"},
		{name: "name of a rule", text: "archive_override(module_name = 'a', name = 'b')", want: `follows from module_name`, release: "8.4.2"},
		{name: "number as a label", text: "archive_override(module_name = 'a', patches = [1])", want: `"patches": got int, want a label`, release: "8.4.2"},
		{name: "lower pin", text: "bazel_dep(name = 'a', version = '2')\nsingle_version_override(module_name = 'a', version = '1')", want: `2:24: .* lower than the 2`, release: "9.0.0"},
	}
}

func TestBadFiles(t *testing.T) {
	for _, c := range badFiles() {
		t.Run(c.name, func(t *testing.T) {
			options := newWorkspace(t, c.release, c.text, nil)
			options.Limits.ModuleSteps = 100_000
			_, err := resolve.Resolve(t.Context(), options)
			if err == nil || !regexp.MustCompile(`^.*MODULE\.bazel:\d+:\d+: `).MatchString(err.Error()) || !regexp.MustCompile(c.want).MatchString(err.Error()) {
				t.Errorf("got %v, want a position and %q", err, c.want)
			}
		})
	}
}
