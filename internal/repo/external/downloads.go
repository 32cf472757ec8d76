package external

import (
	"encoding/hex"
	"path"
	"slices"

	"vendorer/internal/extension/record"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
)

func (r *Repos) listDownloads() map[string][]filetree.Entry {
	held := map[string][]filetree.Entry{}
	for _, entry := range r.Tree.Files() {
		if path.Dir(path.Dir(entry.Path)) == vendordir.DownloadsDir {
			held[path.Base(entry.Path)] = append(held[path.Base(entry.Path)], entry)
		}
	}
	return held
}

// Holds reports whether the tree has a download.
func (r *Repos) Holds(download record.Download) bool {
	return slices.ContainsFunc(r.downloads()[r.Feed(download).DistdirName()], func(entry filetree.Entry) bool {
		// The index has only SHA-256. The engine checks any other kind.
		same := download.Integrity.Algorithm() != "sha256" || download.Integrity.Hex() == hex.EncodeToString(entry.Sum[:])
		return same && r.Tree.Has(entry.Path)
	})
}

// Feed returns a download under the name that Bazel looks for in a distdir: that
// of its first URL once the downloader config has rewritten and filtered them.
func (r *Repos) Feed(download record.Download) recipe.Download {
	feed := recipe.Download{Role: recipe.RoleFile, As: download.Fallback, Content: recipe.Content{URLs: download.Sources(), Integrity: download.Integrity}}
	for _, source := range download.URLs {
		if rewritten, err := r.rewrites().Rewrite(source); err == nil {
			if name := recipe.BaseName(rewritten[0]); name != "" {
				feed.As = name
			}
			break
		}
	}
	return feed
}

// Feeds is Feed for several.
func (r *Repos) Feeds(downloads []record.Download) []recipe.Download {
	var feeds []recipe.Download
	for _, download := range downloads {
		feeds = append(feeds, r.Feed(download))
	}
	return feeds
}
