//go:build unix

package fetch

import (
	"os/exec"
	"syscall"
)

// detach gives command a session of its own, and so no terminal to prompt on.
// It still leads a process group, which is what cancelling it kills.
func detach(command *exec.Cmd) { command.SysProcAttr = &syscall.SysProcAttr{Setsid: true} }
