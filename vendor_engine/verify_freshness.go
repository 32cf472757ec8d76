package vendor_engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vendorer/internal/bazel/label"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/phrase"
	"vendorer/internal/plan"
	"vendorer/internal/plan/modules"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/guard"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
	"vendorer/internal/tree/vendorfile"
)

func (v *verifier) addStale(reasons []modules.Stale) {
	for _, stale := range reasons {
		finding := Finding{Kind: Stale, Code: "outdated", Repo: stale.Repo, Message: stale.Reason}
		if v.tree.IsPinned(stale.Repo) {
			finding.Code, finding.Message = "pin-moved", "it is pinned, but "+stale.Reason
			finding.Fix = v.command("pin --update @@" + stale.Repo)
		}
		v.add(finding)
	}
}

// checkLocalInputs finds the repos whose patches or BUILD files have changed.
// It stands in for checkFreshness when there is no graph to make a plan from.
func (v *verifier) checkLocalInputs() (anyMissing bool) {
	for name, record := range v.tree.Repos {
		for _, input := range record.Recipe.Labelled() {
			file, err := label.Parse(input.Label, label.Context{})
			if err != nil || file.Repo != "" {
				continue
			}
			data, err := os.ReadFile(filepath.Join(v.root, file.Path()))
			switch {
			case v.has(func(f Finding) bool { return f.Repo == name && strings.Contains(f.Message, input.Name()) }):
			case errors.Is(err, fs.ErrNotExist):
				anyMissing = true
				v.addStale([]modules.Stale{{Repo: name, Reason: input.Name() + " is gone"}})
			case err != nil || !equalButForEndings(data, input.Data) && !bytes.Equal(recipe.PlainPatch(data), input.Data):
				v.addStale([]modules.Stale{{Repo: name, Reason: input.Name() + " changed"}})
			}
		}
	}
	return anyMissing
}

func equalButForEndings(a, b []byte) bool {
	return bytes.Equal(bytes.ReplaceAll(a, []byte("\r\n"), []byte("\n")), bytes.ReplaceAll(b, []byte("\r\n"), []byte("\n")))
}

// checkFreshness compares the manifest with what the workspace calls for.
func (v *verifier) checkFreshness(ctx context.Context, wanted *plan.Plan) error {
	v.addStale(wanted.Stale)
	v.checkRecords(wanted)
	v.checkLockfile(wanted)
	const lockfileCurrent = true // or else a finding says so, and a gap need not
	imported := v.Settings.ImportsGenerated
	if !imported && !v.tree.Index.NoBazelrc {
		v.add(Finding{Kind: Changed, Code: "not-imported", Path: ".bazelrc", Message: "it does not import " + v.shown(workspace.GeneratedRC) + ", so Bazel does not use the tree"})
	}
	v.report.NotCovered = append(v.report.NotCovered, reported(v.settingsGaps(wanted, lockfileCurrent, imported), wanted.Gaps)...)

	layout, err := v.newLayout(wanted, v.tree.Index.Version, !v.tree.Index.NoGuard)
	if err != nil {
		return err
	}
	// Whatever made a repo stale also changes these files, and is said once.
	if !v.has(func(f Finding) bool { return f.Kind == Stale }) {
		v.checkIndex(ctx, layout)
	}
	v.checkScript(layout, wanted)
	v.checkDerived(layout)
	if err := v.checkPins(layout); err != nil {
		return err
	}
	return nil
}

func (v *verifier) checkRecords(wanted *plan.Plan) {
	for i := range wanted.Repos {
		repo := &wanted.Repos[i]
		record := v.tree.Repos[repo.Name]
		switch {
		case !hasFolder(repo):
		case record == nil && v.tree.Has(repo.Name):
			if !v.tree.Has(manifest.RepoPath(repo.Name)) {
				v.add(Finding{Kind: Changed, Code: "unrecorded", Repo: repo.Name, Path: v.shown(manifest.RepoPath(repo.Name)), Message: "the repo's record is missing"})
			}
		case record == nil:
			v.add(Finding{Kind: Stale, Code: "not-vendored", Repo: repo.Name, Message: "the workspace needs it, and the tree does not hold it"})
		case !record.Recipe.SameAs(repo.Recipe):
			v.addStale([]modules.Stale{{Repo: repo.Name, Reason: whyOutdated(record, repo)}})
		}
	}
	for name := range v.tree.Repos {
		if hasFolder(wanted.Repo(name)) || v.tree.IsPinned(name) && v.tree.IsIgnored(name) {
			continue
		}
		finding := Finding{Kind: Stale, Code: "repo-left-over", Repo: name, Path: v.shown(name), Message: "it is left over: " + v.whyUnwanted(wanted, name)}
		if v.tree.IsPinned(name) {
			finding.Fix = v.command("unpin @@"+name) + " && " + v.mend
		}
		v.add(finding)
	}
}

