//go:build unix

package fetch

import (
	"os/exec"
	"syscall"
)

// detach gives command a session of its own. It then has no terminal to prompt
// on, and cancelling it ends its children too.
func detach(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
}
