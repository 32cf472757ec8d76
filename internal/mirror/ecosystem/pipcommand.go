package ecosystem

import (
	"cmp"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/ini.v1"

	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/redact"
)

const defaultIndex = "https://pypi.org/simple"

// Read knows rules_python's wheel_installer, and pip itself.
func (python) Read(cmd Command) (Reading, bool) {
	o := &pipOptions{env: cmd.Env, minor: pythonMinor(cmd.Args[0]), seen: map[string]bool{}}
	wrapper := slices.IndexFunc(cmd.Args, func(arg string) bool { return strings.HasSuffix(arg, ".wheel_installer") })
	pip := slices.IndexFunc(cmd.Args, func(arg string) bool { return toolName(arg) == "pip" })
	switch {
	case wrapper > 0:
		o.readWrapper(cmd.Args[wrapper+1:], cmd.Dir)
	case pip == 0 || pip > 0 && toolName(cmd.Args[0]) == "python":
		args := slices.Clone(cmd.Args[pip+1:])
		if verb := slices.IndexFunc(args, func(arg string) bool { return arg == "install" || arg == "download" || arg == "wheel" }); verb >= 0 {
			args = slices.Delete(args, verb, verb+1)
		}
		if o.read(args, cmd.Dir); o.isolated {
			o.uncovered = "its rule runs pip with --isolated, and so passes over the settings of --repo_env"
		}
	default:
		return Reading{}, false
	}
	for _, name := range []string{"PIP_INDEX_URL", "PIP_EXTRA_INDEX_URL"} {
		o.namesSource = o.namesSource || o.env[name] != cmd.RepoEnv[name]
	}
	return o.reading(), true
}

// pipOptions is what a command line of pip and its requirements files say.
type pipOptions struct {
	env                     map[string]string
	index                   string
	extraIndexes, findLinks []string
	platforms               []Platform
	minor                   int // of Python 3, or 0
	isolated, noIndex       bool
	noDeps, noBinary        bool
	noBuildIsolation        bool
	localLinks, namesSource bool
	requirements            []*requirement
	uncovered               string
	seen                    map[string]bool
}

var versionedPython = regexp.MustCompile(`^python3\.([0-9]+)`)

// pythonMinor returns the minor version of an interpreter that Bazel fetched. That
// of any other is 0, since the machine that builds may have another.
func pythonMinor(program string) int {
	resolved, _ := filepath.EvalSymlinks(program)
	match := versionedPython.FindStringSubmatch(filepath.Base(resolved))
	if match == nil || !strings.Contains(filepath.ToSlash(program), "/external/") {
		return 0
	}
	minor, _ := strconv.Atoi(match[1])
	return minor
}

// readWrapper reads the flags of wheel_installer, which passes on lists and dicts as {"arg": ...}.
func (o *pipOptions) readWrapper(args []string, dir string) {
	o.noDeps, o.isolated = true, slices.Contains(args, "--isolated")
	for i, arg := range args[:max(0, len(args)-1)] {
		switch value := args[i+1]; arg { // what is malformed fails the rule
		case "--requirement":
			o.readLines(value, dir)
		case "--extra_pip_args":
			var extra struct{ Arg []string }
			_ = json.Unmarshal([]byte(value), &extra)
			o.read(extra.Arg, dir)
		case "--environment":
			var extra struct{ Arg map[string]string }
			_ = json.Unmarshal([]byte(value), &extra)
			o.env = maps.Clone(o.env)
			maps.Copy(o.env, extra.Arg)
		}
	}
}

// takesValue lists the options of pip that do.
const takesValue = "-i --index-url --extra-index-url -f --find-links -r --requirement -c --constraint -e --editable --hash --platform " +
	"--python-version --implementation --abi --no-binary --only-binary -d --dest -w --wheel-dir -t --target --prefix --root --src " +
	"--trusted-host --cert --client-cert --proxy --retries --timeout --cache-dir --log --progress-bar --exists-action --use-feature " +
	"--use-deprecated -C --config-settings --global-option --build-option --upgrade-strategy --report --python --keyring-provider --root-user-action"

func (o *pipOptions) read(args []string, dir string) {
	for i := 0; i < len(args); i++ {
		name, value, joined := strings.Cut(args[i], "=")
		switch short := args[i][:min(2, len(args[i]))]; {
		case !strings.HasPrefix(name, "-"):
			o.require(args[i])
			continue
		case len(args[i]) > 2 && slices.Contains(strings.Fields(takesValue), short):
			name, value = short, strings.TrimLeft(args[i][2:], "= ")
		case !joined && i+1 < len(args) && slices.Contains(strings.Fields(takesValue), name):
			i++
			value = args[i]
		}
		o.set(name, strings.Trim(value, `"'`), dir)
	}
}

func (o *pipOptions) set(name, value, dir string) {
	switch name {
	case "-i", "--index-url":
		o.index, o.namesSource = value, true
	case "--extra-index-url":
		o.extraIndexes, o.namesSource = append(o.extraIndexes, value), true
	case "-f", "--find-links":
		if public(value) == "" {
			o.localLinks = true
		} else {
			o.findLinks, o.namesSource = append(o.findLinks, value), true
		}
	case "-r", "--requirement":
		o.readFile(under(dir, value))
	case "-e", "--editable":
		o.require(value)
	case "--hash":
		if algorithm, digits, _ := strings.Cut(value, ":"); len(o.requirements) > 0 {
			last := o.requirements[len(o.requirements)-1]
			last.hashes = append(last.hashes, parseHash(algorithm, digits))
		}
	case "--platform":
		o.platforms = append(o.platforms, platformsOf(value)...)
	case "--python-version":
		minor, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(value, "3"), "."), ".")
		o.minor, _ = strconv.Atoi(minor)
	case "--isolated":
		o.isolated = true
	case "--no-index":
		o.noIndex = true
	case "--no-deps", "--no-dependencies":
		o.noDeps = true
	case "--no-binary":
		o.noBinary = true
	case "--no-build-isolation":
		o.noBuildIsolation = true
	}
}

