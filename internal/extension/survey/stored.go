package survey

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
)

// Check begins a survey that runs nothing. It uses the tree's records as they are, and
// reports those that are stale. The caller checks their files, and must call Finish.
func Check(ctx context.Context, opts Options) *Survey {
	c := newChecker(opts)
	return start(ctx, c, fromTree{c})
}

// fromTree is the provider that has the tree's records alone.
type fromTree struct{ *checker }

func (p fromTree) extension(ctx context.Context, en *entry) {
	stored := p.stored(en.Extension)
	if en.old = stored.record; stored.err != nil {
		en.note(Note{Reason: fmt.Sprintf("its record %s cannot be read: %v", record.Path(en.UniqueName), stored.err)})
		return
	} else if en.old == nil {
		en.note(Note{Reason: noRecord, Unrecorded: true})
		return
	}
	en.record = new(*en.old)
	if why := cmp.Or(p.whyRecordStale(ctx, en.Extension, en.old), p.whyLoadedStale(ctx, en.Extension, en.old.Inputs)); why != "" {
		en.fate = record.Outdated
		en.note(Note{Reason: why})
	}
}

func (p fromTree) repo(ctx context.Context, en *entry, name string) *record.Repo {
	old := en.old.Repos[name]
	switch {
	case en.fate == record.Outdated: // the cause has been said
	case old == nil:
		en.note(Note{Repo: en.RepoName(name), Reason: noRecord, Unrecorded: true})
	default:
		if why := p.whyRepoStale(ctx, en.Extension, name, old); why != "" {
			en.note(Note{Repo: en.RepoName(name), Reason: why})
		} else if why := p.whyLoadedStale(ctx, en.Extension, old.Inputs); why != "" { // said once for all its repos
			en.note(Note{Reason: why})
		}
	}
	return old
}

func (fromTree) files(_ context.Context, o *outlining) (fs.FS, error) {
	if o.outline.Failed() {
		return nil, &RuleError{Problem: *o.outline.Problem}
	}
	return nil, ErrNotRecorded
}

func (fromTree) withOutlines(repo *record.Repo, _ map[extension.Platform]*outlining, _ bool) *record.Repo {
	return repo
}

// Recorded returns the tree's record of an extension if it is fresh and tells which repos
// the platforms would get, or else nil.
func Recorded(ctx context.Context, opts Options, e *resolve.Extension) *record.Record {
	c := newChecker(opts)
	stored := c.stored(e)
	rec := stored.record
	if rec == nil || !stored.intact || rec.Failed() || c.whyRecordStale(ctx, e, rec) != "" || c.whyLoadedStale(ctx, e, rec.Inputs) != "" {
		return nil
	}
	return rec
}
