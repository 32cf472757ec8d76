package extension

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"path/filepath"

	"go.starlark.net/starlark"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/starlark/bzl"
	"vendorer/internal/starlark/dialect"
)

// Extension evaluates an extension of the graph. The result is never nil: after
// an error it has no Repos, but says what was done until then.
func (e *Evaluator) Extension(ctx context.Context, extension *resolve.Extension) (*Result, error) {
	result, err := e.extensions.Get(ctx, &e.tasks, extension, "extension "+extension.String(), func(ctx context.Context) (*Result, error) {
		run := &evaluation{recorder: e.newRecorder(), extension: extension}
		err := run.evaluate(ctx)
		if err == nil {
			run = run.againOffline(ctx)
			err = run.replace(ctx)
		} else if ctx.Err() == nil {
			err = run.fallBack(ctx, err)
		}
		run.result.Inputs = run.inputs()
		return &run.result, err
	})
	if result == nil {
		result = &Result{}
	}
	return result, err
}

// evaluation is one run of an extension.
type evaluation struct {
	*recorder
	extension    *resolve.Extension
	declarations []bzl.Declaration
	declaredAt   map[string]string
	factsVersion int
	result       Result

	// offline is set for the evaluation that follows one which used the network,
	// and learnt to the facts that it returned.
	offline bool
	learnt  lockfile.Facts
}

func (v *evaluation) evaluate(ctx context.Context) error {
	v.declaredAt = map[string]string{}
	run := v.runImplementation
	if v.extension.Innate {
		run = v.callRules
	}
	if err := run(ctx); err != nil {
		return err
	}
	names := make([]string, len(v.declarations))
	for i, d := range v.declarations {
		names[i] = d.Name
	}
	mapping := v.e.options.Graph.ExtensionMapping(v.extension, names)
	in := label.Context{Repo: v.extension.ID.File.Repo, Package: v.extension.ID.File.Package, Resolve: mapping.Lookup}
	if v.extension.Innate {
		in = v.e.options.Graph.LabelContext(v.extension.Module)
	}
	repos := make([]Repo, len(names))
	for i, d := range v.declarations {
		spec, err := d.Spec(in, v.e.options.Graph.Release.Starlark)
		if err != nil {
			return err
		}
		repos[i] = Repo{Name: d.Name, Spec: spec, CalledAt: d.Pos, rule: d.Rule}
	}
	v.publish(repos, mapping)
	v.checkOverrides()
	return nil
}

// publish completes repos, and makes them the result.
func (v *evaluation) publish(repos []Repo, mapping *resolve.Mapping) {
	v.result.Repos, v.result.mapping, v.result.index = repos, mapping, make(map[string]int, len(repos))
	for i := range repos {
		repo := &repos[i]
		v.result.index[repo.Name] = i
		repo.Canonical, repo.Kind = v.extension.RepoName(repo.Name), kindOf(repo)
		if repo.rule != nil {
			repo.DefinedAt = repo.rule.Pos.String()
		}
	}
}

func kindOf(repo *Repo) Kind {
	switch {
	case repo.Spec.Rule.IsPlain():
		return Plain
	case repo.Spec.IsZero(), repo.Spec.Rule.IsLocal(), repo.OfMachine() && !repo.rule.MayFetch():
		return Local
	}
	return Custom
}

func (v *evaluation) declare(d bzl.Declaration) error {
	if first, ok := v.declaredAt[d.Name]; ok {
		return fmt.Errorf("the extension already made a repo named %s, at %s", d.Name, first)
	}
	v.declaredAt[d.Name], v.declarations = d.Pos, append(v.declarations, d)
	return nil
}

// callRules evaluates the calls of rules from use_repo_rule.
func (v *evaluation) callRules(ctx context.Context) error {
	for _, tag := range v.extension.Usages[0].Tags {
		file, err := label.Parse(tag.RuleFile, v.e.options.Graph.LabelContext(v.extension.Module))
		if err != nil {
			return fmt.Errorf("%s: %w", tag.Pos, err)
		}
		rule, err := loadGlobal[*bzl.Rule](ctx, v.recorder, file, tag.RuleName, "repository rule")
		if err != nil {
			return fmt.Errorf("%s: %w", tag.Pos, err)
		}
		d, err := rule.Declaration(tag.Attrs, tag.Pos.String())
		if err == nil {
			err = v.declare(d)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", tag.Pos, err)
		}
	}
	return nil
}

