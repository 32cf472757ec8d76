package mirror

import (
	"context"
	"slices"

	"vendorer/internal/mirror/store"
)

// PruneOptions says what Prune keeps.
type PruneOptions struct {
	// Wanted are kept, with all that they need.
	Wanted []Name
	// DropRecorded also drops what only a build asked for. No plan shows
	// whether that is still needed.
	DropRecorded bool
}

// Pruned is the result of Prune.
type Pruned struct {
	Dropped []*Entry
	// Recorded counts the files that were kept only for being recorded.
	Recorded Totals
}

// Prune drops the entries that are not wanted, and their files, once no other
// writer is at work.
func (w *Writer) Prune(ctx context.Context, options PruneOptions) (result Pruned, err error) {
	err = w.claimed(ctx, store.Pruning, func() error {
		err := w.locked(ctx, func(index *Index) error {
			var kept map[Name]*Entry
			kept, result = index.sift(options)
			return w.drop(ctx, index, kept, result.Dropped)
		})
		if err != nil {
			return err
		}
		return w.Finish(ctx)
	})
	return result, err
}

// drop removes a module before its files, and changes the index last, so that
// a run that was killed can be repeated.
func (w *Writer) drop(ctx context.Context, index *Index, kept map[Name]*Entry, dropped []*Entry) error {
	if len(dropped) == 0 {
		return nil
	}
	after := newIndex(kept, nil)
	if err := w.deriveFrom(ctx, after, func(Name) bool { return true }); err != nil {
		return err
	}
	if err := w.dropListings(ctx, index, after); err != nil {
		return err
	}
	for _, e := range slices.SortedStableFunc(slices.Values(dropped), func(a, b *Entry) int { return rank(b) - rank(a) }) {
		err := w.claim.Lapsed()
		if key := e.Key(); err == nil && key != "" {
			err = w.Store.Remove(ctx, key)
		}
		if err != nil {
			return err
		}
	}
	return w.replaceParts(ctx, index.parts, kept)
}

// Prunable returns what Prune would do.
func (x *Index) Prunable(options PruneOptions) Pruned {
	_, result := x.sift(options)
	return result
}

func (x *Index) sift(options PruneOptions) (kept map[Name]*Entry, result Pruned) {
	kept = map[Name]*Entry{}
	var keep func(Name)
	keep = func(name Name) {
		e := x.entries[name]
		if e == nil || kept[name] != nil {
			return
		}
		kept[name] = e
		for _, need := range e.Needs {
			if held := x.meeting(need); held != nil {
				keep(held.Name())
			}
		}
		if file := SplitRegistryFile(string(name)); file.Version != "" && e.Kind == File {
			keep(Name(file.Sibling(MetadataFile)))
		}
	}
	for _, name := range options.Wanted {
		keep(name)
	}
	entries := x.Entries()
	for _, e := range entries {
		if e.Recorded && !options.DropRecorded && kept[e.Name()] == nil {
			result.Recorded.Add(e)
			keep(e.Name())
		}
	}
	result.Dropped = slices.DeleteFunc(entries, func(e *Entry) bool { return kept[e.Name()] != nil })
	return kept, result
}
