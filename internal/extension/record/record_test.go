package record

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"testing"

	"go.starlark.net/starlark"
	"pgregory.net/rapid"

	"vendorer/internal/bazel/label"
	"vendorer/internal/tree/manifest"
)

func sample(t testing.TB) []byte {
	data, err := os.ReadFile("testdata/format1.json")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestStoredSample(t *testing.T) {
	record, err := Parse(sample(t))
	if err != nil {
		t.Fatal(err)
	}
	if got := record.Encode(); !bytes.Equal(got, sample(t)) {
		t.Errorf("it is written back as\n%s", got)
	}
	made := record.Repos["data"]
	file, _ := made.Spec().Get("build_file").(label.Label)
	if data, _, err := made.ReadLabel(file); string(data) != "# BUILD\n" {
		t.Errorf("build_file %s holds %q (%v)", file, data, err)
	}
	if fed := record.Repos["sdk"]; fed.Downloads[0].Integrity.IsZero() || fed.Problem.Kind != Tool {
		t.Errorf("the fed repo is %+v", fed)
	}
	// A manifest holds this digest for a repo that Bazel made.
	if got, want := record.Digest("sdk"), "ea17e0c3439cfb0c8f4d8c051e4d0c17"; got != want {
		t.Errorf("the digest is %s, want %s", got, want)
	}
}

func TestStoredSampleOfFormat2(t *testing.T) {
	data, err := os.ReadFile("testdata/format2.json")
	if err != nil {
		t.Fatal(err)
	}
	record, err := Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	if got := record.Encode(); !bytes.Equal(got, data) {
		t.Errorf("it is written back as\n%s", got)
	}
	if sdk := record.Repos["sdk"]; sdk.Kind != Kept || !slices.Equal(sdk.Suits(), []string{"linux/amd64"}) || record.Facts == "" {
		t.Errorf("the kept repo is %+v", sdk)
	}
	if lines := record.Repos["b"].Outlines[0].Files["defs.bzl"]; len(lines) != 7 || lines[2] != `VERSION = "b"` || lines[4] != "def link():" {
		t.Errorf("the shared lines come back as %q", lines)
	}
	// A manifest holds this digest for a kept repo.
	if got, want := record.Digest("sdk"), "a06865151ecf73621ab4ea76765b2f7f"; got != want {
		t.Errorf("the digest is %s, want %s", got, want)
	}
}

func TestBadRecords(t *testing.T) {
	for _, text := range []string{
		``, `null`, `{}`, `[]`, `{"format": 1, "generates": ["../up"]}`, `{"format": 1, "repos": {"a": null}}`,
		`{"format": 2, "repos": {"a": {"kind": "kept"}}}`,
		`{"format": 1, "repos": {"a": {"kind": "new"}}}`, `{"format": 1, "repos": {"a": {"kind": "made", "attrs": [{}]}}}`,
		`{"format": 1, "repos": {"a": {"kind": "made", "attrs": [{"x": {"dict": [["key"]]}}]}}}`,
		`{"format": 1, "repos": {"a": {"kind": "made", "attrs": [{"x": {"label": "//a:../b"}}]}}}`,
	} {
		if _, err := Parse([]byte(text)); err == nil || errors.Is(err, manifest.ErrNewer) {
			t.Errorf("Parse(%s): %v, want it found damaged", text, err)
		}
	}
	if _, err := Parse([]byte(`{"format": 3, "repos": "of another shape"}`)); !errors.Is(err, manifest.ErrNewer) {
		t.Errorf("a newer format: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		record, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(record.Encode()); err != nil || !bytes.Equal(again.Encode(), record.Encode()) {
			t.Errorf("it does not survive being written: %v", err)
		}
	})
}

func anyValue(t *rapid.T, depth int) starlark.Value {
	switch rapid.IntRange(0, 4+2*min(depth, 1)).Draw(t, "kind") {
	case 0:
		return starlark.None
	case 1:
		return starlark.Bool(rapid.Bool().Draw(t, "bool"))
	case 2:
		return starlark.MakeInt64(rapid.Int64().Draw(t, "int"))
	case 3:
		return starlark.String(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"))
	case 4:
		return label.Label{Repo: rapid.SampledFrom([]string{"", "a+"}).Draw(t, "repo"), Package: "p", Name: "n"}
	case 5:
		return starlark.NewList(rapid.SliceOfN(rapid.Custom(func(t *rapid.T) starlark.Value { return anyValue(t, depth-1) }), 0, 3).Draw(t, "list"))
	}
	dict := starlark.NewDict(0)
	for range rapid.IntRange(0, 3).Draw(t, "size") {
		_ = dict.SetKey(anyValue(t, 0), anyValue(t, depth-1))
	}
	return dict
}

func TestAttrsSurviveStorage(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var back Attr
		attr := Attr{Name: "x", Value: anyValue(t, 2)}
		if err := back.UnmarshalJSON(compact(attr)); err != nil || back.Value.String() != attr.Value.String() {
			t.Fatalf("%v came back as %v (%v)", attr.Value, back.Value, err)
		}
	})
}
