package plan

import (
	"reflect"
	"slices"
	"testing"

	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

func TestRequestBase(t *testing.T) {
	mac := []string{"macos/arm64"}
	narrow := manifest.Selection{Repos: []string{"zlib+"}, Targets: []string{"//app"}, Platforms: mac}
	for _, c := range []struct {
		name       string
		remembered *manifest.Index
		request    Request
		want       manifest.Selection
	}{
		{"a first sync", nil, Request{}, manifest.Selection{Default: true}},
		{"a first sync of a repo", nil, Request{Repos: []string{"@zlib"}}, manifest.Selection{}},
		{"a first sync of an extension", nil, Request{Extensions: []string{"pip"}}, manifest.Selection{}},
		{"a first sync of targets", nil, Request{Targets: []string{"//app"}}, manifest.Selection{}},
		{"a later sync", &manifest.Index{Selection: narrow}, Request{}, narrow},
		{"a repo is added", &manifest.Index{Selection: narrow}, Request{Repos: []string{"@fmt"}}, narrow},
		{"targets replace all but the platforms", &manifest.Index{Selection: narrow}, Request{Targets: []string{"//lib"}}, manifest.Selection{Platforms: mac}},
		{"so does --all", &manifest.Index{Selection: narrow}, Request{All: true}, manifest.Selection{Default: true, Platforms: mac}},
	} {
		if got := c.request.base(&vendordir.Tree{Manifest: &manifest.Manifest{Index: c.remembered}}); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, want %+v", c.name, got, c.want)
		}
	}
}

func TestRememberedNamesFollowTheRelease(t *testing.T) {
	bazel7 := []string{"zlib~", "_main~ext~repo", "rules_go~~go_sdk~sdk", "platforms"}
	bazel8 := []string{"zlib+", "+ext+repo", "rules_go++go_sdk+sdk", "platforms"}
	for _, move := range [][2][]string{{bazel7, bazel8}, {bazel8, bazel7}, {bazel8, bazel8}} {
		var warnings []string
		got := stillThere(func(text string) { warnings = append(warnings, text) }, append([]string{"gone+"}, move[0]...), "@@",
			func(name string) bool { return slices.Contains(move[1], name) })
		if !slices.Equal(got, move[1]) || !slices.Equal(warnings, []string{"@@gone+" + isGone}) {
			t.Errorf("%q became %q, with the warnings %q", move[0], got, warnings)
		}
	}
}
