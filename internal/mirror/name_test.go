package mirror_test

import (
	"fmt"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"vendorer/fetch"
	"vendorer/internal/mirror"
	. "vendorer/internal/mirror/mirrortest"
)

func TestNamesAndKeys(t *testing.T) {
	const aside = ""
	for _, c := range []struct{ url, name, key string }{
		{"https://h/a/b.tar.gz", "h/a/b.tar.gz", "h/a/b.tar.gz"},
		{"HTTP://user:secret@h:8080/a#part", "h:8080/a", "h:8080/a"},
		{"http://[::1]:80/a", "[::1]:80/a", "[::1]:80/a"},
		{"https://h/jdk-17%2b8/a b.zip", "h/jdk-17+8/a%20b.zip", "h/jdk-17+8/a b.zip"},
		{"https://h/é/100%", "h/%C3%A9/100%25", "h/é/100%"},
		{"https://h/m/2/patches/../../1/patches/./x", "h/m/1/patches/x", "h/m/1/patches/x"},
		{"https://h/../%2e%2E/x", "h/x", "h/x"},
		{"https://h/console/com/aux1.c", "h/console/com/aux1.c", "h/console/com/aux1.c"},
		{"https://h/a.zip?ref=a/../b", "h/a.zip?ref=a/../b", aside},
		{"https://h/a?v=1&private_token=", "h/a?v=1&private_token=", aside},
		{"https://h/a?Sig=abc&v=1", "h/a?Sig=hidden-ba7816bf8f01cfea414140de5dae2223&v=1", aside},
		{"https://h?x", "h/?x", aside},
		{"https://h/a/", "h/a/", "h/a/index.html"},
		{"https://h/a/b/..", "h/a/", "h/a/index.html"},
		{"https://h//a", "h//a", aside},
		{"https://h/@scope%2fname", "h/@scope%2Fname", aside},
		{`https://h/..\..\a`, "h/..%5C..%5Ca", aside},
		{"https://h/a%00", "h/a%00", aside},
		{"https://h/%ff", "h/%FF", aside},
		{"https://h/Aux.c", "h/Aux.c", aside},
		{"https://h/com1", "h/com1", aside},
		{"https://h/a./b", "h/a./b", aside},
		{"https://h/.git/config", "h/.git/config", aside},
		{"https://h/" + strings.Repeat("x", 300), "h/" + strings.Repeat("x", 300), aside},
	} {
		e := mirror.Entry{Kind: mirror.File, URL: Must(mirror.CleanURL(c.url))}
		key := e.Key()
		if path.Dir(key) == mirror.AsideFolder {
			key = aside
		}
		if string(e.Name()) != c.name || key != c.key {
			t.Errorf("%s has the name %s and the key %q, want %s and %q", c.url, e.Name(), key, c.name, c.key)
		}
	}
	for _, bad := range []string{"", "h/a", "ftp://h/a", "https:///a", "https://../a", "https://_vendorer/format", `https://a\b/c`, "https://h:x/a", "https://[::1/a", "https://é/a"} {
		if name, err := mirror.NameOf(bad); err == nil {
			t.Errorf("%q has the name %s, want an error", bad, name)
		}
	}
}

func FuzzName(f *testing.F) {
	for _, seed := range []string{"https://u:p@h:1/a/../b%2F?q#f", "http://[::1]/%2e%2e/ é", "git://h/a//"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		clean, err := mirror.CleanURL(text)
		if err != nil {
			return
		}
		if again, err := mirror.CleanURL(clean); again != clean {
			t.Fatalf("%q cleans to %q, and that to %q (%v)", text, clean, again, err)
		}
		e := mirror.Entry{Kind: mirror.File, URL: clean}
		if key := e.Key(); !filepath.IsLocal(key) || path.Clean(key) != key || strings.HasPrefix(key, "_") && path.Dir(key) != mirror.AsideFolder {
			t.Fatalf("%q has the key %q", text, key)
		}
		if _, err := fetch.ParseDownloaderConfig("", "rewrite "+e.Name().Pattern()+" x"); err != nil {
			t.Fatal(err)
		}
	})
}

