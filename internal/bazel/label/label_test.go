package label

import (
	"io/fs"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	in := Context{Repo: "m+", Package: "p", Resolve: func(name string) (string, bool) { return "dep+", name == "dep" }}
	for text, want := range map[string]string{
		"f.txt":               "@@m+//p:f.txt",
		":d/f":                "@@m+//p:d/f",
		"//a/b":               "@@m+//a/b:b",
		"//:x":                "@@m+//:x",
		"@dep":                "@@dep+//:dep",
		"@dep//a:b":           "@@dep+//a:b",
		"@@//a":               "@@//a:a",
		"@@x~//:y":            "@@x~//:y",
		"//visibility:public": "@@//visibility:public",
		"@other//:x":          "@@[unknown repo 'other' requested from @@m+]//:x",
	} {
		if got, err := Parse(text, in); err != nil || got.String() != want {
			t.Errorf("Parse(%q) = %v, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "//", "a:b", "//a:../b", "//../a:b", "@@..//:a", "@a/b//:c", "//a:b:c", "//a//b", ":/etc"} {
		if got, err := Parse(text, in); err == nil {
			t.Errorf("Parse(%q) = %v; want an error", text, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"@@r+//a/b:c", ":x", "@r", "//a:.", "//a:b/."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		parsed, err := Parse(text, Context{})
		if err != nil || parsed.Invisible {
			return
		}
		if !fs.ValidPath(strings.ToValidUTF8(parsed.Path(), "x")) {
			t.Errorf("%q leaves its repo as %q", text, parsed.Path())
		}
		if again, err := Parse(parsed.String(), Context{}); err != nil || again != parsed {
			t.Errorf("%q prints as %s, which parses as %v, %v", text, parsed, again, err)
		}
	})
}
