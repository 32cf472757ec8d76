package mirror

import (
	"cmp"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vendorer/fetch"
)

// A git source is a bare repository that git reads over plain HTTP or from a
// folder. Its files have URLs of this scheme, whatever the remote's is.
const gitScheme = "git"

// The lists that git needs where no server makes them.
const (
	gitRefs  = "info/refs"
	gitPacks = "objects/info/packs"
)

// LFSState says whether a mirror has the LFS objects of a revision. It is empty
// for one that was stored by a vendorer that did not look for them.
type LFSState string

// The values of LFSState.
const (
	LFSWhole   LFSState = "whole" // also if there are none
	LFSPartial LFSState = "partial"
)

// IsGit reports whether the entry is part of a git repository, whose files
// may be replaced: a branch moves, and one commit can be packed in many ways.
func (e *Entry) IsGit() bool { return strings.HasPrefix(e.URL, gitScheme+"://") }

func gitURL(repository, file string) (string, error) {
	authority, path, _ := strings.Cut(repository+"/"+file, "/")
	return CleanURL(gitScheme + "://" + authority + "/" + EscapePath(path))
}

// splitGitList returns the repository of a list, and which list it is.
func splitGitList(name Name) (repository, list string) {
	for _, list := range []string{gitRefs, gitPacks} {
		if repository, found := strings.CutSuffix(string(name), "/"+list); found {
			return repository, list
		}
	}
	return "", ""
}

// splitGitFile returns the repository of a pack or ref, and its name in there.
func splitGitFile(e *Entry) (repository, file string) {
	if e.Kind != File || !e.IsGit() {
		return "", ""
	}
	name := string(e.Name())
	for _, folder := range []string{"/refs/heads/", "/refs/tags/", "/objects/pack/"} {
		if at := strings.Index(name, folder); at >= 0 {
			return name[:at], unescape(name[at+1:])
		}
	}
	return "", ""
}

// GitProbe reports whether name is one of the files that git merely tries in
// a repository that is held.
func (x *Index) GitProbe(name Name) bool {
	at := strings.LastIndex(string(name), "/objects/")
	return at >= 0 && x.views().git[string(name[:at])] != nil
}

// CheckoutURL returns the URL of the Checkout entry for a git source.
func CheckoutURL(request fetch.GitRequest) (string, error) {
	repository, err := fetch.GitMirrorPath(request.Remote)
	if err != nil {
		return "", err
	}
	query := url.Values{}
	switch {
	case request.Commit != "":
		query.Set("commit", request.Commit)
	case request.Tag != "":
		query.Set("tag", request.Tag)
	default:
		query.Set("branch", cmp.Or(request.Branch, "HEAD"))
	}
	switch {
	case request.RecursiveSubmodules:
		query.Set("submodules", "recursive")
	case request.InitSubmodules:
		query.Set("submodules", "direct")
	}
	folder, err := gitURL(repository, "")
	return folder + "?" + query.Encode(), err
}

// StageGit stages the repositories that were exported to dir, and the Checkout
// at url that needs them.
func (w *Writer) StageGit(url, dir string, exports []fetch.GitExport) ([]Item, error) {
	var items []Item
	for _, export := range exports {
		for _, file := range append([]string{gitRefs, gitPacks}, export.Files...) {
			item, err := w.stageGitFile(dir, export, file)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
	}
	checkout := &Entry{Kind: Checkout, URL: url, LFS: LFSWhole}
	if slices.ContainsFunc(exports, func(export fetch.GitExport) bool { return export.LFSFailure != nil }) {
		checkout.LFS = LFSPartial
	}
	for _, item := range items {
		checkout.Needs = append(checkout.Needs, Need{URLs: []string{item.URL}})
	}
	return append(items, Item{Entry: checkout}), nil
}

func (w *Writer) stageGitFile(dir string, export fetch.GitExport, name string) (Item, error) {
	url, err := gitURL(export.Path, name)
	switch {
	case err != nil:
		return Item{}, err
	case name == gitPacks:
		return Item{Entry: &Entry{Kind: GitList, URL: url}}, nil
	case name == gitRefs:
		e := &Entry{Kind: GitList, URL: url, Remotes: union([]string{export.Remote}, export.LFSURLs)}
		return Item{Entry: e}, e.check()
	}
	file, err := os.Open(filepath.Join(dir, filepath.FromSlash(export.Path), filepath.FromSlash(name)))
	if err != nil {
		return Item{}, err
	}
	defer file.Close()
	return w.Stage(url, file, fetch.Integrity{})
}