func (o *pipOptions) readFile(path string) {
	if o.seen[path] {
		return
	}
	o.seen[path] = true
	text, err := textfile.Read(path)
	if err != nil {
		o.uncovered = "its requirements file " + filepath.Base(path) + " cannot be read"
		return
	}
	o.readLines(text.Content, filepath.Dir(path))
}

var (
	lineEnd      = regexp.MustCompile(`\r\n?`)
	comment      = regexp.MustCompile(`(?m)(^|[ \t])#.*$`)
	variable     = regexp.MustCompile(`\$\{[A-Z0-9_]+\}`)
	firstOption  = regexp.MustCompile(`(^|\s)--?[A-Za-z]`)
	requiredName = regexp.MustCompile(`^([A-Za-z0-9][A-Za-z0-9._-]*)\s*(?:\[[^]]*\])?\s*(?:\(?\s*===?\s*([^\s,;*()]+)\s*\)?|[<>~!=(][^;@]*)?\s*(;.*)?$`)
)

// readLines reads the text of a requirements file.
func (o *pipOptions) readLines(text, dir string) {
	text = strings.ReplaceAll(comment.ReplaceAllString(lineEnd.ReplaceAllString(text, "\n"), ""), "\\\n", " ")
	text = variable.ReplaceAllStringFunc(text, func(name string) string { return cmp.Or(o.env[name[2:len(name)-1]], name) })
	for line := range strings.Lines(text) {
		end := len(line)
		if at := firstOption.FindStringIndex(line); at != nil {
			end = at[0]
		}
		if spec := strings.TrimSpace(line[:end]); spec != "" {
			o.require(spec)
		}
		o.read(strings.Fields(line[end:]), dir)
	}
}

// require adds a requirement. One that names no project gets no name.
func (o *pipOptions) require(spec string) {
	r := &requirement{options: o, spec: spec}
	if match := requiredName.FindStringSubmatch(spec); match != nil && !strings.HasSuffix(spec, ".whl") {
		r.name, r.version, r.conditional = projectName(match[1]), match[2], match[3] != ""
	}
	o.requirements = append(o.requirements, r)
}

func (o *pipOptions) reading() Reading {
	reading := Reading{Uncovered: o.uncovered}
	for _, r := range o.requirements {
		why := ""
		switch {
		case r.name == "" && strings.Contains(r.spec, "://") && !strings.Contains(r.spec, "file://"):
			why = "pip takes " + redact.Secrets(r.spec) + " from that address, and from no index"
		case r.name != "" && r.version == "":
			why = r.spec + " is not pinned to one version"
		case !o.noDeps && len(r.hashes) == 0:
			why = "without hashes or --no-deps, pip may fetch more than " + r.spec
		}
		if reading.Uncovered = cmp.Or(reading.Uncovered, why); r.version != "" {
			reading.Wants = append(reading.Wants, r)
		}
	}
	if len(o.requirements) == 0 {
		reading.Uncovered = cmp.Or(reading.Uncovered, "it names no requirement")
	}
	return reading
}

// indexes returns those to ask: of the command, or else of the environment, or else of
// pip.conf. An isolated pip reads few of those, but the checksums vouch for any source.
func (o *pipOptions) indexes(env map[string]string) []string {
	if o.noIndex {
		return nil
	}
	setting := func(name string) string {
		return cmp.Or(env["PIP_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_"))], pipConfig(env, name))
	}
	indexes := slices.Concat([]string{cmp.Or(o.index, setting("index-url"), defaultIndex)}, o.extraIndexes, strings.Fields(setting("extra-index-url")))
	var distinct []string
	for _, index := range indexes {
		if index = strings.TrimRight(index, "/"); !slices.Contains(distinct, index) {
			distinct = append(distinct, index)
		}
	}
	return distinct
}

// pipConfig returns a setting from the first of pip's files that has it.
func pipConfig(env map[string]string, name string) string {
	if env["PIP_CONFIG_FILE"] == os.DevNull {
		return ""
	}
	files := slices.Concat([]string{env["PIP_CONFIG_FILE"]}, configFiles(env, "pip", "pip.conf"), configFiles(env, "pip", "pip.ini"))
	if home := env["HOME"]; home != "" {
		files = append(files, filepath.Join(home, ".pip", "pip.conf"))
	}
	for _, file := range append(files, "/etc/pip.conf", "/etc/xdg/pip/pip.conf") {
		config, err := ini.LoadSources(ini.LoadOptions{AllowPythonMultilineValues: true, IgnoreInlineComment: true}, file)
		if err != nil {
			continue // there need be none, and pip complains of a bad one
		}
		for _, section := range []string{"wheel", "download", "install", "global"} {
			keys := config.Section(section)
			if value := cmp.Or(keys.Key(name).Value(), keys.Key(strings.ReplaceAll(name, "-", "_")).Value()); value != "" {
				return strings.TrimSpace(value)
			}
		}
	}
	return ""
}
