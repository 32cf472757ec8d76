package plan

import (
	"slices"

	"vendorer/internal/extension/survey"
)

// noteLosses notes the failures of an extension, and of its rules, that would
// cost the tree something that it holds. Removing the extension's record is how
// a user accepts that.
func (x *extensionPlan) noteLosses(e *survey.Extension) {
	var failed []string
	for name, repo := range e.Record.Repos {
		if repo.Failed() || x.refused[e.RepoName(name)] != nil {
			failed = append(failed, name)
		}
	}
	if x.Frozen || !e.Record.Failed() && len(e.Lacking)+len(failed) == 0 {
		return
	}
	path := survey.RecordPath(e.UniqueName)
	data, _ := x.Stored(path)
	if data == nil {
		return
	}
	old, err := survey.ParseRecord(data)
	if err != nil {
		old = &survey.Record{} // its folders still count
	}
	if e.Record.Failed() && x.extensionLoses(e, old) {
		x.plan.Losses[e.String()] = path
	}
	for _, name := range e.Lacking {
		_, exported := x.graph.ExtensionOfRepo(name)
		if importedByRoot(e.Extension, name) && x.repoLoses(e, name, old.Repos[exported], &survey.Repo{}) {
			x.plan.Losses["@@"+name] = path
		}
	}
	for _, name := range failed {
		if canonical := e.RepoName(name); x.repoLoses(e, canonical, old.Repos[name], e.Record.Repos[name]) {
			x.plan.Losses["@@"+canonical] = path
		}
	}
}

func (x *extensionPlan) extensionLoses(e *survey.Extension, old *survey.Record) bool {
	if x.runLoses(&old.Run, &e.Record.Run) || slices.ContainsFunc(e.Lacking, func(name string) bool { return x.repoLoses(e, name, nil, nil) }) {
		return true
	}
	if old.Failed() {
		return false
	}
	for name, was := range old.Repos {
		now := e.Record.Repos[name]
		if now == nil && x.repoLoses(e, e.RepoName(name), was, &survey.Repo{}) {
			return true
		}
		if now != nil && e.Record.Locked != "" && now.Call != was.Call { // the lockfile may be the older of the two
			return true
		}
	}
	return false
}

// repoLoses compares a repo that the plan cannot cover with what it was, which
// may be nil.
func (x *extensionPlan) repoLoses(e *survey.Extension, name string, was, now *survey.Repo) bool {
	if x.Skips(name) || x.isPinned(name) || x.madeByBazel(e, name) != nil {
		return false
	}
	return x.tree.Repos[name] != nil || was != nil && x.runLoses(&was.Run, &now.Run)
}

// runLoses reports whether a failed run lacks downloads that the last one had.
// Where that failed too, other downloads are as good as its own.
func (x *extensionPlan) runLoses(was, now *survey.Run) bool {
	if slices.ContainsFunc(was.Platforms, func(platform string) bool { return !slices.Contains(x.plan.Selection.Platforms, platform) }) {
		return false // the user has dropped a platform
	}
	if was.Failed() {
		return len(was.Downloads) > len(now.Downloads)
	}
	for source := range was.Sources {
		if _, read := now.Sources[source]; !read && x.tree.Repos[source] != nil && x.graph.ModuleOfRepo(source) == nil {
			return true
		}
	}
	return slices.ContainsFunc(was.Downloads, func(old survey.Download) bool {
		return !slices.ContainsFunc(now.Downloads, func(d survey.Download) bool { return d.Integrity == old.Integrity })
	})
}
