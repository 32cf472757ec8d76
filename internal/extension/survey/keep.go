package survey

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/extension"
	"vendorer/internal/extension/kept"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/phrase"
	"vendorer/internal/repo/repospec"
)

// needs returns the repos that Bazel must have to use this one. It never runs the
// rule of a kept repo, and so does not need what that read.
func (r *Repo) needs() []string {
	if r.Kind == Kept {
		return r.Links
	}
	return slices.Collect(maps.Keys(r.Sources))
}

// isToKeep reports whether a fed repo would be kept, were its rule run now.
func (r *Repo) isToKeep() bool {
	return r.Kind == Fed && r.Problem != nil && !r.Failed() && !r.OfMachine && r.Unkept == nil && !repospec.Rule(r.Rule).IsPlain()
}

// ruleRun is the run of a custom rule for one platform.
type ruleRun struct {
	platform extension.Platform
	*extension.RepoResult
	err    error
	folder *kept.Folder // if it is a candidate for the tree
}

func (r ruleRun) needsNetwork() bool {
	return r.FetchingTool() != "" || slices.ContainsFunc(r.Downloads, func(d extension.Download) bool { return d.Err == nil && d.NeedsNetwork() })
}

// needsKeeping reports whether Bazel could not run the rule offline, and whether there is
// a folder to keep. A failure that must be reported in any case, or that another try may
// mend, leaves none.
func (x *examination) needsKeeping() (needed, possible bool) {
	for _, run := range x.runs {
		_, mismatch := errors.AsType[*fetch.ChecksumError](run.err)
		if mismatch || isWithheld(run.err) || run.err != nil && run.platform == repoctx.Host() {
			return false, false
		}
		possible = possible || run.err == nil
		needed = needed || run.err == nil && (x.degraded || run.needsNetwork())
	}
	return needed, possible && !x.repo.OfMachine && !slices.ContainsFunc(x.variants, func(v variant) bool { return v.Kind != extension.Custom })
}

// keep makes the repo Kept, or says why it cannot be.
func (x *examination) keep(ctx context.Context) {
	var chosen *ruleRun
	var whyNot string
	for i := range x.runs {
		run := &x.runs[i]
		if run.err != nil {
			continue
		}
		if run.folder, run.err = kept.Inspect(ctx, x.keptOptions(run)); run.err != nil {
			return
		}
		if len(run.folder.Private) > 0 {
			x.repo.Unkept = &Unkept{Reason: "a path of this machine or a secret is in " + phrase.SomeOf(run.folder.Private)}
			return
		}
		if why := run.whyUnfit(); why != "" {
			whyNot = cmp.Or(whyNot, why)
		} else if chosen == nil || run.platform == repoctx.Host() {
			chosen = run
		}
	}
	if chosen == nil {
		x.repo.Unkept = &Unkept{Reason: whyNot, Foreign: true}
		return
	}
	x.repo.Kind, x.repo.folder, x.repo.Links = Kept, chosen.folder, chosen.folder.Links
	if x.outcomes[0].Inputs.Platform || chosen.Inputs.Platform { // or else every machine would make the same
		x.repo.Binding = x.bindingOf(chosen)
	}
}

// whyUnfit says why the folder of a run is not what its platform would have made, or is "".
func (r ruleRun) whyUnfit() string {
	if r.platform == repoctx.Host() {
		return ""
	}
	if file := r.folder.CodeFor(repoctx.Host()); file != "" && len(r.Executed) > 0 {
		return fmt.Sprintf("%s is code for %s, where the rule's programs ran", file, repoctx.Host())
	}
	if i := slices.IndexFunc(r.Executed, func(e extension.Execution) bool { return e.Simulated }); i >= 0 {
		return fmt.Sprintf("%s can be run only on %s", r.Executed[i].Program, r.platform)
	}
	return ""
}

