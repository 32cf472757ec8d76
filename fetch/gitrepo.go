package fetch

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"vendorer/internal/process"
)

// repository is a scratch repository in the cache that holds one revision.
type repository struct {
	scratch
	env      environment
	settings []string // NAME=VALUE, which win over the user's git config
	from     gitSource
	commit   string
	cloned   bool // it has every branch and tag, as the revision could not be asked for
}

func (c *Client) newRepository(ctx context.Context) (*repository, error) {
	place, err := c.cache.reserve(ctx)
	if err != nil {
		return nil, err
	}
	r := &repository{scratch: place}
	r.env = append(process.WithoutRepository(c.env), "GIT_TERMINAL_PROMPT=0", "GCM_INTERACTIVE=never", "SSH_ASKPASS=", "GIT_ATTR_NOSYSTEM=1", "LC_ALL=C")
	r.settings = []string{
		// The user's config may choose how to reach a remote, but not the bytes.
		"core.autocrlf=false", "core.eol=lf", "core.attributesFile=" + os.DevNull, "core.hooksPath=" + os.DevNull,
		"core.symlinks=false", // modes are read from the tree, so that they are the same on Windows
		"core.sparseCheckoutCone=false", "core.longpaths=true",
		"core.fsmonitor=false", "gc.auto=0", "maintenance.auto=false", "submodule.recurse=false", "fetch.unpackLimit=1",
		"protocol.file.allow=always", "init.defaultObjectFormat=sha1",
	}
	if r.path, err = filepath.Abs(r.path); err == nil {
		err = os.MkdirAll(r.workTree(), 0o777)
	}
	if err == nil {
		_, err = r.git(ctx, "", "init", "--quiet", "--template=")
	}
	if err != nil {
		place.discard()
		return nil, err
	}
	return r, nil
}

func (r *repository) workTree() string { return filepath.Join(r.path, "tree") }

// setSecret adds a setting through the environment, so that it is neither on
// disk nor on a command line.
func (r *repository) setSecret(name, value string) {
	n, _ := strconv.Atoi(r.env.get("GIT_CONFIG_COUNT")) // none is 0
	r.env = append(r.env, fmt.Sprintf("GIT_CONFIG_KEY_%d=%s", n, name), fmt.Sprintf("GIT_CONFIG_VALUE_%d=%s", n, value), fmt.Sprintf("GIT_CONFIG_COUNT=%d", n+1))
}

func (r *repository) git(ctx context.Context, stdin string, args ...string) (string, error) {
	var all []string
	for _, setting := range r.settings {
		all = append(all, "-c", setting)
	}
	output, err := runProgram(ctx, r.env, r.workTree(), strings.NewReader(stdin), "git", append(all, args...)...)
	if err != nil {
		return "", fmt.Errorf("git %s %w", args[0], err)
	}
	return string(output), nil
}

// treeEntry is a file, a link or a submodule.
type treeEntry struct{ mode, object, path string }

const (
	executableMode = "100755"
	linkMode       = "120000"
	submoduleMode  = "160000"
)

func (r *repository) tree(ctx context.Context) ([]treeEntry, error) {
	listing, err := r.git(ctx, "", "ls-tree", "-r", "-z", r.commit)
	var entries []treeEntry
	for line := range strings.SplitSeq(listing, "\x00") {
		about, path, _ := strings.Cut(line, "\t")
		if fields := strings.Fields(about); len(fields) == 3 {
			entries = append(entries, treeEntry{mode: fields[0], object: fields[2], path: path})
		}
	}
	return entries, err
}

// submodule has the URL of .gitmodules, which may be relative, or "".
type submodule struct {
	Path   string `json:"path"`
	URL    string `json:"url"`
	Commit string `json:"commit"`
}

func (r *repository) submodules(ctx context.Context, tree []treeEntry) []submodule {
	var modules []submodule
	for _, entry := range tree {
		if entry.mode == submoduleMode {
			modules = append(modules, submodule{Path: entry.path, Commit: entry.object})
		}
	}
	if len(modules) == 0 {
		return nil
	}
	// A missing or broken .gitmodules matters only if submodules are asked
	// for, and then shows as a missing URL.
	listing, _ := r.git(ctx, "", "config", "--no-includes", "--blob", r.commit+":.gitmodules", "--list", "-z")
	names, urls := map[string]string{}, map[string]string{}
	for setting := range strings.SplitSeq(listing, "\x00") {
		key, value, _ := strings.Cut(setting, "\n")
		if name, ok := strings.CutSuffix(key, ".path"); ok {
			names[strings.TrimSuffix(value, "/")] = name
		} else if name, ok := strings.CutSuffix(key, ".url"); ok {
			urls[name] = value
		}
	}
	for i := range modules {
		modules[i].URL = urls[names[modules[i].Path]]
	}
	return modules
}
