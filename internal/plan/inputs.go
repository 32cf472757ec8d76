package plan

import (
	"context"
	"fmt"
	"strings"

	"vendorer/internal/bazel/bazelrc"
	"vendorer/internal/invocation"
	"vendorer/internal/plan/modules"
	"vendorer/internal/repo/external"
	"vendorer/internal/repo/store"
	"vendorer/internal/tree/vendordir"
)

// Inputs are what a plan is made from. Each follows from those above it.
type Inputs struct {
	*invocation.Invocation
	Tree    *vendordir.Tree
	Source  store.Source
	Modules *modules.Graph
}

// Open gathers the inputs for a request, for a command that leaves the tree alone.
func Open(ctx context.Context, inv *invocation.Invocation, request Request) (Inputs, error) {
	tree, err := vendordir.Open(ctx, inv.TreeOptions())
	if err != nil {
		return Inputs{}, err
	}
	if inv, err = Recall(ctx, inv, tree, request); err != nil {
		return Inputs{}, err
	}
	return Resolve(ctx, inv, store.New(inv, tree, ""), request)
}

// Recall returns the invocation with the values of --config and the build flags that the
// tree was made with, unless the request starts again or the invocation has its own.
func Recall(ctx context.Context, inv *invocation.Invocation, tree *vendordir.Tree, request Request) (*invocation.Invocation, error) {
	remembered := tree.Selection()
	if remembered == nil || request.All || len(request.Targets)+len(inv.Typed(bazelrc.ConfigFlag))+len(inv.Settings.TypedBuildFlags()) > 0 {
		return inv, nil
	}
	flags := remembered.BuildFlags()
	if len(flags) == 0 {
		return inv, nil
	}
	recalled, err := inv.WithFlags(ctx, flags)
	if err != nil {
		// Not wrapped: the user gave no wrong flag in this call.
		return inv, fmt.Errorf("the tree remembers %s: %s; name its targets again, or run `vendorer sync --all`", strings.Join(flags, " "), err.Error())
	}
	return recalled, nil
}

// Resolve resolves the graph, and returns inputs whose repos come from a store.
func Resolve(ctx context.Context, inv *invocation.Invocation, repos *store.Store, request Request) (in Inputs, err error) {
	in = Inputs{Invocation: inv, Tree: repos.Tree, Source: repos}
	if request.Force {
		in.Source = store.Pristine{Store: repos}
	}
	if in.Modules, err = modules.Resolve(ctx, inv, in.Tree, in.Source); err != nil {
		return in, err
	}
	for _, file := range in.Modules.RegistryFiles {
		if file.Found {
			repos.Offer(file.Data)
		}
	}
	return in, nil
}

// Vendored returns the inputs that the tree alone gives, for an invocation that is offline.
// If those are not enough for the graph, the error is a *modules.StaleError.
func Vendored(ctx context.Context, inv *invocation.Invocation, tree *vendordir.Tree) (in Inputs, err error) {
	in = Inputs{Invocation: inv, Tree: tree, Source: store.Vendored{Tree: tree}}
	in.Modules, err = modules.FromTree(ctx, inv, tree)
	return in, err
}

func (in Inputs) repos(handover external.Handover) *external.Repos {
	return external.New(in.Invocation, in.Modules.Graph, in.Tree, in.Source, handover)
}
