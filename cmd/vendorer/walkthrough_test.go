package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"vendorer/internal/extension/repoctx"
	"vendorer/internal/realtest"
)

// shownCommand is a command in a console block of the manual, with the output below it.
// In that, a line "..." stands for any lines.
type shownCommand struct{ line, output string }

var consoleBlock = regexp.MustCompile("(?ms)^```console\n(.*?)^```$")

func shownCommands(t *testing.T, page string) (commands []shownCommand) {
	for _, block := range consoleBlock.FindAllStringSubmatch(page, -1) {
		if !strings.HasPrefix(block[1], "$ ") {
			t.Fatalf("a console block starts with no command:\n%s", block[1])
		}
		for line := range strings.Lines(block[1]) {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				commands = append(commands, shownCommand{line: strings.TrimSpace(command)})
			} else {
				commands[len(commands)-1].output += line
			}
		}
	}
	return commands
}

// progressLine is what stands in for the progress bars where there is no terminal.
var progressLine = regexp.MustCompile(`(?m)^fetched @@.*\n`)

func (c shownCommand) prints(output string) bool {
	pattern := "^"
	for line := range strings.Lines(strings.ReplaceAll(c.output, "linux/amd64", repoctx.Host().String())) {
		if line == "...\n" {
			pattern += `(?:.*\n)*`
		} else {
			pattern += regexp.QuoteMeta(line)
		}
	}
	return regexp.MustCompile(pattern + "$").MatchString(progressLine.ReplaceAllString(output, ""))
}

// followWalkthrough runs the commands of the walkthrough in a clone that has only the demo,
// and compares their output with the page's. Shell returns the output of one command line
// in a folder, or false to pass over it.
func followWalkthrough(t *testing.T, shell func(dir, line string) (output string, ran bool)) {
	dir := filepath.Join(t.TempDir(), "clone")
	check(t, os.CopyFS(filepath.Join(dir, "testdata", "demo"), os.DirFS(filepath.Join(realtest.ProjectRoot(t), "testdata", "demo"))))
	commands := shownCommands(t, readManual(t)["docs/walkthrough.md"])
	if len(commands) == 0 {
		t.Fatal("the walkthrough has no commands")
	}
	for _, command := range commands {
		if folder, ok := strings.CutPrefix(command.line, "cd "); ok {
			dir = filepath.Join(dir, folder)
		} else if output, ran := shell(dir, command.line); ran && !command.prints(output) {
			t.Fatalf("$ %s\nprints:\n%s\nbut docs/walkthrough.md shows:\n%s", command.line, output, command.output)
		}
	}
}

func TestWalkthrough(t *testing.T) {
	t.Parallel()
	env := append(sealedEnv(t.TempDir()), "PATH="+os.Getenv("PATH"))
	followWalkthrough(t, func(dir, line string) (string, bool) {
		if strings.HasPrefix(line, "bazel ") {
			return "", false
		}
		cmd := exec.CommandContext(t.Context(), "sh", "-c", line+" 2>&1")
		cmd.Dir, cmd.Env = dir, env
		return runCommand(cmd).Stdout, true
	})
}

func TestRealWalkthrough(t *testing.T) {
	t.Parallel()
	network := realtest.NewInternet(t).Offline(t)
	followWalkthrough(t, func(dir, line string) (string, bool) {
		if args, ok := strings.CutPrefix(line, "bazel "); ok {
			words := strings.Fields(args)
			return network.Bazel(t, dir, words[0], words[1:]...).Stderr, true
		}
		return network.Run(t, dir, "sh", "-c", line+" 2>&1").Stdout, true
	})
	if asked := network.Requests(t); len(asked) > 0 {
		t.Errorf("the walkthrough needs no server, but asked for %q", asked)
	}
}
