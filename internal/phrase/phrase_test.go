package phrase

import "testing"

func TestPhrases(t *testing.T) {
	for _, test := range [][2]string{
		{Count(1, "file"), "1 file"},
		{Count(0, "file"), "0 files"},
		{SomeOf([]string{"a", "b", "c", "d"}), "a, b, c, d"},
		{SomeOf([]string{"a", "b", "c", "d", "e"}), "a, b, c and 2 more"},
		{ShellWord("--repo=@@zlib~"), "--repo=@@zlib~"},
		{ShellWord("~root"), "'~root'"},
		{ShellWord(""), "''"},
		{ShellWord("a $(b) c's"), `'a $(b) c'\''s'`},
	} {
		if test[0] != test[1] {
			t.Errorf("got %s, want %s", test[0], test[1])
		}
	}
}
