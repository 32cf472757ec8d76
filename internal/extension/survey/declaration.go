package survey

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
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

// declare returns how the extension, whose record is given, declares a repo.
func (ev *evaluation) declare(ctx context.Context, rec *record.Record, name string) *declaration {
	d := &declaration{canonical: ev.extension.RepoName(name), degraded: slices.Contains(rec.Degraded, name)}
	outcomes := ev.evaluate(ctx)
	for _, o := range outcomes {
		d.variables = append(d.variables, o.Inputs.Variables...)
		if repo, ok := o.byName[name]; ok {
			d.variants = append(d.variants, variant{o.platform, *repo})
		}
		d.err = cmp.Or(d.err, o.err)
	}
	if len(d.variants) == 0 {
		d.err = cmp.Or(d.err, errors.New("its extension no longer declares it, though no known input changed; run `vendorer sync --force`"))
		return d
	}
	d.err, d.mask = nil, ev.newMask(d.variables)
	first := d.variants[0]
	d.everywhere = first.Kind == extension.Plain && !d.isPrivate(first.Spec)
	if d.everywhere && outcomes[0].Inputs.Platform && !outcomes[0].general {
		want := specText(first.Spec, nil)
		d.everywhere = !slices.ContainsFunc(slices.Concat(outcomes, ev.probe(ctx)), func(o outcome) bool {
			other, declared := o.byName[name]
			return o.err != nil || declared && specText(other.Spec, nil) != want
		})
	}
	words := []string{strconv.FormatBool(d.everywhere)}
	for _, v := range d.variants {
		words = append(words, specText(v.Spec, d.mask.portable))
	}
	if d.degraded {
		words = append(words, "degraded")
	}
	d.call = record.Digest(slices.Compact(words)...)
	if i := slices.IndexFunc(d.variants, func(v variant) bool { return v.platform == repoctx.Host() }); i > 0 && ev.Edits(d.canonical) {
		d.variants[0], d.variants[i] = d.variants[i], d.variants[0] // the one folder is to be this machine's
	}
	return d
}

func (d *declaration) isLocal() bool {
	return !slices.ContainsFunc(d.variants, func(v variant) bool { return v.Kind != extension.Local })
}

// isPrivate reports whether a plain rule's call holds a folder of this machine,
// a value from its environment, or a text that only Bazel can work out.
func (d *declaration) isPrivate(spec repospec.Spec) bool {
	for _, attr := range slices.DeleteFunc(slices.Clone(spec.Attrs), record.IsCredential) {
		for leaf := range bzl.Leaves(attr.Value) {
			if text, ok := starlark.AsString(leaf); ok && (d.mask.hides(text) || bzl.HoldsStandIn(text)) {
				return true
			}
		}
	}
	return false
}

// portable returns a text of a call as it would be on any machine.
func (m mask) portable(text string) string {
	if text = m.apply(text); filepath.IsAbs(text) && !strings.HasPrefix(text, "//") {
		if _, err := os.Lstat(text); err == nil {
			return filepath.Base(text)
		}
	}
	return text
}

// specText spells out a call, less its credentials, with its texts passed
// through f if that is not nil.
func specText(spec repospec.Spec, f func(string) string) string {
	var attrs []record.Attr
	for _, attr := range slices.DeleteFunc(slices.Clone(spec.Attrs), record.IsCredential) {
		if f != nil {
			attr.Value = record.MapTexts(attr.Value, f)
		}
		attrs = append(attrs, record.Attr(attr))
	}
	return spec.Rule.String() + record.Spell(attrs)
}

// setAttrs keeps the call of a Made repo, less what its files do not depend on.
func (d *declaration) setAttrs(repo *record.Repo) {
	repo.Attrs, repo.Masked, repo.Unmasked = nil, false, d.variants[0].Spec.Attrs
	for _, attr := range repo.Unmasked {
		kept := record.Attr(attr)
		switch {
		case record.IsCredential(attr):
			repo.Masked = repo.Masked || bool(attr.Value.Truth())
			continue
		case strings.Contains(attr.Name, "url"), attr.Name == "remote", attr.Name == "remote_patches", attr.Name == "canonical_id":
			kept.Value = record.MapTexts(attr.Value, func(text string) string {
				source := d.mask.source(text)
				repo.Masked = repo.Masked || source != text
				return source
			})
		}
		repo.Attrs = append(repo.Attrs, kept)
	}
}

// unmask returns a recorded repo, whose call is the same, with all of that call.
func (d *declaration) unmask(old *record.Repo) *record.Repo {
	repo := *old
	if repo.Kind == record.Made {
		d.setAttrs(&repo)
	}
	return &repo
}
