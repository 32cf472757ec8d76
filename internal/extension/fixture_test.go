package extension_test

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
	"go.starlark.net/starlark"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/dialect"
)

// fixture is a workspace whose modules are all folders. It is its own Maker,
// and its own Fetcher for the files in www/.
type fixture struct {
	*extension.Evaluator
	t       *testing.T
	options extension.Options

	mu       sync.Mutex
	requests []fetch.Request
	warnings []string
}

func write(t *testing.T, root, archive string) {
	t.Helper()
	for _, file := range txtar.Parse([]byte(archive)).Files {
		path := filepath.Join(root, file.Name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, file.Data, 0o777)); err != nil {
			t.Fatal(err)
		}
	}
}

// open evaluates a workspace, given as a txtar archive, as Bazel 8.5.1 or as
// its .bazelversion says.
func open(t *testing.T, archive string, adjust ...func(*extension.Options)) *fixture {
	t.Helper()
	root := t.TempDir()
	write(t, root, archive)
	write(t, root, "-- platforms/MODULE.bazel --\nmodule(name = 'platforms')")
	version, _ := os.ReadFile(filepath.Join(root, ".bazelversion"))
	r, _, err := release.Lookup(cmp.Or(string(version), "8.5.1"))
	if err != nil {
		t.Fatal(err)
	}
	graph, err := resolve.Resolve(t.Context(), resolve.Options{
		Root: root, Release: r, BazelTools: []byte("module(name = 'bazel_tools')\nbazel_dep(name = 'platforms')"), IsolatedExtensionUsages: true,
		ModuleOverrides: map[string]string{"platforms": "platforms"}, Warn: func(string) {},
	})
	if err != nil {
		t.Fatal(err)
	}
	lock, err := lockfile.Read(filepath.Join(root, lockfile.FileName))
	if err != nil {
		t.Fatal(err)
	}
	f := &fixture{t: t}
	f.options = extension.Options{
		Graph: graph, Root: root, Maker: f, Fetcher: f, Scratch: t.TempDir(), Lockfile: lock,
		Env: []string{"PATH=" + filepath.Join(root, "bin") + ":/usr/bin:/bin"},
		Warn: func(message string) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.warnings = append(f.warnings, message)
		},
	}
	for _, change := range adjust {
		change(&f.options)
	}
	f.Evaluator = extension.New(f.options)
	return f
}

// ruleRepo is the repo of the workspace that withRule gives.
const ruleRepo = "+_repo_rules+r"

// withRule returns a workspace with one custom rule, given the body of its function.
func withRule(body string) string {
	return `
-- MODULE.bazel --
use_repo_rule("//:rule.bzl", "custom")(name = "r")
-- rule.bzl --
def _impl(ctx):
    ` + strings.ReplaceAll(body, "\n", "\n    ") + `
custom = repository_rule(_impl, environ = ["DECLARED"])
`
}

func (f *fixture) Dir(ctx context.Context, _ string, spec repospec.Spec, labels func(context.Context, label.Label) (string, error)) (string, error) {
	if file, ok := spec.Get("build_file").(label.Label); ok {
		if _, err := labels(ctx, file); err != nil {
			return "", err
		}
	}
	path, _ := starlark.AsString(cmp.Or(spec.Get("path"), spec.Get("url")))
	return filepath.Join(f.options.Root, strings.TrimPrefix(path, f.options.Root)), nil
}

// Fetch serves www/NAME, and as NAME.zip an archive that has it as top/NAME.
func (f *fixture) Fetch(_ context.Context, request fetch.Request) (fetch.Blob, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.requests = append(f.requests, request)
	name, zipped := strings.CutSuffix(filepath.Base(request.URLs[0]), ".zip")
	path := filepath.Join(f.options.Root, "www", name)
	data, err := os.ReadFile(path)
	if err != nil {
		return fetch.Blob{}, fmt.Errorf("%s: %w", request.URLs[0], fetch.ErrNotFound)
	}
	if zipped {
		var archive bytes.Buffer
		w := zip.NewWriter(&archive)
		entry, _ := w.Create("top/" + name)
		_, err = entry.Write(data)
		path += ".blob"
		err = errors.Join(err, w.Close(), os.WriteFile(path, archive.Bytes(), 0o666))
	}
	return fetch.Blob{Path: path, Integrity: cmp.Or(request.Integrity, fetch.SHA256(data))}, err
}

func (f *fixture) extension(name string) (*extension.Result, error) {
	all := f.options.Graph.Extensions
	return f.Extension(f.t.Context(), all[slices.IndexFunc(all, func(e *resolve.Extension) bool { return e.ID.Name == name })])
}

func (f *fixture) mustRepo(canonical string) *extension.RepoResult {
	f.t.Helper()
	repo, err := f.Make(f.t.Context(), canonical)
	if err != nil {
		f.t.Fatal(err)
	}
	return repo
}

// output runs the rule of withRule, and returns the file out that it wrote.
func (f *fixture) output() string {
	f.t.Helper()
	data, err := os.ReadFile(filepath.Join(f.mustRepo(ruleRepo).Dir, "out"))
	if err != nil {
		f.t.Fatal(err)
	}
	return string(data)
}

// show writes a spec with a line for each attribute, or for each of its elements.
func show(spec repospec.Spec) string {
	text := spec.Rule.String() + "\n"
	for _, attr := range spec.Attrs {
		if list, ok := attr.Value.(*starlark.List); ok && attr.Name == "lines" {
			for line := range list.Elements() {
				text += "  | " + string(line.(starlark.String)) + "\n"
			}
		} else {
			text += "  " + attr.Name + " = " + dialect.Repr(attr.Value) + "\n"
		}
	}
	return text
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func wantText(t *testing.T, got any, want string) {
	t.Helper()
	if text := fmt.Sprint(got); text != want {
		t.Errorf("got  %s\nwant %s", text, want)
	}
}

func readProbe(t *testing.T) string {
	t.Helper()
	data, err := os.ReadFile("testdata/probe.txtar")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
