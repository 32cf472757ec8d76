package manifest

import (
	"bytes"
	"errors"
	"reflect"
	"strings"
	"testing"

	"vendorer/internal/filetree"
	"vendorer/internal/recipe"
)

func TestAnyNameSurvives(t *testing.T) {
	record := &Repo{Name: "r+", Module: "r@1", Recipe: recipe.Recipe{{Command: &recipe.Command{Bash: []string{"a\nb <&>"}}}}}
	for _, name := range []string{" lead", "a b", "new\nline", `"quoted"`, "back\\slash", "trail\r", "日本語", "\xff\xfe", "<<<<<<< x"} {
		record.Files = append(record.Files, filetree.Entry{Path: name, Kind: filetree.Executable, Sum: filetree.Sum{1}},
			filetree.Entry{Path: "links/" + name, Kind: filetree.Link, Target: name})
	}
	record.LostIgnores = map[string]string{"a b/.gitignore": "*\r\n!\"x\"\n", ".gitignore": ".*"}
	filetree.Sort(record.Files)
	encoded := record.Encode()
	for _, data := range [][]byte{encoded, bytes.ReplaceAll(encoded, []byte("\n"), []byte("\r\n"))} {
		if got, err := parseRepo("r+", string(data)); err != nil || !reflect.DeepEqual(got, record) {
			t.Errorf("got %+v, %v from\n%s", got, err, data)
		}
	}
}

func TestIndexRoundTrip(t *testing.T) {
	index := &Index{
		Release: "8.4.2", NoGuard: true, NoBazelrc: true, Unfinished: true,
		Selection: Selection{true, []string{"a+"}, []string{"a++e"}, []string{"//a b:c", "-//d"}, []string{"ci"}, []string{"b+"}, []string{"linux/amd64"}},
		Files:     []filetree.Entry{{Path: ".gitignore", Kind: filetree.File}},
	}
	if got, err := parseIndex(string(index.Encode())); err != nil || !reflect.DeepEqual(got, index) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestRefusals(t *testing.T) {
	const head = "vendorer-manifest 1\n"
	file := "file " + strings.Repeat("0", 64)
	for text, want := range map[string]string{
		"":                             "empty",
		"something else\n":             "line 1",
		head + file + " - ../up\n":     "not inside the tree",
		head + file + " - /abs\n":      "not inside the tree",
		head + file + " ? f\n":         "unknown mode",
		head + "file 00 - f\n":         "want a hash",
		head + "step {}\n":             "exactly one",
		head + "link \"open f\n":       "not closed",
		head + "\n<<<<<<< HEAD\n":      "line 3: a merge conflict",
		head + "future thing\n":        "unknown keyword",
		"vendorer-manifest 2\nnew x\n": "upgrade vendorer",
	} {
		_, err := parseRepo("r+", text)
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrNewer) != (want == "upgrade vendorer") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("vendorer-manifest 1\nmodule a@1\nstep {\"boundary\":{}}\nlink \"a b\" c\nfile " + strings.Repeat("a", 64) + " x d/e\n")
	f.Add("vendorer-manifest 1\nbazel 7.7.1\ndefault\nrepo a~\ntarget \"//a b\"\n")
	f.Fuzz(func(t *testing.T, text string) {
		if record, err := parseRepo("r", text); err == nil {
			again, err := parseRepo("r", string(record.Encode()))
			if err != nil || len(again.Files) != len(record.Files) || again.Recipe.Digest() != record.Recipe.Digest() {
				t.Errorf("%q does not survive: %v", text, err)
			}
		}
		if salvaged := salvageIndex(text); salvaged != nil {
			if _, err := parseIndex(string(salvaged.Encode())); err != nil {
				t.Errorf("what is salvaged of %q does not parse: %v", text, err)
			}
		}
		if index, err := parseIndex(text); err == nil {
			if again, err := parseIndex(string(index.Encode())); err != nil || !reflect.DeepEqual(again.Selection, index.Selection) {
				t.Errorf("%q does not survive: %v", text, err)
			}
		}
	})
}
