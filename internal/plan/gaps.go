package plan

import (
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bazel/workspacefile"
	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/record"
	"vendorer/internal/extension/survey"
	"vendorer/internal/gap"
)

const unhinderedSync = "vendorer sync, with a network and without --offline or --noexecute"

// causeOfFailure returns the cause of the gap for a failed repo, or an extension by its unique name.
func (b *builder) causeOfFailure(name string) gap.Cause {
	if b.plan.Needs[name].Perhaps {
		return gap.Perhaps
	}
	return gap.Failed
}

// noteExtension notes what keeps Bazel from evaluating an extension offline, and
// the repos wanted of it that the plan lacks.
func (b *builder) noteExtension(e *survey.Extension, lacking []string) {
	problem, subject := e.Record.Problem, gap.OfExtension(e.Extension)
	lacking = slices.DeleteFunc(lacking, func(name string) bool { return b.Tree.IsIgnored(name) || b.IsOverridden(name) })
	switch {
	case e.Record.Failed():
		reason, fix := strings.TrimPrefix(problem.Reason, "extension "+e.String()+": "), "`vendorer verify --build //TARGET` shows whether Bazel can do without the network"
		if problem.Withheld {
			fix = unhinderedSync
		} else if problem.NotFound {
			fix = "mend that, and run vendorer sync"
		} else if len(lacking) > 0 {
			fix = "mend that, if Bazel fails alike; or else " + b.bazelFix("--extension="+e.UniqueName, lacking[0])
		}
		b.plan.Gaps.Add(b.causeOfFailure(e.UniqueName), subject, "it cannot be evaluated: "+reason, fix, lacking...)
		return
	case len(e.Disputed) > 0:
		b.plan.Gaps.Add(gap.Drifted, subject, "its entry in the lockfile declares these repos otherwise, and Bazel goes by that unless it finds the entry out of date",
			"run `bazel mod deps`; if this stays, delete the entry, run that again, and then `vendorer sync --force`", e.Disputed...)
	case problem == nil:
	case b.isLocked(e.Extension) && !e.Record.Reproducible:
		b.plan.Gaps.Add(gap.Locked, subject, problem.Reason+"; Bazel does not run it while its entry in the lockfile is current", "after a change to it, run `bazel mod deps` and commit the lockfile")
	default:
		b.plan.Gaps.Add(gap.Cause(problem.Kind), subject, problem.Reason, networkFix(e.Record))
	}
	for _, name := range lacking {
		if slices.Contains(b.plan.Selection.Needed, name) {
			b.plan.Gaps.Add(gap.Failed, gap.OfRepo(name), "Bazel said that the targets need it, but its extension makes no such repo", b.bazelFix("", name))
		} else if b.plan.Selection.Default && importedByRoot(e.Extension, name) {
			b.plan.Gaps.Add(gap.Failed, gap.OfRepo(name), "the root module imports it, but its extension makes no such repo", "mend the use_repo, or run `bazel mod tidy`")
		}
	}
}

// networkFix says how to cover an extension that needs the network.
func networkFix(known *record.Record) string {
	switch {
	case known.Format == 1: // it does not say whether the extension is reproducible, or has facts
		return "run `bazel mod deps` and commit the lockfile: unless the extension is reproducible, Bazel then need not run it again"
	case known.FactsUnstored:
		return "vendorer sync --lockfile_mode=update, which writes its facts to the lockfile"
	case known.Reproducible && known.Facts != "":
		return "have every module ask it for exact versions. For pip.parse, that is == in each requirements file; " +
			"protobuf 29, the default of Bazel 8, has <= in its own, so add bazel_dep(name = \"protobuf\", version = \"33.4\")"
	case known.Reproducible:
		return "it is reproducible, so no entry in the lockfile can answer for it: have it download with checksums, or use a release of it and of Bazel (8.5 or later) " +
			"that stores facts; for pip.parse, use rules_python 2 or drop experimental_index_url"
	}
	return "run `bazel mod deps` and commit the lockfile; Bazel then need not run it again"
}

func (b *builder) isLocked(e *resolve.Extension) bool {
	entries, _ := b.plan.Lockfile.Extensions(e.String()) // Bazel would not use a bad entry
	return len(entries) > 0 && b.plan.Lockfile.UsableBy(b.Graph.Release)
}

