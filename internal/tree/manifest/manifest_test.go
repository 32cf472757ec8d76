package manifest

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/repo/recipe"
)

// parseRepo reads text as a whole record.
func parseRepo(t *testing.T, text string) (*Repo, []filetree.Entry, error) {
	t.Helper()
	record, err := readRepo(store(t, t.TempDir(), text), "r+")
	if err != nil {
		return nil, nil, err
	}
	files, err := record.Files.Entries()
	return record, files, err
}

func store(t *testing.T, vendorDir, text string) string {
	t.Helper()
	path := filepath.Join(vendorDir, RepoPath("r+"))
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
	return path
}

func textOf(t *testing.T, record *Repo) string {
	t.Helper()
	var text strings.Builder
	if err := record.Write(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestAnyNameSurvives(t *testing.T) {
	var files []filetree.Entry
	for _, name := range []string{" lead", "a b", "new\nline", `"quoted"`, "back\\slash", "trail\r", "日本語", "\xff\xfe", "<<<<<<< x"} {
		files = append(files, filetree.Entry{Path: name, Kind: filetree.Executable, Sum: filetree.Sum{1}},
			filetree.Entry{Path: "links/" + name, Kind: filetree.Link, Target: name})
	}
	filetree.Sort(files)
	record := &Repo{
		Name: "r+", Module: "r@1", Recipe: recipe.Recipe{{Command: &recipe.Command{Bash: []string{"a\nb <&>"}}}},
		Files: NewListing(files), LostIgnores: map[string]string{"a b/.gitignore": "*\r\n!\"x\"\n", ".gitignore": ".*"},
	}
	written := textOf(t, record)
	for _, text := range []string{written, strings.ReplaceAll(written, "\n", "\r\n")} {
		got, gotFiles, err := parseRepo(t, text)
		if err != nil || !slices.Equal(gotFiles, files) || got.Files.Sum() != record.Files.Sum() || got.Files.Len() != len(files) {
			t.Fatalf("got %+v, %v from\n%s", gotFiles, err, text)
		}
		if got.Module != record.Module || !reflect.DeepEqual(got.Recipe, record.Recipe) || !maps.Equal(got.LostIgnores, record.LostIgnores) {
			t.Errorf("got %+v from\n%s", got, text)
		}
	}
}

func TestListingIsReadWhenNeeded(t *testing.T) {
	dir := t.TempDir()
	const head = "vendorer-manifest 1\n"
	store(t, dir, head+"link target ../up\n")
	if m, err := Load(dir, func(string, filetree.Sum) bool { return false }); err != nil || len(m.Damaged) != 1 || len(m.Repos) != 0 {
		t.Errorf("a listing that nothing vouches for: got %+v, %v", m, err)
	}

	store(t, dir, head+"link target one\n")
	m, err := Load(dir, func(string, filetree.Sum) bool { return true })
	if err != nil {
		t.Fatal(err)
	}
	path := store(t, dir, head+"link target two\n")
	if _, err := m.Repos["r+"].Files.Entries(); err == nil || !strings.Contains(err.Error(), path+": it changed") {
		t.Errorf("a listing that changed after Load: got %v", err)
	}
}

func TestIndexRoundTrip(t *testing.T) {
	index := &Index{
		Version: Version,
		Release: "8.4.2", NoGuard: true, NoBazelrc: true, Unfinished: true,
		Selection: Selection{
			Default: true, Repos: []string{"a+"}, Extensions: []string{"a++e"}, Targets: []string{"//a b:c", "-//d"}, Configs: []string{"ci"}, Flags: []string{"--define=a=b c"},
			AskBazel: true, Needed: []string{"b+"}, Answered: []string{"@@c+"}, Substitutes: []string{"rules_cc"}, Platforms: []string{"linux/amd64"},
		},
		Files: []filetree.Entry{{Path: ".gitignore", Kind: filetree.File}},
	}
	if got, err := parseIndex(bytes.NewReader(index.Encode())); err != nil || !reflect.DeepEqual(got, index) {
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
		"vendorer-manifest 3\nnew x\n": "upgrade vendorer",
	} {
		_, _, err := parseRepo(t, text)
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrNewer) != (want == "upgrade vendorer") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("vendorer-manifest 1\nmodule a@1\nstep {\"boundary\":{}}\nlink \"a b\" c\nfile " + strings.Repeat("a", 64) + " x d/e\n")
	f.Add("vendorer-manifest 1\nbazel 7.7.1\ndefault\nrepo a~\ntarget \"//a b\"\n")
	f.Fuzz(func(t *testing.T, text string) {
		if record, files, err := parseRepo(t, text); err == nil {
			again, filesAgain, err := parseRepo(t, textOf(t, record))
			if err != nil || len(filesAgain) != len(files) || again.Recipe.Digest() != record.Recipe.Digest() {
				t.Errorf("%q does not survive: %v", text, err)
			}
		}
		if salvaged := salvageIndex(text); salvaged != nil {
			if _, err := parseIndex(bytes.NewReader(salvaged.Encode())); err != nil {
				t.Errorf("what is salvaged of %q does not parse: %v", text, err)
			}
		}
		if index, err := parseIndex(strings.NewReader(text)); err == nil {
			if again, err := parseIndex(bytes.NewReader(index.Encode())); err != nil || !reflect.DeepEqual(again.Selection, index.Selection) {
				t.Errorf("%q does not survive: %v", text, err)
			}
		}
	})
}
