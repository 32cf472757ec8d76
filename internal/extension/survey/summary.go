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
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/fsutil/paths"
	"vendorer/internal/redact"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/repo/store"
)

// summary gathers what an extension or a rule did, over all platforms.
type summary struct {
	*evaluating
	before                       []record.Download // those of the last run
	inputs                       inputs.Set
	downloads                    []extension.Download
	tool                         string
	failure                      string
	withheld, mismatch, notFound bool // as in Problem
}

// mayPass reports whether the failure may not happen at another time, or with
// other flags. Why a tool failed cannot be told.
func (t *summary) mayPass() bool { return t.withheld || t.failure != "" && t.tool != "" }

func (t *summary) add(platform extension.Platform, activity extension.Activity, err error) {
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
	return errors.Is(err, store.ErrUnreachable) || errors.Is(err, repoctx.ErrNoExecute) || errors.Is(err, repoctx.ErrFetchingTool)
}

// misses reports whether a download that was allowed to fail would not have with
// a network. A host that never answered, such as a spare mirror, does not count.
func (t *summary) misses(failed extension.Download) bool {
	return errors.Is(failed.Err, fetch.ErrOffline) || errors.Is(failed.Err, store.ErrUnreachable) &&
		slices.ContainsFunc(t.before, func(d record.Download) bool { return slices.Contains(d.URLs, redact.Hashed(failed.URLs[0])) })
}

const scratchWord, workspaceWord = "%scratch%", "%workspace%"

// newMask returns the mask for the results of runs that read these variables.
func (s *evaluating) newMask(read []inputs.Variable) mask {
	return s.env.withValues(s.machineMask(), read)
}

func (s *evaluating) maskMachine() mask {
	folders := map[string]string{s.scratch: scratchWord, s.CacheDir: "%cache%", s.Settings.VendorDir: "%vendor_dir%", s.Settings.Root: workspaceWord}
	for dir, word := range maps.Clone(folders) {
		if resolved, err := filepath.EvalSymlinks(dir); err == nil {
			folders[resolved] = word
		}
	}
	return s.env.newMask(folders)
}

// run returns the summary as a record holds it. The variables are further ones
// whose values may have reached it.
func (t *summary) run(ctx context.Context, variables []inputs.Variable) record.Run {
	in := t.inputs.Inputs()
	run := record.Run{Inputs: t.inputsOf(ctx, in)}
	m := t.newMask(slices.Concat(in.Variables, variables))
	for _, seen := range t.downloads {
		download := record.Download{Integrity: seen.Integrity, Unmasked: seen.URLs}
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
	key := func(d record.Download) string { return fmt.Sprint(d.URLs, d.Integrity, d.Fallback) }
	slices.SortFunc(run.Downloads, func(a, b record.Download) int { return cmp.Compare(key(a), key(b)) })
	run.Downloads = slices.CompactFunc(run.Downloads, func(a, b record.Download) bool { return key(a) == key(b) })

	unchecked := slices.IndexFunc(run.Downloads, func(d record.Download) bool { return d.Integrity.IsZero() })
	switch {
	case t.failure != "":
		run.Problem = &record.Problem{Kind: record.Failed, Reason: strings.ToValidUTF8(redact.Secrets(m.apply(t.failure)), "?"), Withheld: t.withheld, Mismatch: t.mismatch, NotFound: t.notFound}
	case t.tool != "":
		run.Problem = &record.Problem{Kind: record.Tool, Reason: "it runs " + t.tool + ", which downloads by itself"}
	case unchecked >= 0:
		run.Problem = &record.Problem{Kind: record.Unchecked, Reason: "it downloads " + run.Downloads[unchecked].URLs[0] + " with no checksum, so Bazel takes it only from the network"}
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
func (t *summary) locate(ctx context.Context, platform extension.Platform, file label.Label) (string, error) {
	evaluator := t.evaluator(platform)
	made, err := evaluator.Make(ctx, file.Repo)
	t.inputs.Add(made.Inputs)
	if file.Repo != "" {
		t.inputs.Add(inputs.Inputs{Repos: []string{file.Repo}})
	}
	if e, _ := t.Graph.ExtensionOfRepo(file.Repo); e != nil {
		result, _ := evaluator.Extension(ctx, e) // Make gave its error
		t.inputs.Add(result.Inputs)
	}
	if err != nil {
		return "", err
	}
	path := filepath.Join(made.Dir, filepath.FromSlash(file.Path()))
	name, inside := paths.Within(t.Settings.Root, path)
	if dir, ok := starlark.AsString(made.Spec.Get("path")); ok && !inside {
		name = filepath.Join(dir, file.Path())
	}
	_, overridden := t.Overrides[file.Repo]
	if file.Repo == "" || made.Spec.Rule.IsLocal() || overridden && inside {
		name = filepath.ToSlash(name)
		t.inputs.Add(inputs.Inputs{Files: []inputs.File{{Path: name, Probe: inputs.Content, State: t.workspace().Observe(ctx, name, inputs.Content)}}})
	}
	return path, nil
}
