package main

import (
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"
	"github.com/xrash/smetrics"

	"vendorer/internal/bazel/bazelrc"
)

// commandLine is a command line, sorted out. Bazel's users write flags anywhere
// and negate them with "no"; the cli library takes neither.
type commandLine struct {
	path       []string // the command and its subcommands
	flags      []string // for the library, each as one word
	bazelFlags []string // for the rc reader, in their order
	operands   []string // after "--", if there are any
}

// givenFlag is a flag as it was typed.
type givenFlag struct {
	spelled     string // the name with its dashes
	name, value string
	hasValue    bool
}

func parseLine(commands []*cli.Command, args []string) (line commandLine, err error) {
	var given []givenFlag
	var operands []string
	command := &cli.Command{Subcommands: commands}
	help := false
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		switch {
		case arg == "--":
			operands, args = append(operands, args...), nil
		case strings.HasPrefix(arg, "--") && bazelrc.IsStarlarkFlag(arg[2:]) && findFlag(command, "define") != nil:
			line.bazelFlags = append(line.bazelFlags, arg)
		case len(arg) > 1 && arg[0] == '-' && !strings.ContainsAny(arg[1:2], "/@:"): // -//x is a target pattern
			var flag givenFlag
			flag.spelled, flag.value, flag.hasValue = strings.Cut(arg, "=")
			flag.name = strings.TrimPrefix(flag.spelled[1:], "-")
			ownVersion := flag.name == "version" && len(line.path) == 0
			if !flag.hasValue && !ownVersion && takesValue(command, flag.name) {
				if len(args) == 0 {
					return line, usagef("%s needs a value", arg)
				}
				flag.value, flag.hasValue, args = args[0], true, args[1:]
			}
			help = help || flag.name == "help" || flag.name == "h"
			given = append(given, flag)
		case len(operands) == 0 && command.Command(arg) != nil:
			command = command.Command(arg)
			line.path = append(line.path, command.Name)
		case arg == "help" && len(command.Subcommands) > 0:
			help = true
		case arg == "version" && len(line.path) == 0:
			given = append(given, givenFlag{spelled: arg, name: arg})
		case len(command.Subcommands) > 0 && (command.Action == nil || command.ArgsUsage == ""):
			return line, usagef("there is no command %q%s", arg, suggest(arg, "", commandNames(command)))
		default:
			operands = append(operands, arg)
		}
	}
	switch {
	case help:
		line.flags = []string{"--help"}
		return line, nil
	case len(line.path) == 0 && len(given) == 1 && (given[0].name == "version" || given[0].name == "v"):
		line.flags = []string{"--version"}
		return line, nil
	case command.Action == nil:
		return line, usagef("a command is missing: %s", strings.Join(commandNames(command), ", "))
	}
	for _, flag := range given {
		if err := line.addFlag(command, flag); err != nil {
			return line, err
		}
	}
	if len(operands) > 0 {
		line.operands = append([]string{"--"}, operands...)
	}
	return line, nil
}

// addFlag checks a flag before it respells it for the library or the rc reader,
// so that an error quotes what was typed.
func (line *commandLine) addFlag(command *cli.Command, given givenFlag) error {
	flag, value := findFlag(command, given.name), given.value
	switch {
	case flag == nil: // try the other sense of a Boolean flag
		opposite, negated := strings.CutPrefix(given.name, "no")
		if !negated {
			opposite = "no" + given.name
		}
		if flag = findFlag(command, opposite); !isBool(flag) {
			return usagef("there is no flag %s%s", given.spelled, suggest(given.name, "--", flagNames(command)))
		}
		if given.hasValue {
			return usagef("%s=%s: write %[1]s with no value", given.spelled, given.value)
		}
		value = "false"
	case isBool(flag) && !given.hasValue:
		value = "true"
	case isBool(flag):
		if value = bazelrc.BoolText(value); value == "" {
			return usagef("%s=%s: the value must be true or false", given.spelled, given.value)
		}
	case isNumber(flag):
		if _, err := strconv.ParseInt(value, 0, 64); err != nil {
			return usagef("%s=%s: write a whole number, with no unit", given.spelled, given.value)
		}
	}
	word := "--" + flag.Names()[0] + "=" + value // the library refuses two names of one flag in a line
	if isBazelFlag(flag) {
		line.bazelFlags = append(line.bazelFlags, word)
	} else {
		line.flags = append(line.flags, word)
	}
	return nil
}

func findFlag(command *cli.Command, name string) cli.Flag {
	for _, flag := range command.Flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

func isBool(flag cli.Flag) bool {
	_, ok := flag.(*cli.BoolFlag)
	return ok
}

func isNumber(flag cli.Flag) bool {
	switch flag.(type) {
	case *cli.IntFlag, *cli.Int64Flag:
		return true
	}
	return false
}

// takesValue reports whether the word after a flag is its value. The flag may
// stand before the subcommand that it belongs to.
func takesValue(command *cli.Command, name string) bool {
	if flag := findFlag(command, name); flag != nil {
		return !isBool(flag)
	}
	return slices.ContainsFunc(command.Subcommands, func(sub *cli.Command) bool { return takesValue(sub, name) })
}

func commandNames(command *cli.Command) []string {
	var names []string
	for _, sub := range command.VisibleCommands() {
		names = append(names, sub.Name)
	}
	return names
}

func flagNames(command *cli.Command) []string {
	var names []string
	for _, flag := range command.VisibleFlags() {
		names = append(names, flag.Names()[0])
	}
	return names
}

// suggest returns a question that names what was likely meant, or "".
func suggest(typed, prefix string, names []string) string {
	best, least := "", 1+max(2, len(typed)/4)
	for _, name := range names {
		if distance := smetrics.WagnerFischer(typed, name, 1, 1, 1); distance < least {
			best, least = "; did you mean "+prefix+name+"?", distance
		}
	}
	return best
}
