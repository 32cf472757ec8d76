package plan

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/extension/survey"
	"vendorer/internal/repo/external"
)

// Extensions gives the repos of extensions as they are on this machine, with its user's own
// overrides. It reads the tree wherever that spares a download.
type Extensions struct {
	*extension.Evaluator
	options survey.Options
}

// NewExtensions returns the Extensions of some inputs.
func NewExtensions(in Inputs) (_ *Extensions, err error) {
	repos := in.repos(external.Handover{})
	maps.Copy(repos.Overrides, external.OverridesOf(repos.Graph, in.Settings.RepositoryOverrides))
	opts := repos.EvaluatorOptions(in.Modules.Lockfile)
	if opts.Scratch, err = in.TempDir("evaluator"); err != nil {
		return nil, err
	}
	return &Extensions{extension.New(opts), survey.Options{Repos: repos, Lockfile: in.Modules.Lockfile, Platforms: []extension.Platform{repoctx.Host()}}}, nil
}

// Generated returns the repos of an extension, in the order of their declaration. Unless
// specs is set, only their names need be filled in. A fresh record in the tree spares the
// evaluation if it holds all that is needed.
func (x *Extensions) Generated(ctx context.Context, e *resolve.Extension, specs bool) ([]extension.Repo, error) {
	if stored := survey.Recorded(ctx, x.options, e); stored != nil {
		repos := make([]extension.Repo, len(stored.Generates))
		for i, name := range stored.Generates {
			repos[i] = extension.Repo{Name: name, Canonical: e.RepoName(name)}
			if known := stored.Repos[name]; known != nil && known.Kind == record.Made && !known.Masked && !known.Outdated {
				repos[i].Kind, repos[i].Spec = extension.Plain, known.Spec()
			}
		}
		if !specs || !slices.ContainsFunc(repos, func(repo extension.Repo) bool { return repo.Spec.IsZero() }) {
			return repos, nil
		}
	}
	result, err := x.Extension(ctx, e)
	if result.FromLockfile != nil {
		x.options.Repos.Warn(fmt.Sprintf("%v\nIts repos are taken from the lockfile, which may be stale", result.FromLockfile))
	}
	return result.Repos, err
}
