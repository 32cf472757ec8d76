package workspace

import (
	"cmp"
	"errors"
	"maps"
	"runtime"
	"slices"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/process/environ"
)

const (
	ignoresActionEnvFlag = "incompatible_repo_env_ignores_action_env"
	strictRepoEnvFlag    = "experimental_strict_repo_env"
	// doNotTrack is the variable by which tools are told to send no telemetry.
	doNotTrack = "DO_NOT_TRACK"
)

func checkRepoEnv(o bazelrc.Option) error {
	if VariableOf(o) == "" {
		return errors.New("write NAME=VALUE, NAME to pass a variable on, or =NAME to unset it")
	}
	return nil
}

// VariableOf returns the name in a flag's NAME=VALUE, NAME or =NAME.
func VariableOf(o bazelrc.Option) string {
	name, rest, _ := strings.Cut(o.Value, "=")
	return cmp.Or(name, rest)
}

// RepoEnvFlagsOf picks out of a command's flags those that set the environment of
// repo rules, the weakest first: --repo_env wins wherever it stands.
func (s *Settings) RepoEnvFlagsOf(options []bazelrc.Option) []bazelrc.Option {
	ignored := s.Release.RepoEnvIgnoresActionEnv
	if given := lastOf(options, ignoresActionEnvFlag); given.Name != "" {
		ignored = given.Value == "true"
	}
	var flags []bazelrc.Option
	if !ignored { // one that only inherits a variable undoes no other
		flags = slices.DeleteFunc(usesOf(options, "action_env"), func(o bazelrc.Option) bool { return !strings.Contains(o.Value, "=") })
	}
	return append(flags, usesOf(options, "repo_env")...)
}

func (l *loader) setEnvironments() {
	s := l.s
	s.RepoEnvFlags = s.RepoEnvFlagsOf(s.options)
	s.DownloaderEnv = l.environment(func(string) bool { return true })
	s.RepoEnv = s.DownloaderEnv
	if lastOf(s.options, strictRepoEnvFlag).Value == "true" {
		s.RepoEnv = l.environment(func(name string) bool {
			return name == "PATH" || runtime.GOOS == "windows" && (strings.EqualFold(name, "PATH") || strings.EqualFold(name, "PATHEXT"))
		})
	}
	_, set := environ.Lookup(s.RepoEnv, doNotTrack)
	unset := slices.ContainsFunc(s.RepoEnvFlags, func(o bazelrc.Option) bool { return o.Value == "="+doNotTrack })
	if !set && !unset {
		s.OptOuts = []string{doNotTrack + "=1"}
	}
}

// environment applies RepoEnvFlags to the variables that are inherited.
func (l *loader) environment(inherits func(name string) bool) []string {
	entries := map[string]string{} // NAME=VALUE by name
	for _, entry := range l.Env {
		if name, value, _ := strings.Cut(entry, "="); name != "" && inherits(name) {
			entries[name] = name + "=" + value
		}
	}
	for _, flag := range l.s.RepoEnvFlags {
		switch name, value, hasValue := strings.Cut(flag.Value, "="); {
		case name == "":
			delete(entries, value)
		case hasValue && flag.Name == "repo_env" && l.s.Release.WorkspaceInRepoEnv:
			entries[name] = name + "=" + strings.ReplaceAll(value, "%bazel_workspace%", l.s.Root)
		case hasValue:
			entries[name] = flag.Value
		default:
			if value, set := environ.Lookup(l.Env, name); set {
				entries[name] = name + "=" + value
			}
		}
	}
	return slices.Sorted(maps.Values(entries))
}
