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

	"go.starlark.net/starlark"

	"vendorer/fetch"
	"vendorer/internal/bazel/label"
	"vendorer/internal/extension"
	"vendorer/internal/extension/inputs"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/redact"
	"vendorer/internal/repo/recipe"
)

// tally gathers what an extension or a rule did, over all platforms.
type tally struct {
	*surveyor
	before                       []Download // those of the last run
	inputs                       inputs.Set
	downloads                    []extension.Download
	tool                         string
	failure                      string
	withheld, mismatch, notFound bool // as in Problem
}

// transient reports whether the failure may not happen at another time, or with
// other flags. Why a tool failed cannot be told.
func (t *tally) transient() bool { return t.withheld || t.failure != "" && t.tool != "" }

func (t *tally) add(platform extension.Platform, activity extension.Activity, err error) {
	t.inputs.Add(activity.Inputs)
	t.tool = cmp.Or(t.tool, activity.FetchingTool())
	for _, download := range activity.Downloads {
		if download.Err == nil {
			t.downloads = append(t.downloads, download)
		} else if err == nil && t.misses(download) {
			err = download.Err // the rule went on, but not as it would with a network
		}
	}
	if err == nil {
		return
	}
	if t.failure == "" {
		t.failure = err.Error()
		if tool := activity.FetchingTool(); tool != "" && !errors.Is(err, repoctx.ErrFetchingTool) {
			t.failure = fmt.Sprintf("it runs %s, which downloads by itself, and fails: %s", tool, t.failure)
		}
		if len(t.Platforms) > 1 && activity.Inputs.Platform {
			t.failure = fmt.Sprintf("on %s: %s", platform, t.failure)
		}
	}
	_, mismatch := errors.AsType[*fetch.ChecksumError](err)
	t.mismatch = t.mismatch || mismatch
	t.notFound = t.notFound || errors.Is(err, fetch.ErrNotFound)
	t.withheld = t.withheld || isWithheld(err)
}

// isWithheld reports whether a failure is for want of the network, or of leave to run a program.
func isWithheld(err error) bool {
	return errors.Is(err, errUnreachable) || errors.Is(err, repoctx.ErrNoExecute) || errors.Is(err, repoctx.ErrFetchingTool)
}

// misses reports whether a download that was allowed to fail would not have with
// a network. A host that never answered, such as a spare mirror, does not count.
func (t *tally) misses(failed extension.Download) bool {
	return errors.Is(failed.Err, fetch.ErrOffline) || errors.Is(failed.Err, errUnreachable) &&
		slices.ContainsFunc(t.before, func(d Download) bool { return slices.Contains(d.URLs, redact.Hashed(failed.URLs[0])) })
}

const scratchWord, workspaceWord = "%scratch%", "%workspace%"

// newMask returns the mask for the results of runs that read these variables.
func (s *surveyor) newMask(read []inputs.Variable) mask {
	folders := map[string]string{s.scratch: scratchWord, s.CacheDir: "%cache%", s.Evaluation.VendorDir: "%vendor_dir%", s.Evaluation.Root: workspaceWord}
	for dir, word := range maps.Clone(folders) {
		if resolved, err := filepath.EvalSymlinks(dir); err == nil {
			folders[resolved] = word
		}
	}
	return s.env.newMask(folders, read)
}

// run returns the tally as a record holds it. The variables are further ones
// whose values may have reached it.
func (t *tally) run(ctx context.Context, variables []inputs.Variable) Run {
	var run Run
	in := t.inputs.Inputs()
	t.setInputs(ctx, &run, in)
	m := t.newMask(slices.Concat(in.Variables, variables))
	for _, seen := range t.downloads {
		download := Download{Integrity: seen.Integrity, unmasked: seen.URLs}
		// A file with no checksum, or in the workspace, is read where it lies.
		if first := seen.URLs[0]; strings.HasPrefix(first, "file:") && (seen.Integrity.IsZero() || t.newMask(nil).hides(first)) {
			continue
		}
		for _, source := range seen.URLs {
			download.URLs = append(download.URLs, m.source(source))
		}
		if recipe.BaseName(seen.URLs[0]) == "" {
			download.Fallback = cmp.Or(seen.Output, strings.TrimSuffix("temp."+seen.Type, "."))
		}
		run.Downloads = append(run.Downloads, download)
	}
	key := func(d Download) string { return fmt.Sprint(d.URLs, d.Integrity, d.Fallback) }
	slices.SortFunc(run.Downloads, func(a, b Download) int { return cmp.Compare(key(a), key(b)) })
	run.Downloads = slices.CompactFunc(run.Downloads, func(a, b Download) bool { return key(a) == key(b) })

	unchecked := slices.IndexFunc(run.Downloads, func(d Download) bool { return d.Integrity.IsZero() })
	switch {
	case t.failure != "":
		run.Problem = &Problem{Kind: Failed, Reason: strings.ToValidUTF8(redact.Secrets(m.apply(t.failure)), "?"), Withheld: t.withheld, Mismatch: t.mismatch, NotFound: t.notFound}
	case t.tool != "":
		run.Problem = &Problem{Kind: Tool, Reason: "it runs " + t.tool + ", which downloads by itself"}
	case unchecked >= 0:
		run.Problem = &Problem{Kind: Unchecked, Reason: "it downloads " + run.Downloads[unchecked].URLs[0] + " with no checksum, so Bazel takes it only from the network"}
	}
	return run
}

// activityOf returns what Bazel does when it carries out a recipe itself.
func activityOf(steps recipe.Recipe) extension.Activity {
	var activity extension.Activity
	for i, download := range steps.Downloads() {
		seen := extension.Download{URLs: download.URLs, Integrity: download.Integrity}
		if i == 0 && steps[0].Archive != nil {
			seen.Type = steps[0].Archive.Type
		} else if i == 0 && steps[0].File != nil {
			seen.Output = filepath.Base(steps[0].File.Path)
		}
		activity.Downloads = append(activity.Downloads, seen)
	}
	if steps.Git() != nil {
		activity.Executed = []extension.Execution{{Program: "git", Fetcher: "git fetch"}}
	}
	return activity
}

// locate returns the path of a label, and depends on all that went into it.
func (t *tally) locate(ctx context.Context, platform extension.Platform, file label.Label) (string, error) {
	evaluator := t.evaluator(platform)
	made, err := evaluator.Make(ctx, file.Repo)
	t.inputs.Add(made.Inputs)
	if file.Repo != "" {
		t.inputs.Add(inputs.Inputs{Repos: []string{file.Repo}})
	}
	if e, _ := t.graph.ExtensionOfRepo(file.Repo); e != nil {
		result, _ := evaluator.Extension(ctx, e) // Make gave its error
		t.inputs.Add(result.Inputs)
	}
	if err != nil {
		return "", err
	}
	path := filepath.Join(made.Dir, filepath.FromSlash(file.Path()))
	name, inside := paths.Within(t.Evaluation.Root, path)
	if dir, ok := starlark.AsString(made.Spec.Get("path")); ok && !inside {
		name = filepath.Join(dir, file.Path())
	}
	_, overridden := t.Evaluation.Overrides[file.Repo]
	if file.Repo == "" || made.Spec.Rule.IsLocal() || overridden && inside {
		name = filepath.ToSlash(name)
		t.inputs.Add(inputs.Inputs{Files: []inputs.File{{Path: name, Probe: inputs.Content, State: t.workspace().Observe(ctx, name, inputs.Content)}}})
	}
	return path, nil
}
