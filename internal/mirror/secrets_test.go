package mirror

import (
	"strings"
	"testing"

	"vendorer/fetch"
)

func indexOf(t *testing.T, urls ...string) *Index {
	t.Helper()
	entries := map[Name]*Entry{}
	for _, url := range urls {
		e, err := ParseEntry((&Entry{Kind: File, URL: url, SHA256: fetch.SHA256([]byte(url)), Aside: true}).Line())
		if err != nil {
			t.Fatal(err)
		}
		entries[e.Name()] = e
	}
	return newIndex(entries, nil)
}

// The first release kept the value of a field named key, and hashed it into the file's name.
func TestEntryWithAPlainSecretIsStillFound(t *testing.T) {
	const url = "https://h.example/f?key=abc"
	index, want := indexOf(t, url), Name("h.example/f?key=abc").asideKey()
	name, err := NameOf(url)
	if key, listed := index.Locate(name); err != nil || !listed || key != want || strings.Contains(string(name), "abc") {
		t.Errorf("%s is at %q (listed: %t, %v), want %q", name, key, listed, err, want)
	}
	if config := index.DownloaderConfig(Endpoint{URL: "http://m", Static: true}); !strings.Contains(config, `\?key=abc(?:#.*)? http://m/`+want) {
		t.Errorf("no rule leads to it in:\n%s", config)
	}
}

func TestNoRuleLeadsToTwoFiles(t *testing.T) {
	index := indexOf(t, hideSecrets("https://h.example/f?key=a"), hideSecrets("https://h.example/f?key=b"), hideSecrets("https://h.example/g?key=a"))
	if config := index.DownloaderConfig(Endpoint{URL: "http://m", Static: true}); strings.Count(config, AsideFolder) != 1 || !strings.Contains(config, `/g\?key=[^&]*`) {
		t.Errorf("want a rule for g alone in:\n%s", config)
	}
}
