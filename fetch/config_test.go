package fetch

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestRewrite(t *testing.T) {
	const guard = `rewrite r\.test/(?!modules/(?:one|two)/)(.*) stale.invalid/$1;block stale.invalid`
	for _, c := range []struct{ config, url, want string }{
		{"", "https://a.test/x", "https://a.test/x"},
		{"rewrite a.test/(.*) m.test/$1", "http://a.test/x?q=1", "http://m.test/x?q=1"},
		{"rewrite a.test http://m.test", "https://a.test/x", "https://a.test/x"},
		{"rewrite (.*) http://m.test/$1;rewrite (.*) $1;rewrite (.*) $0", "https://a.test/x", "http://m.test/a.test/x https://a.test/x"},
		{"rewrite a.test/(.*) b.test/$1;rewrite b.test/(.*) c.test/$1", "https://a.test/x", "https://b.test/x"},
		{"block *;rewrite (.*) m.test/$1", "file:///x", "file:///x"},
		{"block *", "https://a.test/x", ""},
		{"block *;allow a.test", "https://b.a.test:8443/x", "https://b.a.test:8443/x"},
		{"allow a.test;block b.a.test", "https://b.a.test/x", "https://b.a.test/x"},
		{"block a.test", "https://ba.test/x", "https://ba.test/x"},
		{"block a.test;rewrite a.test/(.*) m.test/$1", "https://a.test/x", "https://m.test/x"},
		{"  # note;;\tblock\ta.test  ", "https://A.test/x", ""},
		{guard, "https://r.test/modules/one/1/p.patch", "https://r.test/modules/one/1/p.patch"},
		{guard, "https://r.test/modules/three/1/source.json", ""},
	} {
		got, err := parseConfig(t, strings.Split(c.config, ";")...).Rewrite(c.url)
		if strings.Join(got, " ") != c.want || errors.Is(err, ErrBlocked) != (c.want == "") {
			t.Errorf("%s on %s: got %q, %v; want %q", c.config, c.url, got, err, c.want)
		}
	}
	_, err := parseConfig(t, "block *", "all_blocked_message Ask  the build team").Rewrite("https://a.test")
	wantError(t, err, "Ask  the build team")
	_, err = parseConfig(t, "rewrite (.*) file:///mirror/$1").Rewrite("https://a.test")
	wantError(t, err, "test.cfg:1", "file: URL")
}

