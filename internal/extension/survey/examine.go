package survey

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/repo/purl"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/starlark/bzl"
)

// declaration is how an extension declares one repo.
type declaration struct {
	canonical string
	variants  []variant // one for each outcome that has it
	err       error     // why there is none
	variables []inputs.Variable
	mask      mask
	// everywhere is whether the repo is of a plain rule, and is declared alike on
	// every machine.
	everywhere bool
	degraded   bool // as in Record
	call       string
}

type variant struct {
	platform extension.Platform
	extension.Repo
}

func (st *study) declare(ctx context.Context, name string) *declaration {
	d := &declaration{canonical: st.extension.RepoName(name), degraded: slices.Contains(st.record.Degraded, name)}
	outcomes := st.evaluate(ctx)
	for _, o := range outcomes {
		d.variables = append(d.variables, o.Inputs.Variables...)
		if repo, ok := o.byName[name]; ok {
			d.variants = append(d.variants, variant{o.platform, repo})
		}
		d.err = cmp.Or(d.err, o.err)
	}
	if len(d.variants) == 0 {
		d.err = cmp.Or(d.err, errors.New("its extension no longer declares it, though no known input changed; run `vendorer sync --force`"))
		return d
	}
	d.err, d.mask = nil, st.newMask(d.variables)
	first := d.variants[0]
	d.everywhere = first.Kind == extension.Plain && !d.isPrivate(first.Spec)
	if d.everywhere && outcomes[0].Inputs.Platform && !outcomes[0].general {
		want := specText(first.Spec, nil)
		d.everywhere = !slices.ContainsFunc(slices.Concat(outcomes, st.probe(ctx)), func(o outcome) bool {
			other, declared := o.byName[name]
			return o.err != nil || declared && specText(other.Spec, nil) != want
		})
	}
	words := []string{strconv.FormatBool(d.everywhere)}
	for _, v := range d.variants {
		words = append(words, specText(v.Spec, d.portable))
	}
	if d.degraded {
		words = append(words, "degraded")
	}
	d.call = digest(slices.Compact(words)...)
	if i := slices.IndexFunc(d.variants, func(v variant) bool { return v.platform == repoctx.Host() }); i > 0 && st.Site.Edits(d.canonical) {
		d.variants[0], d.variants[i] = d.variants[i], d.variants[0] // the one folder is to be this machine's
	}
	return d
}

func (d *declaration) isLocal() bool {
	return !slices.ContainsFunc(d.variants, func(v variant) bool { return v.Kind != extension.Local })
}

var credentialAttr = regexp.MustCompile(`(^|_)(auth|netrc|password)($|_)`)

// isCredential reports whether an attribute says only how to log in.
func isCredential(attr repospec.Attr) bool { return credentialAttr.MatchString(attr.Name) }

// isPrivate reports whether a plain rule's call holds a folder of this machine,
// a value from its environment, or a text that only Bazel can work out.
func (d *declaration) isPrivate(spec repospec.Spec) bool {
	for _, attr := range slices.DeleteFunc(slices.Clone(spec.Attrs), isCredential) {
		for leaf := range bzl.Leaves(attr.Value) {
			if text, ok := starlark.AsString(leaf); ok && (d.mask.hides(text) || bzl.HoldsStandIn(text)) {
				return true
			}
		}
	}
	return false
}

// portable returns a text of a call as it would be on any machine.
func (d *declaration) portable(text string) string {
	if text = d.mask.apply(text); filepath.IsAbs(text) && !strings.HasPrefix(text, "//") {
		if _, err := os.Lstat(text); err == nil {
			return filepath.Base(text)
		}
	}
	return text
}

// specText spells out a call, less its credentials, with its texts passed
// through f if that is not nil.
func specText(spec repospec.Spec, f func(string) string) string {
	var attrs []Attr
	for _, attr := range slices.DeleteFunc(slices.Clone(spec.Attrs), isCredential) {
		if f != nil {
			attr.Value = mapTexts(attr.Value, f)
		}
		attrs = append(attrs, Attr(attr))
	}
	return spec.Rule.String() + string(encode(attrs))
}

// setAttrs keeps the call of a Made repo, less what its files do not depend on.
func (d *declaration) setAttrs(repo *Repo) {
	repo.Attrs, repo.Masked, repo.unmasked = nil, false, d.variants[0].Spec.Attrs
	for _, attr := range repo.unmasked {
		kept := Attr(attr)
		switch {
		case isCredential(attr):
			repo.Masked = repo.Masked || bool(attr.Value.Truth())
			continue
		case strings.Contains(attr.Name, "url"), attr.Name == "remote", attr.Name == "remote_patches", attr.Name == "canonical_id":
			kept.Value = mapTexts(attr.Value, func(text string) string {
				source := d.mask.source(text)
				repo.Masked = repo.Masked || source != text
				return source
			})
		}
		repo.Attrs = append(repo.Attrs, kept)
	}
}

// unmask returns a recorded repo, whose call is the same, with all of that call.
func (d *declaration) unmask(old *Repo) *Repo {
	repo := *old
	if repo.Kind == Made {
		d.setAttrs(&repo)
	}
	return &repo
}

// examination is the making of one repo, for each platform that it depends on.
type examination struct {
	*study
	*declaration
	repo      *Repo
	tally     tally
	runs      []ruleRun // of a custom rule
	ofMachine bool      // a file that its call names differs between machines
}

