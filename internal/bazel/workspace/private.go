package workspace

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/fsutil/textfile"
	"vendorer/internal/process"
	"vendorer/internal/process/environ"
)

// isPrivateImport reports whether a file that a shared rc file try-imports belongs to one
// user. It does unless git tracks it. Where git does not track .bazelrc either, or there
// is no git, it does if its name or the workspace's .gitignore says so. The guard's
// script decides alike.
func (l *loader) isPrivateImport(name string) bool {
	switch {
	case filepath.IsAbs(name):
		return true
	case l.isTracked(name):
		return false
	}
	return l.isTracked(".bazelrc") || privateName.MatchString(strings.ToLower(name)) || l.isGitIgnored(name)
}

var (
	privateName   = regexp.MustCompile(`(^|[^a-z])(user|local|private|personal)([^a-z]|$)`)
	simplePattern = regexp.MustCompile(`^(?:(?:\*\*)?/)?([\w.*/-]+?)/?$`)
)

func (l *loader) isTracked(name string) bool {
	git := process.Find(environ.Get(l.Env, "PATH"), "git")
	if git == "" {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	dir, base := filepath.Split(filepath.Join(l.s.Root, name))
	cmd := process.Command(ctx, git, "--literal-pathspecs", "-C", dir, "ls-files", "--", base)
	cmd.Env = process.WithoutRepository(l.Env)
	listed, _ := cmd.Output() // it fails outside a repository
	return len(listed) > 0
}

func (l *loader) isGitIgnored(name string) bool {
	data, _ := os.ReadFile(filepath.Join(l.s.Root, ".gitignore")) // there may be none
	for _, line := range textfile.Entries(string(data)) {
		if m := simplePattern.FindStringSubmatch(line); m != nil {
			pattern := strings.NewReplacer(".", `\.`, "*", "[^/]*").Replace(m[1])
			if regexp.MustCompile("(^|/)" + pattern + "($|/)").MatchString(name) {
				return true
			}
		}
	}
	return false
}

// fetchVariable matches the variables that say how to reach a server or a program.
var fetchVariable = regexp.MustCompile(`(?i)proxy|mirror|index_url|registry|netrc|cert|ssl|token|secret|passw|credential|auth|_key$|` +
	`^(PATH|HOME|TMPDIR|DO_NOT_TRACK|GO(PRIVATE|NOSUMDB|SUMDB|INSECURE|MODCACHE)|PIP_(CONFIG_FILE|FIND_LINKS|TRUSTED_HOST)|RULES_PYTHON_PIP_ISOLATED)$|^(GIT|SSH)_`)

// shapesTree reports whether an option can change what a tree holds, and not only how
// that is fetched.
func shapesTree(o bazelrc.Option) bool {
	switch o.Name {
	case "repo_env", "action_env":
		return !fetchVariable.MatchString(VariableOf(o))
	case "vendor_dir", "registry", "lockfile_mode", "override_module", "override_repository", "inject_repository", "ignore_dev_dependency",
		"enable_workspace", "incompatible_use_plus_in_repo_names", ignoresActionEnvFlag, strictRepoEnvFlag:
		return true
	}
	return false
}

// applySharedOptions is applyOptions, less what private rc files say of the tree if the
// settings are for one.
func (l *loader) applySharedOptions() error {
	s := l.s
	isPrivate := func(o bazelrc.Option) bool { return o.Origin.Source.IsPrivate() }
	var views [2]*Settings
	for i, options := range [][]bazelrc.Option{s.options, slices.DeleteFunc(slices.Clone(s.options), isPrivate)} {
		views[i] = new(*s)
		views[i].options = options
		if err := (&loader{Options: Options{Dir: l.Dir, Env: l.Env, Warn: func(string) {}}, s: views[i]}).applyOptions(); err != nil {
			return err
		}
	}
	if s.Personal, s.SharedEnv = views[0], views[1].RepoEnv; l.Shared {
		s.options = slices.DeleteFunc(slices.Clone(s.options), func(o bazelrc.Option) bool { return isPrivate(o) && shapesTree(o) })
	}
	return l.applyOptions()
}

// SetAside returns the options of private rc files that were not applied, as they would
// shape the tree.
func (s *Settings) SetAside() []bazelrc.Option {
	return slices.DeleteFunc(slices.Clone(s.Personal.options), func(o bazelrc.Option) bool { return slices.Contains(s.options, o) })
}

// RCLines returns the lines of all rc files but the generated one, in the order read.
func (s *Settings) RCLines() []bazelrc.Line { return s.files.Lines }
