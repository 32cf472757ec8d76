package resolve_test

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"vendorer/fetch"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/limits"
)

// fakeFiles answers from memory as fetch.Client would, and notes each request.
type fakeFiles struct {
	files  map[string]string
	errors map[string]error
	before func(url string) // called for each request

	mu       sync.Mutex
	requests []fetch.Request
}

func (f *fakeFiles) Bytes(_ context.Context, request fetch.Request) ([]byte, error) {
	url := request.URLs[0]
	f.mu.Lock()
	f.requests = append(f.requests, request)
	f.mu.Unlock()
	if f.before != nil {
		f.before(url)
	}
	if err := f.errors[url]; err != nil {
		return nil, err
	}
	text, ok := f.files[url]
	if !ok {
		return nil, fmt.Errorf("%s: %w", url, fetch.ErrNotFound)
	}
	if got := fetch.SHA256([]byte(text)); !request.Integrity.IsZero() && got != request.Integrity {
		return nil, &fetch.ChecksumError{URL: url, Want: request.Integrity, Got: got}
	}
	return []byte(text), nil
}

func write(t testing.TB, path, content string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}

func lookup(t testing.TB, name string) release.Release {
	t.Helper()
	found, _, err := release.Lookup(name)
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func mustResolve(t testing.TB, options resolve.Options) *resolve.Graph {
	t.Helper()
	graph, err := resolve.Resolve(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	return graph
}

// testRegistry is never reached: fakeFiles answers for it.
const testRegistry = "https://registry.invalid"

// modules describes a registry. Each key is NAME@VERSION, or NAME@VERSION:LEVEL.
// Each value is the rest of the module's file, in which a word NAME@VERSION
// alone on a line is a bazel_dep, and ?NAME@VERSION a nodep one.
type modules map[string]string

var shortDep = regexp.MustCompile(`(?m)^(\??)([a-z_]+)@([\w.]*)$`)

func expand(text string) string {
	return shortDep.ReplaceAllStringFunc(text, func(line string) string {
		m := shortDep.FindStringSubmatch(line)
		return fmt.Sprintf("bazel_dep(name = %q, version = %q%s)", m[2], m[3], strings.ReplaceAll(m[1], "?", ", repo_name = None"))
	})
}

func (m modules) addTo(files map[string]string, registry string) {
	for key, text := range m {
		key, level, _ := strings.Cut(key, ":")
		name, version, _ := strings.Cut(key, "@")
		dir := registry + "/modules/" + name + "/" + version
		files[dir+"/MODULE.bazel"] = fmt.Sprintf("module(name = %q, version = %q, compatibility_level = %s)\n%s\n", name, version, cmp.Or(level, "0"), expand(text))
		files[dir+"/source.json"] = `{"url": "https://source.invalid/` + name + `.zip", "integrity": ""}`
	}
}

// newWorkspace returns the options for a root module over one registry, with
// built-in modules that depend on next to nothing. The release defaults to 7.7.1.
func newWorkspace(t testing.TB, releaseName, root string, registry modules) resolve.Options {
	files := map[string]string{}
	modules{"platforms@0.0.7": ""}.addTo(files, testRegistry)
	registry.addTo(files, testRegistry)
	options := resolve.Options{
		Root: t.TempDir(), Release: lookup(t, cmp.Or(releaseName, "7.7.1")), Registries: []string{testRegistry},
		BazelTools: []byte(`module(name = "bazel_tools")`), Files: &fakeFiles{files: files}, Limits: limits.Default(),
	}
	write(t, filepath.Join(options.Root, "MODULE.bazel"), expand(root))
	return options
}
