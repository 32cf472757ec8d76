package survey

import (
	"context"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing/fstest"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/extension"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/redact"
)

// files runs the repo's rule, unless it was run in this survey.
func (s *evaluating) files(ctx context.Context, o *outlining) (fs.FS, error) {
	// A rule that describes the machine will not come to work for another platform.
	if o.outline.Failed() && o.local && o.platform != repoctx.Host() && !o.outline.Problem.Withheld {
		return nil, &RuleError{Problem: *o.outline.Problem}
	}
	defer s.enter()()
	made, err := s.evaluator(o.platform).Make(ctx, o.canonical)
	t := &summary{evaluating: s}
	files := os.DirFS(made.Dir)
	if err == nil && made.Spec.Rule.IsLocal() {
		files, err = t.withBuildFile(ctx, o.platform, files, made)
	}
	// Unlike a record's mask, this one leaves short values alone: its texts are code that must still run.
	o.mask = slices.DeleteFunc(slices.Clone(s.newMask(made.Inputs.Variables)), func(r replacement) bool {
		return !r.isPath && (len(r.text) < shortestUnreadSecret || !redact.IsSecretName(strings.TrimPrefix(r.with, "$")))
	})
	t.add(o.platform, made.Activity, err)
	o.outline.Problem = nil
	if !o.local && t.failure == "" { // the repo's own record has the run
		return files, nil
	}
	run := t.run(ctx, nil)
	if o.local {
		// Such a rule reads the machine's variables, which are no concern of the tree.
		run.Variables = slices.DeleteFunc(run.Variables, func(v record.Variable) bool { return !s.env.public[v.Name] })
		o.outline.Inputs, o.outline.Platforms = run.Inputs, nil
	}
	if !run.Failed() {
		return files, nil
	}
	if o.outline.Packages == nil && o.outline.Files == nil {
		o.outline.Problem = run.Problem
	}
	return nil, &RuleError{Problem: *run.Problem}
}

// withBuildFile gives the folder of a new_local_repository its BUILD file.
func (t *summary) withBuildFile(ctx context.Context, platform extension.Platform, files fs.FS, made *extension.RepoResult) (fs.FS, error) {
	text, given := starlark.AsString(made.Spec.Get("build_file_content"))
	data := []byte(text)
	if file, ok := made.Spec.Get("build_file").(label.Label); ok {
		path, err := t.locate(ctx, platform, file)
		if err == nil {
			data, _, err = t.Recipes.ReadFile(file, path)
		}
		if err != nil {
			return nil, err
		}
		given = true
	}
	if !given {
		return files, nil
	}
	return overlay{files, fstest.MapFS{"BUILD.bazel": {Data: data}}}, nil
}

// overlay is a folder with further files at its top.
type overlay struct {
	fs.FS
	top fstest.MapFS
}

func (o overlay) Open(name string) (fs.File, error) {
	if o.top[name] != nil {
		return o.top.Open(name)
	}
	return o.FS.Open(name)
}

func (o overlay) ReadDir(name string) ([]fs.DirEntry, error) {
	entries, err := fs.ReadDir(o.FS, name)
	more, _ := o.top.ReadDir(name) // it has no folders
	return append(entries, more...), err
}

// withOutlines returns a repo with the outlines that the walks used, each once. It is the
// same repo if those are the ones that it has.
func (s *evaluating) withOutlines(repo *record.Repo, used map[extension.Platform]*outlining, keepUnused bool) *record.Repo {
	var outlines []record.Outline
	for _, platform := range s.Platforms {
		var next record.Outline
		if o := used[platform]; o != nil {
			next = o.outline
		} else if old := outlineFor(repo, platform); old != nil && keepUnused {
			next = *old
		} else {
			continue
		}
		same := slices.IndexFunc(outlines, next.SameAs)
		if same < 0 {
			next.For = nil
			same, outlines = len(outlines), append(outlines, next)
		}
		outlines[same].For = append(outlines[same].For, platform.String())
	}
	if slices.EqualFunc(outlines, repo.Outlines, func(a, b record.Outline) bool { return slices.Equal(a.For, b.For) && a.SameAs(b) }) {
		return repo
	}
	changed := *repo
	changed.Outlines = outlines
	return &changed
}
