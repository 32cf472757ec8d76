// Package repoctx is the part of module_ctx and repository_ctx that touches
// the world: files, downloads, programs and the environment.
//
// Its methods write only inside the folder that they are given, whatever links
// that holds. A program that a rule runs can write anywhere, as under Bazel.
// Every download and every program is logged, whether or not it succeeds.
//
// For another platform, a rule sees that platform in ctx.os and in what uname and arch print,
// even within scripts. All else is this machine's, such as which, /etc/os-release and the
// environment.
//
// Of the files that a program reads, only those that an absolute argument or a label names
// count as inputs. legacy_utf8 is ignored. load_wasm, execute_wasm and remote execution are
// missing.
package repoctx

import (
	"cmp"
	"context"
	"errors"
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
	// Fetching, if set, is told of each command that downloads by itself, before it runs.
	Fetching func(Fetch)
	// Shims is a folder for the programs that stand in for another platform's own, such as uname.
	Shims string
	// Pending maps each file that is yet to be written to a file that has its bytes.
	// Rules see it as Bazel will.
	Pending map[string]string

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

// actual returns the file to look at for a path.
func (m *Machine) actual(path string) string { return cmp.Or(m.Pending[path], path) }

func (m *Machine) isForeign() bool { return m.Platform != Host() }

// World is the rest of the build, as one run sees it.
type World interface {
	// Locate makes a label's repo, and returns the label's path.
	Locate(context.Context, label.Label) (string, error)
	// Observe notes a look at a path outside the run's folder.
	Observe(ctx context.Context, path string, probe inputs.Probe)
	// Depend notes other inputs.
	Depend(inputs.Inputs)
	// Isolate has the paths of the repos used so far lead to copies, which a program may alter.
	Isolate(context.Context) error
	// RepoOf returns the repo that holds a path, and the path within it. It is
	// false for a path of the main repo, or of none.
	RepoOf(path string) (repo, relative string, ok bool)
}

// Run describes one run of an extension or a rule.
type Run struct {
	Dir       string
	World     World
	Variables []string // that the rule or extension declares
	// OnHost returns the same run for this machine. It is needed only on another
	// platform, whose programs are tried as they are if it is nil.
	OnHost func(context.Context) HostRun
	// Offline refuses what Bazel cannot do with a distdir alone: a download with
	// no checksum, and a tool that downloads by itself.
	Offline bool
	// Print, if set, gets the output of programs that are run with quiet = False.
	Print func(string)
}

// Log is what a run did.
type Log struct {
	Downloads []Download
	Executed  []Execution
	// NamesPlatform is set if it asked for the OS or CPU, and then used the name of
	// one in a URL, a command or a file. NamesWorkspace is set if it put the
	// workspace's path there.
	NamesPlatform, NamesWorkspace bool
}

// Context is one run of an extension or a rule.
type Context struct {
	*Machine
	ctx     context.Context // Starlark's calls have no other way to carry it
	world   World
	dir     string
	realDir string // dir, with no link in it

	offline  bool
	print    func(string)
	host     func() HostRun  // nil unless another platform's programs are to be replaced
	matched  map[int]bool    // the steps of the host's run that stood for one of this run
	written  map[string]bool // the files whose text came from the rule
	mentions mentions

	pending   sync.WaitGroup
	downloads []*Download
	executed  []Execution
}

// Start empties the run's folder and begins the run. The caller must call Finish.
func (m *Machine) Start(ctx context.Context, run Run) (*Context, error) {
	if err := filetree.Remove(run.Dir); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(run.Dir, 0o777); err != nil {
		return nil, err
	}
	realDir, err := filepath.EvalSymlinks(run.Dir)
	c := &Context{
		Machine: m, ctx: ctx, world: run.World, dir: run.Dir, realDir: realDir, offline: run.Offline, print: run.Print,
		matched: map[int]bool{}, written: map[string]bool{},
	}
	if run.OnHost != nil && m.isForeign() {
		c.host = sync.OnceValue(func() HostRun { return run.OnHost(ctx) })
	}
	for _, name := range run.Variables {
		c.variable(name, true)
	}
	return c, err
}

// Finish waits for the downloads under way, and returns the log.
func (c *Context) Finish() Log {
	c.pending.Wait()
	log := Log{Executed: c.executed, NamesPlatform: c.mentions.platform, NamesWorkspace: c.mentions.workspace}
	for _, download := range c.downloads {
		log.Downloads = append(log.Downloads, *download)
	}
	return log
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
		functions["repo_metadata"] = repoMetadata
	}
	fields := c.Fields()
	maps.Copy(fields, bzl.Functions(functions))
	fields["workspace_root"] = pathValue{c, c.Workspace}
	return fields
}

// repoMetadata makes what a rule may return. Only Bazel's caches read it.
func repoMetadata(call bzl.Call) (starlark.Value, error) {
	reproducible, attrs := false, new(starlark.Dict)
	if err := call.Unpack("reproducible?", &reproducible, "attrs_for_reproducibility?", &attrs); err != nil {
		return nil, err
	}
	if reproducible && attrs.Len() > 0 {
		return nil, errors.New("repo_metadata: a repo that is reproducible takes no attrs_for_reproducibility")
	}
	return bzl.NewObject("repo_metadata", nil), nil
}
