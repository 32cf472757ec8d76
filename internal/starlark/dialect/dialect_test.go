package dialect

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
)

func run(ctx context.Context, kind Kind, source string) (starlark.StringDict, error) {
	return Exec(ctx, Program{Name: "f", Source: []byte(source), Kind: kind, MaxSteps: 1_000_000, Predeclared: starlark.StringDict{
		"here": label.Label{Package: "p", Name: "n"}, "there": label.Label{Repo: "r+", Name: "n"},
	}})
}

// expressions pairs an expression with its repr. TestRealExpressions has Bazel
// confirm each.
func expressions() [][2]string {
	return [][2]string{
		{`{"a": 1}.get("b", default = 2)`, `2`},
		{`{"a": 1}.pop("b", default = 2)`, `2`},
		{`{}.setdefault("b", default = 2)`, `2`},
		{`getattr({}, "get")("b", default = 2)`, `2`},
		{`[1, 2, 1].index(1, start = 1)`, `2`},
		{`[1, 2, 1].index(1, end = 2)`, `0`},
		{`enumerate(list = ["a"], start = 1)`, `[(1, "a")]`},
		{`"a,b,c".rsplit(",", 1)`, `["a,b", "c"]`},
		{`"a,b".split(",", None)`, `["a", "b"]`},
		{`"a\r\nb\r\n\rc".splitlines() + "a\r\nb\n".splitlines(True)`, `["a", "b", "", "c", "a\r\n", "b\n"]`},
		{`[sorted([2, 1], key = None), sorted([2, 1], None), min(1, 2, key = None)]`, `[[1, 2], [1, 2], 1]`},
		{`[dict(async = await) for await in ["async"]]`, `[{"async": "async"}]`},
		{`"ab".elems()[::-1] + ["c"]`, `["b", "a", "c"]`},
		{`[len("\303\251"), len("\\303"), r"\303", len("\377")]`, `[2, 4, "\\303", 1]`},
		{`"é\1\t\"".upper()`, `"é\x01\t\""`},
		{`"aB c1d".title() + "aB".capitalize() + "Ab".lower()`, `"Ab C1DAbab"`},
		{`hash("\303\251") + hash("hello")`, `99168536`},
		{`"%s %r %d %x %%" % ("a", "a", 3, 255)`, `"a \"a\" 3 ff %"`},
		{`"%s" % [1, (2,)] + "%s" % {"a": None}`, `"[1, (2,)]{\"a\": None}"`},
		{`"{}{{{x}}}{}".format(1, "b", x = ["c"])`, `"1{[\"c\"]}b"`},
		{`"{1}{0}".format("a", "b")`, `"ba"`},
		{`[[[[[[[[[[[[1]]]]]]]]]]]] == [[[[[[[[[[[[1]]]]]]]]]]]]`, `True`},
		{`[{"a": (1,)} != {"a": (2,)}, [1] == (1,), 1 == 1.0]`, `[True, False, True]`},
		{`[2 * "ab", [0] * 2, {"a": 1} | {"b": 2}, 7 % 4, 1 not in [1]]`, `["abab", [0, 0], {"a": 1, "b": 2}, 3, False]`},
		{`[hasattr("", "join"), hasattr([], "join"), getattr(1, "join", None)]`, `[True, False, None]`},
		{`[1e6, -1234567.5, 1e16, 1e17, 0.00001]`, `[1000000.0, -1234567.5, 10000000000000000.0, 1e+17, 1e-05]`},
		{"max(" + strings.Repeat("1, ", 300) + "2)", `2`},
	}
}

