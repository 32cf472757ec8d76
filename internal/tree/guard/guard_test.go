package guard

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/internal/extension/inputs"
)

// checkout is a workspace in which the script is run.
type checkout struct {
	*testing.T
	root string
}

func (c checkout) write(name, content string) {
	c.Helper()
	path := filepath.Join(c.root, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(content), 0o666)); err != nil {
		c.Fatal(err)
	}
}

func (c checkout) guard(in Inputs) {
	in.Workspace, in.Release = inputs.Workspace{Root: c.root}, "9.0.0"
	for name, data := range Files(in) {
		c.write("tree/"+name, string(data))
	}
}

// faults returns what the script says if it fails.
func (c checkout) faults() string {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(c.Context(), "sh", "tree/"+ScriptPath)
	cmd.Dir, cmd.Stderr, cmd.Env = c.root, &stderr, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + c.root + "/home"}
	if err := cmd.Run(); err != nil {
		return fmt.Sprintf("%s(%v)", &stderr, err)
	}
	return ""
}

func TestEdits(t *testing.T) {
	const code, module = "x.bzl", "MODULE.bazel"
	long := strings.Repeat("A = [1, 2, 3]\n", 2000)
	for _, c := range []struct {
		file, before, after string
		stops               bool
	}{
		{code, "a = 1\n", "# note\n\na=1 # it's so", false},
		{code, "a = 1\n", "a = 2\n", true},
		{code, "a = 'x\"'\n", "a = \"x\\\"\"\r\n", false},
		{code, "a = '# one'\n", "a = '# two'\n", true},
		{code, "a = 'b c'\n", "a = 'b  c'\n", true},
		{code, "a = '''\n# one\n'''\n", "a = '''\n# two\n'''\n", true},
		{code, "a = r'\\\"'\n", "a = r'\"'\n", true},
		{code, "f(a, [b])\n", "f(\n  a,\n  [\n    b,\n  ],\n)\n", false},
		{code, "f(a)\n", "f(a,)\n", false},
		{code, "x = (a)\n", "x = (a,)\n", true},
		{code, "x = y in (a)\n", "x = y in (a,)\n", true},
		{code, "x = not a\n", "x = nota\n", true},
		{code, "x = a + b\n", "x = a + \\\n  b\n", false},
		{code, "def f():\n  a()\n", "def f():\n    '''Does a.'''\n    a()\n", false},
		{code, "if a:\n  b()\n  c()\n", "if a:\n  b()\nc()\n", true},
		{code, long, "# note\n" + long, false},
		{code, long, long + "B = 1\n", true},
		{module, "f(a = 1, b = 2)\n", "f(b = 2, a = 1)\n", false},
		{module, "f(a = 1, b = 2)\n", "f(a = 2, b = 1)\n", true},
		{module, "f(1, 2)\n", "f(2, 1)\n", true},
		{module, "f(a = [1, 2])\n", "f(a = [2, 1])\n", true},
		{module, "use_repo(e, 'b', 'a')\n", "use_repo(e, 'a', 'b')\n", false},
		{module, "a()\nb()\n", "b()\na()\n", true},
		{module, "", "a()\n", true},
		{"it's a $file", "one\ntwo\n", "one\r\ntwo\r\n", false},
		{"it's a $file", "# one\n", "# two\n", true},
		{"-", "\x00\xff", "\x00\xfe", true},
	} {
		w, probe := checkout{t, t.TempDir()}, inputs.Content
		if c.file == code {
			probe = inputs.Code
		}
		w.write(c.file, c.before)
		w.guard(Inputs{Files: []inputs.File{{Path: c.file, Probe: probe}}})
		w.write(c.file, c.after)
		if got := w.faults(); strings.Contains(got, c.file+" changed") != c.stops || !c.stops && got != "" {
			t.Errorf("from %.40q to %.40q, the script says %q; want a stop: %t", c.before, c.after, got, c.stops)
		}
	}
}

// TestAgreement holds the script to the digests of Go, on text that need not be Starlark.
func TestAgreement(t *testing.T) {
	tokens := []string{
		"a", "r", "in", "use_repo", "use_repo(", "f(", "k = ", "10", "9", " ", "\t", "\n", "\n", "\n  ", "\r\n", "(", ")", ")", "[", "]", "{", "}",
		",", ",", "'", `"`, `"s"`, `"""`, "'''", `\`, "\\\n", "#", "=", "é", "\xff", "%s", "&", "`",
	}
	random, w := rand.New(rand.NewPCG(1, 2)), checkout{t, t.TempDir()}
	var in Inputs
	for i := range 1000 {
		var text strings.Builder
		for range random.IntN(40) {
			text.WriteString(tokens[random.IntN(len(tokens))])
		}
		name := fmt.Sprint(i, []string{".bzl", ".MODULE.bazel"}[i%2])
		w.write(name, text.String())
		in.Files = append(in.Files, inputs.File{Path: name, Probe: inputs.Code})
	}
	if w.guard(in); w.faults() != "" {
		t.Error(w.faults())
	}
}

func TestFolders(t *testing.T) {
	for file, want := range map[string]string{
		"listed/b": "listed changed", "listed/a": "", "listed/.DS_Store": "", "all/below/a": "all/below/a changed", "all/below/.b": "all/below changed",
		"missing": "missing is new", "present": "",
	} {
		w := checkout{t, t.TempDir()}
		for _, name := range []string{"listed/a", "all/below/a", "present"} {
			w.write(name, "one")
		}
		w.guard(Inputs{Files: []inputs.File{
			{Path: "listed", Probe: inputs.Listing}, {Path: "all", Probe: inputs.Tree}, {Path: "missing", Probe: inputs.Content}, {Path: "present", Probe: inputs.Exists},
		}})
		w.write(file, "two")
		if got := w.faults(); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("after a write to %s, the script says %q, want %q", file, got, want)
		}
	}
}

func TestLockfile(t *testing.T) {
	const lockfile = `{
  "moduleExtensions": {
    "//:e.bzl%e": {
      "general": {
        "usagesDigest": "usages",
        "generatedRepoSpecs": {
          "r": {
            "url": "spec"
          }
        },
        "recordedInputs": [
          "inputs"
        ]
      }
    }
  },
  "facts": {
    "//:e.bzl%e": {
      "1.0": "fact"
    },
    "//:f.bzl%f": {
      "1.0": "other"
    }
  }
}
`
	for word, stops := range map[string]bool{"usages": false, "spec": true, "inputs": false, "fact": true, "other": false} {
		w := checkout{t, t.TempDir()}
		w.guard(Inputs{Lockfile: []byte(lockfile), Facts: []string{"//:e.bzl%e"}, Entries: []string{"//:e.bzl%e"}})
		w.write("MODULE.bazel.lock", strings.NewReplacer(`"`+word+`"`, `"new"`, "\n", "\r\n").Replace(lockfile))
		if got := w.faults(); strings.Contains(got, "MODULE.bazel.lock changed") != stops {
			t.Errorf("after a change of %s, the script says %q", word, got)
		}
	}
}

func TestProcessors(t *testing.T) {
	w := checkout{t, t.TempDir()}
	w.guard(Inputs{Suits: map[string][]string{"wheel": {"linux/none", "macos/none"}, "elsewhere": {"windows/none"}}})
	if got := w.faults(); !strings.Contains(got, "@@wheel suits only") || strings.Contains(got, "elsewhere") {
		t.Errorf("the script says %q", got)
	}
}