// checkLockfile checks the part of the lockfile that the tree relies on. What
// else Bazel has put there, and how it is spelled, is no concern.
func (v *verifier) checkLockfile(wanted *plan.Plan) {
	needed := wanted.Graph.Locked().Hashes
	if len(needed) == 0 || v.Settings.LockfileMode == lockfile.Off.String() {
		return
	}
	finding := Finding{Kind: Stale, Code: "lockfile", Path: lockfile.FileName}
	switch {
	case wanted.Lockfile == nil:
		finding.Message = "it is missing, and without it Bazel does not read _registries"
		finding.Fix = v.mend + "; git add --force " + lockfile.FileName
	case !wanted.Lockfile.UsableBy(v.Settings.Release):
		finding.Message = fmt.Sprintf("Bazel %s does not read its version, and so not _registries", v.Settings.Release.Name)
	default:
		var lacking []string
		for _, url := range sortedKeys(needed) {
			if hash, ok := wanted.Lockfile.Hashes[url]; !ok || hash != needed[url] {
				lacking = append(lacking, url)
			}
		}
		if len(lacking) == 0 {
			return
		}
		finding.Message = "it does not record " + phrase.SomeOf(lacking)
	}
	v.add(finding)
}

func (v *verifier) addLockfileConflict() {
	v.add(Finding{
		Kind: Stale, Code: "lockfile", Path: lockfile.FileName, Message: "it has a merge conflict, so the module graph cannot be checked",
		Fix: "git checkout --ours -- " + lockfile.FileName + " && " + v.mend,
	})
}

// checkIndex compares the index with the files that the plan calls for.
func (v *verifier) checkIndex(ctx context.Context, l *layout) {
	stale := func(path, message string) {
		if !v.has(func(f Finding) bool { return f.Path == v.shown(path) }) {
			v.add(Finding{Kind: Stale, Code: "outdated", Path: v.shown(path), Message: message})
		}
	}
	for path, data := range l.files {
		if entry, _ := filetree.Find(v.tree.Files(), path); entry != fileEntry(path, data) {
			stale(path, "the workspace calls for it, and the tree does not hold it")
		}
	}
	for path, feed := range l.feeds {
		if entry, ok := filetree.Find(v.tree.Files(), path); !ok || !holdsFeed(ctx, v.tree.Path(path), entry.Sum, feed) {
			stale(path, "it is not the download that the workspace calls for")
		}
	}
	for _, entry := range v.tree.Files() {
		if !l.has(entry.Path) && !isToolFile(entry.Path) {
			stale(entry.Path, "the workspace no longer needs it")
		}
	}
}

// checkScript compares the guard's list of inputs with the workspace, as a build will.
func (v *verifier) checkScript(l *layout, wanted *plan.Plan) {
	if l.format == 1 {
		return
	}
	v.addScript(l, wanted, !v.tree.Index.NoGuard, nil, nil)
	if v.has(func(f Finding) bool { return f.Kind == Stale }) {
		delete(l.derived, guard.InputsPath) // the cause has been said
		return
	}
	recorded, err := os.ReadFile(v.tree.Path(guard.InputsPath))
	if changed := guard.Differences(recorded, l.derived[guard.InputsPath]); err == nil && !v.tree.Index.NoGuard && len(changed) > 0 {
		delete(l.derived, guard.InputsPath)
		v.add(Finding{Kind: Stale, Code: "outdated", Path: v.shown(guard.InputsPath), Message: phrase.SomeOf(changed) + " changed since the last sync"})
	}
}

// checkPins checks that VENDOR.bazel hands Bazel the folders.
func (v *verifier) checkPins(l *layout) error {
	data, err := v.readVendorFile()
	if err == nil && !vendorfile.HasBlock(data, l.pins) && !v.has(func(f Finding) bool { return f.Kind == Stale }) {
		v.add(Finding{Kind: Changed, Code: "generated", Path: v.shown(vendorfile.Name), Message: "the block at its end, which hands the folders to Bazel, is missing or is not what sync would write"})
	}
	return err
}

// checkDerived compares the rc file and the guard with what sync would write.
func (v *verifier) checkDerived(l *layout) {
	kind := Changed
	if v.has(func(f Finding) bool { return f.Kind == Stale }) {
		kind = Stale
	}
	for path, want := range l.derived {
		finding := Finding{Kind: kind, Code: "generated", Path: v.shown(path)}
		got, err := os.ReadFile(v.tree.Path(path))
		switch {
		case want == nil && !bytes.HasPrefix(got, []byte(workspace.GeneratedHeader)), err == nil && bytes.Equal(got, want):
			continue
		case err != nil:
			finding.Message = "the generated file is missing"
		case equalButForEndings(got, want):
			finding.Kind, finding.Code, finding.Message = Lost, "line-endings", "only its line endings differ"
		case path == vendordir.GuardFile:
			finding.Message = "it is not what sync would write: it was edited, or the registries, the ignored repos or the workspace's downloader config changed"
		default:
			finding.Message = "it is not what sync would write: it was edited, or the set of repos changed"
		}
		v.add(finding)
	}
}