// javaCases are a pattern, a replacement, a text and the result, or "-" for no match.
func javaCases() [][4]string {
	return [][4]string{
		{`\Qa.b(\E/(.*)`, `$1`, "a.b(/c", "c"},
		{`\Qa.b`, `x`, "a-b", "-"},
		{`\\Q(.)`, `$1`, `\Qa`, "a"},
		{`(?<host>[^/]+)/(.*)`, `${host}-$2-$1`, "h/p", "h-p-h"},
		{`(a)(b)?`, `$10$2\$1\\`, "a", `a0$1\`},
		{`(.)(.)(.)(.)(.)(.)(.)(.)(.)(.)`, `$10$11`, "abcdefghij", "ja1"},
		{`a/(.*?)`, `m/$1-`, "a/xyz", "m/-xyz"},
		{`a|ab`, `x`, "ab", "xb"},
		{`.*+a`, `x`, "aa", "-"},
		{`[a-z&&[^b]]+`, `x`, "acd", "x"},
		{`[a-z&&[^b]]+`, `x`, "abc", "-"},
		{`[a[0-9]]+[^a[b]]`, `x`, "a1c", "x"},
		{`[a-z-[b]]+`, `x`, "b-a", "x"},
		{`[]a\-\w.-]+`, `x`, "]-_.", "x"},
		{`\p{Alpha}+\P{Digit}\p{XDigit}{2}\p{IsLatin}\pL`, `x`, "ab-fFzz", "x"},
		{`a\_\/\-\<\x41\u0042`, `x`, "a_/-<AB", "x"},
		{`\w`, `x`, "é", "-"},
		{`(?iu)A\.TEST`, `x`, "a.test", "x"},
		{`(?i)[^a]`, `x`, "A", "-"},
		{`(.)\1(?<n>.)\k<n>(?<!a)`, `$2`, "aabb", "b"},
	}
}

func TestJavaPatterns(t *testing.T) {
	for _, c := range javaCases() {
		rewrite, err := compileRewrite(c[0], c[1])
		if err != nil {
			t.Errorf("%q: %v", c, err)
			continue
		}
		if got, matched, err := rewrite.apply(c[2]); err != nil || matched != (c[3] != "-") || matched && got != c[3] {
			t.Errorf("%q: got %q, %v, %v", c, got, matched, err)
		}
	}
}

// https://github.com/bazelbuild/bazel/issues/30204
func TestBadConfig(t *testing.T) {
	for line, want := range map[string]string{
		"rewrite a.test/(.* m/$1":        "missing closing )",
		"rewrite a)(b m":                 "invalid pattern",
		"rewrite [a m":                   "missing closing ]",
		"rewrite {a} m":                  "no repetition",
		"rewrite (?P<n>a) m":             "unknown kind of group",
		`rewrite a\ m`:                   `ends in \`,
		"rewrite (a) u:secret@m/$2":      "no group 2",
		"rewrite (a) u:secret$x@m":       `write \$`,
		"rewrite (a) ${n}":               "names no group",
		"rewrite (a) m$":                 "ends in $",
		"rewrite (a) u:secret@m # note":  "a line of its own",
		"block":                          "one host name",
		"rewite (a) u:secret@m":          "must start with",
		"all_blocked_message":            "takes a message",
		"all_blocked_message once again": "keep one",
	} {
		path := tempFile(t, "all_blocked_message No\r\n\r\n"+line)
		_, err := LoadDownloaderConfig(path)
		wantError(t, err, path+":3: ", want, "!secret")
	}
}

func TestDirectives(t *testing.T) {
	first := tempFile(t, "\uFEFF# note\r\nallow  a.test\r\nrewrite (.*) https://u:p@m.test/$1")
	config, err := LoadDownloaderConfig(first, tempFile(t, "rewrite (.*) m.test/@$1\nblock *\n all_blocked_message Use the mirror\n"))
	check(t, err)
	var lines []string
	for _, d := range config.Directives() {
		if lines = append(lines, d.String()); d.HasCredentials() != (d.File == first && d.Line == 3) {
			t.Errorf("%+v: HasCredentials is %v", d, d.HasCredentials())
		}
	}
	want := []string{"allow a.test", "rewrite (.*) https://u:p@m.test/$1", "rewrite (.*) m.test/@$1", "block *", "all_blocked_message Use the mirror"}
	if !slices.Equal(lines, want) {
		t.Errorf("got %q, want %q", lines, want)
	}
	var marked, useless warnings
	newClient(t, Options{Config: config, Warn: marked.add})
	marked.wantOne(t, "byte-order mark")
	newClient(t, Options{Config: parseConfig(t, "block .*"), Warn: useless.add})
	useless.wantOne(t, "matches nothing")
}

// What parses, prints as a config that means the same.
func FuzzDownloaderConfig(f *testing.F) {
	f.Add("rewrite (?<h>[a-z.&&[^x]]+)/\\Qa\\E(.*+) m/${h}$2\nblock *\nallow m\nall_blocked_message no", "https://a.test/ab")
	f.Fuzz(func(t *testing.T, text, url string) {
		config, err := ParseDownloaderConfig("fuzz", text)
		if err != nil {
			wantError(t, err, "fuzz:")
			return
		}
		var lines []string
		for _, d := range config.Directives() {
			lines = append(lines, d.String())
		}
		first, firstErr := config.Rewrite(url)
		second, secondErr := parseConfig(t, lines...).Rewrite(url)
		if !slices.Equal(first, second) || (firstErr == nil) != (secondErr == nil) || (firstErr == nil) == (len(first) == 0) {
			t.Fatalf("got %q, %v and then %q, %v", first, firstErr, second, secondErr)
		}
	})
}
