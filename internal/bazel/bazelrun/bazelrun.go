// Package bazelrun runs the installed Bazel, to ask what targets need, to have it
// make the repos that only it can, and to prove that a tree builds offline.
//
// Every run is in batch mode and has an output base of its own, so a server that
// the user has running, and its state, are left alone. So are the lockfile, the
// convenience symlinks, the vendor directory and the repo contents cache. That cache
// would keep links into the scratch folder, and would answer for what a tree lacks.
package bazelrun

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/bazel/release"
	"vendorer/internal/process"
	"vendorer/internal/process/environ"
)

// ErrNotInstalled is the error of Find.
var ErrNotInstalled = errors.New("neither bazel nor bazelisk is on the PATH")

// Find returns the program to run, given an environment as from os.Environ.
func Find(env []string) (string, error) {
	for _, name := range []string{"bazel", "bazelisk"} {
		if found := process.Find(environ.Get(env, "PATH"), name); found != "" {
			return found, nil
		}
	}
	return "", ErrNotInstalled
}

// Bazel is the installed Bazel, as the user would call it in one workspace.
type Bazel struct {
	Program string
	Dir     string // in the workspace; relative paths in flags start here
	Env     []string
	// Startup goes before the command, and Flags after it.
	Startup, Flags []string
	// Release is the one that the workspace names, or the guess at it.
	Release release.Release
	// OptOuts are NAME=VALUE for repo rules, beside what the user sets.
	OptOuts []string
	// Scratch is a folder for this value alone. The caller removes it.
	Scratch string
}

// Failure is a run of Bazel that did not succeed.
type Failure struct {
	Command  string
	ExitCode int
	// Errors are its first few messages of failure, or else its last words.
	Errors []string
}

func (f *Failure) Error() string {
	return fmt.Sprintf("`bazel %s` ended with exit code %d:\n  %s", f.Command, f.ExitCode, strings.Join(f.Errors, "\n  "))
}

// IsOfCall reports whether Bazel found fault with its flags or with this
// machine, and so says nothing about the workspace.
func (f *Failure) IsOfCall() bool { return f.ExitCode == 2 || f.ExitCode == 36 || f.ExitCode < 0 }

func (b Bazel) outputBase() string { return filepath.Join(b.Scratch, "output") }

const noContentsCache = "--repo_contents_cache="

func (b Bazel) run(ctx context.Context, command string, flags, targets []string) error {
	own := []string{"--fetch"} // the output base is empty, so even a local repo must be fetched
	for _, variable := range b.OptOuts {
		own = append(own, "--repo_env="+variable)
	}
	if b.Release.RepoContentsCache {
		err := b.invoke(ctx, command, slices.Concat(own, []string{noContentsCache}, flags), targets)
		// The installed Bazel may be older than was assumed.
		if failure, ok := errors.AsType[*Failure](err); !ok || !failure.IsOfCall() || !strings.Contains(failure.Error(), noContentsCache) {
			return err
		}
	}
	return b.invoke(ctx, command, append(own, flags...), targets)
}

func (b Bazel) invoke(ctx context.Context, command string, flags, targets []string) error {
	args := slices.Concat(b.Startup, []string{"--batch", "--output_base=" + b.outputBase(), command}, b.Flags,
		[]string{"--color=no", "--curses=no", "--experimental_convenience_symlinks=ignore"}, flags)
	if len(targets) > 0 {
		args = slices.Concat(args, []string{"--"}, targets)
	}
	cmd := process.Command(ctx, b.Program, args...)
	cmd.Dir, cmd.Env = b.Dir, b.Env
	output, err := cmd.CombinedOutput()
	if ctx.Err() != nil {
		return ctx.Err()
	} else if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return &Failure{command, exit.ExitCode(), errorsIn(bytes.ReplaceAll(output, []byte(b.outputBase()), []byte("OUTPUT_BASE")))}
	} else if errors.Is(err, exec.ErrWaitDelay) { // a worker outlived it
		return nil
	}
	return err
}

var errorLine = regexp.MustCompile(`^(ERROR|FATAL|Error in \w+): `)

func errorsIn(output []byte) []string {
	const most = 6
	var found, all []string
	for line := range strings.Lines(string(output)) {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		if all = append(all, line); errorLine.MatchString(line) && !slices.Contains(found, line) {
			found = append(found, line)
		}
	}
	if len(found) == 0 {
		return all[max(0, len(all)-most):]
	}
	return found[:min(len(found), most)]
}

// writeScratch writes a file in the scratch folder, and returns its path.
func (b Bazel) writeScratch(name string, data []byte) (string, error) {
	path := filepath.Join(b.Scratch, name)
	return path, errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, data, 0o666))
}
