package dialect

import (
	"errors"
	"strings"
	"testing"

	"go.starlark.net/starlark"
)

func TestValuesThatReferToThemselves(t *testing.T) {
	for body, want := range map[string]string{
		"def g(): return g\n  return g":                                         "<function g>",
		"g = lambda: g\n  return g":                                             "<function lambda>",
		"def a(): return b\n  def b(): return a\n  return a, b":                 "(<function a>, <function b>)",
		"pair = (lambda: pair, 1)\n  return pair[0]()":                          "(<function lambda>, 1)",
		"all = []\n  all.append(lambda v = all: v)\n  return all":               "[<function lambda>]",
		"d = {}\n  d['d'], d['get'] = d, d.get\n  return [d['d'] == d, len(d)]": "[True, 2]",
	} {
		globals, err := run(t.Context(), Bzl, "def f():\n  "+body+"\nx = f()")
		if err != nil {
			t.Errorf("%q: %v", body, err)
		} else if got := Repr(globals["x"]); got != want {
			t.Errorf("%q: got %s, want %s", body, got, want)
		}
	}
	_, err := run(t.Context(), Bzl, "def f():\n  def g(): g()\n  g()\nf()")
	if err == nil || !strings.Contains(err.Error(), "called recursively") {
		t.Errorf("got %v, want recursion refused", err)
	}
}

func TestInputRaisesTheBudget(t *testing.T) {
	read := starlark.NewBuiltin("read", func(thread *starlark.Thread, _ *starlark.Builtin, args starlark.Tuple, _ []starlark.Tuple) (starlark.Value, error) {
		Input(thread, args[0].String(), inputPerBudget)
		return starlark.None, nil
	})
	const work = "\n[0 for _ in range(5000) if False]" // between two and three budgets
	for source, fits := range map[string]bool{
		work: false, "read('a')" + work: false, "read('a'), read('b')" + work: true, "read('a'), read('a')" + work: true,
		"[read('a') for _ in range(20)]" + strings.Repeat(work, 5): false, "[read(i) for i in range(20)]" + strings.Repeat(work, 5): true,
		"#" + strings.Repeat(" ", 2*inputPerBudget) + work: true,
		"[read(i) for i in range(1 << 30)]":                false,
	} {
		_, err := Exec(t.Context(), Program{Name: "f", Kind: Bzl, Source: []byte(source), MaxSteps: 20_000, Predeclared: starlark.StringDict{"read": read}})
		if fits && err != nil || !fits && !errors.Is(err, ErrLimit) {
			t.Errorf("%.40q: got %v, want it to fit: %t", source, err, fits)
		}
	}
}

func TestKnownRunawayIsStoppedEarly(t *testing.T) {
	globals, err := run(t.Context(), Bzl, `
def endless(n):
    for _ in range(n): pass
def other(n):
    for _ in range(n): pass`)
	if err != nil {
		t.Fatal(err)
	}
	options := Options{MaxSteps: 1_000_000, Interpreter: &Interpreter{}}
	for _, c := range []struct {
		function string
		turns    int
		want     string
	}{
		{"endless", 1 << 30, "f:3:5: limit exceeded: more than 1000000 Starlark steps"},
		{"endless", 1 << 30, "f:3:5: another call of the function at f:2 was stopped: limit exceeded"},
		{"endless", 100, ""},
		{"other", 100_000, ""},
	} {
		_, err := Call(t.Context(), options, globals[c.function], starlark.MakeInt(c.turns))
		if (err == nil) != (c.want == "") || err != nil && !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("%s(%d): got %v, want %q", c.function, c.turns, err, c.want)
		}
	}
}

func TestLimitsOtherThanSteps(t *testing.T) {
	for body, want := range map[string]string{
		"for _ in range(200000): v = [v]":                      "nested more than 100000 deep",
		"for _ in range(200000): v = (lambda w: lambda: w)(v)": "nested more than 100000 deep",
		"v = ['a' * 1000000 for _ in range(1000)]":             "needs more than 160 MiB",
	} {
		_, err := Exec(t.Context(), Program{Name: "f", Kind: Bzl, Source: []byte("def f(v):\n  " + body + "\n  return v\nx = f(1)")})
		if !errors.Is(err, ErrLimit) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", body, err, want)
		}
	}
}
