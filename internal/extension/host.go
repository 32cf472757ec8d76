package extension

import (
	"context"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/repoctx"
)

// extensionOnHost returns repoctx.Run.OnHost for an extension.
func (e *Evaluator) extensionOnHost(extension *resolve.Extension) func(context.Context) repoctx.HostRun {
	host := e.options.Host
	if host == nil {
		return nil
	}
	return func(ctx context.Context) repoctx.HostRun {
		result, err := host.Extension(ctx, extension)
		if err == nil {
			err = result.FromLockfile
		}
		return host.asHostRun(ctx, host.workingDir(extension), result.Activity, err)
	}
}

// ruleOnHost returns repoctx.Run.OnHost for the rule of a repo.
func (r *recorder) ruleOnHost(canonical string) func(context.Context) repoctx.HostRun {
	host := r.e.options.Host
	if host == nil {
		return nil
	}
	return func(ctx context.Context) repoctx.HostRun {
		made, err := host.Make(ctx, canonical)
		if made.Kind == "" { // this machine has no such repo, but may have those that it reads
			return repoctx.HostRun{Repos: host.folders(ctx, r.inputs().Repos)}
		}
		return host.asHostRun(ctx, host.external(canonical), made.Activity, err)
	}
}

func (e *Evaluator) asHostRun(ctx context.Context, dir string, activity Activity, err error) repoctx.HostRun {
	return repoctx.HostRun{Dir: dir, Repos: e.folders(ctx, activity.Inputs.Repos), Executed: activity.Executed, Err: err}
}

// folders makes those of some repos that can be made, and returns where they lie.
func (e *Evaluator) folders(ctx context.Context, repos []string) map[string]string {
	found := map[string]string{}
	for _, repo := range repos {
		r := e.newRecorder()
		e.noteLocated(repo)
		if dir, err := r.enter(ctx, repo); err == nil && r.Isolate(ctx) == nil {
			found[repo] = dir
		}
	}
	return found
}
