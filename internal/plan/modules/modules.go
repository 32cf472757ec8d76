// Package modules resolves a workspace's module graph, from its registries or from its
// vendor tree alone.
package modules

import (
	"context"
	"fmt"
	"os"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/invocation"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/store"
	"vendorer/internal/tree/vendordir"
)

// Graph is the module graph, with what it was resolved from.
type Graph struct {
	*resolve.Graph
	// Lockfile is nil if there is none, or --lockfile_mode is off.
	Lockfile *lockfile.File
	// ModuleFiles are those that were read from the repos of archive and git overrides, by
	// repo. If that is not vendored they go into the tree, which could not be verified
	// offline without them.
	ModuleFiles map[string][]vendordir.File
}

// Resolve resolves the graph. It reads the tree's copy of a registry's file where a known
// hash vouches for that. The repos of overrides come from source.
func Resolve(ctx context.Context, inv *invocation.Invocation, tree *vendordir.Tree, source store.Source) (*Graph, error) {
	opts, err := resolveOptions(inv)
	if err != nil {
		return nil, err
	}
	opts.Files = registries{inv, tree}
	return run(ctx, inv, opts, &overrideRepos{inv: inv, source: source})
}

// run resolves the graph with the workspace's lockfile.
func run(ctx context.Context, inv *invocation.Invocation, opts resolve.Options, overrides *overrideRepos) (graph *Graph, err error) {
	graph, opts.Repos = &Graph{}, overrides
	opts.Lockfile, err = lockfile.Read(inv.LockfilePath())
	switch mode, _ := lockfile.ParseMode(inv.Settings.LockfileMode); { // resolveOptions has accepted it
	case mode != lockfile.Off && err != nil:
		return nil, err
	case mode != lockfile.Off:
		graph.Lockfile = opts.Lockfile
	case err != nil: // resolution reads it even so, as Bazel's does, but can do without
		inv.Warn(err.Error())
		opts.Lockfile = nil
	}
	if graph.Graph, err = resolve.Resolve(ctx, opts); err != nil {
		return nil, err
	}
	graph.ModuleFiles = overrides.files
	return graph, nil
}

func resolveOptions(inv *invocation.Invocation) (opts resolve.Options, err error) {
	if opts, err = resolve.OptionsFor(inv.Settings); err != nil {
		return opts, err
	}
	opts.Limits, opts.Warn = inv.Limits, inv.Warn
	if inv.BazelTools != "" {
		if opts.BazelTools, err = os.ReadFile(inv.Abs(inv.BazelTools)); err != nil {
			return opts, fmt.Errorf("--bazel_tools: %w", err)
		}
	}
	return opts, nil
}

// registries implements resolve.Files.
type registries struct {
	inv  *invocation.Invocation
	tree *vendordir.Tree
}

func (r registries) Bytes(ctx context.Context, request fetch.Request) ([]byte, error) {
	url := request.URLs[0]
	if recipe.IsFileURL(url) {
		request.Integrity = fetch.Integrity{} // keeps it out of the cache
	} else if data := r.stored(url, request.Integrity); data != nil {
		return data, nil
	}
	return r.inv.Client.Bytes(ctx, request)
}

// stored returns the tree's copy of a registry file, or nil. Where the lockfile has no
// hash, the manifest's serves only if nobody can be asked.
func (r registries) stored(url string, want fetch.Integrity) []byte {
	path, err := vendordir.RegistryPath(url)
	if err != nil || want.IsZero() && !r.inv.Offline {
		return nil
	}
	data, intact := r.tree.Read(path)
	if want.IsZero() && intact || data != nil && fetch.SHA256(data) == want {
		return data
	}
	return nil
}
