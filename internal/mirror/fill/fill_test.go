package fill

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/gap"
	"vendorer/internal/invocation"
	"vendorer/internal/repo/recipe"
)

func TestLinkedFolders(t *testing.T) {
	base := &url.URL{Scheme: "https", Host: "h.invalid", Path: "/r/modules/"}
	page := `<a href="../">up</a> <a href="?C=N">sort</a> <a href="a/">a</a> <A HREF='/r/modules/b%2Bc/'> <a href=d/>
		<a href="file"> <a href="e/1.0/"> <a href="https://other.invalid/r/modules/f/">`
	if got, want := linkedFolders(base, []byte(page)), []string{"a", "b+c", "d"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWantsOfOneFileAreJoined(t *testing.T) {
	const origin, cached = "https://origin.invalid/a", "https://cache.invalid/a"
	sum, other := fetch.SHA256([]byte("1")), fetch.SHA256([]byte("2"))
	w := New(nil, invocation.Options{})
	w.addDownload(download{request: fetch.Request{URLs: []string{origin}, Integrity: sum}}, true)
	w.addDownload(download{request: fetch.Request{URLs: []string{cached, origin}, Integrity: sum}}, false)
	w.addDownload(download{request: fetch.Request{URLs: []string{origin}}, optional: true}, false)
	w.addDownload(download{request: fetch.Request{URLs: []string{origin}, Integrity: other}}, false)
	d := w.downloads[nameOf(origin)]
	if len(w.downloads) != 1 || d == nil {
		t.Fatalf("want only the URL of the source.json, got %v", w.downloads)
	}
	if !slices.Equal(d.request.URLs, []string{cached, origin}) || d.request.Integrity != sum || d.optional || !slices.Equal(d.also, []string{cached}) {
		t.Errorf("want the plan's request, got %+v", d)
	}
	if len(d.rivals) != 1 || d.rivals[0].request.Integrity != other {
		t.Errorf("rivals: %v", d.rivals)
	}
}

func TestIndexPagesAreNoGap(t *testing.T) {
	var warnings []string
	w := New(nil, invocation.Options{Warn: func(text string) { warnings = append(warnings, text) }})
	w.addDownloads(origin{}, gap.OfRepo("pip"), []recipe.Download{
		{Content: recipe.Content{URLs: []string{"https://index.invalid/simple/a/"}}},
		{Content: recipe.Content{URLs: []string{"https://index.invalid/simple/b/"}}},
	})
	if len(w.downloads) != 2 || len(w.Gaps) != 0 {
		t.Errorf("want both pages and no gap, got %v and %v", w.downloads, w.Gaps)
	}
	if len(warnings) != 1 || !strings.Contains(warnings[0], "MODULE.bazel.lock that Bazel writes") {
		t.Errorf("want one warning that says how to do without a server, got %q", warnings)
	}
}
