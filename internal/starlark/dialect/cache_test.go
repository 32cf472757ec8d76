package dialect

import (
	"os"
	"strings"
	"testing"

	"go.starlark.net/starlark"
	"go.starlark.net/syntax"
)

// cacheable returns a file that is large enough to be kept on disk.
func cacheable(in *Interpreter, source string) Program {
	return Program{
		Name: "f", Kind: Bzl, Source: []byte(source + "\n#" + strings.Repeat(" ", 4096)), Interpreter: in,
		Predeclared: starlark.StringDict{"given": starlark.MakeInt(1)},
		Load: func(string) (starlark.StringDict, error) {
			return starlark.StringDict{"two": starlark.MakeInt(2)}, nil
		},
	}
}

// isParsed compiles a file, and reports whether that took its text.
func isParsed(p Program) (parsed bool) {
	p.Interpreter.compiled(p, func() (*syntax.File, error) {
		parsed = true
		return parse(p)
	})
	return parsed
}

func TestCompiledOnce(t *testing.T) {
	dir := t.TempDir()
	first, second, upgraded := NewInterpreter(dir), NewInterpreter(dir), NewInterpreter(dir)
	upgraded.disk.compiler += " and later"
	memoryOnly := NewInterpreter("")
	for i, c := range []struct {
		in     *Interpreter
		source string
		parsed bool
	}{
		{first, "x = 1", true}, {first, "x = 1", false}, {second, "x = 1", false}, {second, "x = 2", true}, {upgraded, "x = 1", true},
		{memoryOnly, "x = 1", true}, {memoryOnly, "x = 1", false},
	} {
		if got := isParsed(cacheable(c.in, c.source)); got != c.parsed {
			t.Errorf("step %d: parsed is %t, want %t", i, got, c.parsed)
		}
	}
}

func TestCachedFileRunsAlike(t *testing.T) {
	sources := []string{"load('m', b = 'two')\nx = given + b", "x = [1 << 100, '\\377']", "def f():\n  fail('no')\nx = f()", "x = unknown"}
	for _, c := range expressions() {
		sources = append(sources, "x = "+c[0])
	}
	outcome := func(p Program) string {
		globals, err := Exec(t.Context(), p)
		if err != nil {
			return err.Error()
		}
		return strings.Join(globals.Keys(), " ") + " = " + Repr(globals["x"])
	}
	dir := t.TempDir()
	for _, source := range sources {
		want := outcome(cacheable(nil, source))
		for _, state := range []string{"empty", "filled"} {
			if got := outcome(cacheable(NewInterpreter(dir), source)); got != want {
				t.Errorf("%s, with the cache %s: got %s, want %s", source, state, got, want)
			}
		}
	}
}

func TestDamagedCache(t *testing.T) {
	dir := t.TempDir()
	entryOf := func(source string) (path string, data []byte) {
		p := cacheable(NewInterpreter(dir), source)
		isParsed(p)
		path = p.Interpreter.disk.path(keyOf(p))
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return path, data
	}
	path, good := entryOf("x = 'right'")
	_, another := entryOf("x = 'wrong'")
	for name, data := range map[string][]byte{
		"empty": nil, "cut short": good[:len(good)-1], "another file's": another,
		"changed": []byte(strings.Replace(string(good), "right", "wrong", 1)),
	} {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		globals, err := Exec(t.Context(), cacheable(NewInterpreter(dir), "x = 'right'"))
		if err != nil || globals["x"] != starlark.String("right") {
			t.Errorf("%s: got %v, %v", name, globals["x"], err)
		}
		if isParsed(cacheable(NewInterpreter(dir), "x = 'right'")) {
			t.Errorf("%s: the entry was not written again", name)
		}
	}
}
