package lockfile

import (
	"testing"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

func factsOf(t *testing.T, source string, version int) (Facts, error) {
	value, err := starlark.EvalOptions(&syntax.FileOptions{}, &starlark.Thread{}, "facts", source, nil)
	if err != nil {
		t.Fatal(err)
	}
	return NewFacts(value, version)
}

func TestWithFacts(t *testing.T) {
	file, err := Parse("lock", []byte(`{
  "lockFileVersion": 28,
  "moduleExtensions": {},
  "facts": {
    "@@a+//:gone.bzl%e": {"a": 1},
    "@@b+//:other.bzl%e": {"as": "it is"}
  }
}
`))
	if err != nil {
		t.Fatal(err)
	}
	first, _ := factsOf(t, `{"b": {"y": (1, 2.0), "x": False, "w": None}, "a": "<\u00e9>"}`, 3)
	second, _ := factsOf(t, `{"b": {"x": "loses", "z": []}, "c": {}}`, 3)
	facts := first.Union(second)
	got := file.WithFacts(map[string]Facts{"//:new.bzl%e": facts, "@@a+//:gone.bzl%e": {}})
	const want = `{
  "lockFileVersion": 28,
  "moduleExtensions": {},
  "facts": {
    "//:new.bzl%e": {
      "a": "<Ã©>",
      "b": {
        "x": false,
        "y": [
          1,
          2.0
        ],
        "z": []
      },
      "c": {}
    },
    "@@b+//:other.bzl%e": {"as": "it is"}
  },
  "factsVersions": {
    "//:new.bzl%e": 3
  }
}
`
	if string(got) != want {
		t.Errorf("got\n%s", got)
	}
	if file, err = Parse("lock", got); err != nil {
		t.Fatal(err)
	}
	if read, err := file.Facts("//:new.bzl%e"); read != facts {
		t.Errorf("they are read back as %v (%v)", read, err)
	}
}

func TestBadFacts(t *testing.T) {
	for _, source := range []string{`[]`, `{1: 2}`, `{"a": len}`, `{"a": float("nan")}`} {
		if _, err := factsOf(t, source, 0); err == nil {
			t.Errorf("%s is accepted", source)
		}
	}
}
