//go:build unix

package process

import (
	"os/exec"
	"syscall"
)

// isolate gives cmd a session of its own, which has no terminal and is one
// process group.
func isolate(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
