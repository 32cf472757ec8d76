package survey

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/extension"
	"vendorer/internal/extension/kept"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/phrase"
)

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
			x.repo.Unkept = &record.Unkept{Reason: "a path of this machine or a secret is in " + phrase.SomeOf(run.folder.Private)}
			return
		}
		if why := run.whyUnfit(); why != "" {
			whyNot = cmp.Or(whyNot, why)
		} else if chosen == nil || run.platform == repoctx.Host() {
			chosen = run
		}
	}
	if chosen == nil {
		x.repo.Unkept = &record.Unkept{Reason: whyNot, Foreign: true}
		return
	}
	x.repo.Kind, x.repo.Links = record.Kept, chosen.folder.Links
	x.folders.Store(x.canonical, chosen.folder)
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
func (x *examination) bindingOf(chosen *ruleRun) *record.Binding {
	b := &record.Binding{}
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
	settings := x.Settings
	opts := kept.Options{
		Name: x.canonical, Dir: run.Dir, RepoOf: x.evaluator(run.platform).RepoOf, Since: x.started,
		Workspace: settings.Root, VendorDir: settings.VendorDir, ThroughMain: x.Graph.Release.LinksThroughMain,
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
