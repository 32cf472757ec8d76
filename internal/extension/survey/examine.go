package survey

import (
	"context"
	"path/filepath"
	"slices"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/repo/purl"
	"vendorer/internal/starlark/bzl"
)

// examination is the making of one repo, for each platform that it depends on.
type examination struct {
	*evaluation
	*declaration
	repo      *record.Repo
	summary   summary
	runs      []ruleRun // of a custom rule
	ofMachine bool      // a file that its call names differs between machines
}

// examine looks into a repo, whose last record may be nil. MayPass is as in newRecord.
func (ev *evaluation) examine(ctx context.Context, d *declaration, old *record.Repo) (repo *record.Repo, mayPass bool) {
	x := &examination{evaluation: ev, declaration: d, summary: summary{evaluating: ev.evaluating}}
	if old != nil {
		x.summary.before = old.Downloads
	}
	x.repo = &record.Repo{Kind: record.Fed, Call: d.call, Skipped: ev.Skips(d.canonical)}
	if d.err != nil {
		x.summary.add(ev.Platforms[0], extension.Activity{}, d.err)
	} else {
		x.repo.Rule = record.Rule(d.variants[0].Spec.Rule)
		if spec := d.variants[0].Spec; !spec.Rule.IsPlain() {
			x.repo.Package = purl.OfCall(spec)
		}
		x.lookAtAll(ctx)
		x.settleRuns(ctx)
	}
	x.repo.Run = x.summary.run(ctx, d.variables)
	if d.degraded && x.repo.Problem == nil && x.repo.Kind != record.Made && !x.repo.Skipped {
		x.repo.Problem = &record.Problem{Kind: record.Unchecked, Reason: "its extension declares it otherwise when it has no network"}
	}
	if x.repo.Kind != record.Made {
		x.repo.Labels = nil
	}
	return x.repo, x.summary.mayPass()
}

func (x *examination) lookAtAll(ctx context.Context) {
	variants := x.variants
	if !x.outcomes[0].Inputs.Platform { // the call is the same everywhere, but the rule may yet ask
		variants = nil
		for _, platform := range x.Platforms {
			variants = append(variants, variant{platform, x.variants[0].Repo})
		}
	}
	if x.isLocal() {
		x.repo.Kind = record.Local
	}
	for _, v := range variants {
		switch v.Kind {
		case extension.Plain:
			x.lookAtPlain(ctx, v)
		case extension.Custom:
			x.lookAtCustom(ctx, v)
		case extension.Local:
			x.lookAtLocal(v)
		}
		if x.repo.Kind == record.Made || !x.outcomes[0].Inputs.Platform && !x.summary.inputs.Platform() {
			break
		}
	}
}

func (x *examination) lookAtLocal(v variant) {
	dir, ok := starlark.AsString(v.Spec.Get("path"))
	if !ok || !v.Spec.Rule.IsLocal() {
		return
	}
	folder, inside := paths.Within(x.Settings.Root, v.Spec.Folder(x.Settings.Root))
	x.repo.Outside = !inside && !filepath.IsLocal(dir)
	if inside && v.Spec.Rule.Name == "local_repository" {
		x.repo.Folder = folder
	}
}

func (x *examination) lookAtCustom(ctx context.Context, v variant) {
	x.repo.OfMachine = v.OfMachine()
	if x.repo.Skipped {
		return
	}
	made, err := x.evaluator(v.platform).Make(ctx, x.canonical)
	x.summary.inputs.Add(made.Inputs)
	x.runs = append(x.runs, ruleRun{platform: v.platform, RepoResult: made, err: err})
}

// settleRuns keeps the folder of a custom rule if it must and can, and counts the runs.
func (x *examination) settleRuns(ctx context.Context) {
	if needed, possible := x.needsKeeping(); !x.NoFolders && possible && (needed || x.Edits(x.canonical)) {
		x.keep(ctx)
		x.repo.Edited = !needed && x.repo.Kind == record.Kept
	}
	for _, run := range x.runs {
		if x.repo.Kind == record.Kept {
			run.err = nil // its Binding says so
		}
		x.summary.add(run.platform, run.Activity, run.err)
	}
	if x.summary.failure != "" && x.repo.Kind == record.Kept {
		x.repo.Kind, x.repo.Binding, x.repo.Links, x.repo.Edited = record.Fed, nil, nil, false
	}
}

func (x *examination) lookAtPlain(ctx context.Context, v variant) {
	x.repo.Labels = map[string]record.Labelled{}
	steps, err := x.Recipes.Recipe(x.canonical, v.Spec, func(file label.Label) ([]byte, bool, error) {
		path, err := x.summary.locate(ctx, v.platform, file)
		if err != nil {
			return nil, false, err
		}
		data, executable, err := x.Recipes.ReadFile(file, path)
		x.repo.Labels[file.String()] = record.Labelled{Data: data, Executable: executable}
		x.ofMachine = x.ofMachine || bzl.HoldsStandIn(string(data)) || x.isOfMachine(ctx, v.platform, file, data)
		return data, executable, err
	})
	if err == nil && !x.repo.Skipped {
		_, err = x.Folder(ctx, x.canonical, steps)
	}
	var activity extension.Activity
	switch {
	case err == nil && x.everywhere && !x.ofMachine && !x.summary.inputs.Platform():
		x.repo.Kind = record.Made
		x.setAttrs(x.repo)
	case err == nil && x.Edits(x.canonical) && !x.NoFolders && !x.ofMachine && !x.isPrivate(v.Spec):
		x.repo.Kind, x.repo.Edited = record.Made, true
		x.repo.Binding = &record.Binding{Suits: []string{v.platform.String()}, Reason: "it is declared otherwise for other platforms"}
		for _, other := range x.variants[1:] {
			x.repo.Binding.Lacks = append(x.repo.Binding.Lacks, other.platform.String())
		}
		x.setAttrs(x.repo)
	case err == nil && !x.repo.Skipped:
		activity = activityOf(steps)
	}
	x.summary.add(v.platform, activity, err)
}

// isOfMachine reports whether a rule wrote a file from what it found on this machine.
func (x *examination) isOfMachine(ctx context.Context, platform extension.Platform, file label.Label, data []byte) bool {
	source, _ := x.evaluator(platform).Make(ctx, file.Repo) // locate has made it
	if source.Kind == extension.Custom && !source.OfMachine() {
		return x.newMask(slices.Concat(x.variables, source.Inputs.Variables)).hides(string(data))
	}
	return source.OfMachine() || source.Kind == extension.Local && !source.Spec.IsZero() && !source.Spec.Rule.IsLocal()
}
