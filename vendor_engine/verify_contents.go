package vendor_engine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/fsutil/lfs"
	"vendorer/internal/phrase"
	"vendorer/internal/tree/gitrules"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// checkContents compares what is on disk with the manifest.
func (v *verifier) checkContents(ctx context.Context) error {
	var records []*manifest.Repo
	for _, name := range sortedKeys(v.tree.Repos) {
		records = append(records, v.tree.Repos[name])
	}
	v.report.NotCovered = append(v.report.NotCovered, reported(v.pointerGaps(records))...)
	if err := forEach(ctx, records, false, v.checkRepo); err != nil || v.tree.Index == nil {
		return err
	}
	return v.checkOwnFiles(ctx)
}

func (v *verifier) checkRepo(ctx context.Context, record *manifest.Repo) error {
	name := record.Name
	about := Finding{Kind: Changed, Repo: name, Path: v.shown(name)}
	pinned := v.tree.IsPinned(name)
	switch {
	case !v.tree.Has(name):
		about.Code, about.Message = "repo-missing", "the repo is missing"
		if pinned {
			about.Message, about.Fix = "the pinned repo is missing", "restore it from version control, or run `"+v.forceCommand(v.tree.Remembered(), name)+"`"
		}
		v.add(about)
		return nil
	case pinned && !workspace.HasBoundary(v.tree.Path(name)):
		about.Code, about.Message = "no-boundary", "Bazel needs a MODULE.bazel or REPO.bazel in the pinned repo"
		about.Fix = "touch " + phrase.ShellWord(v.shown(name+"/REPO.bazel"))
		v.add(about)
		return nil
	case pinned:
		return v.checkPinnedPointers(ctx, record)
	case record.Files.Len() == 0:
		about.Code, about.Message = "unrecorded", "it was taken over while pinned, and its files were never compared with the source"
		v.add(about)
		return nil
	}
	found, err := v.tree.Scan(ctx, name)
	if err != nil {
		return err
	}
	found = record.Files.WithoutBytecode(found)
	v.count(found)
	changes, err := record.Files.Compare(found)
	if len(changes) == 0 {
		return err
	}
	hidden, err := v.tree.Hidden(record, v.root)
	if err != nil {
		return err
	}
	findings := make([]Finding, len(changes))
	for i, change := range changes {
		if findings[i], err = v.describe(name, change, hidden); err != nil {
			return err
		}
	}
	fix := v.changesFix(name, findings)
	for _, finding := range findings {
		finding.Repo, finding.Fix = name, fix
		v.add(finding)
	}
	return nil
}

func (v *verifier) count(hashed []filetree.Entry) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.report.Files += len(hashed)
}

// describe turns a change in a folder of the tree into a finding with no fix.
func (v *verifier) describe(folder string, change filetree.Change, hidden func(string) string) (Finding, error) {
	path := strings.TrimPrefix(folder+"/"+change.Path, "/")
	finding := Finding{Kind: Changed, Path: v.shown(path)}
	old, now := change.Old, change.New
	switch {
	case old.Path == "":
		finding.Code, finding.Message = "added", "it was added"
	case now.Path == "" && hidden(change.Path) != "":
		finding.Kind, finding.Code = Lost, "git-ignored"
		finding.Message = fmt.Sprintf("it is missing, and %s hides it from git", v.fromRoot(hidden(change.Path)))
	case now.Path == "" && gitrules.IsInternal(change.Path):
		finding.Kind, finding.Code, finding.Message = Lost, "removed", "it is missing, as git never commits what is named .git"
	case now.Path == "":
		finding.Code, finding.Message = "removed", "it was removed"
	case old.Kind == filetree.Link && now.Kind == filetree.Link:
		finding.Code, finding.Message = "link-target", fmt.Sprintf("the link's target is %q, not %q", now.Target, old.Target)
	case old.Kind == filetree.Link && now.IsFile() && now.Sum == fileEntry("", []byte(old.Target)).Sum:
		finding.Kind, finding.Code, finding.Message = Lost, "link-as-file", "git checked out the link as a file that holds its target"
	case !old.IsFile() || !now.IsFile():
		finding.Code, finding.Message = "kind", "it is no longer the same kind of file"
	case old.Sum == now.Sum && now.Kind == filetree.Executable:
		finding.Code, finding.Message = "executable-bit", "it gained the executable bit"
	case old.Sum == now.Sum:
		finding.Code, finding.Message = "executable-bit", "it lost the executable bit"
	case lfs.IsPointer(v.tree.Path(path)):
		finding.Kind, finding.Code, finding.Message = Lost, pointerCode, pointerMessage
	default:
		endings, err := filetree.DiffersInLineEndings(v.tree.Path(path), old.Sum)
		if endings {
			finding.Kind, finding.Code, finding.Message = Lost, "line-endings", "only its line endings differ"
		} else {
			finding.Code, finding.Message = "edited", "it was edited"
		}
		return finding, err
	}
	return finding, nil
}

// checkOwnFiles checks the files that the index lists, and looks for others in
// the folders that hold them.
func (v *verifier) checkOwnFiles(ctx context.Context) error {
	found, err := v.scanOwnFiles(ctx)
	if err != nil {
		return err
	}
	v.count(found)
	hidden := gitrules.Above(v.tree.Dir, v.root).WithOwn(v.tree.Dir).Hider
	for _, change := range filetree.Compare(v.tree.Files(), found) {
		finding, err := v.describe("", change, hidden)
		if err != nil {
			return err
		}
		switch finding.Code {
		case "added":
			finding.Fix = v.removeCommand(change.Path)
		case pointerCode:
			finding.Fix = pointerFix
		case "git-ignored":
			finding.Fix = fmt.Sprintf("%s; git add --force -- %s", v.mend, phrase.ShellWord(finding.Path))
		}
		v.add(finding)
	}
	return nil
}

func (v *verifier) scanOwnFiles(ctx context.Context) ([]filetree.Entry, error) {
	var found []filetree.Entry
	for _, folder := range []string{vendordir.RegistriesDir, vendordir.DownloadsDir} {
		entries, err := v.tree.Scan(ctx, folder)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			entry.Path = folder + "/" + entry.Path
			found = append(found, entry)
		}
	}
	for _, entry := range v.tree.Files() {
		if strings.HasPrefix(entry.Path, vendordir.RegistriesDir+"/") || strings.HasPrefix(entry.Path, vendordir.DownloadsDir+"/") {
			continue
		}
		info, err := os.Lstat(v.tree.Path(entry.Path))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err == nil && info.Mode().IsRegular() {
			entry.Sum, err = filetree.HashFile(ctx, v.tree.Path(entry.Path))
		} else {
			entry.Kind = filetree.Special
		}
		if err != nil {
			return nil, err
		}
		found = append(found, entry)
	}
	for i := range found { // nothing runs these files, so their modes do not matter
		if found[i].Kind == filetree.Executable {
			found[i].Kind = filetree.File
		}
	}
	filetree.Sort(found)
	return slices.Compact(found), nil
}
