// Package resolve turns a workspace into its module graph, as a given release
// of Bazel does: it evaluates the root module, discovers every module version
// that anything asks for, selects among them, checks the result, and gives each
// module its repo and each extension its name.
//
// Files are read as soon as they are known to be needed, and those in the
// lockfile at once. What is recorded, and which error is reported, never depends
// on the order in which answers arrive.
//
// With an up-to-date lockfile and in any mode but refresh, only file: URLs and
// URLs with a hash are asked for.
//
// It takes some input that Bazel refuses: a module file in UTF-16 or with a byte-order mark,
// the type "local" in source.json, and Bazel 5's list of patches, each with a warning; and a
// patch or included file in a folder with no BUILD file. It refuses JSON with single quotes or
// unquoted names, which Bazel reads, and files that include each other, on which Bazel never
// ends.
//
// Under --lockfile_mode=off an existing lockfile is still followed, as Bazel 7.7.1 does. A
// wrong hash there is a warning, where Bazel fails. As in Bazel, the versions of a
// metadata.json that cannot be read count as not yanked.
package resolve

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/modfile"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/limits"
	"vendorer/internal/redact"
)

// Resolve resolves a workspace. It writes nothing: Graph.Locked is what the
// lockfile should become. Errors of Files and Repos are wrapped.
func Resolve(ctx context.Context, options Options) (*Graph, error) {
	ctx, cancel := context.WithCancel(ctx)
	r := newResolver(ctx, options)
	defer r.prefetches.Wait()
	defer r.loads.running.Wait()
	defer cancel()

	for _, step := range []func() error{
		r.useLockfile, r.loadRoot, r.discover, r.checkOverridesExist, r.selectModules,
		r.checkDirectDeps, r.checkBazelCompatibility, r.readSources, r.nameExtensions,
	} {
		if err := step(); err != nil {
			return nil, redacted{err}
		}
	}
	r.graph.mapRepos()
	r.graph.RegistryFiles = slices.SortedFunc(maps.Values(r.recorded), func(a, b RegistryFile) int {
		return strings.Compare(a.URL, b.URL)
	})
	return r.graph, nil
}

// resolver is the state of one call of Resolve. Its steps run one at a time,
// and start tasks that only read what earlier steps have set.
type resolver struct {
	Options
	ctx        context.Context
	prefetches sync.WaitGroup

	locked     lockfile.Registry
	reader     *registry.Reader
	root       *loaded
	overrides  map[string]*modfile.Override
	registries []registry.URL          // of --registry
	pinned     map[string]registry.URL // of overrides, by module

	loads      loads
	discovered []*loaded // breadth first
	recorded   map[string]RegistryFile
	graph      *Graph
}

func newResolver(ctx context.Context, options Options) *resolver {
	options.Limits = cmp.Or(options.Limits, limits.Default())
	warn := options.Warn
	options.Warn = func(warning string) {
		if warn != nil {
			warn(redact.Secrets(warning))
		}
	}
	return &resolver{
		Options: options, ctx: ctx, recorded: map[string]RegistryFile{},
		loads: loads{byKey: map[Key]*loaded{}, names: map[string]bool{}, waiting: map[string][]Key{}},
		graph: &Graph{
			Release: options.Release, IsolatedUsages: options.IsolatedExtensionUsages, Yanked: map[Key]string{},
			byKey: map[Key]*Module{}, byRepo: map[string]*Module{}, byUniqueName: map[string]*Extension{},
		},
	}
}

func (r *resolver) record(files ...RegistryFile) {
	for _, file := range files {
		r.recorded[file.URL] = file
	}
}

// redacted is an error without the login that a registry's URL may hold.
type redacted struct{ error }

func (e redacted) Error() string { return redact.Secrets(e.error.Error()) }
func (e redacted) Unwrap() error { return e.error }
