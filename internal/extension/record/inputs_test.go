package record

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
)

// manyRepos returns a record of repos that all loaded one file, which has many inputs.
func manyRepos(count int, readme string) *Record {
	loaded := Loaded{File: "@@telemetry//:defs.bzl", Digest: Digest("text")}
	for i := range 300 {
		loaded.Files = append(loaded.Files, File{Path: fmt.Sprint("dir/", i), Probe: "exists", State: "no"})
	}
	loaded.Files = append(loaded.Files, File{Path: "README.md", Probe: "content", State: Digest(readme)})
	r := &Record{Format: Format, Repos: map[string]*Repo{}}
	for i := range count {
		name := fmt.Sprint("package_", i)
		in := Inputs{Sources: map[string]string{"rules+": Digest("rules")}, Loaded: []Loaded{loaded}}
		r.Repos[name] = &Repo{Kind: Fed, Rule: Rule{"@@rules+//:import.bzl", "import"}, Call: Digest(name), Run: Run{Inputs: in, Downloads: downloads(name)}}
	}
	return r
}

func changedLines(t *testing.T, a, b *Record) (count int) {
	t.Helper()
	before, after := strings.Split(string(a.Encode()), "\n"), strings.Split(string(b.Encode()), "\n")
	if len(before) != len(after) {
		t.Fatalf("%d lines became %d", len(before), len(after))
	}
	for i := range before {
		if before[i] != after[i] {
			count++
		}
	}
	return count
}

func TestInputsAreStoredOnce(t *testing.T) {
	r := manyRepos(100, "old")
	data := r.Encode()
	if count := bytes.Count(data, []byte("README.md")); count != 1 || len(data) > 100*1000 {
		t.Errorf("%d bytes name the file %d times", len(data), count)
	}
	parsed, err := Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	if files := parsed.Repos["package_7"].Loaded[0].Files; len(files) != 301 || !bytes.Equal(parsed.Encode(), data) {
		t.Errorf("it does not come back as it was: %d files", len(files))
	}

	edited := manyRepos(100, "new")
	if count := changedLines(t, r, edited); count != 1 || edited.Digest("package_7") != parsed.Digest("package_7") {
		t.Errorf("an input of the loaded file changes %d lines, or the repo's digest", count)
	}
	raised := manyRepos(100, "old")
	raised.Repos["package_7"].Call, raised.Repos["package_7"].Downloads = Digest("2.0"), downloads("2.0")
	if count := changedLines(t, r, raised); count != 1 {
		t.Errorf("a raised package changes %d lines", count)
	}
}

func TestInputsThatDifferOnlyInState(t *testing.T) {
	r := manyRepos(2, "old")
	r.Repos["package_1"] = manyRepos(2, "new").Repos["package_1"]
	parsed, err := Parse(r.Encode())
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{"package_0": "old", "package_1": "new"} {
		if got := parsed.Repos[name].Loaded[0].Files[300].State; got != Digest(want) {
			t.Errorf("%s has another's inputs", name)
		}
	}
}

func TestMissingInputs(t *testing.T) {
	if _, err := Parse([]byte(`{"format":2,"repos":{"a":{"kind":"fed","inputs":"gone"}}}`)); err == nil {
		t.Error("a record that lacks a set of inputs is taken")
	}
}
