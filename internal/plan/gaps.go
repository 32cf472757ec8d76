package plan

import (
	"fmt"
	"slices"
	"strings"

	"vendorer/internal/bzlmod/resolve"
	"vendorer/internal/extension/survey"
)

const unhinderedSync = "vendorer sync, with a network and without --offline or --noexecute"

func (x *extensionPlan) addGap(kind GapKind, name, reason, fix string, repos ...string) {
	x.plan.Gaps = append(x.plan.Gaps, Gap{Kind: kind, Name: name, Repos: repos, Reason: reason, Fix: fix})
}

// failureKind returns the kind of gap that the failure of a repo or an extension is.
func (x *extensionPlan) failureKind(name string) GapKind {
	if x.plan.Needs[name].Perhaps && !slices.Contains(x.plan.Mismatched, "@@"+name) {
		return GapPerhaps
	}
	return GapFailed
}

func wrapRecord(e *survey.Extension, err error) error {
	return fmt.Errorf("%s: %w; remove the file, and run `vendorer sync`", survey.RecordPath(e.UniqueName), err)
}

// noteExtension notes what keeps Bazel from evaluating an extension offline, and
// the repos wanted of it that the plan lacks.
func (x *extensionPlan) noteExtension(e *survey.Extension, lacking []string) {
	problem := e.Record.Problem
	lacking = slices.DeleteFunc(lacking, func(name string) bool { return x.tree.IsIgnored(name) || x.isOverridden(name) })
	switch {
	case e.Record.Failed():
		reason, fix := strings.TrimPrefix(problem.Reason, "extension "+e.String()+": "), "`vendorer verify --build //TARGET` shows whether Bazel can do without the network"
		if problem.Withheld {
			fix = unhinderedSync
		} else if problem.NotFound {
			fix = "mend that, and run vendorer sync"
		} else if len(lacking) > 0 {
			fix = x.bazelFix("--extension="+e.UniqueName, lacking[0])
		}
		x.addGap(x.failureKind(e.UniqueName), e.String(), "it cannot be evaluated: "+reason, fix, lacking...)
		return
	case len(e.Disputed) > 0:
		x.addGap(GapDrifted, e.String(), "its entry in the lockfile declares these repos otherwise, and Bazel goes by that unless it finds the entry out of date",
			"run `bazel mod deps`; if this stays, delete the entry, run that again, and then `vendorer sync --force`", e.Disputed...)
	case problem == nil:
	case x.isLocked(e.Extension) && !e.Record.Reproducible:
		x.addGap(GapLocked, e.String(), problem.Reason+"; Bazel does not run it while its entry in the lockfile is current", "after a change to it, run `bazel mod deps` and commit the lockfile")
	default:
		x.addGap(GapKind(problem.Kind), e.String(), problem.Reason, networkFix(e.Record))
	}
	for _, name := range lacking {
		if slices.Contains(x.plan.Selection.Needed, name) {
			x.addGap(GapFailed, "@@"+name, "Bazel said that the targets need it, but its extension makes no such repo", x.bazelFix("", name))
		} else if x.plan.Selection.Default && importedByRoot(e.Extension, name) {
			x.addGap(GapFailed, "@@"+name, "the root module imports it, but its extension makes no such repo", "mend the use_repo, or run `bazel mod tidy`")
		}
	}
}

// networkFix says how to cover an extension that needs the network.
func networkFix(record *survey.Record) string {
	switch {
	case record.Format == 1: // it does not say whether the extension is reproducible, or has facts
		return "run `bazel mod deps` and commit the lockfile: unless the extension is reproducible, Bazel then need not run it again"
	case record.FactsUnstored:
		return "vendorer sync --lockfile_mode=update, which writes its facts to the lockfile"
	case record.Reproducible && record.Facts != "":
		return "have every module ask it for exact versions. For pip.parse, that is == in each requirements file; " +
			"protobuf 29, the default of Bazel 8, has <= in its own, so add bazel_dep(name = \"protobuf\", version = \"33.4\")"
	case record.Reproducible:
		return "it is reproducible, so no entry in the lockfile can answer for it: have it download with checksums, or use a release of it and of Bazel (8.5 or later) " +
			"that stores facts; for pip.parse, use rules_python 2 or drop experimental_index_url"
	}
	return "run `bazel mod deps` and commit the lockfile; Bazel then need not run it again"
}

func (x *extensionPlan) isLocked(e *resolve.Extension) bool {
	entries, _ := x.Lockfile.Extensions(e.String()) // Bazel would not use a bad entry
	return len(entries) > 0 && x.Lockfile.UsableBy(x.graph.Release)
}

// noteRepo notes what keeps Bazel from making a vendored repo offline.
func (x *extensionPlan) noteRepo(repo Repo, known *survey.Repo) {
	name, platforms := "@@"+repo.Name, x.plan.Selection.Platforms
	switch {
	case repo.Recipe == nil && x.tree.IsPinned(repo.Name) && !x.tree.Has(repo.Name):
		x.addGap(GapFailed, name, NoFolder+whyNoFolder(known), "vendorer unpin "+name)
	case known.Problem == nil:
	case repo.Recipe == nil && known.Failed():
		fix := x.repoFix(repo.Name, known)
		if known.Problem.Withheld {
			fix = unhinderedSync
		}
		if known.Problem.Mismatch {
			x.plan.Mismatched = append(x.plan.Mismatched, name)
		}
		x.addGap(x.failureKind(repo.Name), name, "it cannot be made: "+strings.TrimPrefix(known.Problem.Reason, name+": "), fix)
	case repo.Recipe == nil && known.Unkept != nil:
		x.noteUnkept(name, known)
	case repo.Recipe == nil:
		x.addGap(GapKind(known.Problem.Kind), name, known.Problem.Reason, x.repoFix(repo.Name, known))
	case known.Platforms != nil && len(platforms) > 1:
		x.addGap(GapTool, name, "Bazel made it on one machine, and it may not suit all of "+strings.Join(platforms, ", "), "keep a tree for each platform, with --vendor_dir")
	}
}

