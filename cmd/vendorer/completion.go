package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
)

// The scripts ask `vendorer completion words` what can follow, and fall back
// on file names.
const (
	bashCompletion = `_vendorer() {
  local IFS=$'\n'
  COMPREPLY=($(vendorer completion words -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _vendorer vendorer
`
	zshCompletion = `#compdef vendorer
_vendorer() {
  local -a found
  found=(${(f)"$(vendorer completion words -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
compdef _vendorer vendorer
`
	fishCompletion = `complete -c vendorer -a '(vendorer completion words -- (commandline -opc)[2..] (commandline -ct | string collect --allow-empty))'
`
)

func (a *app) completionCommand() *cli.Command {
	script := func(shell, text, example string) *cli.Command {
		return &cli.Command{
			Name: shell, Usage: "print the completion script for " + shell, Description: examples(example),
			Action: func(*cli.Context) error {
				_, err := fmt.Fprint(a.stdout, text)
				return err
			},
		}
	}
	return &cli.Command{
		Name: "completion", Usage: "print a script that completes commands and flags in a shell",
		Description: examples("source <(vendorer completion bash)"),
		Subcommands: []*cli.Command{
			script("bash", bashCompletion, "source <(vendorer completion bash)"),
			script("zsh", zshCompletion, "source <(vendorer completion zsh)"),
			script("fish", fishCompletion, "vendorer completion fish | source"),
			{Name: "words", Hidden: true, Action: a.completeWords},
		},
	}
}

// completeWords prints what the last argument can become, given those before it.
func (a *app) completeWords(c *cli.Context) error {
	command, typed := &cli.Command{Subcommands: a.commands()}, ""
	for _, word := range c.Args().Slice() {
		if sub := command.Command(typed); sub != nil {
			command = sub
		}
		typed = word
	}
	names, prefix := commandNames(command), ""
	if strings.HasPrefix(typed, "-") {
		names, prefix = append(flagNames(command), "help"), "--"
	}
	for _, name := range names {
		if strings.HasPrefix(prefix+name, typed) {
			fmt.Fprintln(a.stdout, prefix+name)
		}
	}
	return nil
}
