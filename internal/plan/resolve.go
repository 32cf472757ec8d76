package plan

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
)

// LockfilePath returns the place of the workspace's lockfile.
func (p *Planner) LockfilePath() string { return filepath.Join(p.Settings.Root, lockfile.FileName) }

// Resolve returns the module graph. The first call works it out.
func (p *Planner) Resolve(ctx context.Context) (*resolve.Graph, error) {
	return p.graph.get(func() (*resolve.Graph, error) {
		opts, err := p.resolveOptions(ctx)
		if err != nil {
			return nil, err
		}
		graph, err := resolve.Resolve(ctx, opts)
		if errors.Is(err, errFrozen) {
			return nil, p.explainStaleness(ctx, opts)
		}
		return graph, err
	})
}

// explainStaleness resolves once more, with stand-ins for what the tree lacks,
// to list all of that and not just the first. It does so without the lockfile,
// whose files the resolver would read ahead whether it needs them or not.
func (p *Planner) explainStaleness(ctx context.Context, opts resolve.Options) error {
	opts.Lockfile, opts.Warn, p.snapshot.explaining = nil, func(string) {}, true
	_, _ = resolve.Resolve(ctx, opts) // a result that rests on stand-ins means nothing
	if err := ctx.Err(); err != nil {
		return err
	}
	return p.snapshot.staleness()
}

// resolveOptions returns what Resolve gives the resolver.
func (p *Planner) resolveOptions(ctx context.Context) (opts resolve.Options, err error) {
	s := p.Settings
	if opts, err = resolve.OptionsFor(s); err != nil {
		return opts, err
	}
	opts.Files, opts.Repos, opts.Limits, opts.Warn = &p.snapshot, overrideRepos{p}, p.Limits, p.Warn
	if p.snapshot.tree, err = p.Tree(ctx); err != nil {
		return opts, err
	}
	if p.BazelTools != "" {
		if opts.BazelTools, err = os.ReadFile(p.abs(p.BazelTools)); err != nil {
			return opts, fmt.Errorf("--bazel_tools: %w", err)
		}
	}
	off := opts.LockfileMode == lockfile.Off
	if p.Frozen {
		opts.LockfileMode = lockfile.Update // whatever is not recorded is a finding, not an error
	}
	opts.Lockfile, err = lockfile.Read(p.LockfilePath())
	switch {
	case !off:
		p.Lockfile = opts.Lockfile
	case err != nil: // resolution reads it even so, as Bazel's does, but can do without
		p.Warn(err.Error())
		opts.Lockfile, err = nil, nil
	}
	return opts, err
}

// Stale is a reason why the workspace now calls for another tree.
type Stale struct {
	Repo   string // canonical, if the tree has one to name
	Reason string
}

// StaleError is the error of a frozen planner whose tree no longer holds what
// resolution needs.
type StaleError struct{ Reasons []Stale }

func (e *StaleError) Error() string {
	var reasons []string
	for _, stale := range e.Reasons {
		reasons = append(reasons, stale.Reason)
	}
	return "the vendored tree is stale: " + strings.Join(reasons, "; ")
}
