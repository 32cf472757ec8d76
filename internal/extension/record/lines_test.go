package record

import (
	"bytes"
	"fmt"
	"reflect"
	"testing"

	"vendorer/internal/targets/loading"
)

// outlined gives each repo of a record a file that differs from the others in its version.
func outlined(r *Record, version func(name string) string) *Record {
	for name, repo := range r.Repos {
		lines := []string{"# What every repo's file starts with.", "", fmt.Sprintf("VERSION = %q", version(name)), "", "def link():", "    pass", ""}
		repo.Outlines = []Outline{{For: []string{"linux/amd64"}, Outline: loading.Outline{Files: map[string][]string{"defs.bzl": lines, "missing.bzl": nil}}}}
	}
	return r
}

func TestCommonLinesAreStoredOnce(t *testing.T) {
	ownName := func(name string) string { return name }
	r := outlined(manyRepos(20, ""), ownName)
	data := r.Encode()
	if count := bytes.Count(data, []byte("def link")); count != 1 {
		t.Errorf("the common lines are stored %d times", count)
	}
	parsed, err := Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range outlined(manyRepos(20, ""), ownName).Repos {
		if !reflect.DeepEqual(parsed.Repos[name].Outlines, want.Outlines) || !reflect.DeepEqual(r.Repos[name].Outlines, want.Outlines) {
			t.Fatalf("%s was %+v, and comes back as %+v", name, r.Repos[name].Outlines, parsed.Repos[name].Outlines)
		}
	}

	raised := outlined(manyRepos(20, ""), func(name string) string {
		if name == "package_0" {
			return "2.0"
		}
		return name
	})
	if count := changedLines(t, r, raised); count != 1 {
		t.Errorf("a raised package changes %d lines", count)
	}
	if _, err := Parse(bytes.Replace(data, []byte(`"shared_lines"`), []byte(`"other"`), 1)); err == nil {
		t.Error("a record that lacks its passages is taken")
	}
}
