package bazelrc

import (
	"regexp"
	"slices"
	"strings"
)

// The flags that this package acts on itself.
const (
	ConfigFlag         = "config"
	PlatformConfigFlag = "enable_platform_specific_config"
)

// Flag describes one of Bazel's flags.
type Flag struct {
	Name       string
	Usage      string // a word in backquotes names the value
	Bool       bool
	Repeatable bool
	Aliases    []string // older spellings
	Short      string   // the letter that stands for it after one dash
}

// Option is one use of a flag.
type Option struct {
	Name   string // the flag's Name, however it was spelled
	Value  string // "true" or "false" for a Bool flag
	Origin Origin
}

// Invocation is one run of Bazel.
type Invocation struct {
	// Commands are those whose lines apply, least specific first, such as
	// always, common, build.
	Commands []string
	// Args are the flags on the command line.
	Args []string
	// Flags are the flags to report. The two that this package acts on must
	// be among them, or they are passed over like any other.
	Flags []Flag
	// Others has all other flags reported too, as they are spelled. One that is
	// given no value has "true".
	Others bool
	// OS is the host's system, as runtime.GOOS names it.
	OS string
}

// Options returns each use of in.Flags, in order: where a flag holds one
// value, its last use wins.
func (f *Files) Options(in Invocation) ([]Option, error) {
	e := expander{Invocation: in, sections: f.sections, written: f.written + len(in.Args)}
	if err := e.section("", nil); err != nil {
		return nil, err
	}
	if err := e.expand(commandLine(in.Args), nil); err != nil {
		return nil, err
	}
	if err := e.addPlatformConfig(); err != nil {
		return nil, err
	}
	return e.options, nil
}

// ParseArgs returns the uses of flags on a command line, and of Starlark flags, with
// no expansion.
func ParseArgs(args []string, flags []Flag) ([]Option, error) {
	return parseWords(commandLine(args), flags, false)
}

// IsStarlarkFlag reports whether a flag, without its dashes, is named by a label.
func IsStarlarkFlag(spelled string) bool {
	name := strings.TrimPrefix(spelled, "no")
	return strings.HasPrefix(name, "//") || strings.HasPrefix(name, "@")
}

func commandLine(args []string) []word {
	words := make([]word, len(args))
	for i, arg := range args {
		words[i] = word{arg, Origin{Source: CommandLine}}
	}
	return words
}

type expander struct {
	Invocation
	sections map[string][]word
	written  int  // the words in the files and on the command line
	words    int  // expanded so far
	private  bool // a private --config is being expanded
	options  []Option
}

// config expands the config that an option applies. What a private option applies is private too.
func (e *expander) config(name string, by Option, chain []string) error {
	was := e.private
	e.private = was || by.Origin.Source.IsPrivate()
	err := e.section(":"+name, append(chain, name))
	e.private = was
	return err
}

// section expands the lines of each command with the suffix, "" or ":config".
// chain is the configs that are being expanded.
func (e *expander) section(suffix string, chain []string) error {
	for _, command := range e.Commands {
		// A flag's value may be on the next line, but not in the next file.
		for words := e.sections[command+suffix]; len(words) > 0; {
			n := slices.IndexFunc(words, func(w word) bool { return w.origin.File != words[0].origin.File })
			if n < 0 {
				n = len(words)
			}
			if err := e.expand(words[:n], chain); err != nil {
				return err
			}
			words = words[n:]
		}
	}
	return nil
}

func (e *expander) expand(words []word, chain []string) error {
	if e.words += len(words); tooMany(e.words, e.written) {
		return words[0].origin.Errorf("the configs expand to more than %d words; look for configs that name each other many times", e.words-1)
	}
	parsed, err := parseWords(words, e.Flags, e.Others)
	if err != nil {
		return err
	}
	for _, option := range parsed {
		if e.private && !option.Origin.Source.IsPrivate() {
			option.Origin.Source = PrivateRC
		}
		if e.Others || !IsStarlarkFlag(option.Name) {
			e.options = append(e.options, option)
		}
		if option.Name != ConfigFlag {
			continue
		}
		name := option.Value
		if slices.Contains(chain, name) {
			return option.Origin.Errorf("the configs form a cycle: %s -> %s; remove one of the --config flags", strings.Join(chain, " -> "), name)
		}
		if !e.defined(name) {
			return option.Origin.Errorf("--config=%s is not defined in any rc file; define it with a line that starts with common:%[1]s", name)
		}
		if err := e.config(name, option, chain); err != nil {
			return err
		}
	}
	return nil
}

