package recipe

import "testing"

func TestDistdirName(t *testing.T) {
	for url, want := range map[string]string{
		"https://h/a/b%20c.zip?x=/y#z": "b%20c.zip", "https://h/a/b/": "b", "https://h": "temp", "https://h/?get=1": "temp", "file:///a/b": "b", "file:b": "b",
	} {
		if got := (Download{Content: Content{URLs: []string{url}}}).DistdirName(); got != want {
			t.Errorf("the name for %q is %q, want %q", url, got, want)
		}
	}
}
