package server

import "testing"

func TestHosts(t *testing.T) {
	for _, c := range []struct {
		listed, scheme, authority string
		want                      bool
	}{
		{"Example.invalid", "https", "example.INVALID:8443", true},
		{"example.invalid", "https", "sub.example.invalid", false},
		{"*.example.invalid", "https", "a.b.example.invalid", true},
		{"*.example.invalid", "https", "badexample.invalid", false},
		{"example.invalid:443", "https", "example.invalid", true},
		{"example.invalid:443", "http", "example.invalid", false},
		{"https://example.invalid/", "http", "example.invalid", false},
		{"http://example.invalid", "https", "example.invalid", true},
		{"[::1]:81", "http", "[::1]:81", true},
	} {
		if host, err := ParseHost(c.listed); err != nil || host.admits(c.scheme, c.authority) != c.want {
			t.Errorf("%s and %s://%s: got %v, want %v", c.listed, c.scheme, c.authority, err, c.want)
		}
	}
	for _, bad := range []string{"", "*", "a/b", "u@h", "ftp://h", "h:x"} {
		if _, err := ParseHost(bad); err == nil {
			t.Errorf("%q is taken", bad)
		}
	}
}