func TestExpressions(t *testing.T) {
	var many strings.Builder
	for i := range 300 {
		fmt.Fprintf(&many, "k%d = %d, ", i, i)
	}
	newer := [][2]string{ // than the Bazel that the tests can run
		{`"a,b,c".split(sep = ",", maxsplit = 1)`, `["a", "b,c"]`},
		{`"aaa".replace("a", "b", count = 2)`, `"bba"`},
		{`[set([3, 2, 1]).intersection([1, 2], [2, 1, 0]), set([1]).union(), set([1]).isdisjoint([2]), set()]`, `[set([2, 1]), set([1]), True, set()]`},
		{`[(s.difference_update([1], [2]), s.symmetric_difference_update([4]), s)[2] for s in [set([1, 2, 3])]]`, `[set([3, 4])]`},
		{`"%s %r {}".format([there]) % (here, here)`, `"@@//p:n Label(\"//p:n\") [Label(\"@@r+//:n\")]"`},
		{"len(dict(" + many.String() + "**{'z': 1}))", `301`},
		{"len('\xe9')", `1`},
	}
	for _, c := range append(expressions(), newer...) {
		for _, kind := range []Kind{Module, Bzl} {
			globals, err := run(t.Context(), kind, "x = "+c[0])
			if err != nil {
				t.Errorf("%s: %v", c[0], err)
			} else if got := Repr(globals["x"]); got != c[1] {
				t.Errorf("%s = %s, want %s", c[0], got, c[1])
			}
		}
	}
}

