package main

import (
	"bytes"
	"os"
	"os/exec"
	"testing"

	"vendorer/internal/realtest"
)

// vendorerCommand returns the real command, to be run in dir with a home and a
// cache in the folder home.
func vendorerCommand(t testing.TB, home, dir string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), "vendorer", args...)
	cmd.Dir, cmd.Env = dir, append(sealedEnv(home), "PATH="+os.Getenv("PATH"))
	return cmd
}

// runCommand runs cmd to its end.
func runCommand(cmd *exec.Cmd) realtest.Result {
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	return realtest.Result{Stdout: stdout.String(), Stderr: stderr.String(), Err: err}
}

// vendorer runs the real command in dir, with an empty cache.
func vendorer(t testing.TB, dir string, args ...string) realtest.Result {
	return runCommand(vendorerCommand(t, t.TempDir(), dir, args...))
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