// noteRepo notes what keeps Bazel from making a vendored repo offline.
func (b *builder) noteRepo(repo Repo, known *record.Repo) {
	subject, platforms := gap.OfRepo(repo.Name), b.plan.Selection.Platforms
	switch {
	case repo.NoFolder != "" && b.Tree.IsPinned(repo.Name) && !b.Tree.Has(repo.Name):
		b.plan.Gaps.Add(gap.Failed, subject, "it is pinned, but can have no folder: "+repo.NoFolder, "vendorer unpin "+subject.String())
	case known.Problem == nil:
	case repo.Recipe == nil && known.Failed():
		failure := gap.Gap{
			Cause: b.causeOfFailure(repo.Name), Subject: subject, Mismatch: known.Problem.Mismatch,
			Reason: "it cannot be made: " + strings.TrimPrefix(known.Problem.Reason, subject.String()+": "), Fix: b.repoFix(repo.Name, known),
		}
		if failure.Mismatch {
			failure.Cause = gap.Failed
		}
		b.plan.Gaps = append(b.plan.Gaps, failure)
	case repo.Recipe == nil && known.Unkept != nil:
		b.noteUnkept(subject, known)
	case repo.Recipe == nil:
		b.plan.Gaps.Add(gap.Cause(known.Problem.Kind), subject, known.Problem.Reason, b.repoFix(repo.Name, known))
	case known.Platforms != nil && len(platforms) > 1:
		b.plan.Gaps.Add(gap.Tool, subject, "Bazel made it on one machine, and it may not suit all of "+strings.Join(platforms, ", "), "keep a tree for each platform, with --vendor_dir")
	}
}

// noteUnkept notes a repo that can be neither fed nor kept.
func (b *builder) noteUnkept(subject gap.Subject, known *record.Repo) {
	reason := known.Problem.Reason + "; its folder cannot be kept, as " + known.Unkept.Reason
	if known.Unkept.Foreign {
		b.plan.Gaps.Add(gap.Platform, subject, reason, "run `vendorer sync --force` on a machine of "+strings.Join(known.Platforms, " or "))
		return
	}
	b.plan.Gaps.Add(gap.Cause(known.Problem.Kind), subject, reason, "have its rule write neither, or leave the repo to Bazel and the network with: vendorer ignore "+subject.String())
}

// repoFix says how to cover a repo that cannot be fed.
func (b *builder) repoFix(name string, known *record.Repo) string {
	switch {
	case known.Problem.Withheld:
		return unhinderedSync
	case known.FailsPlainly(), known.Problem.NotFound:
		return "mend that, and run vendorer sync; or leave the repo out with: vendorer ignore @@" + name
	case known.OfMachine:
		return "Bazel vendors no local or configure rule: have this one download with a checksum, or use --override_repository"
	}
	return b.bazelFix("--repo=@@"+name, name)
}

// bazelFix says how to have Bazel vendor a repo, or why that did not work.
func (b *builder) bazelFix(flag, repo string) string {
	command := strings.TrimSpace("vendorer sync " + flag)
	if err := b.refused[repo]; err != nil {
		return fmt.Sprintf("%s, once the installed Bazel can vendor it: %s", command, strings.Join(strings.Fields(err.Error()), " "))
	}
	return command + " (the installed Bazel then vendors it)"
}

// noteUnselected lists the repos that are out of scope: all of an extension that
// was evaluated, and of any other those that some module imports.
func (b *builder) noteUnselected(result *survey.Result, workspaceFile workspacefile.File) {
	surveyed := map[*resolve.Extension]*survey.Extension{}
	for _, e := range result.Extensions {
		surveyed[e.Extension] = e
	}
	for _, e := range b.Graph.Extensions {
		var names []string
		switch found := surveyed[e]; {
		case found == nil, found.Record != nil && found.Record.Failed() && len(found.Record.Generates) == 0:
			names = slices.DeleteFunc(imports(e.Usages, e), func(name string) bool {
				return !strings.HasPrefix(name, e.RepoName("")) || found != nil && slices.Contains(found.Lacking, name)
			})
		case found.Record != nil:
			for _, name := range found.Record.Generates {
				if found.Record.Repos[name] == nil && !slices.Contains(found.Record.Local, name) && e.Resolve(name) == e.RepoName(name) {
					names = append(names, e.RepoName(name))
				}
			}
		}
		names = slices.DeleteFunc(names, func(name string) bool { return needsNoNetwork(b.Graph, name) })
		slices.Sort(names)
		if names = slices.Compact(names); len(names) == 1 {
			b.plan.Gaps.Add(gap.Unselected, gap.OfExtension(e), "this repo of it is not selected", "vendorer sync --repo=@@"+names[0], names...)
		} else if len(names) > 1 {
			b.plan.Gaps.Add(gap.Unselected, gap.OfExtension(e), "these repos of it are not selected", "vendorer sync --extension="+e.UniqueName, names...)
		}
	}
	for _, name := range b.plan.Selection.Needed {
		isNamed := slices.ContainsFunc(b.plan.Gaps, func(g gap.Gap) bool { return g.Subject.Repo == name })
		if suffix := workspaceFile.SuffixRepo(name); !inGraph(b.Graph, name) && !isNamed && (suffix == nil || !suffix.Loaded && suffix.URL != "") {
			b.plan.Gaps.Add(gap.Failed, gap.OfRepo(name), "the targets need it, but it comes from WORKSPACE, which vendorer does not read", "declare it in MODULE.bazel with use_repo_rule")
		}
	}
}
