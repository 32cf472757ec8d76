package recipe

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"vendorer/internal/process"
	"vendorer/internal/process/environ"
)

func (j *job) runCommands(ctx context.Context, command *Command) error {
	shell, option, lines := j.program("BAZEL_SH", "bash"), "-c", command.Bash
	if runtime.GOOS == "windows" && len(command.PowerShell) > 0 {
		shell, option, lines = j.program("BAZEL_POWERSHELL", "powershell.exe"), "/c", command.PowerShell
	}
	if j.steps.Git() != nil && slices.ContainsFunc(lines, asksGit) {
		j.warn("patch_cmds run git, which finds no .git in the checkout as it would under Bazel; if that matters, run: vendorer ignore @@" + j.name)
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
	args := []string{"-c", p.Tool + ` "$@"`, "patch_tool"}
	if p.ImpliedStrip {
		args = append(args, "-p0")
	}
	cmd := process.Command(ctx, j.program("BAZEL_SH", "bash"), append(args, p.Args...)...)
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
	ceiling, done, err := j.ceiling()
	if err != nil {
		return err
	}
	defer done()
	cmd.Env = append(process.WithoutRepository(cmd.Environ()), "GIT_CEILING_DIRECTORIES="+ceiling)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, bytes.TrimSpace(output))
	}
	return nil
}

// ceiling returns the folder at which git is to stop looking for a repository.
// The repo is made inside the workspace, and in the user's own repository git
// would pass over a patch, or reset the user's work.
func (j *job) ceiling() (dir string, done func(), err error) {
	if dir = filepath.Dir(j.dir); !strings.ContainsRune(dir, filepath.ListSeparator) {
		return dir, func() {}, nil
	}
	// git cannot be told such a path, but follows a link to it.
	temporary, err := os.MkdirTemp("", "vendorer-")
	if err != nil {
		return "", nil, err
	}
	link := filepath.Join(temporary, "ceiling")
	if err := os.Symlink(dir, link); err != nil {
		return "", nil, errors.Join(err, os.Remove(temporary))
	}
	return link, func() { _ = os.RemoveAll(temporary) }, nil // it holds only the link
}

// asksGit reports whether a command uses git for more than applying a patch.
func asksGit(line string) bool {
	words := strings.FieldsFunc(line, func(c rune) bool { return strings.ContainsRune(" \t\n;&|()`\"'", c) })
	for i, word := range words[:max(len(words)-1, 0)] {
		if word == "git" && words[i+1] != "apply" {
			return true
		}
	}
	return false
}
