package fetch

import (
	"os/exec"
	"syscall"

	"golang.org/x/sys/windows"
)

// detach keeps command from prompting on this process's console.
func detach(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{CreationFlags: windows.CREATE_NO_WINDOW}
}
