package plan

import (
	"context"
	"os"
	"path/filepath"

	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/extension/survey"
	"vendorer/internal/plan/fallback"
	"vendorer/internal/plan/trace"
	"vendorer/internal/repo/external"
)

// Make returns the plan for the tree's remembered selection, as changed by request. It
// evaluates what the tree has no fresh record of, and does not run Bazel.
func Make(ctx context.Context, in Inputs, request Request) (*Plan, error) {
	return newBuilder(in, request, external.Handover{}).build(ctx)
}

// ForEditing is Make for a plan that gives one repo a folder, as a pin would.
func ForEditing(ctx context.Context, in Inputs, repo string) (*Plan, error) {
	return newBuilder(in, Request{}, external.Handover{Editing: repo}).build(ctx)
}

// ForMirror is Make for a Bazel that is handed no folder, and so runs every rule itself.
// Fetching is told of each command that a rule runs to download by itself, before it runs;
// its calls may overlap.
func ForMirror(ctx context.Context, in Inputs, request Request, fetching func(repoctx.Fetch)) (*Plan, error) {
	b := newBuilder(in, request, external.Handover{NoFolders: true})
	b.startSurvey = evaluating(survey.Evaluation{Fetching: fetching})
	return b.build(ctx)
}

// ForSync is Make for a caller that will write the lockfile, with Plan.Facts, as far as
// --lockfile_mode allows. Bazel is asked about what vendorer cannot work out.
func ForSync(ctx context.Context, in Inputs, request Request, bazel fallback.Bazel) (_ *Plan, err error) {
	how := survey.Evaluation{Force: request.Force}
	if in.WritesLockfile() {
		how.StoresFacts = in.Modules.Lockfile.TakesFacts(in.Settings.Release)
		if how.Pending, err = pendingLockfile(in); err != nil {
			return nil, err
		}
	}
	b := newBuilder(in, request, external.Handover{})
	b.startSurvey, b.bazel, b.walks = evaluating(how), bazel, trace.Cache[outcome]{Dir: in.CacheDir, Name: in.Tree.Dir}
	return b.build(ctx)
}

// FromTree returns the plan that the tree's records give for the workspace as it is now.
// It runs nothing, and says in Plan.Stale where that falls short.
func FromTree(ctx context.Context, in Inputs) (*Plan, error) {
	b := newBuilder(in, Request{}, external.Handover{})
	b.startSurvey = func(ctx context.Context, opts survey.Options) (*survey.Survey, error) {
		return survey.Check(ctx, opts), nil
	}
	b.advise = func(string) {} // the sync has said it
	return b.asRecorded(ctx)
}

// FromSources returns what the plan of FromTree should be, trusting no record.
func FromSources(ctx context.Context, in Inputs) (*Plan, error) {
	return newBuilder(in, Request{Force: true}, external.Handover{}).asRecorded(ctx)
}

func evaluating(how survey.Evaluation) func(context.Context, survey.Options) (*survey.Survey, error) {
	return func(ctx context.Context, opts survey.Options) (*survey.Survey, error) {
		return survey.Evaluate(ctx, opts, how)
	}
}

// pendingLockfile returns extension.Options.Pending for the lockfile that is about to be
// written. A rule that looks at it must give what it will give from then on.
func pendingLockfile(in Inputs) (map[string]string, error) {
	data, changed := in.Modules.Lockfile.Updated(in.Settings.Release, in.Modules.Locked())
	if !changed {
		return nil, nil
	}
	dir, err := in.TempDir("pending")
	if err != nil {
		return nil, err
	}
	file := filepath.Join(dir, lockfile.FileName)
	return map[string]string{in.LockfilePath(): file}, os.WriteFile(file, data, 0o666)
}
