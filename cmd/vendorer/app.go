package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/process/environ"
	"vendorer/internal/usage"
)

// The exit codes.
const (
	exitOK       = 0
	exitFindings = 1
	exitUsage    = 2
	exitFailure  = 3
)

// errFindings ends a command that has printed what it found with exit code 1.
var errFindings = errors.New("findings")

// usagef returns an error that ends a command with exit code 2.
func usagef(format string, args ...any) error { return usage.Errorf(format, args...) }

// app is one run of the program. Each command is a method that returns its
// *cli.Command, in a file of its own.
type app struct {
	stdout io.Writer
	// console is standard error. It is safe for concurrent use.
	*console
	env []string
	// bazelFlags are Bazel's flags from the command line, in their order.
	bazelFlags []string
}

func newApp(stdout, stderr io.Writer, env []string) *app {
	a := &app{stdout: stdout, env: env}
	a.console = newConsole(stderr, environ.Get(a.env, "NO_COLOR") != "", environ.Get(a.env, "TERM") == "dumb")
	return a
}

func (a *app) commands() []*cli.Command {
	return []*cli.Command{
		a.syncCommand(),
		a.lockCommand(),
		a.verifyCommand(),
		a.whyCommand(),
		a.pinCommand(),
		a.unpinCommand(),
		a.ignoreCommand(),
		a.diffCommand(),
		a.mirrorCommand(),
		a.modCommand(),
		a.downloadsCommand(),
		a.sbomCommand(),
		a.registryCommand(),
		a.cacheCommand(),
		a.completionCommand(),
	}
}

// run runs a command line, and returns the exit code.
func (a *app) run(ctx context.Context, args []string) int {
	program := &cli.App{
		Name: "vendorer", HelpName: "vendorer", Version: version(),
		Usage: "make a Bazel workspace build with no network",
		Description: "Exit codes: 0 done or fresh; 1 stale, changed or incomplete; 2 wrong usage; 3 any other failure.\n\n" +
			examples("vendorer sync", "vendorer verify", "vendorer help pin"),
		Commands: a.commands(),
		Writer:   a.stdout, ErrWriter: a.console,
		ExitErrHandler:            func(*cli.Context, error) {}, // the library would exit
		DisableSliceFlagSeparator: true,
		HideHelpCommand:           true,
	}
	line, err := parseLine(program.Commands, args)
	if err == nil {
		a.bazelFlags = line.bazelFlags
		prepareCommands(program.Commands, slices.Contains(line.flags, "--help"))
		err = program.RunContext(ctx, slices.Concat([]string{program.Name}, line.path, line.flags, line.operands))
	}
	a.stopProgress()
	return a.exitCode(ctx, err, line.path)
}

// prepareCommands has the library's own complaints count as wrong usage. Unless
// it is to print help, the library is not shown Bazel's flags, which it never reads.
func prepareCommands(commands []*cli.Command, forHelp bool) {
	for _, command := range commands {
		command.HideHelpCommand = true
		command.OnUsageError = func(_ *cli.Context, err error, _ bool) error { return usagef("%v", err) }
		if forHelp {
			shortenHelp(command.Flags)
		} else {
			command.Flags = slices.DeleteFunc(command.Flags, isBazelFlag)
		}
		prepareCommands(command.Subcommands, forHelp)
	}
}

func (a *app) exitCode(ctx context.Context, err error, path []string) int {
	switch {
	case err == nil:
		return exitOK
	case ctx.Err() != nil:
		a.errorf("interrupted")
		return exitFailure
	case errors.Is(err, errFindings):
		return exitFindings
	}
	a.errorf("%v", err)
	_, wrongUsage := errors.AsType[*usage.Error](err)
	if rcErr, ok := errors.AsType[*bazelrc.Error](err); wrongUsage || ok && rcErr.Origin.Source == bazelrc.CommandLine {
		fmt.Fprintf(a.console, "See `%s --help`.\n", strings.Join(append([]string{"vendorer"}, path...), " "))
		return exitUsage
	}
	return exitFailure
}

// examples formats command lines for the end of a command's description.
func examples(lines ...string) string { return "Examples:\n  " + strings.Join(lines, "\n  ") }

// wantArgs checks the number of a command's operands. A negative most is no bound.
func wantArgs(c *cli.Context, least, most int) error {
	switch {
	case c.NArg() < least:
		return usagef("too few arguments; write: %s %s", c.Command.HelpName, c.Command.ArgsUsage)
	case most >= 0 && c.NArg() > most:
		return usagef("unexpected argument %q", c.Args().Get(most))
	}
	return nil
}
