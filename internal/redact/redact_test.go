package redact

import "testing"

func TestSecrets(t *testing.T) {
	for text, want := range map[string]string{
		"https://token@host/a@b?x=1":                        "https://host/a@b?x=1",
		"https://me@corp:p@ss@host/a":                       "https://host/a",
		`parse "https://me:a#b?c@host/r": invalid`:          `parse "https://host/r": invalid`,
		`["https://host", "me@host"]`:                       `["https://host", "me@host"]`,
		"https://host?mail=me@host":                         "https://host?mail=me@host",
		"ssh://git:pw@host/r":                               "ssh://git@host/r",
		"https://h/f?X-Amz-Signature=ab&X-Amz-Date=1&sig=c": "https://h/f?X-Amz-Signature=REDACTED&X-Amz-Date=1&sig=REDACTED",
		"https://h/f?monkey=1":                              "https://h/f?monkey=1",
	} {
		if got := Secrets(text); got != want {
			t.Errorf("Secrets(%q) = %q, want %q", text, got, want)
		}
	}
}