// bindingOf returns the platforms that the chosen run's folder is tied to, or nil.
func (x *examination) bindingOf(chosen *ruleRun) *Binding {
	b := &Binding{}
	code := chosen.folder.CodeFor(chosen.platform)
	switch {
	case code != "":
		b.Reason = code + " is code for that platform"
	case chosen.NamesPlatform, x.outcomes[0].Inputs.Platform && chosen.platform.IsNamedIn(specText(chosen.Spec, nil)):
		b.Reason = "its rule goes by the name of the platform"
	}
	for _, run := range x.runs {
		switch {
		case run.platform == chosen.platform, run.err == nil && code == "" && run.folder.SameAs(chosen.folder):
			b.Suits = append(b.Suits, run.platform.String())
			continue
		case run.err != nil:
			b.Reason = cmp.Or(b.Reason, "its rule cannot be run here for "+run.platform.String())
		default:
			b.Reason = cmp.Or(b.Reason, "its rule makes other files for "+run.platform.String())
		}
		b.Lacks = append(b.Lacks, run.platform.String())
	}
	if b.Reason == "" {
		return nil
	}
	return b
}

func (x *examination) keptOptions(run *ruleRun) kept.Options {
	evaluation := x.Evaluation
	opts := kept.Options{
		Name: x.canonical, Dir: run.Dir, RepoOf: x.evaluator(run.platform).RepoOf, Since: x.started,
		Workspace: evaluation.Root, VendorDir: evaluation.VendorDir, ThroughMain: x.graph.Release.LinksThroughMain,
	}
	for _, private := range x.newMask(nil) {
		// A short path, such as /src, is in many files that owe nothing to this machine.
		isShort := private.isPath && strings.Count(filepath.ToSlash(private.text), "/") < 3
		if !isShort || private.with == scratchWord || private.with == workspaceWord && run.NamesWorkspace {
			opts.Private = append(opts.Private, private.text)
		}
	}
	return opts
}

// KeptFolder returns the folder of a repo that is Kept, and runs its rule if the
// survey did not. It is nil for any other repo.
func (r *Result) KeptFolder(ctx context.Context, canonical string) (*kept.Folder, error) {
	s := r.surveyor
	e, name := s.graph.ExtensionOfRepo(canonical)
	i := slices.IndexFunc(r.Extensions, func(found *Extension) bool { return found.Extension == e && found.Record != nil })
	if i < 0 {
		return nil, nil
	}
	recorded := r.Extensions[i].Record.Repos[name]
	if recorded == nil || recorded.Kind != Kept {
		return nil, nil
	}
	if recorded.folder != nil {
		return recorded.folder, nil
	}
	if err := s.prepare(); err != nil {
		return nil, err
	}
	defer s.enter()()
	st := s.studies.get(e.UniqueName, nil) // it is among the results
	repo, _ := st.examine(ctx, st.declare(ctx, name), recorded)
	switch {
	case repo.Failed():
		return nil, errors.New(repo.Problem.Reason)
	case repo.Kind != Kept || !slices.Equal(repo.suits(), recorded.suits()):
		return nil, errors.New("its rule now makes a folder for other platforms than the tree's, or none that can be kept; run `vendorer sync --force`")
	}
	return repo.folder, nil
}

// Call returns the call of the rule of a repo in scope, for which its extension may be
// evaluated. A record holds only that of a Made repo.
func (r *Result) Call(ctx context.Context, canonical string) (repospec.Spec, error) {
	s := r.surveyor
	if err := s.prepare(); err != nil {
		return repospec.Spec{}, err
	}
	e, name := s.graph.ExtensionOfRepo(canonical)
	d := s.studies.get(e.UniqueName, nil).declare(ctx, name)
	if d.err != nil {
		return repospec.Spec{}, d.err
	}
	return d.variants[0].Spec, nil
}

// suits returns the platforms that a kept folder is tied to, if any.
func (r *Repo) suits() []string {
	if r.Binding == nil {
		return nil
	}
	return r.Binding.Suits
}