func (v *evaluation) runImplementation(ctx context.Context) error {
	id := v.extension.ID
	definition, err := loadGlobal[*bzl.Extension](ctx, v.recorder, id.File, id.Name, "module extension")
	if err != nil {
		return err
	}
	loaded, _ := v.load(ctx, id.File) // loadGlobal has loaded it
	v.result.Code, v.result.Loads = base64.StdEncoding.EncodeToString(loaded.digest), loaded.loads
	v.factsVersion = definition.FactsVersion
	own, err := v.moduleFields(definition)
	if err != nil {
		return err
	}
	options, show := v.e.threadOptions(), v.e.printerFor(v.extension.String())
	if v.offline { // it is a trial, whose complaints about the network are not the user's
		options.Print, show = nil, nil
	}
	run, err := v.e.machine.Start(ctx, repoctx.Run{
		Dir: v.e.workingDir(v.extension), World: v, Variables: definition.Environ, OnHost: v.e.extensionOnHost(v.extension), Offline: v.offline, Print: show,
	})
	if err != nil {
		return err
	}
	fields := run.Fields()
	maps.Copy(fields, own)
	options.Locals[bzl.DeclareKey] = bzl.Declare(v.declare)
	returned, err := dialect.Call(ctx, options, definition.Implementation, bzl.NewObject("module_ctx", fields))
	v.result.setLog(run.Finish())
	v.Depend(Inputs{Drifts: v.result.drifts()})
	if err != nil {
		return withProblems(err, v.result.Activity)
	}
	if m, ok := returned.(*metadata); ok {
		v.result.Reproducible, v.result.Facts = m.reproducible, m.facts
	} else if returned != starlark.None {
		return fmt.Errorf("the extension returned a %s; want None or module_ctx.extension_metadata(...)", returned.Type())
	}
	return nil
}

func (e *Evaluator) workingDir(extension *resolve.Extension) string {
	return filepath.Join(e.options.Scratch, "modextwd", extension.UniqueName)
}

// withProblems adds to a failure the program, or the download that was allowed to
// fail, that probably caused it.
func withProblems(err error, activity Activity) error {
	if errors.Is(err, repoctx.ErrNoExecute) || errors.Is(err, repoctx.ErrFetchingTool) {
		return err
	}
	if n := len(activity.Executed); n > 0 && activity.Executed[n-1].Problem != "" {
		return fmt.Errorf("%s %s; then %w", activity.Executed[n-1].Program, activity.Executed[n-1].Problem, err)
	}
	if n := len(activity.Downloads); n > 0 && activity.Downloads[n-1].AllowFail && activity.Downloads[n-1].Err != nil {
		return fmt.Errorf("%w\nBefore that, a download failed: %s", err, activity.Downloads[n-1].Err.Error())
	}
	return err
}

// checkOverrides warns of what Bazel will refuse, though the repos are known.
func (v *evaluation) checkOverrides() {
	for _, override := range v.extension.Overrides {
		switch _, exists := v.result.index[override.Exported]; {
		case exists && !override.MustExist:
			v.e.options.Warn(fmt.Sprintf("%s: %s makes the repo %s itself, so Bazel will refuse inject_repo; use override_repo", override.Pos, v.extension, override.Exported))
		case !exists && override.MustExist:
			v.e.options.Warn(fmt.Sprintf("%s: %s makes no repo %s, so Bazel will refuse override_repo; use inject_repo", override.Pos, v.extension, override.Exported))
		}
	}
}

// fallBack takes the repos from the lockfile, or returns cause if it has none.
func (v *evaluation) fallBack(ctx context.Context, cause error) error {
	options := v.e.options
	cause = fmt.Errorf("extension %s: %w", v.extension, cause)
	entries, err := options.Lockfile.Extensions(v.extension.String())
	if err != nil {
		return errors.Join(cause, err)
	}
	for _, entry := range entries {
		if !IsFor(entry, options.Platform) {
			continue
		}
		if err := v.publishLocked(ctx, entry.Repos); err != nil {
			return errors.Join(cause, err)
		}
		v.Depend(Inputs{Platform: entry.OS != "" || entry.Arch != ""})
		v.result.FromLockfile = cause
		return nil
	}
	return cause
}

// IsFor reports whether Bazel looks at an entry of the lockfile on a platform.
func IsFor(entry lockfile.Extension, platform Platform) bool {
	return (entry.OS == "" || entry.OS == platform.LockfileOS()) && (entry.Arch == "" || entry.Arch == platform.JavaArch())
}

// publishLocked makes repos from the lockfile the result.
func (v *evaluation) publishLocked(ctx context.Context, locked []lockfile.Repo) error {
	var repos []Repo
	var names []string
	for _, entry := range locked {
		if err := label.CheckRepoName(entry.Name); err != nil {
			return fmt.Errorf("in the lockfile: %w", err)
		}
		repo := Repo{Name: entry.Name, Spec: entry.Spec}
		if !entry.Spec.Rule.IsPlain() && !entry.Spec.Rule.IsLocal() {
			repo.rule, _ = v.loadRule(ctx, repo) // whoever runs the rule gets the error
		}
		repos, names = append(repos, repo), append(names, repo.Name)
	}
	v.publish(repos, v.e.options.Graph.ExtensionMapping(v.extension, names))
	return nil
}

// replace lets Options.Replace have its say on the result.
func (v *evaluation) replace(ctx context.Context) error {
	if v.e.options.Replace == nil {
		return nil
	}
	v.result.Inputs = v.inputs()
	repos, ok := v.e.options.Replace(ctx, v.extension, &v.result)
	if !ok {
		return nil
	}
	v.result.Repos, v.result.Replaced = nil, true
	return v.publishLocked(ctx, repos)
}