// Whatever the URLs, and in whatever order they come, a server that only
// decodes the path finds each one's own bytes through the printed config.
func TestEveryURLHasAFileOfItsOwn(t *testing.T) {
	segment := rapid.SampledFrom([]string{"a", "A", "a.zip", "a+b", "a%2Bb", "a%20b", "%C3%A9", "e%CC%81", "a%2Fb", "", "$1", "(x)", "nul", "index.html"})
	draw := rapid.Custom(func(t *rapid.T) string {
		return rapid.SampledFrom([]string{"https://h/", "http://H/", "http://u:p@h:81/"}).Draw(t, "start") +
			strings.Join(rapid.SliceOfN(segment, 1, 3).Draw(t, "path"), "/") +
			rapid.SampledFrom([]string{"", "", "", "?", "?v=1", "?v=1/2&w=%20$"}).Draw(t, "query")
	})
	for seed := range 40 {
		dir := t.TempDir()
		w := Writer(t, dir)
		urls := rapid.SliceOfNDistinct(draw, 6, 12, func(url string) mirror.Name { return Must(mirror.NameOf(url)) }).Example(seed)
		var items []mirror.Item
		for i, url := range urls {
			if items = append(items, File(w, url, url)); i == len(urls)-1 || (seed+i)%3 == 0 {
				if err := w.Commit(t.Context(), items...); err != nil {
					t.Fatal(err)
				}
				items = nil
			}
		}
		endpoint := mirror.Endpoint{URL: "http://m/$x", Static: true, Bucket: seed%2 == 0}
		config := Must(fetch.ParseDownloaderConfig("", w.Index().DownloaderConfig(endpoint)))
		folded := map[string]bool{}
		for _, original := range urls {
			first := Must(url.Parse(Must(config.Rewrite(original))[0]))
			key, _ := strings.CutPrefix(first.Path, "/$x/")
			if !endpoint.Bucket && strings.HasSuffix(key, "/") {
				key += "index.html"
			}
			if endpoint.Bucket && strings.Contains(first.EscapedPath(), "+") {
				t.Fatalf("%s goes to %s, whose plus sign a bucket misreads", original, first)
			}
			if got, err := os.ReadFile(filepath.Join(dir, key)); string(got) != original || folded[strings.ToLower(key)] || first.User != nil {
				t.Fatalf("%s goes to %s, which holds %q (%v)", original, first, got, err)
			}
			folded[strings.ToLower(key)] = true
		}
	}
}

func TestThePagesOfAnIndexNeedNoRulesOfTheirOwn(t *testing.T) {
	w := Writer(t, t.TempDir())
	Add(t, w, File(w, "https://h/simple/", "all"), File(w, "https://h/simple/a/", "a"), File(w, "https://h/simple/b/", "b"))
	for bucket, want := range map[bool][]string{false: {"http://m/h/simple/a/"}, true: {"http://m/h/simple/a/index.html", "http://m/h/simple/a/"}} {
		text := w.Index().DownloaderConfig(mirror.Endpoint{URL: "http://m", Static: true, Bucket: bucket})
		got := Must(Must(fetch.ParseDownloaderConfig("", text)).Rewrite("https://h/simple/a/"))
		if !slices.Equal(got, want) || strings.Contains(text, "simple") {
			t.Errorf("got %q from\n%swant %q from rules that name no page", got, text, want)
		}
		for _, address := range got { // as mirror serve finds them
			if key, listed := w.Index().Locate(mirror.Name(strings.TrimPrefix(address, "http://m/"))); !listed || key != "h/simple/a/index.html" {
				t.Errorf("%s is answered from %q", address, key)
			}
		}
	}
}

func TestStaticServerNeverAnswersAQueryWithAnotherFile(t *testing.T) {
	w := Writer(t, t.TempDir())
	Add(t, w, File(w, "https://h/a", "plain"))
	config := Must(fetch.ParseDownloaderConfig("", w.Index().DownloaderConfig(mirror.Endpoint{URL: "http://m", Static: true})))
	if got := Must(config.Rewrite("https://h/a?v=2")); len(got) != 1 || got[0] != "http://m/_vendorer/query/h/a?v=2" {
		t.Errorf("got %q", got)
	}
}

func TestATokenInAQueryIsNotKept(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	const url = "https://h/a.zip?token=hunter2&v=1"
	Add(t, w, File(w, url, "a"))
	text := w.Index().DownloaderConfig(mirror.Endpoint{URL: "http://m", Static: true})
	key, _ := w.Index().Locate(Must(mirror.NameOf(url)))
	if got := Must(Must(fetch.ParseDownloaderConfig("", text)).Rewrite(url)); got[0] != "http://m/"+key || strings.Contains(fmt.Sprint(text, Snapshot(dir)), "hunter2") {
		t.Errorf("got %q from\n%s%q", got, text, Snapshot(dir))
	}
}

// A bucket takes ".." for part of a key, and published modules name patches so.
func TestBucketGetsARuleForDotSegments(t *testing.T) {
	w := Writer(t, t.TempDir())
	text := `{"url": "https://h/a.zip", "integrity": "` + fetch.SHA256(nil).String() + `", "patches": {"../../1/patches/p": "` + fetch.SHA256(nil).String() + `"}}`
	source := File(w, "https://r/modules/m/2/source.json", text)
	source.Needs = Must(mirror.ParseSource(source.URL, []byte(text))).Needs
	Add(t, w, source, File(w, "https://r/modules/m/1/patches/p", ""))
	config := Must(fetch.ParseDownloaderConfig("", w.Index().DownloaderConfig(mirror.Endpoint{URL: "http://b", Static: true, Bucket: true})))
	if got := Must(config.Rewrite("https://r/modules/m/2/patches/../../1/patches/p")); got[0] != "http://b/r/modules/m/1/patches/p" {
		t.Errorf("got %q", got)
	}
}

// From Bazel 8.8 and 9.1, a git source may have patches too.
func TestAGitSourceNeedsItsPatches(t *testing.T) {
	text := `{"type": "git_repository", "remote": "https://h/r.git", "tag": "v1", "patches": {"p": "` + fetch.SHA256(nil).String() + `"}}`
	source := Must(mirror.ParseSource("https://r/modules/m/1/source.json", []byte(text)))
	if source.Git == nil || len(source.Needs) != 3 || len(source.Downloads) != 1 || source.Downloads[0].URLs[0] != "https://r/modules/m/1/patches/p" {
		t.Errorf("got %+v", source)
	}
}
