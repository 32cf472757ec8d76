package survey

import (
	"context"
	"slices"
	"strconv"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/record"
)

// inputsOf returns the state of some inputs.
func (s *evaluating) inputsOf(ctx context.Context, in inputs.Inputs) record.Inputs {
	state := s.stateOf(ctx, in)
	for _, file := range in.Loaded {
		state.Loaded = append(state.Loaded, s.loadedNow(ctx, file))
	}
	return state
}

// loadedNow returns the state of a generated file or call, on each platform that it depends on.
func (s *evaluating) loadedNow(ctx context.Context, file string) record.Loaded {
	return s.loaded.Get(file, func() record.Loaded {
		var all inputs.Set
		var words []string
		var g extension.Generated
		for _, platform := range s.Platforms {
			var err error
			g, err = s.evaluator(platform).Loaded(ctx, file)
			all.Add(g.From)
			m := s.newMask(g.From.Variables)
			words = append(words, strconv.FormatBool(err == nil), m.apply(string(g.Text)), specText(g.Call, m.portable))
			if !g.From.Platform {
				break
			}
		}
		if e, _ := s.Graph.ExtensionOfRepo(g.Repo); e != nil { // its labels mean what they do for the extension
			words = append(words, s.Identity(e.Module)...)
			for _, override := range e.Overrides {
				words = append(words, override.Exported, override.Canonical)
			}
		}
		return record.Loaded{File: file, Digest: record.Digest(words...), Inputs: s.stateOf(ctx, all.Inputs())}
	})
}

// refresh looks again at those loaded files whose own inputs have changed. If all have the
// text that they had, the run is still fresh, and it returns its inputs as they are now.
func (s *evaluating) refresh(ctx context.Context, e *resolve.Extension, old record.Inputs) (now record.Inputs, fresh bool) {
	if s.whyLoadedStale(ctx, e, old) == "" {
		return old, true
	}
	now = old
	now.ID, now.Loaded = "", slices.Clone(old.Loaded)
	for i, file := range old.Loaded {
		if s.whyStale(ctx, e, file.Inputs) != "" {
			now.Loaded[i] = s.loadedNow(ctx, file.File)
		}
		if now.Loaded[i].Digest != file.Digest {
			return old, false
		}
	}
	return now, true
}

// refreshRepo is refresh for a repo, which it does not change.
func (s *evaluating) refreshRepo(ctx context.Context, e *resolve.Extension, old *record.Repo) (_ *record.Repo, fresh bool) {
	if s.whyLoadedStale(ctx, e, old.Inputs) == "" {
		return old, true
	}
	now := *old
	now.Inputs, fresh = s.refresh(ctx, e, old.Inputs)
	return &now, fresh
}
