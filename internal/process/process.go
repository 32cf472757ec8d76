// Package process starts programs that have no terminal to prompt on, and that
// stop promptly, with all that they have started, when their context ends.
package process

import (
	"context"
	"os/exec"
	"path/filepath"
	"time"
)

// Command is exec.CommandContext for a program that may start others.
func Command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.WaitDelay = time.Second // a child that lives on must not hold the pipes open
	isolate(cmd)
	return cmd
}

// Find returns the program called name in the first folder of path that has it,
// or "". The path is a value of PATH, whose relative folders are skipped, as in Bazel.
func Find(path, name string) string {
	for _, dir := range filepath.SplitList(path) {
		if !filepath.IsAbs(dir) {
			continue
		}
		if found, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return found
		}
	}
	return ""
}