func TestAugmentedAssignment(t *testing.T) {
	globals, err := run(t.Context(), Bzl, `
def f():
    a, d, s = [1], {"k": "ab", "n": 2}, "%r"
    alias = a
    a += [2]
    d["k"] *= 2
    d["n"] *= 3
    s %= here
    a.append(a)
    return alias, d, s
x = f()`)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := Repr(globals["x"]), `([1, 2, ...], {"k": "abab", "n": 6}, "Label(\"//p:n\")")`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestBareCarriageReturn(t *testing.T) {
	globals, err := run(t.Context(), Bzl, "def f():\n\r  return\r'a\rb' # \rfail()\r\nx = f()\r")
	if err != nil || globals["x"] != starlark.String("a\rb") {
		t.Errorf("got %v, %v", globals["x"], err)
	}
}

func TestTypeAnnotations(t *testing.T) {
	globals, err := run(t.Context(), Bzl, `
type Pair[T] = tuple[T, ...]
def f[T](a: dict[str, T], b: int | None = {1: 2}, *rest: "c", **named: Any) -> Callable[
    [int],  # a comment
    str,
]:
    c: int
    if not a:
        c = lambda: 0
    else: c = b[1]
    return c
x: list[int] = [f({"k": 1}), "d: e"[1:2]]`)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := Repr(globals["x"]), `[2, ":"]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestErrors(t *testing.T) {
	for _, c := range []struct {
		kind         Kind
		source, want string
	}{
		{Module, "x = 1\nload('a', 'b')", "f:2:1: load is not allowed in MODULE.bazel"},
		{Vendor, "def f(): pass", "f:1:1: def is not allowed in VENDOR.bazel"},
		{Module, "x = lambda: 1", "f:1:5: lambda is not"},
		{Module, "for x in []: pass", "f:1:1: a for statement"},
		{Module, "if True: pass", "f:1:1: an if statement"},
		{Module, "max(*[1])", "f:1:5: *args"},
		{Module, "d = {}\ndict(**d)", "f:2:6: **kwargs must be a dict literal"},
		{Vendor, "dict(**{})", "f:1:6: **kwargs is not allowed"},
		{Module, "x = 1\nx = 2", "f:2:1: cannot reassign"},
		{Module, "x = ('\\377', y)", "f:1:14: undefined: y"},
		{Module, "x = (", "f:1:6: syntax error"},
		{Module, "x = 1 + 'a'", "f:1:7: unknown binary op"},
		{Module, "x = [].join('')", "f:1:7: list has no .join"},
		{Module, "x = '{'.format()", "unmatched"},
		{Module, "x = '%s %s' % 1", "not enough arguments"},
		{Module, "x = {}.get(1, other = 2)", "unexpected keyword argument"},
		{Bzl, "def f(a: list[\n int]) -> int: return b", "f:2:23: undefined: b"},
		{Module, "x: int = 1", "f:1:3: syntax error"},
		{Bzl, "def f():\n  fail('b', msg = 'a', attr = 'x')\nf()", "f:2:7: fail: attribute x: a b\nTraceback (most recent call last):\n  f:3:2: in <toplevel>\n  f:2:7: in f"},
	} {
		_, err := run(t.Context(), c.kind, c.source)
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.source, err, c.want)
		}
	}
}

// doubling defines v60 by applying step sixty times.
func doubling(first, step string) string {
	source := "v0 = " + first + "\n"
	for i := range 60 {
		source += fmt.Sprintf("v%d = %s\n", i+1, strings.ReplaceAll(step, "V", fmt.Sprint("v", i)))
	}
	return source
}

func TestLimits(t *testing.T) {
	for _, c := range []struct {
		kind   Kind
		source string
	}{
		{Module, "[0 for a in range(1 << 30) for b in range(1 << 30) if False]"},
		{Module, "x = 'a' * 1000000000"},
		{Module, "x = 1000000000 * [0]"},
		{Module, "x = list(range(2000000000))"},
		{Module, "x = max(range(2000000000))"},
		{Module, "x = zip(range(2000000000))"},
		{Module, "x = enumerate(range(2000000000))"},
		{Module, "[].extend(range(2000000000))"},
		{Module, "x = [0] * 10000\ny = [x[:] for _ in x]"},
		{Module, "s = 'a' * 1000000\nx = [s.count('b') for _ in range(10000)]"},
		{Module, "s = 'a' * 1000000\nx = [{0: 1}.get(s) for _ in range(10000)]"},
		{Module, "x = int('9' * 1000000)"},
		{Module, "x = [" + strings.Repeat("1,", 1_000_000) + "]"},
		{Module, doubling("'ab'", "V + V")},
		{Module, doubling("'ab'", "'%s%s' % (V, V)")},
		{Module, doubling("'ab'", "'{0}{0}'.format(V)")},
		{Module, doubling("'aa'", "V.replace('a', V)")},
		{Module, doubling("'ab'", "V.join(['', '', ''])")},
		{Module, doubling("3", "V * V")},
		{Module, doubling("1", "(V, V)") + "x = {v60: 1}"},
		{Module, "x = 1" + strings.Repeat(" + 1", 5000)},
		{Module, "x = ''" + strings.Repeat(".strip()", 5000)},
		{Module, "x = list(('a' * 1000000).codepoints())"},
		{Module, "x = set().symmetric_difference(range(2000000000))"},
		{Bzl, "x = max(*range(2000000000))"},
		{Bzl, "def f(x):\n  x[0] %= (['a' * 100000] * 100000,)\nf(['%s'])"},
		{Bzl, doubling("1", "[V, V]") + "x = str(v60)"},
		{Bzl, "def f(s):\n  for _ in range(60):\n    s += s\nf('ab')"},
		{Bzl, "def f(s):\n  s *= 1000000000\nf([1])"},
	} {
		_, err := run(t.Context(), c.kind, c.source)
		if !errors.Is(err, ErrLimit) || !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("%.60q: got %v, want a limit's error with a place", c.source, err)
		}
	}
	_, err := run(t.Context(), Vendor, "x = 'a' * 1000000000")
	if want := "--max_module_steps"; err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want it to name %s", err, want)
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := Exec(ctx, Program{
		Name: "f", Kind: Bzl, Print: func(string) { cancel() }, MaxSteps: 1 << 62,
		Source: []byte("print()\n[0 for a in range(1 << 30) for b in range(1 << 30) if False]"),
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want cancellation", err)
	}
}

func FuzzExec(f *testing.F) {
	for _, c := range expressions() {
		f.Add("x = " + c[0])
	}
	f.Add("type A = b\ndef f[T](a: int = 1) -> str:\n  b: c\n")
	f.Fuzz(func(t *testing.T, source string) {
		for _, kind := range []Kind{Module, Bzl} {
			_, err := run(t.Context(), kind, source)
			if fault, ok := errors.AsType[*Error](err); err != nil && (!ok || !fault.Pos.IsValid()) {
				t.Errorf("an error with no place: %v", err)
			}
		}
	})
}

func TestLargeTextFits(t *testing.T) {
	commas := strings.Repeat(",", 600_000)
	if _, err := run(t.Context(), Module, "# "+commas+"\nx = '''\\''' ' "+commas+"'''"); err != nil {
		t.Error(err)
	}
}
