package survey

import (
	"context"
	"errors"
	"slices"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/kept"
	"vendorer/internal/extension/record"
	"vendorer/internal/repo/repospec"
)

// Rules gives what no record holds of the repos in a survey's scope, by evaluating them.
type Rules struct {
	evaluating *evaluating
	records    map[*resolve.Extension]*record.Record
}

// KeptFolder returns the folder of a repo that is Kept, and runs its rule if the survey did
// not. It is nil for any other repo.
func (r *Rules) KeptFolder(ctx context.Context, canonical string) (*kept.Folder, error) {
	e, name := r.evaluating.Graph.ExtensionOfRepo(canonical)
	rec := r.records[e]
	if rec == nil || rec.Repos[name] == nil || rec.Repos[name].Kind != record.Kept {
		return nil, nil
	}
	ev, recorded := r.evaluating.evaluationOf(e), rec.Repos[name]
	if _, made := ev.folders.Load(canonical); !made {
		defer ev.enter()()
		switch repo, _ := ev.examine(ctx, ev.declare(ctx, rec, name), recorded); {
		case repo.Failed():
			return nil, errors.New(repo.Problem.Reason)
		case repo.Kind != record.Kept || !slices.Equal(repo.Suits(), recorded.Suits()):
			return nil, errors.New("its rule now makes a folder for other platforms than the tree's, or none that can be kept; run `vendorer sync --force`")
		}
	}
	folder, _ := ev.folders.Load(canonical)
	return folder.(*kept.Folder), nil
}

// Call returns the call of a repo's rule. A record holds only that of a Made repo.
func (r *Rules) Call(ctx context.Context, canonical string) (repospec.Spec, error) {
	e, name := r.evaluating.Graph.ExtensionOfRepo(canonical)
	d := r.evaluating.evaluationOf(e).declare(ctx, r.records[e], name)
	if d.err != nil {
		return repospec.Spec{}, d.err
	}
	return d.variants[0].Spec, nil
}
