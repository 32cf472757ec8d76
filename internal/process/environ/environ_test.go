package environ

import "testing"

func TestLookup(t *testing.T) {
	env := []string{"A=1", "AB=2", "A=x=y", "EMPTY=", "BARE"}
	for _, test := range []struct {
		name, value string
		set         bool
	}{{"A", "x=y", true}, {"AB", "2", true}, {"EMPTY", "", true}, {"BARE", "", false}, {"B", "", false}} {
		if value, set := Lookup(env, test.name); value != test.value || set != test.set {
			t.Errorf("%s: got %q, %t", test.name, value, set)
		}
	}
}
