package redact

import (
	"strings"
	"testing"
)

func TestSecrets(t *testing.T) {
	for text, want := range map[string]string{
		"https://token@host/a@b?x=1":                        "https://host/a@b?x=1",
		"https://me@corp:p@ss@host/a":                       "https://host/a",
		`parse "https://me:a#b?c@host/r": invalid`:          `parse "https://host/r": invalid`,
		`["https://host", "me@host"]`:                       `["https://host", "me@host"]`,
		"https://to#k?en@host/a":                            "https://host/a",
		"https://host?mail=me@host":                         "https://host?mail=me@host",
		"ssh://git:pw@host/r":                               "ssh://git@host/r",
		"https://h/f?X-Amz-Signature=ab&X-Amz-Date=1&sig=c": "https://h/f?X-Amz-Signature=REDACTED&X-Amz-Date=1&sig=REDACTED",
		"https://h/f?private_token=a&key=b&jwt=c: HTTP 404": "https://h/f?private_token=REDACTED&key=REDACTED&jwt=REDACTED: HTTP 404",
		`["https://h/f?AWSAccessKeyId=a","x"]`:              `["https://h/f?AWSAccessKeyId=REDACTED","x"]`,
		"https://h/f?monkey=1":                              "https://h/f?monkey=1",
	} {
		if got := Secrets(text); got != want {
			t.Errorf("Secrets(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestHashed(t *testing.T) {
	a, b := Hashed("https://me:pw@h/f?key=s3cret"), Hashed("https://h/f?key=other")
	if a == b || Hashed(a) != a || strings.Contains(a, "s3cret") || strings.Contains(a, "pw") {
		t.Errorf("got %q and %q, and %q the second time", a, b, Hashed(a))
	}
}

func TestWithoutLogin(t *testing.T) {
	for url, want := range map[string]string{
		"https://me@corp:p@ss@host/a@b": "https://host/a@b",
		"ssh://git@host":                "ssh://host",
		"https://host:8?mail=me@corp":   "https://host:8?mail=me@corp",
		"https://host#me@corp":          "https://host#me@corp",
		"git@host:path":                 "git@host:path",
	} {
		if got := WithoutLogin(url); got != want {
			t.Errorf("WithoutLogin(%q) = %q, want %q", url, got, want)
		}
	}
}
