package vendorfile

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"vendorer/internal/fsutil/textfile"
)

var options = Options{Path: "VENDOR.bazel"}

// forms returns ways to save a file.
func forms() map[string]textfile.Text {
	texts := map[string]textfile.Text{}
	for name, sample := range map[string]string{"plain": "", "BOM": "\uFEFF", "CRLF": "\r\n", "CR": "a\rb", "UTF-16": "\xff\xfe\r\x00\n\x00"} {
		texts[name], _ = textfile.DecodeSource([]byte(sample))
	}
	return texts
}

func TestParse(t *testing.T) {
	const source = "# é\nNAMES = ['b+', 'a+']\n[pin('@@' + n) for n in NAMES]\nignore('@@c~', '@@a+', '@@')\npin()"
	for name, form := range forms() {
		warned, opts := false, options
		opts.Warn = func(string) { warned = true }
		f, err := parse(t.Context(), form.Encode(source), opts)
		if err != nil || !slices.Equal(f.Repos(Pin), []string{"a+", "b+"}) || !slices.Equal(f.Repos(Ignore), []string{"a+", "c~"}) {
			t.Errorf("%s: got %v, %v", name, f, err)
		}
		if got := f.position(Ignore, "c~"); got != "VENDOR.bazel:4:7" || warned != (form.Quirk() != "") {
			t.Errorf("%s: position %s, warned %v", name, got, warned)
		}
	}
}

func TestMissingAndDefaultSayNothing(t *testing.T) {
	missing, err := Read(t.Context(), Options{Path: filepath.Join(t.TempDir(), Name)})
	fresh, freshErr := parse(t.Context(), []byte(Default), options)
	if err != nil || freshErr != nil || len(missing.calls)+len(fresh.calls) > 0 {
		t.Errorf("got %v, %v and %v, %v", missing, err, fresh, freshErr)
	}
}

func TestErrors(t *testing.T) {
	for source, want := range map[string]string{
		`pin("@a")`:                     "does not start with @@",
		`pin("@@../a")`:                 "repo name",
		`pin(["@@a"])`:                  "takes strings",
		`ignore(name = "@@a")`:          "no named argument",
		`pin(*["@@a"])`:                 "*",
		`load("a.bzl", "a")`:            "load",
		"for a in []: pin(a)":           "for",
		"def f(): pass":                 "",
		`unpin("@@a")`:                  "unpin",
		`pin("@@a"`:                     "",
		"[1 for a in range(100000000)]": "max_module_steps",
	} {
		opts := options
		opts.MaxSteps = 10_000
		if _, err := parse(t.Context(), []byte("\n"+source), opts); err == nil || !strings.HasPrefix(err.Error(), "VENDOR.bazel:2:") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

func TestAdd(t *testing.T) {
	for before, want := range map[string]string{
		"# one\n# two":                 "# one\n# two\npin(\"@@a+\")\n",
		"ignore('@@a+')  # why\n":      "ignore('@@a+')  # why\npin(\"@@a+\")\n",
		"[pin(n) for n in ['@@a+']]\n": "[pin(n) for n in ['@@a+']]\n",
	} {
		for name, form := range forms() {
			if name == "CR" && !strings.Contains(strings.TrimSpace(before), "\n") {
				continue // one line, in which the CR is a blank
			}
			if got, err := Add(t.Context(), form.Encode(before), Pin, "a+", options); err != nil || !slices.Equal(got, form.Encode(want)) {
				t.Errorf("%s %q: got %q, %v", name, before, got, err)
			}
		}
	}
	if got, err := Add(t.Context(), nil, Ignore, "a+", options); err != nil || string(got) != Default+"\nignore(\"@@a+\")\n" {
		t.Errorf("new file: got %q, %v", got, err)
	}
	for source, repo := range map[string]string{"pin = ignore\n": "a+", "\n": `a")#`} {
		if got, err := Add(t.Context(), []byte(source), Pin, repo, options); err == nil {
			t.Errorf("%q, %q: got %q", source, repo, got)
		}
	}
}

func TestRemove(t *testing.T) {
	for _, c := range [][2]string{
		{"# é\npin('@@a')\nignore('@@a')\n", "# é\nignore('@@a')\n"},
		{"pin('@@b')\npin('@@a')", "pin('@@b')\n"},
		{"pin('@@b')\n", "pin('@@b')\n"},
		{"pin('@@a')  # why\n", "# why\n"},
		{"pin('@@a', '@@ab')\npin('@@b', '@@a', '@@c')\npin('@@d', '@@a')\n", "pin('@@ab')\npin('@@b', '@@c')\npin('@@d')\n"},
		{"pin(\n  '@@b',\n  '@@a',\n  '@@c',\n)\n", "pin(\n  '@@b',\n  '@@c',\n)\n"},
		{"pin(\n  '@@b',  # b\n  '@@a'  # a\n)\n", "pin(\n  '@@b',  # b\n  # a\n)\n"},
		{"pin(  # one\n  '@@a',  # two\n)  # three\n", "# one\n# two\n# three\n"},
		{"pin('@@a'); pin('@@b')\n", "pin(); pin('@@b')\n"},
		{"pin('@@a', '@@a')\n", ""},
		{"A = '@@a'\npin(A, '@@b')\nignore(A)\n", "A = '@@a'\npin('@@b')\nignore(A)\n"},
		{"N = ['b', 'a']\n[pin('@@' + n) for n in N]\n", "N = ['b']\n[pin('@@' + n) for n in N]\n"},
	} {
		for name, form := range forms() {
			if name == "CR" && !strings.Contains(strings.TrimSpace(c[0]), "\n") {
				continue // one line, in which the CR is a blank
			}
			if got, err := Remove(t.Context(), form.Encode(c[0]), Pin, "a", options); err != nil || !slices.Equal(got, form.Encode(c[1])) {
				t.Errorf("%s %q: got %q, %v", name, c[0], got, err)
			}
		}
	}
}

func TestRemoveRefusesWhatOthersDependOn(t *testing.T) {
	for _, source := range []string{
		"N = ['@@a']\n[pin(n) for n in N]\n[ignore(n + '2') for n in N]\n",
		"\n[pin('@@' + n) for n in 'a b'.split(' ')]\n",
	} {
		if got, err := Remove(t.Context(), []byte(source), Pin, "a", options); err == nil || !strings.HasPrefix(err.Error(), "VENDOR.bazel:2:5: ") {
			t.Errorf("%q: got %q, %v", source, got, err)
		}
	}
}

func FuzzRemove(f *testing.F) {
	f.Add("pin('@@a', # c\r\n '@@b')\n[pin(n) for n in ('@@a', '@@c')]\npin(('@@' + \\\n'a'))")
	f.Fuzz(func(t *testing.T, source string) {
		opts := Options{Path: Name, MaxSteps: 10_000}
		edited, err := Remove(t.Context(), []byte(source), Pin, "a", opts)
		if err != nil {
			return
		}
		before, _ := parse(t.Context(), []byte(source), opts)
		if after, err := parse(t.Context(), edited, opts); err != nil || after.has(Pin, "a") || !sameBut(entry{Pin, "a"}, before, after) {
			t.Errorf("got %q, %v", edited, err)
		}
	})
}