// repoFix says how to cover a repo that cannot be fed.
func (x *extensionPlan) repoFix(name string, known *survey.Repo) string {
	if failsPlainly(known) || known.Problem.NotFound {
		return "mend that, and run vendorer sync; or leave the repo out with: vendorer ignore @@" + name
	}
	if known.OfMachine {
		return "Bazel vendors no local or configure rule: have this one download with a checksum, or use --override_repository"
	}
	return x.bazelFix("--repo=@@"+name, name)
}

// bazelFix says how to have Bazel vendor a repo, or why that did not work.
func (x *extensionPlan) bazelFix(flag, repo string) string {
	command := strings.TrimSpace("vendorer sync " + flag)
	if err := x.refused[repo]; err != nil {
		return fmt.Sprintf("%s, once the installed Bazel can vendor it: %s", command, strings.Join(strings.Fields(err.Error()), " "))
	}
	return command + " (the installed Bazel then vendors it)"
}

// noteStale notes the records that are out of date.
func (x *extensionPlan) noteStale() {
	for _, note := range x.found.Stale {
		stale := Stale{Repo: note.Repo, Reason: note.Reason}
		if note.Repo == "" {
			stale.Reason = shownName(note.Extension) + ": " + note.Reason
		}
		if by, needed := x.unrecorded[note.Repo]; needed && note.Reason == survey.NoRecord {
			stale.Reason = by + " now needs it, and the tree has no record of it"
		}
		delete(x.unrecorded, note.Repo)
		x.plan.Stale = append(x.plan.Stale, stale)
	}
	for _, name := range sortedKeys(x.unrecorded) {
		e, _ := x.graph.ExtensionOfRepo(name)
		follows := slices.ContainsFunc(x.found.Stale, func(note survey.Note) bool {
			return note.Extension == e && note.Repo == "" && note.Reason != survey.NoRecord
		})
		if !follows && x.tree.Repos[name] == nil || !follows && x.tree.Repos[name].Recipe.IsKept() {
			x.plan.Stale = append(x.plan.Stale, Stale{name, x.unrecorded[name] + " now needs files of it that the tree has no record of"})
		}
	}
	for _, note := range x.found.Kept {
		name := note.Extension.String()
		if note.Repo != "" {
			name = "@@" + note.Repo
		}
		x.Warn(name + " could not be evaluated again, so the tree keeps what it had, which may be out of date")
		x.addGap(GapFailed, name, "what the tree had is kept, and may be out of date: "+strings.TrimPrefix(note.Reason, "extension "+name+": "), unhinderedSync)
	}
}

func shownName(e *resolve.Extension) string {
	if e.Innate {
		return "use_repo_rule in " + strings.TrimPrefix(e.ID.File.String(), "@@//:")
	}
	return "the extension " + e.String()
}

// noteUnselected lists the repos that are out of scope: all of an extension that
// was evaluated, and of any other those that some module imports.
func (x *extensionPlan) noteUnselected() {
	surveyed := map[*resolve.Extension]*survey.Extension{}
	for _, e := range x.found.Extensions {
		surveyed[e.Extension] = e
	}
	for _, e := range x.graph.Extensions {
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
		names = slices.DeleteFunc(names, func(name string) bool { return needsNoNetwork(x.graph, name) })
		slices.Sort(names)
		if names = slices.Compact(names); len(names) == 1 {
			x.addGap(GapUnselected, e.String(), "this repo of it is not selected", "vendorer sync --repo=@@"+names[0], names...)
		} else if len(names) > 1 {
			x.addGap(GapUnselected, e.String(), "these repos of it are not selected", "vendorer sync --extension="+e.UniqueName, names...)
		}
	}
	for _, name := range x.plan.Selection.Needed {
		isNamed := slices.ContainsFunc(x.plan.Gaps, func(gap Gap) bool { return gap.Name == "@@"+name })
		if suffix := x.workspaceFile.suffixRepo(name); !inGraph(x.graph, name) && !isNamed && (suffix == nil || !suffix.Loaded && suffix.URL != "") {
			x.addGap(GapFailed, "@@"+name, "the targets need it, but it comes from WORKSPACE, which vendorer does not read", "declare it in MODULE.bazel with use_repo_rule")
		}
	}
}

// needsNoNetwork reports whether a repo is one of those, in nearly every graph,
// that only describe the machine or Bazel, and whose extensions download nothing.
// Knowing them spares each sync their evaluation, and each report their names.
func needsNoNetwork(graph *resolve.Graph, repo string) bool {
	e, name := graph.ExtensionOfRepo(repo)
	if e == nil {
		return false
	}
	switch e.Module.File.Name + "%" + e.ID.Name {
	case "bazel_tools%cc_configure_extension", "bazel_tools%sh_configure_extension", "bazel_tools%xcode_configure_extension",
		"apple_support%apple_cc_configure_extension", "bazel_features%version_extension", "platforms%host_platform",
		"rules_cc%cc_configure", "rules_cc%cc_configure_extension", "rules_cc%compatibility_proxy",
		"rules_java%compatibility_proxy", "rules_shell%sh_configure":
		return true
	case "rules_java%toolchains":
		return name == "local_jdk" || strings.HasSuffix(name, "_toolchain_config_repo")
	}
	return false
}
