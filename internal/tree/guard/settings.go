package guard

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
)

// operand says what a flag takes.
type operand string

const (
	none     operand = "none"
	anyValue operand = "value"
	named    operand = "named" // NAME=VALUE; the flag counts only if the name does
)

// shapingFlags are the flags under which Bazel would make another folder than the tree has.
func shapingFlags() map[string]operand {
	return map[string]operand{
		"registry": anyValue, "ignore_dev_dependency": none, "enable_workspace": none, "incompatible_use_plus_in_repo_names": none,
		"incompatible_repo_env_ignores_action_env": none, "experimental_strict_repo_env": none,
		"repo_env": named, "action_env": named, "override_module": named, "override_repository": named, "inject_repository": named,
	}
}

// option is a flag on an rc line.
type option struct {
	bazelrc.Line
	flag, value string
}

func optionsIn(lines []bazelrc.Line, takes map[string]operand) (options []option) {
	for _, line := range lines {
		for i := 0; i < len(line.Words); i++ {
			spelled, isFlag := strings.CutPrefix(line.Words[i], "--")
			name, value, hasValue := strings.Cut(spelled, "=")
			switch positive, negated := strings.CutPrefix(name, "no"); {
			case isFlag && negated && takes[positive] != "":
				name, value = positive, "false"
			case !isFlag || takes[name] == "":
				continue
			case !hasValue && takes[name] == none:
				value = "true"
			case !hasValue && i+1 < len(line.Words):
				i++
				value = line.Words[i]
			}
			options = append(options, option{line, name, value})
		}
	}
	return options
}

// Status is a status command of the user's.
type Status struct {
	bazelrc.Line
	Command string
}

// StatusCommands returns the status commands that some rc lines name, in order.
func StatusCommands(lines []bazelrc.Line) (found []Status) {
	for _, o := range optionsIn(lines, map[string]operand{StatusFlag: anyValue}) {
		found = append(found, Status{o.Line, o.value})
	}
	return found
}

// addSettings adds each flag that shapes the tree, or applies a config that has one.
// It does so under any command and config, since the script is not told of those.
func (l *list) addSettings(in Inputs) {
	takes := shapingFlags()
	for _, flag := range slices.Sorted(maps.Keys(takes)) {
		l.add("flag", string(takes[flag]), flag)
	}
	for _, name := range sorted(in.Names) {
		l.add("name", "-", name)
	}
	takes[bazelrc.ConfigFlag], takes[bazelrc.PlatformConfigFlag] = anyValue, none
	options, configs := optionsIn(in.RC, takes), map[string]bool{}
	counts := func(o option) bool {
		name, _, _ := strings.Cut(strings.TrimLeft(o.value, "=@"), "=")
		switch o.flag {
		case bazelrc.ConfigFlag:
			return configs[o.value]
		case bazelrc.PlatformConfigFlag:
			return configs["linux"] || configs["macos"] || configs["windows"]
		}
		return takes[o.flag] != named || slices.Contains(in.Names, name)
	}
	for known := -1; known < len(configs); {
		known = len(configs)
		for _, o := range options {
			if _, config, _ := strings.Cut(o.Section, ":"); counts(o) {
				configs[config] = true
			}
		}
	}
	for _, o := range options {
		if counts(o) {
			l.add("setting", hash(o.Section+" "+o.flag+"="+o.value), o.File)
		}
	}
}

var (
	bazeliskVersion = regexp.MustCompile(`(?m)^[ \t]*USE_BAZEL_VERSION[ \t]*=(.*)$`)
	wrapperVersion  = regexp.MustCompile(`^(buildbuddy-io|aspect)/`)
)

// namedRelease returns how the workspace's own files name the release, such as 8.x.
func namedRelease(root string) (text string) {
	data, _ := os.ReadFile(filepath.Join(root, ".bazeliskrc")) // most workspaces have none
	for _, match := range bazeliskVersion.FindAllSubmatch(data, -1) {
		text = strings.TrimSpace(string(match[1]))
	}
	if text != "" {
		return text
	}
	data, _ = os.ReadFile(filepath.Join(root, ".bazelversion"))
	for line := range strings.Lines(string(data)) {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line != "" && (text == "" || wrapperVersion.MatchString(text)) {
			text = line
		}
	}
	return text
}
