package plan

import (
	"context"
	"errors"
	"slices"
	"strings"

	"vendorer/internal/bazel/builtin"
	"vendorer/internal/bazel/workspacefile"
	"vendorer/internal/extension"
	"vendorer/internal/extension/survey"
	"vendorer/internal/gap"
	"vendorer/internal/starlark/dialect"
)

// walked is what the walk over the selection's targets came to.
type walked struct {
	outcome
	workspaceFile workspacefile.File
	// incomplete is set if the targets may need more than the outcome says.
	incomplete bool
	// unrecorded maps each repo of which the tree has too little to a target that needs it.
	unrecorded map[string]string
}

// coverTargets brings into scope what the selection's targets need: by the walk, and by
// asking Bazel where that falls short.
func (b *builder) coverTargets(ctx context.Context, s *survey.Survey, platforms []extension.Platform) (w walked, err error) {
	selection, table := &b.plan.Selection, builtin.For(b.Graph.Release)
	if b.Settings.EnableWorkspace && len(table.Suffix) > 0 {
		if w.workspaceFile, err = workspacefile.Read(b.Settings.Root, table.Suffix); err != nil {
			return w, err
		}
	}
	walker := &walker{Repos: b.Repos, survey: s, table: table, workspaceFile: w.workspaceFile, selection: *selection, cache: b.walks}
	var failures []unloaded
	if w.outcome, failures, err = walker.run(ctx, platforms, b.request); err != nil {
		return w, err
	}
	b.plan.Targets = w.Targets
	for _, doubt := range w.Doubts {
		b.advise("a branch that the build may not take cannot be followed: " + doubt)
	}
	var keys []string
	w.unrecorded = map[string]string{}
	for _, u := range failures {
		if !u.withheld {
			keys = append(keys, u.key)
		}
		// A module that is out of date is said to be so.
		if isModule := b.Graph.ModuleOfRepo(u.repo) != nil; u.unrecorded && w.unrecorded[u.repo] == "" && (!isModule || b.Tree.Repos[u.repo] == nil) {
			w.unrecorded[u.repo] = u.start()
		}
	}
	refusal, err := b.askBazel(ctx, sorted(keys))
	if err != nil {
		return w, err
	}
	failures = slices.DeleteFunc(failures, func(u unloaded) bool { return slices.Contains(selection.Answered, u.key) })
	s.Add(survey.Scope{Exact: selection.Needed})
	w.incomplete = len(failures) > 0
	b.plan.Incomplete = w.incomplete
	if w.incomplete { // what the tree has may lie behind them
		s.KeepAll(slices.DeleteFunc(sortedKeys(b.Tree.Repos), func(name string) bool { return b.Graph.ModuleOfRepo(name) == nil }))
	}
	b.noteUnloaded(failures, refusal)
	b.coverWorkspaceFile(ctx, s, w, table)
	return w, nil
}

// noteUnloaded notes what the walk could not load, unless Bazel has answered for it.
func (b *builder) noteUnloaded(failures []unloaded, askErr error) {
	for _, u := range failures {
		if u.reported {
			continue
		}
		name, reason := everything, dialect.Summary(u.Err)
		if u.Chain != nil {
			name = showStep(u.Chain)
			if first := u.Chain.All()[0]; first.Label != u.Chain.Label {
				reason += "\nneeded by " + showStep(first)
			}
		}
		fix := "mend that; if Bazel accepts it, run `vendorer sync` with Bazel installed and without --nobazel, and Bazel is asked"
		switch {
		case errors.Is(u.Err, survey.ErrSkipped):
			fix = "vendorer ignore --remove @@" + u.repo + " && vendorer sync"
		case u.withheld:
			fix = unhinderedSync
		case askErr != nil:
			fix = "mend that; Bazel fails too: " + strings.Join(strings.Fields(askErr.Error()), " ")
		}
		b.plan.Gaps.Add(gap.Unloaded, gap.Named(name), "what it needs is not known: "+reason, fix)
	}
}
