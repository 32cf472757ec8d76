// Package realtest gives tests a real Bazel, a world of real sources for it to
// build in, and the shared test data. Tests that use it are named TestReal...,
// and skip unless VENDORER_TEST_WORLD names a world that is being served, as
// .ci/run arranges. Once it is set, anything that is missing is a failure.
package realtest

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// worldVariable is the environment variable that names the world's folder.
const worldVariable = "VENDORER_TEST_WORLD"

// ServedWorld is a world made by the shared tool make-world, with --big. Tests only
// read it.
type ServedWorld struct {
	Dir string
	URL string // where Dir/www is served; its registry is URL + "/registry"
}

// World returns the world, or skips the test.
func World(t testing.TB) ServedWorld {
	t.Helper()
	dir := os.Getenv(worldVariable)
	if dir == "" {
		t.Skipf("needs real Bazel and ../shared: run .ci/run, or set %s", worldVariable)
	}
	return ServedWorld{Dir: dir, URL: "http://127.0.0.1:8431"}
}

// Shared returns the path of a file in the folder shared beside the project,
// or skips the test.
func Shared(t testing.TB, name string) string {
	t.Helper()
	World(t)
	path := filepath.Join(ProjectRoot(t), "..", "shared", filepath.FromSlash(name))
	if _, err := os.Stat(path); err != nil {
		t.Fatal(err)
	}
	return path
}

// ProjectRoot returns the folder that holds go.mod.
func ProjectRoot(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the current folder")
	return ""
}

// Workspace returns a fresh copy of one of the world's workspaces.
func (s ServedWorld) Workspace(t testing.TB, name string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), name)
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(s.Dir, name))); err != nil {
		t.Fatal(err)
	}
	return dir
}

// Result is what a program printed, and how it ended.
type Result struct {
	Stdout, Stderr string
	Err            error
}

// Must fails the test unless the program succeeded, and returns its output.
func (r Result) Must(t testing.TB) string {
	t.Helper()
	if r.Err != nil {
		t.Fatalf("%v\n%s%s", r.Err, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

// Run runs a program in dir.
func Run(t testing.TB, dir, program string, args ...string) Result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, &stdout, &stderr
	err := cmd.Run()
	return Result{stdout.String(), stderr.String(), err}
}