// examine looks into a repo, whose last record may be nil.
func (st *study) examine(ctx context.Context, d *declaration, old *Repo) (repo *Repo, transient bool) {
	x := &examination{study: st, declaration: d, tally: tally{surveyor: st.surveyor}}
	if old != nil {
		x.tally.before = old.Downloads
	}
	x.repo = &Repo{Kind: Fed, Call: d.call, Skipped: st.Site.Skips(d.canonical)}
	if d.err != nil {
		x.tally.add(st.Platforms[0], extension.Activity{}, d.err)
	} else {
		x.repo.Rule = Rule(d.variants[0].Spec.Rule)
		if spec := d.variants[0].Spec; !spec.Rule.IsPlain() {
			x.repo.Package = purl.OfCall(spec)
		}
		x.lookAtAll(ctx)
		x.settleRuns(ctx)
	}
	x.repo.Run = x.tally.run(ctx, d.variables)
	if d.degraded && x.repo.Problem == nil && x.repo.Kind != Made && !x.repo.Skipped {
		x.repo.Problem = &Problem{Kind: Unchecked, Reason: "its extension declares it otherwise when it has no network"}
	}
	if x.repo.Kind != Made {
		x.repo.Labels = nil
	}
	return x.repo, x.tally.transient()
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
		x.repo.Kind = Local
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
		if x.repo.Kind == Made || !x.outcomes[0].Inputs.Platform && !x.tally.inputs.Inputs().Platform {
			break
		}
	}
}

func (x *examination) lookAtLocal(v variant) {
	dir, ok := starlark.AsString(v.Spec.Get("path"))
	if !ok || !v.Spec.Rule.IsLocal() {
		return
	}
	folder, inside := paths.Within(x.Evaluation.Root, v.Spec.Folder(x.Evaluation.Root))
	x.repo.Outside = !inside && !filepath.IsLocal(dir)
	if inside && v.Spec.Rule.Name == "local_repository" {
		x.repo.Folder = folder
	}
}

func (x *examination) lookAtCustom(ctx context.Context, v variant) {
	if x.repo.OfMachine = v.OfMachine(); x.repo.Skipped {
		return
	}
	made, err := x.evaluator(v.platform).Make(ctx, x.canonical)
	x.tally.inputs.Add(made.Inputs)
	x.runs = append(x.runs, ruleRun{platform: v.platform, RepoResult: made, err: err})
}

// settleRuns keeps the folder of a custom rule if it must and can, and counts the runs.
func (x *examination) settleRuns(ctx context.Context) {
	if needed, possible := x.needsKeeping(); !x.KeepsNone && possible && (needed || x.Site.Edits(x.canonical)) {
		x.keep(ctx)
		x.repo.Edited = !needed && x.repo.Kind == Kept
	}
	for _, run := range x.runs {
		if x.repo.Kind == Kept {
			run.err = nil // its Binding says so
		}
		x.tally.add(run.platform, run.Activity, run.err)
	}
	if x.tally.failure != "" && x.repo.Kind == Kept {
		x.repo.Kind, x.repo.Binding, x.repo.Links, x.repo.Edited = Fed, nil, nil, false
	}
}

func (x *examination) lookAtPlain(ctx context.Context, v variant) {
	x.repo.Labels = map[string]Labelled{}
	steps, err := x.Site.Recipe(x.canonical, v.Spec, func(file label.Label) ([]byte, bool, error) {
		path, err := x.tally.locate(ctx, v.platform, file)
		if err != nil {
			return nil, false, err
		}
		data, executable, err := x.Site.ReadFile(file, path)
		x.repo.Labels[file.String()] = Labelled{data, executable}
		x.ofMachine = x.ofMachine || bzl.HoldsStandIn(string(data)) || x.isOfMachine(ctx, v.platform, file, data)
		return data, executable, err
	})
	if err == nil && !x.repo.Skipped {
		_, err = x.Site.Folder(ctx, x.canonical, steps)
	}
	var activity extension.Activity
	switch {
	case err == nil && x.everywhere && !x.ofMachine && !x.tally.inputs.Inputs().Platform:
		x.repo.Kind = Made
		x.setAttrs(x.repo)
	case err == nil && x.Site.Edits(x.canonical) && !x.KeepsNone && !x.ofMachine && !x.isPrivate(v.Spec):
		x.repo.Kind, x.repo.Edited = Made, true
		x.repo.Binding = &Binding{Suits: []string{v.platform.String()}, Reason: "it is declared otherwise for other platforms"}
		for _, other := range x.variants[1:] {
			x.repo.Binding.Lacks = append(x.repo.Binding.Lacks, other.platform.String())
		}
		x.setAttrs(x.repo)
	case err == nil && !x.repo.Skipped:
		activity = activityOf(steps)
	}
	x.tally.add(v.platform, activity, err)
}

// isOfMachine reports whether a rule wrote a file from what it found on this machine.
func (x *examination) isOfMachine(ctx context.Context, platform extension.Platform, file label.Label, data []byte) bool {
	source, _ := x.evaluator(platform).Make(ctx, file.Repo) // locate has made it
	if source.Kind == extension.Custom && !source.OfMachine() {
		return x.newMask(slices.Concat(x.variables, source.Inputs.Variables)).hides(string(data))
	}
	return source.OfMachine() || source.Kind == extension.Local && !source.Spec.IsZero() && !source.Spec.Rule.IsLocal()
}
