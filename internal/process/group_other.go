//go:build !unix

package process

import "os/exec"

// cancelAsGroup does nothing: a console's Ctrl-C reaches all its processes.
func cancelAsGroup(*exec.Cmd) {}
