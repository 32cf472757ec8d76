package release

import "testing"

func TestLookup(t *testing.T) {
	for _, test := range []struct {
		text, name string
		known      bool
	}{
		{"7.7.1\n", "7.7.1", true},
		{"8.x", "8.7.0", true},
		{"8.*", "8.7.0", true},
		{"8.4.x", "8.4.2", true},
		{"latest", "9.2.0", true},
		{"latest-1", "9.1.1", true},
		{"some-fork/8.4.2", "8.4.2", true},
		{"9.0.0rc3", "9.0.0", true},
		{"9.0.0-pre.20250101.1", "9.0.0", false},
		{"8.8.0", "8.7.0", false},
		{"8.4.9", "8.4.2", false},
		{"6.5.0", "7.2.0", false},
		{"12.x", "9.2.0", false},
		{"last_green", "9.2.0", false},
		{"", "9.2.0", false},
	} {
		got, warning, err := Lookup(test.text)
		if err != nil || got.Name != test.name || got.Known != test.known || (warning == "") != test.known {
			t.Errorf("Lookup(%q) = %s (known: %t), %q, %v", test.text, got.Name, got.Known, warning, err)
		}
	}
	if _, _, err := Lookup("bazel 8"); err == nil {
		t.Error("text with a space was taken for a release")
	}
}

func FuzzLookup(f *testing.F) {
	for _, seed := range []string{"8.x", "latest-99", "a/7.1.0rc1", "999999.0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, _, err := Lookup(text); err == nil && (got.LockfileVersion == 0 || len(got.BuiltinDeps) == 0) {
			t.Errorf("Lookup(%q) gave a release with no facts", text)
		}
	})
}
