package extension

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"go.starlark.net/starlark"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/repo/repospec"
	"vendorer/internal/ruleset"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// lookup returns the declaration of any repo, given its canonical name. It
// evaluates the repo's extension, but does not make the repo.
func (e *Evaluator) lookup(ctx context.Context, canonical string) (Repo, error) {
	if module := e.options.Graph.ModuleOfRepo(canonical); module != nil {
		repo := Repo{Canonical: canonical, Spec: module.Spec}
		repo.Kind = kindOf(&repo)
		return repo, nil
	}
	result, name, err := e.generator(ctx, canonical)
	if err != nil {
		return Repo{Canonical: canonical}, err
	}
	i, ok := result.index[name]
	if !ok {
		extension, _ := e.options.Graph.ExtensionOfRepo(canonical)
		return Repo{Canonical: canonical}, fmt.Errorf("extension %s makes no repo named %s; mend its use_repo, or run `bazel mod tidy`", extension, name)
	}
	return result.Repos[i], nil
}

// generator evaluates the extension of a repo, and returns the repo's name in it.
func (e *Evaluator) generator(ctx context.Context, canonical string) (*Result, string, error) {
	extension, name := e.options.Graph.ExtensionOfRepo(canonical)
	if extension == nil {
		return nil, "", fmt.Errorf("no module or extension has a repo with the canonical name %q", canonical)
	}
	result, err := e.Extension(ctx, extension)
	return result, name, err
}

// Mapping returns the repos that any repo sees, given its canonical name.
func (e *Evaluator) Mapping(ctx context.Context, canonical string) (*resolve.Mapping, error) {
	if module := e.options.Graph.ModuleOfRepo(canonical); module != nil {
		return e.options.Graph.RepoMapping(module), nil
	}
	result, _, err := e.generator(ctx, canonical)
	if err != nil {
		return nil, err
	}
	return result.mapping, nil
}

// Make puts a repo on disk, through the Maker or by running its rule. The result
// is never nil: after an error it holds the downloads learnt until then.
func (e *Evaluator) Make(ctx context.Context, canonical string) (*RepoResult, error) {
	repo, err := e.lookup(ctx, canonical)
	if err != nil {
		return &RepoResult{Repo: repo}, err
	}
	result, err := e.repos.Get(ctx, &e.tasks, canonical, "repo @@"+canonical, func(ctx context.Context) (*RepoResult, error) {
		r, result := e.newRecorder(), &RepoResult{Repo: repo}
		dir, err := r.make(ctx, result)
		if result.Inputs = r.inputs(); err == nil {
			if repo.Kind == Custom && len(result.Downloads) == 0 && result.FetchingTool() == "" && !e.edits(canonical) {
				result.Inputs.Files = slices.DeleteFunc(result.Inputs.Files, isProse)
			}
			result.Dir = dir
			e.settle(repo, dir)
		}
		return result, err
	})
	if result == nil {
		result = &RepoResult{Repo: repo}
	}
	return result, err
}

var proseName = regexp.MustCompile(`(?i)(^|/)(README|CHANGELOG|LICENSE)(\.txt)?$|\.(md|markdown|rst|adoc)$`)

// isProse reports whether a file is written for people. A rule that fetches nothing may
// quote such a file, as telemetry does, but takes no dependency from it.
func isProse(file inputs.File) bool { return proseName.MatchString(file.Path) }

func (e *Evaluator) edits(repo string) bool { return e.options.Edits != nil && e.options.Edits(repo) }

func (r *recorder) make(ctx context.Context, repo *RepoResult) (dir string, err error) {
	options := r.e.options
	switch dir, overridden := options.Overrides[repo.Canonical]; {
	case overridden:
		return dir, nil
	case repo.Canonical == "":
		return options.Root, nil
	case repo.Spec.IsZero():
		return r.makeBuiltin(repo.Canonical)
	case repo.Kind == Plain || repo.Spec.Rule.IsLocal():
		r.Depend(Inputs{Drifts: repo.Kind == Plain && !isFixed(repo.Spec)})
		return options.Maker.Dir(ctx, repo.Canonical, repo.Spec, func(makers context.Context, name label.Label) (string, error) {
			return r.locate(r.e.tasks.Continue(makers, ctx), name, inputs.Content)
		})
	}
	return r.runRule(ctx, repo)
}

