package repoctx

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/paths"
)

// A run for another platform downloads that platform's programs, which cannot be
// started here. Its commands are therefore run with this machine's counterparts
// in their place, taken from the run of the same rule or extension for this
// machine. The arguments stay as they are, so the answers are the other platform's.

// HostRun is a run for this machine, as a source of programs.
type HostRun struct {
	Dir      string            // its own folder
	Repos    map[string]string // the folders of those that it read, by canonical name
	Executed []Execution
	Err      error
}

// runAsHost runs an execution's command with counterparts, and sets its result.
func (c *Context) runAsHost(entry *Execution, timeout time.Duration) error {
	t := &translation{Context: c, original: entry.command}
	cmd, err := t.translate()
	if t.scriptCopy != "" {
		defer os.Remove(t.scriptCopy)
	}
	if err != nil {
		return err
	}
	if t.incomplete && c.host().Err != nil {
		return fmt.Errorf("it runs %s, and this machine's copy of that cannot be had: %w", toolName(cmd.args[cmd.programIndex()]), c.host().Err)
	}
	entry.result = c.run(cmd, timeout)
	if _, standIn := c.Platform.standardPrograms()[toolName(cmd.args[cmd.programIndex()])]; standIn {
		entry.Simulated = entry.result.code == 0
	}
	// A program may check where it lies, or start another in a way that is not seen.
	if entry.result.code != 0 && t.step != nil && t.step.result.code == 0 && t.asksTheSame() {
		entry.result, entry.Simulated = t.step.result, true
		return c.copyMissing(c.host().Dir)
	}
	return nil
}

// copyMissing copies into the run's folder the files that only another one has.
func (c *Context) copyMissing(from string) error {
	entries, _, err := filetree.List(c.ctx, from)
	if err != nil {
		return err
	}
	entries = slices.DeleteFunc(entries, func(entry filetree.Entry) bool {
		path := filepath.Join(c.dir, entry.Path)
		_, outside := c.resolve(path)
		return !entry.IsFile() || exists(path) || outside != nil
	})
	return filetree.CopyEntries(c.ctx, from, c.dir, entries)
}

// translation puts counterparts into one command.
type translation struct {
	*Context
	original command

	looked     bool       // for step
	step       *Execution // the same step of the host's run, if it has one
	incomplete bool       // some program has no counterpart
	scriptCopy string
}

// word matches what may be a path in a script or a variable.
var word = regexp.MustCompile("(?:\\b[A-Za-z]:)?[^\\s\"'`=:;,|&()<>]+")

func (t *translation) translate() (cmd command, err error) {
	cmd = command{args: slices.Clone(t.original.args), env: maps.Clone(t.original.env), dir: t.original.dir}
	for name, value := range cmd.env {
		cmd.env[name] = t.variable(name, value)
	}
	at := cmd.programIndex()
	for i, arg := range cmd.args[:at] {
		if name, value, ok := strings.Cut(arg, "="); ok {
			cmd.args[i] = name + "=" + t.variable(name, value)
		}
	}
	program := t.original.innerProgram()
	isScript := isShell(toolName(program)) || readScript(program) != ""
	for i := at; i < len(cmd.args) && (i == at || isScript); i++ {
		path := under(cmd.dir, cmd.args[i])
		if i == at {
			path = program
		}
		switch {
		case t.isOwnScript(path):
			cmd.args[i], err = t.script(path)
		case i == at && t.isFetched(path):
			cmd.args[i] = t.program(path)
		case i > at: // a script may run any program that it is given
			cmd.args[i] = t.programsIn(cmd.args[i])
		}
		if err != nil {
			return cmd, err
		}
	}
	return cmd, nil
}

// programIndex returns the place of the program among the arguments, past env and its settings.
func (cmd command) programIndex() int {
	if toolName(cmd.args[0]) != "env" {
		return 0
	}
	return 1 + slices.IndexFunc(cmd.args[1:], func(arg string) bool { return !strings.HasPrefix(arg, "-") && !strings.Contains(arg, "=") })
}

// innerProgram is program, past env.
func (cmd command) innerProgram() string {
	cmd.args = cmd.args[cmd.programIndex():]
	return cmd.program()
}

// setting returns the value that the program gets for a variable.
func (cmd command) setting(name string) string {
	for _, arg := range cmd.args[:cmd.programIndex()] {
		if value, ok := strings.CutPrefix(arg, name+"="); ok {
			return value
		}
	}
	return cmd.env[name]
}

// ownPath returns a path's place in the run's folder, if it lies there.
func (c *Context) ownPath(path string) (relative string, ok bool) {
	if relative, ok = paths.Within(c.dir, path); ok {
		return relative, true
	}
	return paths.Within(c.realDir, path)
}

// isOwnScript reports whether the rule itself wrote a shell script at path.
func (c *Context) isOwnScript(path string) bool {
	relative, own := c.ownPath(path)
	return own && c.written[filepath.Join(c.realDir, relative)] && readScript(path) != ""
}

// isFetched reports whether a path lies in a repo or in the run's folder, and
// holds no text that the rule wrote.
func (c *Context) isFetched(path string) bool {
	if !filepath.IsAbs(path) {
		return false
	}
	if relative, own := c.ownPath(path); own {
		return !c.written[filepath.Join(c.realDir, relative)]
	}
	_, _, inRepo := c.world.RepoOf(path)
	return inRepo
}

