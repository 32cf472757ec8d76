package lockfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/fsutil/textfile"
)

func lookup(t testing.TB, name string) release.Release {
	t.Helper()
	found, _, err := release.Lookup(name)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func parse(t testing.TB, text string) *File {
	t.Helper()
	f, err := Parse("lock", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func sample() Registry {
	r := Registry{Yanked: map[string]string{"a@1": "<b> & \"c\""}}
	r.AddFile("https://r/b?x&y", []byte("b"), true)
	r.AddFile("https://r/a", nil, false)
	r.AddFile("file:///r/a", nil, true)
	return r
}

const sampleMembers = `
  "registryFileHashes": {
    "https://r/a": "not found",
    "https://r/b?x&y": "3e23e8160039594a33894f6564e1b1348bbd7a0088d42c4acb73eeaed59c009d"
  },
  "selectedYankedVersions": {
    "a@1": "<b> & \"c\""
  },`

func TestNewFile(t *testing.T) {
	for name, want := range map[string]string{
		"7.7.1": "13," + sampleMembers + "\n  \"moduleExtensions\": {}",
		"8.5.0": "24," + sampleMembers + "\n  \"moduleExtensions\": {},\n  \"facts\": {}",
		"9.2.0": "28," + sampleMembers + "\n  \"moduleExtensions\": {},\n  \"facts\": {},\n  \"factsVersions\": {}",
	} {
		missing, err := Read(filepath.Join(t.TempDir(), FileName))
		for _, f := range []*File{missing, parse(t, ""), parse(t, `{"lockFileVersion": 6, "flags": {}}`)} {
			if got, changed := f.Updated(lookup(t, name), sample()); string(got) != "{\n  \"lockFileVersion\": "+want+"\n}\n" || !changed || err != nil {
				t.Errorf("%s: got %s, %v, %v", name, got, changed, err)
			}
		}
	}
}

func TestUpdateKeepsEveryOtherByte(t *testing.T) {
	const head, tail = "{\n \"lockFileVersion\" :13,", "\n\t\"moduleExtensions\":{ \"\\u0061\":\n{\"registryFileHashes\": 1.0}}, \"later\": [ ]}"
	encode := func(start string) func(string) string {
		form, _ := textfile.Decode([]byte(start))
		return func(text string) string { return string(form.Encode(text)) }
	}
	for name, form := range map[string]func(string) string{
		"plain": encode(""), "CRLF": encode("\r\n"), "BOM": encode("\uFEFF"),
		"mixed": func(text string) string { return strings.Replace(text, "\n", "\r\n", 1) },
	} {
		for _, old := range []string{"", "\n  \"registryFileHashes\": {\"x\":\"not found\"},\n  \"selectedYankedVersions\": null,"} {
			got, changed := parse(t, form(head+old+tail)).Updated(lookup(t, "7.7.1"), sample())
			if want := form(head + sampleMembers + tail); string(got) != want || !changed {
				t.Errorf("%s: got %q, %v\nwant %q", name, got, changed, want)
			}
			again := parse(t, string(got))
			if same, changed := again.Updated(lookup(t, "7.7.1"), sample()); changed || string(same) != string(got) || !reflect.DeepEqual(again.Registry, sample()) {
				t.Errorf("%s: a second update changes it", name)
			}
		}
	}
}

func TestUTF16BecomesUTF8(t *testing.T) {
	const text = "{\r\n\"lockFileVersion\": 13}\r\n"
	f, r := parse(t, "\xff\xfe"+strings.Join(strings.Split(text, ""), "\x00")+"\x00"), lookup(t, "7.7.1")
	if got, changed := f.Updated(r, Registry{}); string(got) != text || !changed || len(f.Warnings(r)) != 1 {
		t.Errorf("got %q, %v, %q", got, changed, f.Warnings(r))
	}
}

func TestUsableBy(t *testing.T) {
	floating := lookup(t, "8.7.0")
	floating.Floating = true
	for _, c := range []struct {
		release release.Release
		version int
		want    bool
	}{
		{lookup(t, "7.7.1"), 13, true}, {lookup(t, "7.7.1"), 11, false}, {lookup(t, "7.7.1"), 14, false},
		{lookup(t, "7.7.1").WithPlusNames(), 14, true}, {lookup(t, "7.2.1").WithPlusNames(), 11, true},
		{lookup(t, "8.99.0"), 28, true}, {lookup(t, "8.99.0"), 13, false},
		{lookup(t, ""), 13, true}, {lookup(t, ""), 6, false},
		{floating, 28, true}, {floating, 18, false},
	} {
		f := parse(t, fmt.Sprintf(`{"lockFileVersion": %d}`, c.version))
		if got, warnings := f.UsableBy(c.release), f.Warnings(c.release); got != c.want || got == (len(warnings) > 0) {
			t.Errorf("version %d on %s: got %v, %q", c.version, c.release.Version, got, warnings)
		}
	}
}

func TestParseErrors(t *testing.T) {
	for text, want := range map[string]string{
		"{\n<<<<<<< HEAD\n=======\n>>>>>>> b\n}":  "lock:2: the lockfile has a merge conflict; take either side",
		"<<<<<<< HEAD\r\n{}\r\n=======\r\n":       "lock:1: the lockfile has a merge conflict",
		"{\n\"a\": 1,\n\"b\" 2}":                  "lock:3: not a valid lockfile: invalid character '2'",
		`{"lockFileVersion": 13`:                  "unexpected end",
		`{} {}`:                                   "not a valid lockfile",
		`[]`:                                      "want a JSON object",
		`{"lockFileVersion": "13"}`:               "not a whole number",
		`{"registryFileHashes": []}`:              "does not map URLs to hashes",
		`{"registryFileHashes": {"u": "abc"}}`:    `the hash of u is "abc"`,
		`{"registryFileHashes": {"u": ""}}`:       `the hash of u is ""`,
		`{"selectedYankedVersions": {"a@1": []}}`: "does not map versions to reasons",
	} {
		_, err := Parse("lock", []byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrMergeConflict) != strings.Contains(text, "<<<") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestParseMode(t *testing.T) {
	for text, want := range map[string]Mode{"": Update, "update": Update, "REFRESH": Refresh, "error": Error, "off": Off} {
		if got, err := ParseMode(text); got != want || err != nil || got.Writes() != (got < Error) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	if _, err := ParseMode("on"); err == nil {
		t.Error("on is taken for a mode")
	}
}

func TestExtensions(t *testing.T) {
	f := parse(t, `{"moduleExtensions": {
		"//:old.bzl%e": {"os:linux,arch:amd64": {
			"bzlTransitiveDigest": "c", "usagesDigest": "u", "recordedDirentsInputs": {"@@//d": "2"},
			"recordedFileInputs": {"@@//a b": "1"}, "recordedRepoMappingEntries": [["", "x", "x+"]],
			"generatedRepoSpecs": {"r": {"bzlFile": "@@b//:r.bzl", "ruleClassName": "rule", "attributes": {
				"name": "e~r", "z": "@@//:f", "a": ["'@@text'", "'", 1, true, null], "d": {"b": [], "@@//:k": "''q''"}}}}}},
		"//:new.bzl%e": {"general": {
			"recordedInputs": ["FILE:@@//a\\sb 1", "REPO_MAPPING:,x x+", "ENV:A \\0"],
			"generatedRepoSpecs": {"r": {"repoRuleId": "@@b//:r.bzl%rule"}, "n": {"repoRuleId": "native"}}}},
		"//:bad.bzl%e": {"general": {"generatedRepoSpecs": {"r": {}}}}},
		"facts": {"//:new.bzl%e": {"b": 1.5, "a": ["@@x"]}}}`)
	for id, want := range map[string]string{
		"//:old.bzl%e": `[{linux amd64 c u map[] true map[@@//a b:1] [{ x x+}] [{r {@@b//:r.bzl%rule [{z @@//:f} {a ["@@text", "'", 1, True, None]} {d {"b": [], @@//:k: "'q'"}}]}}]}] <nil>`,
		"//:new.bzl%e": `[{    map[A:] false map[@@//a b:1] [{ x x+}] [{r {@@b//:r.bzl%rule []}} {n {native []}}]}] <nil>`,
		"//:bad.bzl%e": "lock: the entry //:bad.bzl%e is not valid: repo r: it has neither",
		"//:none.bzl%": "[] <nil>",
	} {
		if got := fmt.Sprintln(f.Extensions(id)); !strings.Contains(got, want) {
			t.Errorf("%s: got %swant %s", id, got, want)
		}
	}
	if old, _ := f.Extensions("//:old.bzl%e"); old[0].Repos[0].Spec.Get("z") != (label.Label{Name: "f"}) {
		t.Error("a label is not a label.Label")
	}
	facts, err := f.Facts("//:new.bzl%e")
	if got := fmt.Sprint(facts.Dict(), err); got != `{"a": ["@@x"], "b": 1.5} <nil>` {
		t.Errorf("facts: got %s", got)
	}
	if facts, err := (*File)(nil).Facts("a"); facts != (Facts{}) || err != nil {
		t.Errorf("no lockfile: got %v, %v", facts, err)
	}
}

func FuzzUpdate(f *testing.F) {
	f.Add(`{"lockFileVersion": 13,` + sampleMembers + `"moduleExtensions": {"e": {"general": {"generatedRepoSpecs": {}}}}}`)
	f.Add("\uFEFF{\"lockFileVersion\":13,\r\n\"facts\":{\"e\":[1]}\n}")
	r := lookup(f, "7.7.1")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := Parse("lock", []byte(text))
		if err != nil {
			return
		}
		_, _ = file.Extensions("e")
		_, _ = file.Facts("e")
		data, _ := file.Updated(r, sample())
		if updated := parse(t, string(data)); !reflect.DeepEqual(updated.Registry, sample()) || !updated.UsableBy(r) {
			t.Fatalf("got %q", data)
		}
		if merged, err := Merge(nil, file, parse(t, string(data))); err == nil {
			parse(t, string(merged))
		}
	})
}

// indented spells JSON, in which ' stands for " and #N for a hash, as Bazel does.
func indented(t *testing.T, text string) string {
	text = strings.NewReplacer("'", `"`, "#1", `"`+strings.Repeat("1", 64)+`"`, "#2", `"`+strings.Repeat("2", 64)+`"`).Replace(text)
	data, err := json.MarshalIndent(json.RawMessage("{"+text+"}"), "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	return string(data) + "\n"
}

func TestMerge(t *testing.T) {
	const hashes, extensions, facts = "'lockFileVersion':28,'registryFileHashes':", "'lockFileVersion':28,'moduleExtensions':", "'lockFileVersion':28,'facts':"
	for _, c := range []struct{ name, base, ours, theirs, want string }{
		{"additions and removals", hashes + "{'b':#1,'gone':#1}", hashes + "{'c':#1}", hashes + "{'a':#2,'b':#1}", hashes + "{'a':#2,'b':#1,'c':#1}"},
		{"one side changes", hashes + "{'a':#1,'b':#1}", hashes + "{'a':#2,'b':#1}", hashes + "{'a':#1,'b':#2}", hashes + "{'a':#2,'b':#2}"},
		{"a file beats a miss", "", hashes + "{'a':#1,'b':'not found'}", hashes + "{'a':'not found','b':#2}", hashes + "{'a':#1,'b':#2}"},
		{"two hashes", "", hashes + "{'a':#1}", hashes + "{'a':#2}", ""},
		{"a newer version", hashes + "{}", hashes + "{'a':#1}", "'lockFileVersion':30", "'lockFileVersion':30"},
		{"an older version", hashes + "{}", hashes + "{'a':#1}", "'lockFileVersion':13", hashes + "{'a':#1}"},
		{
			"extensions", extensions + "{'//p:a%e':{'general':{'d':0}}}",
			extensions + "{'//p:a%e':{'general':{'d':1}},'//p/q:a%e':{'os:osx':{'d':1}}}",
			extensions + "{'//:z%e':{},'//p:a%e':{'general':{'d':0}},'//p/q:a%e':{'os:linux':{'d':2}}}",
			extensions + "{'//:z%e':{},'//p:a%e':{'general':{'d':1}},'//p/q:a%e':{'os:linux':{'d':2},'os:osx':{'d':1}}}",
		},
		{"an entry is never mixed", "", extensions + "{'e':{'general':{'a':1}}}", extensions + "{'e':{'general':{'b':2}}}", extensions + "{'e':{'general':{'b':2}}}"},
		{"facts", "", facts + "{'e':{'b':1}}", facts + "{'e':{'a':2}},'later':1", facts + "{'e':{'a':2,'b':1}},'later':1"},
		{
			"facts of two versions", "", facts + "{'e':{'b':1}},'factsVersions':{'e':2}", facts + "{'e':{'a':2}},'factsVersions':{'e':1}",
			facts + "{'e':{'b':1}},'factsVersions':{'e':2}",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := Merge(parse(t, indented(t, c.base)), parse(t, indented(t, c.ours)), parse(t, indented(t, c.theirs)))
			if c.want == "" {
				if err == nil || !strings.Contains(err.Error(), "different hashes for a") {
					t.Errorf("got %v", err)
				}
			} else if want := indented(t, c.want); string(got) != want {
				t.Errorf("got %s%v\nwant %s", got, err, want)
			}
		})
	}
	crlf := strings.NewReplacer("\n", "\r\n").Replace
	got, _ := Merge(nil, parse(t, crlf(indented(t, hashes+"{'a':#1}"))), parse(t, indented(t, hashes+"{'b':#1}")))
	if string(got) != crlf(indented(t, hashes+"{'a':#1,'b':#1}")) {
		t.Errorf("our line endings are lost: %q", got)
	}
}
