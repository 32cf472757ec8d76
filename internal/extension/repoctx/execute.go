package repoctx

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"go.starlark.net/starlark"

	"vendorer/internal/extension/inputs"
	"vendorer/internal/process"
	"vendorer/internal/redact"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// The errors of a program that was not allowed to run.
var (
	ErrNoExecute    = errors.New("--noexecute forbids that")
	ErrFetchingTool = errors.New("it downloads by itself")
)

// Execution is one program that a rule ran, or tried to.
type Execution struct {
	Program string // its base name
	// Fetcher names the tool in the command that probably downloads by itself,
	// such as "pip" or "git clone", or is empty. Bazel cannot be fed for it.
	Fetcher string
	// Problem says why it did not run to its end, or is empty.
	Problem string
	// Simulated is set if it was not run, and the rule was told that it had worked.
	// What it would have written is missing, or is as on this machine.
	Simulated bool

	command command
	result  result
}

// result is how a program ended.
type result struct {
	code           int
	stdout, stderr string
	problem        string // as in Execution
}

const maxOutput = 64 << 20 // of each stream; the rest is dropped

// The return codes that Bazel gives a program that gave none.
const (
	notStarted = 1
	signalled  = 128 // plus the signal
	timedOut   = 256
)

// command is a program to run.
type command struct {
	args []string
	env  map[string]string
	dir  string
}

func (c *Context) execute(call bzl.Call) (starlark.Value, error) {
	var arguments starlark.Iterable
	var environment starlark.Value
	dir, seconds, quiet := c.argument(), 600, true
	if err := c.unpack(call, "arguments", &arguments, "timeout?", &seconds, "environment?", &environment, "quiet?", &quiet, "working_directory?", dir); err != nil {
		return nil, err
	}
	cmd, err := c.command(arguments, environment, dir.path)
	if err != nil {
		return nil, fmt.Errorf("execute: %w", err)
	}
	c.world.Depend(inputs.Inputs{Platform: true})
	c.mentionCommand(cmd)
	if answer, ok := c.Platform.answers()[cmd.question()]; ok && (c.isForeign() || c.NoExecute) {
		return result{stdout: answer + "\n"}.value(), nil
	}
	c.executed = append(c.executed, Execution{Program: filepath.Base(cmd.args[0]), Fetcher: cmd.fetcher(), command: cmd})
	entry := &c.executed[len(c.executed)-1]
	if !c.NoExecute && cmd.onlySends() {
		return c.send(len(c.executed)-1, time.Duration(seconds)*time.Second), c.ctx.Err()
	}
	switch {
	case c.NoExecute:
		entry.Problem = "was not run"
		return nil, fmt.Errorf("it runs the program %s, and %w", entry.Program, ErrNoExecute)
	case (c.NoFetchingTools || c.offline) && entry.Fetcher != "":
		entry.Problem = "was not run"
		return nil, fmt.Errorf("it runs %s, and %w", entry.Fetcher, ErrFetchingTool)
	}
	if err := c.prepare(cmd); err != nil {
		return nil, fmt.Errorf("execute: %w", err)
	}
	if entry.Fetcher != "" && c.Fetching != nil {
		c.announce(cmd)
	}
	timeout := time.Duration(seconds) * time.Second
	if c.host == nil {
		entry.result = c.run(cmd, timeout)
	} else if err := c.runAsHost(entry, timeout); err != nil {
		return nil, err
	}
	ended := entry.result
	dialect.Input(call.Thread, entry.Program, int64(len(ended.stdout)))
	if said := excerpt(ended.stdout + ended.stderr); !quiet && c.print != nil && said != "" {
		c.print(entry.Program + " wrote:\n" + said)
	}
	if entry.Problem = ended.problem; ended.problem != "" {
		ended.stderr += fmt.Sprintf("%s %s\n", entry.Program, ended.problem)
	}
	return ended.value(), c.ctx.Err()
}

// excerpt returns a program's output, indented. Of a long one it keeps both ends.
func excerpt(output string) string {
	const eachEnd = 20
	var lines []string
	for line := range strings.Lines(output) {
		line = strings.TrimRight(line, " \r\n")
		if line = line[strings.LastIndexByte(line, '\r')+1:]; line != "" { // a progress bar ends as its last state
			lines = append(lines, "  "+redact.Secrets(line))
		}
	}
	if hidden := len(lines) - 2*eachEnd; hidden > 1 {
		lines = slices.Replace(lines, eachEnd, eachEnd+hidden, fmt.Sprintf("  ... %d more lines ...", hidden))
	}
	return strings.Join(lines, "\n")
}

func (r result) value() *bzl.Struct {
	return bzl.NewObject("exec_result", starlark.StringDict{
		"return_code": starlark.MakeInt(r.code), "stdout": starlark.String(r.stdout), "stderr": starlark.String(r.stderr),
	})
}