// isFixed reports whether the call of a plain rule says which bytes it is to get.
func isFixed(spec repospec.Spec) bool {
	return slices.ContainsFunc(spec.Attrs, func(attr repospec.Attr) bool {
		text, _ := starlark.AsString(attr.Value)
		return (attr.Name == "sha256" || attr.Name == "integrity") && text != "" || attr.Name == "commit" && fetch.IsFixedCommit(text)
	})
}

// makeBuiltin makes local_config_platform, or an empty bazel_tools.
func (r *recorder) makeBuiltin(name string) (string, error) {
	dir := r.e.external(name)
	if err := os.MkdirAll(dir, 0o777); err != nil || r.e.isTools(name) {
		return dir, err
	}
	r.Depend(Inputs{Platform: true})
	cpu, system := r.e.options.Platform.Constraints()
	text := fmt.Sprintf("HOST_CONSTRAINTS = [%s, %s]\n", dialect.Quote(cpu), dialect.Quote(system))
	return dir, os.WriteFile(filepath.Join(dir, "constraints.bzl"), []byte(text), 0o644)
}

// loadRule loads the rule of a repo from its file.
func (r *recorder) loadRule(ctx context.Context, repo Repo) (*bzl.Rule, error) {
	file, err := label.Parse(repo.Spec.Rule.File, label.Context{})
	if err != nil {
		return nil, fmt.Errorf("the file of the rule %s: %w", repo.Spec.Rule.Name, err)
	}
	return loadGlobal[*bzl.Rule](ctx, r, file, repo.Spec.Rule.Name, "repository rule")
}

// editable returns the call with which a repo's rule is run.
func (e *Evaluator) editable(repo Repo) repospec.Spec {
	spec := repo.Spec
	extension, _ := e.options.Graph.ExtensionOfRepo(repo.Canonical)
	if extension == nil || !e.edits(repo.Canonical) {
		return spec
	}
	if unpack := ruleset.PatchingOf(extension.ID.Name).Unpack; unpack != "" {
		others := slices.DeleteFunc(slices.Clone(spec.Attrs), func(attr repospec.Attr) bool { return attr.Name == unpack })
		spec.Attrs = append(others, repospec.Attr{Name: unpack, Value: starlark.True})
	}
	return spec
}

func (r *recorder) runRule(ctx context.Context, repo *RepoResult) (string, error) {
	rule, err := r.loadRule(ctx, repo.Repo)
	if err != nil {
		return "", err
	}
	dir := r.e.external(repo.Canonical)
	run, err := r.e.machine.Start(ctx, repoctx.Run{Dir: dir, World: r, Variables: rule.Environ, OnHost: r.ruleOnHost(repo.Canonical), Print: r.e.printerFor("@@" + repo.Canonical)})
	if err != nil {
		return "", err
	}
	fields := run.RepositoryFields()
	fields["name"], fields["attr"] = starlark.String(repo.Canonical), rule.Attributes(repo.Canonical, repo.Name, r.e.editable(repo.Repo), r.e.options.Graph.Release.Starlark)
	if r.e.options.Graph.Release.OriginalName {
		fields["original_name"] = starlark.String(repo.Name)
	}
	_, err = dialect.Call(ctx, r.e.threadOptions(), rule.Implementation, bzl.NewObject("repository_ctx", fields))
	repo.setLog(run.Finish())
	r.Depend(Inputs{Drifts: repo.drifts()})
	if err != nil {
		return "", withProblems(err, repo.Activity)
	}
	return dir, nil
}
