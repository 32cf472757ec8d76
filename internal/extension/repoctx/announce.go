package repoctx

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
)

// Fetch is a command that downloads past Bazel's downloader.
type Fetch struct {
	// Owner is the canonical name of the repo, or the unique name of the extension.
	Owner string
	// Args start with the tool, and Env and Dir are its own, as far as a wrapper
	// such as env or a shell script lets them be told.
	Args []string
	Env  map[string]string
	Dir  string
}

// announce tells of the downloading commands in cmd, which may be a script.
func (c *Context) announce(cmd command) {
	outer := cmd.unwrapped(cmd.args)
	tell := func(inner command) {
		c.Fetching(Fetch{Owner: filepath.Base(c.dir), Args: inner.args, Env: inner.env, Dir: inner.dir})
	}
	if cmd.fetcherIn(cmd.args) != "" {
		tell(outer)
		return
	}
	for _, words := range simpleCommands(cmd.script()) {
		fetches := command{env: cmd.env}.fetcherIn(words) != ""
		for i, word := range words {
			words[i] = os.Expand(word, func(name string) string {
				if value, ok := outer.env[name]; ok {
					return value
				}
				return "${" + name + "}"
			})
		}
		switch inner := outer.unwrapped(words); {
		case fetches:
			tell(inner)
		case len(inner.args) == 0: // it only sets variables
			outer.env = inner.env
		case len(inner.args) == 2 && inner.args[0] == "cd":
			outer.dir = under(outer.dir, inner.args[1])
		}
	}
}

// unwrapped returns the command that words stand for when cmd runs them: less a
// leading env, export or exec, and with the variables that are set before the program.
func (cmd command) unwrapped(words []string) command {
	env := map[string]string{}
	maps.Copy(env, cmd.env)
	for ; len(words) > 0; words = words[1:] {
		switch name, value, isSetting := strings.Cut(words[0], "="); {
		case words[0] == "-i":
			clear(env)
		case isSetting && !strings.ContainsAny(name, `/\`):
			env[name] = value
		case !hasWord("env export exec if then else do time", toolName(words[0])):
			return command{args: words, env: env, dir: cmd.dir}
		}
	}
	return command{env: env, dir: cmd.dir}
}
