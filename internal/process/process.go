// Package process starts programs that have no terminal to prompt on, and that
// stop promptly, with all that they have started, when their context ends.
package process

import (
	"context"
	"os/exec"
	"time"
)

// Command is exec.CommandContext for a program that may start others.
func Command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.WaitDelay = time.Second // a child that lives on must not hold the pipes open
	isolate(cmd)
	return cmd
}