func (c *Context) command(arguments starlark.Iterable, environment starlark.Value, dir string) (command, error) {
	cmd := command{env: maps.Clone(c.env), dir: dir}
	for argument := range starlark.Elements(arguments) {
		text, ok := starlark.AsString(argument)
		if !ok {
			path := c.argument()
			if err := path.Unpack(argument); err != nil {
				return cmd, err
			}
			text = path.path
		}
		if filepath.IsAbs(text) {
			c.observe(filepath.Clean(text), inputs.Content) // the program may well read it
		}
		cmd.args = append(cmd.args, c.actual(text))
	}
	if len(cmd.args) == 0 {
		return cmd, errors.New("no program is given")
	}
	cmd.env["PYTHONDONTWRITEBYTECODE"] = "1" // or Python would write into the repos that it imports from
	entries, err := bzl.Entries(environment)
	for _, entry := range entries {
		name := string(entry[0].(starlark.String))
		if value, ok := entry[1].(starlark.String); ok {
			cmd.env[name] = string(value)
		} else if delete(cmd.env, name); entry[1] != starlark.None {
			return cmd, fmt.Errorf("environment: got %s for %s, want string or None", entry[1].Type(), name)
		}
	}
	return cmd, err
}

// question returns the command as a key of Platform.answers.
func (cmd command) question() string {
	args := cmd.args
	if name := toolName(args[0]); len(args) == 3 && isShell(name) && args[1] == "-c" {
		args = strings.Fields(args[2])
	} else if name == "env" {
		args = args[1:]
	}
	if len(args) == 0 {
		return ""
	}
	return strings.Join(append([]string{toolName(args[0])}, args[1:]...), " ")
}

// prepare makes the command's folder, and gives scripts the platform's own programs.
func (c *Context) prepare(cmd command) error {
	if err := c.world.Isolate(c.ctx); err != nil {
		return err
	}
	if !exists(cmd.dir) {
		if _, err := c.ownFolder(cmd.dir); err != nil {
			return err
		}
	}
	if !c.isForeign() {
		return nil
	}
	if path, ok := cmd.env["PATH"]; ok {
		cmd.env["PATH"] = c.Shims + string(os.PathListSeparator) + path
	}
	return c.needShims()
}

// run runs a command as it is.
func (c *Context) run(cmd command, timeout time.Duration) result {
	var stdout, stderr output
	code, problem := c.wait(cmd, timeout, &stdout, &stderr)
	return result{code, stdout.text.String(), stderr.text.String(), problem}
}

func (c *Context) wait(cmd command, timeout time.Duration, stdout, stderr *output) (code int, problem string) {
	program := cmd.program()
	if program == "" {
		return notStarted, "is not installed, or not on the PATH"
	}
	ctx, cancel := context.WithTimeout(c.ctx, timeout)
	defer cancel()
	child, err := cmd.run(ctx, program, stdout, stderr)
	switch {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return 0, ""
	case ctx.Err() != nil:
		return timedOut, fmt.Sprintf("did not end within %v", timeout)
	case child.ProcessState == nil && c.isForeign():
		return notStarted, fmt.Sprintf("cannot be started, and may be a program for %s: %v", c.Platform, err)
	case child.ProcessState == nil:
		return notStarted, fmt.Sprintf("cannot be started: %v", err)
	case !child.ProcessState.Exited():
		return signalled + int(child.ProcessState.Sys().(syscall.WaitStatus).Signal()), "ended with " + child.ProcessState.String()
	}
	return child.ProcessState.ExitCode(), ""
}

// run runs the command as execvp would, with program as its file.
func (cmd command) run(ctx context.Context, program string, stdout, stderr *output) (*exec.Cmd, error) {
	const busyTries = 100
	args := cmd.args[1:]
	for try := 0; ; try++ {
		child := process.Command(ctx, program, args...)
		child.Dir, child.Stdout, child.Stderr, child.Env = cmd.dir, stdout, stderr, []string{}
		for _, name := range slices.Sorted(maps.Keys(cmd.env)) {
			child.Env = append(child.Env, name+"="+cmd.env[name])
		}
		switch err := child.Run(); {
		case errors.Is(err, syscall.ETXTBSY) && try < busyTries:
			// Another rule's child was forked while the file was being written,
			// and holds it open until its own exec.
			time.Sleep(10 * time.Millisecond)
		case errors.Is(err, syscall.ENOEXEC) && readScript(program) != "":
			program, args = "/bin/sh", append([]string{program}, args...)
		default:
			return child, err
		}
	}
}

// program returns the file that the command runs, or "".
func (cmd command) program() string {
	if name := cmd.args[0]; filepath.Base(name) != name {
		return under(cmd.dir, name)
	}
	path, ok := cmd.env["PATH"]
	if !ok {
		path = "/usr/bin:/bin" // as execvp
	}
	return process.Find(path, cmd.args[0])
}

func (c *Context) which(call bzl.Call) (starlark.Value, error) {
	var name string
	if err := call.Unpack("program", &name); err != nil {
		return nil, err
	}
	if name == "" || strings.ContainsAny(name, `/\`) {
		return nil, fmt.Errorf("which: %q is not the bare name of a program", name)
	}
	if found := process.Find(c.env["PATH"], strings.TrimSpace(name)); found != "" {
		return pathValue{c, found}, nil
	}
	if _, standard := c.Platform.standardPrograms()[name]; standard && c.isForeign() {
		return pathValue{c, filepath.Join(c.Shims, name)}, c.needShims()
	}
	return starlark.None, nil
}

// output keeps the start of a stream.
type output struct{ text bytes.Buffer }

func (o *output) Write(data []byte) (int, error) {
	o.text.Write(data[:min(len(data), maxOutput-o.text.Len())])
	return len(data), nil
}
