package survey

import (
	"cmp"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"vendorer/internal/extension/inputs"
	"vendorer/internal/redact"
)

// environment decides which variables are inputs. The rest must leave no trace
// in a record: they differ between machines, or are secret.
type environment struct {
	values map[string]string
	shared map[string]string // the same, less what private rc files set
	named  map[string]bool   // by any --repo_env
	public map[string]bool   // their values are written in the workspace's rc files
}

func newEnvironment(opts Options) environment {
	e := environment{valuesOf(opts.Evaluation.Env), valuesOf(opts.Evaluation.Env), map[string]bool{}, map[string]bool{}}
	if opts.SharedEnv != nil {
		e.shared = valuesOf(opts.SharedEnv)
	}
	for _, flag := range opts.RepoEnv {
		name, _, hasValue := strings.Cut(flag.Value, "=")
		e.named[name], e.public[name] = true, hasValue && flag.InWorkspace
	}
	return e
}

func valuesOf(env []string) map[string]string {
	values := map[string]string{}
	for _, entry := range env {
		name, value, _ := strings.Cut(entry, "=")
		values[name] = value
	}
	return values
}

var (
	// machineName matches what describes the machine, the user or a CI job.
	machineName = regexp.MustCompile(`(?i)^(PATH|PATHEXT|HOME|USER|USERNAME|USERPROFILE|LOGNAME|HOSTNAME|PWD|SHELL|TERM|LANG|TZ|TMP|TEMP|TMPDIR|` +
		`APPDATA|LOCALAPPDATA|SYSTEMROOT|COMSPEC|CI|BUILD_NUMBER|BUILD_ID|.*_PROXY|` +
		`(LC|XDG|SSH|SSL|CI|GITHUB|GITLAB|GITEA|FORGEJO|RUNNER|BAZELISK|JENKINS|TEAMCITY|HARNESS)_.*|(BUILDKITE|CIRCLE|DRONE|TRAVIS).*)$`)
)

// mayCount reports whether a variable of this name can be an input.
func (e environment) mayCount(name string) bool {
	return e.public[name] || !redact.IsSecretName(name) && !machineName.MatchString(name)
}

// observe returns a variable as a record holds it. Like Bazel, it does not
// track what is only looked up in os.environ, unless --repo_env sets it.
func (e environment) observe(name string, declared bool) Variable {
	variable := Variable{Name: name, Declared: declared}
	value, set := e.shared[name]
	if set && (e.public[name] || e.mayCount(name) && !filepath.IsAbs(value) && (declared || e.named[name])) {
		variable.Digest = digest(value)
	}
	return variable
}

// isAsRecorded reports whether a variable has the value that a record has for it.
func (e environment) isAsRecorded(variable Variable) bool {
	value, set := e.values[variable.Name]
	// An older record may hold a variable that is now taken for a secret.
	return e.observe(variable.Name, variable.Declared) == variable || set && variable.Digest == digest(value)
}

// A shorter value would be found in texts that owe nothing to it.
const shortestPrivate, shortestUnreadSecret = 4, 8

// mask takes out of a text what is private to this machine.
type mask []replacement

type replacement struct {
	text, with string
	isPath     bool
}

// newMask returns the mask for what a run made of the variables that it read.
// Folders maps paths to the words that stand for them.
func (e environment) newMask(folders map[string]string, read []inputs.Variable) mask {
	var m mask
	for dir, word := range folders {
		if len(dir) > 1 {
			m = append(m, replacement{dir, word, true}, replacement{filepath.ToSlash(dir), word, true})
		}
	}
	for _, variable := range read {
		if value := e.values[variable.Name]; len(value) >= shortestPrivate && e.observe(variable.Name, variable.Declared).Digest == "" {
			m = append(m, replacement{value, "$" + variable.Name, filepath.IsAbs(value)})
		}
	}
	for name, value := range e.values { // a program that was run saw them all
		if len(value) >= shortestUnreadSecret && !e.public[name] && redact.IsSecretName(name) {
			m = append(m, replacement{value, "$" + name, false})
		}
	}
	slices.SortFunc(m, func(a, b replacement) int { return cmp.Or(len(b.text)-len(a.text), cmp.Compare(a.with, b.with)) })
	return m
}

var (
	endsInName = regexp.MustCompile(`[\w.-]$`)
	startsName = regexp.MustCompile(`^[\w-]`)
)

// apply returns text with no login, private value or folder of this machine.
func (m mask) apply(text string) string { return m.replace(redact.Logins(text)) }

// hides reports whether text holds anything private, logins aside.
func (m mask) hides(text string) bool { return m.apply(text) != redact.Logins(text) }

func (m mask) replace(text string) string {
	for _, r := range m {
		parts := strings.Split(text, r.text)
		text = parts[0]
		for _, part := range parts[1:] {
			// A workspace at /src is not in https://host/src/a.zip, nor in the label //src:a.
			inLabel := strings.HasSuffix(text, "/") && !strings.HasSuffix(text, "//")
			if r.isPath && (inLabel || endsInName.MatchString(text[max(0, len(text)-1):]) || startsName.MatchString(part)) {
				text += r.text + part
			} else {
				text += r.with + part
			}
		}
	}
	return text
}

// source returns a URL or a git remote as a record holds it.
func (m mask) source(text string) string {
	if strings.HasPrefix(text, "file:") || filepath.IsAbs(text) {
		return "file:" + path.Base(filepath.ToSlash(strings.TrimPrefix(text, "file:")))
	}
	return redact.Hashed(m.apply(text))
}
