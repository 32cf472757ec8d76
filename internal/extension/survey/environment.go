package survey

import (
	"path/filepath"
	"regexp"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/extension/record"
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

// newEnvironment takes the environment of rules, the same as records are to tell of it, and
// the flags that set its variables.
func newEnvironment(env, recorded []string, flags []bazelrc.Option) environment {
	e := environment{valuesOf(env), valuesOf(recorded), map[string]bool{}, map[string]bool{}}
	for _, flag := range flags {
		name, _, hasValue := strings.Cut(flag.Value, "=")
		e.named[name], e.public[name] = true, hasValue && flag.Origin.Source == bazelrc.WorkspaceRC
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
func (e environment) observe(name string, declared bool) record.Variable {
	variable := record.Variable{Name: name, Declared: declared}
	value, set := e.shared[name]
	if set && (e.public[name] || e.mayCount(name) && !filepath.IsAbs(value) && (declared || e.named[name])) {
		variable.Digest = record.Digest(value)
	}
	return variable
}

// isAsRecorded reports whether a variable has the value that a record has for it.
func (e environment) isAsRecorded(variable record.Variable) bool {
	value, set := e.values[variable.Name]
	// An older record may hold a variable that is now taken for a secret.
	return e.observe(variable.Name, variable.Declared) == variable || set && variable.Digest == record.Digest(value)
}