// hostStep returns the step of the host's run that stands for this one, or nil: the
// next that runs a program of the same name, or else of a name that this run has
// not got, such as tool_linux for tool_darwin.
func (t *translation) hostStep() *Execution {
	if t.looked {
		return t.step
	}
	t.looked = true
	steps, name := t.host().Executed, toolName(t.original.innerProgram())
	sameName := func(i int) bool { return toolName(steps[i].command.innerProgram()) == name }
	for _, fits := range []func(int) bool{
		func(i int) bool { return !t.matched[i] && sameName(i) },
		sameName,
		func(i int) bool { return !t.matched[i] && t.host().holds(steps[i].command.innerProgram()) },
	} {
		for i := range steps {
			if fits(i) {
				t.matched[i], t.step = true, &steps[i]
				return t.step
			}
		}
	}
	return nil
}

// holds reports whether a path lies in the run's folder or in a repo that it read.
func (h HostRun) holds(path string) bool {
	return slices.ContainsFunc(append(slices.Collect(maps.Values(h.Repos)), h.Dir), func(dir string) bool {
		resolved, _ := filepath.EvalSymlinks(dir) // "" holds nothing
		_, inside := paths.Within(dir, path)
		_, insideResolved := paths.Within(resolved, path)
		return inside || insideResolved
	})
}

// samePlace returns what lies at the same place in the host's run, or "".
func (t *translation) samePlace(path string) string {
	dir := t.host().Dir
	relative, own := t.ownPath(path)
	if !own {
		var repo string
		repo, relative, _ = t.world.RepoOf(path)
		dir = t.host().Repos[repo]
	}
	if dir == "" {
		return ""
	}
	return filepath.Join(dir, relative)
}

// program returns the counterpart of a program, or the program itself if it has none.
func (t *translation) program(path string) string {
	step, same := t.hostStep(), strings.TrimSuffix(t.samePlace(path), ".exe")
	candidates := []string{same, same + ".exe"}
	switch {
	case step == nil:
	case path == t.original.innerProgram():
		candidates = append(candidates, step.command.innerProgram())
	default:
		ours, theirs := t.original.executables(), step.command.executables()
		if i := slices.Index(ours, path); i >= 0 && len(ours) == len(theirs) {
			candidates = append(candidates, theirs[i])
		}
	}
	if i := slices.IndexFunc(candidates, isExecutable); i >= 0 {
		return candidates[i]
	}
	t.incomplete = t.incomplete || t.host().Dir != ""
	return path
}

func isExecutable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && filepath.IsAbs(path) && info.Mode().IsRegular() && (info.Mode()&0o100 != 0 || strings.HasSuffix(path, ".exe"))
}

// executables lists the programs that a command and its script name by a path.
func (cmd command) executables() (found []string) {
	for _, text := range word.FindAllString(strings.Join(cmd.args, " ")+" "+cmd.script(), -1) {
		if path := under(cmd.dir, text); strings.Contains(text, "/") && isExecutable(path) {
			found = append(found, path)
		}
	}
	return found
}

// programsIn returns a script's text with counterparts for the programs that it names by a path.
func (t *translation) programsIn(script string) string {
	return word.ReplaceAllStringFunc(script, func(text string) string {
		if path := under(t.original.dir, text); strings.Contains(text, "/") && t.isFetched(path) && isExecutable(path) {
			return t.program(path)
		}
		return text
	})
}

// script returns a script that the rule wrote, or a copy beside it that runs counterparts.
func (t *translation) script(path string) (string, error) {
	data, err := os.ReadFile(path)
	text := t.programsIn(string(data))
	if err != nil || text == string(data) || t.scriptCopy != "" {
		return path, err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".host-*-"+filepath.Base(path))
	if err != nil {
		return path, err
	}
	t.scriptCopy = file.Name()
	_, err = file.WriteString(text)
	return file.Name(), errors.Join(err, file.Chmod(0o755), file.Close())
}

// variable returns a variable's value with the host's repos in the place of this
// run's, since that is how a tool is told where its parts lie, as by GOROOT or PATH.
// The run's own folder stays, unless the program lies there too.
func (t *translation) variable(name, value string) string {
	incomplete := false
	translated := word.ReplaceAllStringFunc(value, func(path string) string {
		if !t.isFetched(path) {
			return path
		}
		if _, own := t.ownPath(path); own && !t.holdsPrograms(path) {
			return path
		}
		t.hostStep()
		same := t.samePlace(path)
		if same == "" {
			incomplete = true
			return path
		}
		return same
	})
	if incomplete && t.step != nil && t.step.command.setting(name) != "" {
		return t.step.command.setting(name)
	}
	return translated
}

// holdsPrograms reports whether a path in the run's folder is a program that was
// fetched, or a folder below the run's with such a one in it or in its bin.
func (t *translation) holdsPrograms(path string) bool {
	if relative, _ := t.ownPath(path); relative == "." {
		return false // it is where the results go
	}
	inside, _ := filepath.Glob(filepath.Join(path, "*")) // a name that is no pattern finds nothing
	inBin, _ := filepath.Glob(filepath.Join(path, "bin", "*"))
	return slices.ContainsFunc(slices.Concat([]string{path}, inside, inBin), func(file string) bool { return isExecutable(file) && t.isFetched(file) })
}

// asksTheSame reports whether the host's step has the same arguments, the folders of
// their paths aside. Only then is its answer one for this command.
func (t *translation) asksTheSame() bool {
	arguments := func(cmd command) string {
		return word.ReplaceAllStringFunc(strings.Join(cmd.args[cmd.programIndex()+1:], " "), func(text string) string {
			if filepath.IsAbs(text) {
				return filepath.Base(text)
			}
			return text
		})
	}
	return arguments(t.original) == arguments(t.step.command)
}
