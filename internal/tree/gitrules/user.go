package gitrules

import (
	"context"
	"path/filepath"
	"strings"

	"vendorer/internal/fsutil/paths"
	"vendorer/internal/process"
	"vendorer/internal/process/environ"
)

// UserFile returns the file of the patterns that the user's git ignores in
// every work tree. It need not exist. A "*~" there hides the repos of Bazel 7.
func UserFile(ctx context.Context, env []string, dir string) string {
	if git := process.Find(environ.Get(env, "PATH"), "git"); git != "" {
		cmd := process.Command(ctx, git, "config", "--path", "--get", "core.excludesFile")
		cmd.Dir, cmd.Env = dir, env
		if out, err := cmd.Output(); err == nil { // it fails if nothing is set
			return paths.From(dir, strings.TrimRight(string(out), "\r\n"))
		}
	}
	if config := environ.Get(env, "XDG_CONFIG_HOME"); config != "" {
		return filepath.Join(config, "git", "ignore")
	}
	if home := environ.Get(env, "HOME"); home != "" {
		return filepath.Join(home, ".config", "git", "ignore")
	}
	return ""
}
