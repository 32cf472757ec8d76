package fetch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strings"

	"vendorer/internal/process"
)

// shownStderr is how much of the end of a program's standard error is shown.
const shownStderr = 2 << 10

// runProgram returns a program's standard output. Its errors go on from the
// program's name. stdin may be nil.
func runProgram(ctx context.Context, env environment, dir string, stdin io.Reader, program string, args ...string) ([]byte, error) {
	path, err := env.lookPath(program)
	if err != nil {
		return nil, err
	}
	var stdout, stderr bytes.Buffer
	command := process.Command(ctx, path, args...)
	command.Env, command.Dir = env, dir
	command.Stdin, command.Stdout, command.Stderr = stdin, &stdout, &stderr
	err = command.Run()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) { // a daemon that it started may hold the pipes for good
		return stdout.Bytes(), nil
	}
	if ctx.Err() != nil {
		return nil, fmt.Errorf("was stopped: %w", ctx.Err())
	}
	exit, ok := errors.AsType[*exec.ExitError](err)
	if !ok {
		return nil, fmt.Errorf("could not be run: %w", err)
	}
	said := strings.TrimSpace(shown(stderr.String()))
	if said = said[max(0, len(said)-shownStderr):]; said != "" {
		said = ": " + strings.ReplaceAll(said, "\n", "\n    ")
	}
	if !exit.Exited() {
		return nil, fmt.Errorf("ended by %w%s", exit, said)
	}
	return nil, fmt.Errorf("failed with exit code %d%s", exit.ExitCode(), said)
}

// lookPath finds a program on the environment's PATH, or on this process's if
// it has none.
func (e environment) lookPath(program string) (string, error) {
	if filepath.IsAbs(program) {
		return program, nil
	}
	if path := e.get("PATH"); path == "" {
		if found, err := exec.LookPath(program); err == nil {
			return found, nil
		}
	} else if found := process.Find(path, program); found != "" {
		return found, nil
	}
	return "", errors.New("is not on the PATH; install it")
}
