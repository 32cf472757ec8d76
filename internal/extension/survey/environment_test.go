package survey

import (
	"slices"
	"testing"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/extension/inputs"
)

func testEnvironment() environment {
	env := []string{"VERSION=1.2.3", "HOME=/home/me", "SDK=/opt/sdk", "API_TOKEN=0123456789", "CI=true", "PUBLIC_KEY=shared", "MINE=value", "LOOKED_UP=quietly"}
	inWorkspace, typed := bazelrc.Origin{Source: bazelrc.WorkspaceRC}, bazelrc.Origin{Source: bazelrc.CommandLine}
	return newEnvironment(env, env, []bazelrc.Option{
		{Value: "PUBLIC_KEY=shared", Origin: inWorkspace}, {Value: "API_TOKEN", Origin: inWorkspace}, {Value: "MINE=value", Origin: typed},
	})
}

func TestWhichVariablesCount(t *testing.T) {
	env := testEnvironment()
	for declared, want := range map[bool][]string{true: {"LOOKED_UP", "MINE", "PUBLIC_KEY", "VERSION"}, false: {"MINE", "PUBLIC_KEY"}} {
		var got []string
		for name := range env.values {
			if env.observe(name, declared).Digest != "" {
				got = append(got, name)
			}
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("declared %t: %q count, want %q", declared, got, want)
		}
	}
}

func TestMask(t *testing.T) {
	read := []inputs.Variable{{Name: "HOME"}, {Name: "VERSION", Declared: true}, {Name: "LOOKED_UP"}}
	m := testEnvironment().withValues(testEnvironment().newMask(map[string]string{"/src": "%workspace%", "/src/vendor": "%vendor_dir%", "": "%cache%"}), read)
	for text, want := range map[string]string{
		"file:///src/a and /src/vendor/b":   "file://%workspace%/a and %vendor_dir%/b",
		"https://host/src/1.2.3 /srcs":      "https://host/src/1.2.3 /srcs",
		"//src:a @r//src/b /src/c":          "//src:a @r//src/b %workspace%/c",
		"https://me:p@ss@host/a@b":          "https://host/a@b",
		"/home/me/.netrc quietly":           "$HOME/.netrc $LOOKED_UP",
		"never read, yet 0123456789 shared": "never read, yet $API_TOKEN shared",
	} {
		if got := m.apply(text); got != want {
			t.Errorf("%q is masked as %q, want %q", text, got, want)
		}
	}
}
