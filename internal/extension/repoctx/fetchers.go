package repoctx

import (
	"bytes"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// A program's downloads cannot be seen, so they are guessed from its command
// line, and from the text of a shell script.

// alwaysFetch lists the tools that download unless they are only asked about
// themselves.
const alwaysFetch = "apko apt apt-get aria2c aws az brew bun bundle cabal composer conan conda coursier crane cs curl " +
	"dnf docker fetch_repo gcloud gem gh gradle gradlew gsutil helm hg invoke-webrequest micromamba mvn mvnw nix nix-build npx " +
	"nuget opam oras p4 pipenv pod podman poetry rustup scp skopeo ssh stack svn uvx vcpkg wget yum"

// fetchingVerbs returns the subcommands with which a tool downloads.
func fetchingVerbs(tool string) string {
	switch tool {
	case "git":
		return "clone fetch pull ls-remote submodule lfs"
	case "go":
		return "get download tidy vendor install run build list"
	case "pip", "uv":
		return "install download wheel compile sync lock"
	case "npm", "pnpm", "yarn":
		return "install i ci add import fetch update dlx"
	case "cargo":
		return "build fetch install metadata tree update vendor generate-lockfile run"
	case "cargo-bazel": // with a lockfile it only renders
		return "splice vendor --repin"
	case "dotnet":
		return "restore build publish tool"
	case "dart", "flutter":
		return "get upgrade precache"
	case "swift":
		return "resolve update build"
	}
	return ""
}

// toolName returns a program's name, less folder, extension and version.
func toolName(program string) string {
	name := strings.ToLower(path.Base(strings.ReplaceAll(program, `\`, "/")))
	for _, suffix := range []string{".exe", ".cmd", ".bat", ".jar", ".cjs", ".js", "-cli"} {
		name = strings.TrimSuffix(name, suffix)
	}
	if bare := strings.TrimRight(name, "0123456789."); bare == "python" || bare == "pip" {
		return bare
	}
	return name
}

func isShell(tool string) bool { return hasWord("sh bash dash zsh cmd powershell pwsh", tool) }

// Fetches reports whether a command line probably downloads.
func Fetches(args []string) bool {
	if len(args) > 0 && isShell(toolName(args[0])) {
		return command{}.fetcherInScript(strings.Join(args[1:], "\n")) != ""
	}
	return command{}.fetcherIn(args) != ""
}

// fetcher returns Execution.Fetcher.
func (cmd command) fetcher() string {
	if found := cmd.fetcherIn(cmd.args); found != "" {
		return found
	}
	return command{env: cmd.env}.fetcherInScript(cmd.script()) // a script may change its folder
}

// script returns the text of the shell scripts that the command runs.
func (cmd command) script() string {
	scripts := []string{readScript(cmd.innerProgram())}
	for i, arg := range cmd.args {
		if isShell(toolName(arg)) {
			for _, later := range cmd.args[i+1:] {
				scripts = append(scripts, later, readScript(under(cmd.dir, later)))
			}
			break
		}
	}
	return strings.Join(scripts, "\n")
}

func (cmd command) fetcherInScript(script string) string {
	for _, words := range simpleCommands(script) {
		if found := cmd.fetcherIn(words); found != "" {
			return found
		}
	}
	return ""
}

// simpleCommands splits a shell script, roughly, into the words of its commands.
func simpleCommands(script string) (commands [][]string) {
	for line := range strings.Lines(strings.ReplaceAll(script, "\\\n", " ")) {
		line, _, _ = strings.Cut(" "+line, " #")
		for simple := range strings.FieldsFuncSeq(line, func(c rune) bool { return strings.ContainsRune(";&|()`", c) }) {
			commands = append(commands, strings.FieldsFunc(simple, func(c rune) bool { return strings.ContainsRune(" \t\r\n\"'", c) }))
		}
	}
	return commands
}

// fetcherIn judges one simple command.
func (cmd command) fetcherIn(words []string) string {
	const (
		prefixes     = "if then else elif do while until ! { exec env time timeout nice sudo xargs"
		interpreters = "python java node"
	)
	settings := []string{"GOPROXY=" + cmd.env["GOPROXY"], "GO111MODULE=" + cmd.env["GO111MODULE"], "GOFLAGS=" + cmd.env["GOFLAGS"]}
	for len(words) > 0 && (hasWord(prefixes, toolName(words[0])) || strings.Contains(words[0], "=") || strings.IndexAny(words[0], "-0123456789") == 0) {
		settings, words = append(settings, words[0]), words[1:]
	}
	if len(words) == 0 {
		return ""
	}
	tool, args := toolName(words[0]), words[1:]
	has := func(list string) bool {
		return slices.ContainsFunc(args, func(arg string) bool { return hasWord(list, arg) })
	}
	switch {
	case has("--offline --no-index --frozen -mod=vendor --whl-file"), len(args) == 1 && has("--version -V version --help"):
		return ""
	case tool == "go" && slices.ContainsFunc(settings, func(s string) bool { return hasWord("GOPROXY=off GO111MODULE=off GOFLAGS=-mod=vendor", s) }):
		return ""
	case tool == "go" && cmd.buildsFromDisk(args), tool == "fetch_repo" && has("-no-fetch --path"):
		return ""
	case hasWord(alwaysFetch, tool):
		return tool
	case hasWord(interpreters, tool):
		if slices.ContainsFunc(args, func(arg string) bool { return strings.HasSuffix(arg, ".wheel_installer") }) {
			return "pip" // rules_python's wrapper
		}
		return cmd.fetcherIn(args)
	}
	if i := slices.IndexFunc(args, func(arg string) bool { return hasWord(fetchingVerbs(tool), arg) }); i >= 0 {
		return tool + " " + args[i]
	}
	return ""
}

// buildsFromDisk reports whether a go command only builds, and has nothing to
// download for that: it runs in no module, or in one that requires no others or has
// vendored them.
func (cmd command) buildsFromDisk(args []string) bool {
	reachesOut := func(arg string) bool { return strings.Contains(arg, "@") || hasWord("-C -mod=mod", arg) }
	if cmd.dir == "" || len(args) == 0 || !hasWord("build install run list", args[0]) || slices.ContainsFunc(args, reachesOut) {
		return false
	}
	for dir := cmd.dir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if module, err := os.ReadFile(filepath.Join(dir, "go.mod")); err == nil {
			return !strings.Contains(string(module), "require") || exists(filepath.Join(dir, "vendor", "modules.txt"))
		}
	}
	return true
}

// readScript returns the start of a shell script, or "" if path is not one.
func readScript(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	start := make([]byte, 128)
	n, _ := io.ReadFull(file, start) // whatever was read will do
	if bytes.IndexByte(start[:n], 0) >= 0 {
		return "" // as for nearly every program, so the rest is not read
	}
	rest, _ := io.ReadAll(io.LimitReader(file, 256<<10))
	text := string(start[:n]) + string(rest)
	first, _, _ := strings.Cut(text, "\n")
	if strings.Contains(text, "\x00") || strings.HasPrefix(first, "#!") && !strings.Contains(first, "sh") {
		return ""
	}
	return text
}
