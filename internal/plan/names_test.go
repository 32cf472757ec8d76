package plan

import (
	"fmt"
	"strings"
	"testing"

	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

func TestRepoNameInTreeAlone(t *testing.T) {
	tree := &vendordir.Tree{Manifest: &manifest.Manifest{Repos: map[string]*manifest.Repo{
		"zlib+": {Module: "zlib@1.3"}, "two+1": {Module: "two@1"}, "two+2": {Module: "two@2"}, "+ext+repo": {},
	}}}
	for text, want := range map[string]string{
		"@zlib": "zlib+", "zlib": "zlib+", "@@zlib+//": "zlib+", "@@+ext+repo": "+ext+repo",
		"@@zlib~": "error: did you mean @@zlib+?", "@two": "error: did you mean @@two+1 or @@two+2?",
		"@other": "error: is no repo of this workspace", "@../up": "error: write @apparent_name",
	} {
		got, err := RepoName(nil, tree, text)
		if message, fails := strings.CutPrefix(want, "error: "); fails != (err != nil) || fails && !strings.Contains(err.Error(), message) || !fails && got != want {
			t.Errorf("%s: got %q, %v; want %s", text, got, err, want)
		}
	}
}

func TestParsePlatforms(t *testing.T) {
	got, err := parsePlatforms([]string{"macos/arm64, linux/amd64", "linux/x86_64"})
	if err != nil || fmt.Sprint(got) != "[linux/amd64 macos/arm64]" {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := parsePlatforms([]string{"linux"}); err == nil || !strings.HasPrefix(err.Error(), "--platform: ") {
		t.Errorf("a system with no processor: %v", err)
	}
}