// defined also accepts a config that only other commands have, such as
// test:ci: it is no mistake, and has no bearing on dependencies.
func (e *expander) defined(config string) bool {
	for _, command := range e.Commands {
		if len(e.sections[command+":"+config]) > 0 {
			return true
		}
	}
	for key := range e.sections {
		if _, name, ok := strings.Cut(key, ":"); ok && name == config {
			return true
		}
	}
	return false
}

func (e *expander) addPlatformConfig() error {
	name := e.OS
	if name == "darwin" {
		name = "macos"
	}
	for i, option := range slices.Backward(e.options) {
		if option.Name != PlatformConfigFlag {
			continue
		}
		if option.Value != "true" {
			break
		}
		later := slices.Clone(e.options[i+1:])
		e.options = e.options[:i+1]
		if slices.ContainsFunc(e.options[:i], func(o Option) bool { return o.Name == option.Name && o.Value == "true" && !o.Origin.Source.IsPrivate() }) {
			option.Origin.Source = WorkspaceRC // it only repeats what holds for everybody
		}
		err := e.config(name, option, nil)
		e.options = append(e.options, later...)
		return err
	}
	return nil
}

// parseWords picks out of words the uses of flags and of Starlark flags, or of all.
func parseWords(words []word, flags []Flag, others bool) ([]Option, error) {
	var options []Option
	for i := 0; i < len(words) && words[i].text != "--"; i++ {
		at := words[i].origin
		spelled, isFlag := strings.CutPrefix(words[i].text, "--")
		if short := slices.IndexFunc(flags, func(f Flag) bool { return f.Short != "" && words[i].text == "-"+f.Short }); short >= 0 {
			spelled = flags[short].Name
		} else if !isFlag {
			continue // a target, another short flag, or the value of another's flag
		}
		name, value, hasValue := strings.Cut(spelled, "=")
		flag, negated := findFlag(flags, name)
		switch {
		case flag == nil:
			if !hasValue {
				value = "true"
			}
			if !hasValue && i+1 < len(words) && (passesFlagsOn(name) || others && isValue(name, words[i], words[i+1])) {
				i++
				value = words[i].text
			}
			if others || IsStarlarkFlag(name) {
				options = append(options, Option{name, value, at})
			}
			continue
		case negated && !flag.Bool:
			return nil, at.Errorf("--%s: only a boolean flag can start with no; write --%s=VALUE", name, flag.Name)
		case negated && hasValue:
			return nil, at.Errorf("--%s takes no value; write --%[1]s alone or --%s=%s", name, flag.Name, value)
		case negated:
			value = "false"
		case flag.Bool && !hasValue:
			value = "true"
		case flag.Bool:
			if value = BoolText(value); value == "" {
				return nil, at.Errorf("--%s: the value must be true or false", spelled)
			}
		case !hasValue && i+1 == len(words):
			return nil, at.Errorf("--%s needs a value; write --%[1]s=VALUE", name)
		case !hasValue:
			i++
			value = words[i].text
		}
		options = append(options, Option{flag.Name, value, at})
	}
	return options, nil
}

// isValue guesses whether the word after an unknown flag is its value.
func isValue(name string, flag, next word) bool {
	return next.origin == flag.origin && !strings.HasPrefix(next.text, "-") && !IsStarlarkFlag(name)
}

func findFlag(flags []Flag, spelled string) (found *Flag, negated bool) {
	for _, name := range []string{spelled, strings.TrimPrefix(spelled, "no")} {
		for i, flag := range flags {
			if flag.Name == name || slices.Contains(flag.Aliases, name) {
				return &flags[i], name != spelled
			}
		}
	}
	return nil, false
}

// BoolText returns "true" or "false" for any of Bazel's spellings of those, or else "".
func BoolText(value string) string {
	switch strings.ToLower(value) {
	case "true", "t", "yes", "y", "1":
		return "true"
	case "false", "f", "no", "n", "0":
		return "false"
	}
	return ""
}

var (
	passingPattern = regexp.MustCompile(`(opts?|_args?|_flags?|_options|_filters?|^run_under)$`)
	switchPattern  = regexp.MustCompile(`^(no)?(incompatible_|experimental_disallow_|android_databinding_)`)
)

// passesFlagsOn reports whether the value of Bazel's flag name is meant for
// another program, as with --copt and --test_arg. Only such a value can look
// like one of Bazel's flags, so no table of all flags is needed, which would
// differ in each release.
func passesFlagsOn(name string) bool {
	return passingPattern.MatchString(name) && !switchPattern.MatchString(name) && !strings.ContainsAny(name, "/:")
}
