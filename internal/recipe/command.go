package recipe

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"

	"vendorer/internal/environ"
	"vendorer/internal/process"
)

func (j *job) runCommands(ctx context.Context, command *Command) error {
	shell, option, lines := j.program("BAZEL_SH", "bash"), "-c", command.Bash
	if runtime.GOOS == "windows" && len(command.PowerShell) > 0 {
		shell, option, lines = j.program("BAZEL_POWERSHELL", "powershell.exe"), "/c", command.PowerShell
	}
	for _, line := range lines {
		if err := j.run(process.Command(ctx, shell, option, line), j.dir); err != nil {
			return fmt.Errorf("patch_cmds %q: %w", line, err)
		}
	}
	return nil
}

// runPatchTool gives a patch to patch_tool, which like Bazel it takes as the
// start of a shell command.
func (j *job) runPatchTool(ctx context.Context, p *Patch, data []byte) error {
	cmd := process.Command(ctx, j.program("BAZEL_SH", "bash"), append([]string{"-c", p.Tool + ` "$@"`, "patch_tool"}, p.Args...)...)
	cmd.Stdin = bytes.NewReader(data)
	if err := j.run(cmd, filepath.Join(j.dir, p.Directory)); err != nil {
		return fmt.Errorf("applying %s with %s: %w", p.Name(), p.Tool, err)
	}
	return nil
}

// program returns the program that an environment variable names, or fallback.
func (j *job) program(variable, fallback string) string {
	return cmp.Or(environ.Get(j.Env, variable), fallback)
}

func (j *job) run(cmd *exec.Cmd, dir string) error {
	if j.NoExecute {
		return fmt.Errorf("--noexecute forbids running it; drop the flag, or run: vendorer ignore @@%s", j.name)
	}
	j.ranProgram = true
	cmd.Dir, cmd.Env = dir, j.Env
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, bytes.TrimSpace(output))
	}
	return nil
}
