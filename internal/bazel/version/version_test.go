package version

import (
	"cmp"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestOrder(t *testing.T) {
	ascending := append(strings.Fields(`0 0.9 01 1-0 1-2 1-10 1-a 1-a.1 1-a.b 1-a-1 1-b 1 1.0 1.0.0 1.0.bcr.2 1.0.bcr.10
		1.9 1.10 1.A 1.a 2 18446744073709551615 1a v1`), "")
	for i, a := range ascending {
		for j, b := range ascending {
			x, xErr := Parse(a)
			y, yErr := Parse(b)
			if got := x.Compare(y); got != cmp.Compare(i, j) || xErr != nil || yErr != nil {
				t.Errorf("%q against %q: got %d, %v, %v", a, b, got, xErr, yErr)
			}
		}
	}
}

func TestParse(t *testing.T) {
	for text, want := range map[string]string{"1.0+build.5": "1.0", "1-rc-1+a..b": "1-rc-1", "": ""} {
		if got, err := Parse(text); err != nil || got.String() != want {
			t.Errorf("Parse(%q) = %q, %v; want %q", text, got, err, want)
		}
	}
	for _, text := range []string{".", "..", "1.", "1..2", "-1", "1-", "1-a..b", "1+", "+a", "1+a+b", "1/2", `1\2`, "1_2", "1 ", "1\n", "١", "18446744073709551616"} {
		if _, err := Parse(text); err == nil {
			t.Errorf("Parse(%q) succeeds", text)
		}
	}
}

func FuzzVersions(f *testing.F) {
	f.Add("1.0", "1.0-rc1", "1.00+b")
	f.Add("", "a.1", "007")
	grammar := regexp.MustCompile(`^$|^[a-zA-Z0-9]+(\.[a-zA-Z0-9]+)*(-[a-zA-Z0-9-]+(\.[a-zA-Z0-9-]+)*)?(\+[a-zA-Z0-9.-]+)?$`)
	f.Fuzz(func(t *testing.T, a, b, c string) {
		var parsed []Version
		for _, text := range []string{a, b, c} {
			v, err := Parse(text)
			if (err == nil) != grammar.MatchString(text) && (err == nil || !strings.Contains(err.Error(), "64 bits")) {
				t.Fatalf("Parse(%q): %v", text, err)
			}
			if again, _ := Parse(v.String()); again != v || !v.IsEmpty() && filepath.Dir(filepath.Join("a", v.String())) != "a" {
				t.Fatalf("%q gives %q, then %q", text, v, again)
			}
			parsed = append(parsed, v)
		}
		x, y, z := parsed[0], parsed[1], parsed[2]
		if x.Compare(y) != -y.Compare(x) || (x.Compare(y) == 0) != (x == y) || x.Compare(y) < 0 && y.Compare(z) < 0 && x.Compare(z) >= 0 {
			t.Fatalf("%q, %q and %q are not in a total order", x, y, z)
		}
	})
}
