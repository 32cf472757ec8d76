// Package repoctx is the part of module_ctx and repository_ctx that touches
// the world: files, downloads, programs and the environment.
//
// Its methods write only inside the folder that they are given, whatever links
// that holds. A program that a rule runs can write anywhere, as under Bazel.
// Every download and every program is logged, whether or not it succeeds.
package repoctx

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"go.starlark.net/starlark"

	"vendorer/fetch"
	"vendorer/fetch/extract"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/release"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/limits"
	"vendorer/internal/starlark/bzl"
)

// Fetcher downloads files. *fetch.Client is one.
type Fetcher interface {
	Fetch(context.Context, fetch.Request) (fetch.Blob, error)
}

// Machine is what all the runs of one evaluator share.
type Machine struct {
	Workspace string
	Release   release.Release
	Platform  Platform
	Fetcher   Fetcher
	Limits    limits.Limits
	Warn      func(string)
	// NoExecute refuses all programs, and NoFetchingTools those that would
	// have Execution.Fetcher set.
	NoExecute, NoFetchingTools bool
	// Shims is a folder for the programs that stand in for uname and arch.
	Shims string

	env       map[string]string
	pool      extract.Pool
	shimsOnce sync.Once
	shimsErr  error
}

// SetEnv sets the environment, given as by os.Environ. A later entry wins.
func (m *Machine) SetEnv(env []string) {
	m.env = map[string]string{}
	for _, entry := range env {
		if name, value, ok := strings.Cut(entry, "="); ok && name != "" {
			if Host().OS == "windows" && strings.EqualFold(name, "PATH") {
				name = "PATH"
			}
			m.env[name] = value
		}
	}
	if m.isForeign() {
		maps.Copy(m.env, m.Platform.variables())
	}
}

func (m *Machine) isForeign() bool { return m.Platform != Host() }

// World is the rest of the build, as one run sees it.
type World interface {
	// Locate makes a label's repo, and returns the label's path.
	Locate(context.Context, label.Label) (string, error)
	// Observe notes a look at a path outside the run's folder.
	Observe(ctx context.Context, path string, probe inputs.Probe)
	// Depend notes other inputs.
	Depend(inputs.Inputs)
}

// Context is one run of an extension or a rule.
type Context struct {
	*Machine
	ctx     context.Context // Starlark's calls have no other way to carry it
	world   World
	dir     string
	realDir string // dir, with no link in it

	pending   sync.WaitGroup
	downloads []*Download
	executed  []Execution
}

// Start empties dir and begins a run in it. The variables are those that the
// rule or extension declares. The caller must call Finish.
func (m *Machine) Start(ctx context.Context, dir string, world World, variables []string) (*Context, error) {
	if err := filetree.Remove(dir); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	realDir, err := filepath.EvalSymlinks(dir)
	c := &Context{Machine: m, ctx: ctx, world: world, dir: dir, realDir: realDir}
	for _, name := range variables {
		c.variable(name, true)
	}
	return c, err
}

// Finish waits for the downloads under way, and returns the logs.
func (c *Context) Finish() (downloads []Download, executed []Execution) {
	c.pending.Wait()
	for _, download := range c.downloads {
		downloads = append(downloads, *download)
	}
	return downloads, c.executed
}

// Fields returns what module_ctx and repository_ctx have in common.
func (c *Context) Fields() starlark.StringDict {
	fields := bzl.Functions(map[string]bzl.Function{
		"download": c.download, "download_and_extract": c.downloadAndExtract, "extract": c.extract,
		"execute": c.execute, "which": c.which, "getenv": c.getenv, "report_progress": bzl.Nothing,
		"file": c.file, "path": c.path, "read": c.read, "watch": c.watch(inputs.Content),
	})
	fields["os"] = &osValue{Struct: bzl.NewObject("repository_os", nil), c: c}
	return fields
}

// RepositoryFields returns the fields of repository_ctx that do not depend on
// the repo.
func (c *Context) RepositoryFields() starlark.StringDict {
	functions := map[string]bzl.Function{
		"delete": c.delete, "patch": c.patch, "symlink": c.symlink, "template": c.template, "watch_tree": c.watch(inputs.Tree),
	}
	if c.Release.RenameFile {
		functions["rename"] = c.rename
	}
	if c.Release.RepoMetadata {
		functions["repo_metadata"] = bzl.Nothing
	}
	fields := c.Fields()
	maps.Copy(fields, bzl.Functions(functions))
	fields["workspace_root"] = pathValue{c, c.Workspace}
	return fields
}
