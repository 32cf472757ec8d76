package vendor_engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/plan"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/manifest"
	"vendorer/internal/tree/vendordir"
)

// stageFeeds downloads the feeds that the tree lacks.
func (s *syncer) stageFeeds(ctx context.Context, c *change) error {
	intact, err := s.intactFeeds(ctx)
	if err != nil {
		return err
	}
	var mu sync.Mutex
	return forEach(ctx, sortedKeys(s.layout.feeds), s.choices.KeepGoing, func(ctx context.Context, path string) error {
		feed := s.layout.feeds[path]
		entry, kept := intact[path]
		staged := ""
		if !kept || !holdsFeed(ctx, s.tree.Path(path), entry.Sum, feed) {
			blob, err := s.Client.Fetch(ctx, feed.Request())
			if err != nil {
				return err
			}
			staged, err = s.scratch.newFile()
			if err = errors.Join(err, filetree.CopyFile(blob.Path, staged, false)); err != nil {
				return err
			}
			entry = filetree.Entry{Path: path, Kind: filetree.File}
			if entry.Sum, err = filetree.HashFile(ctx, staged); err != nil {
				return err
			}
		}
		mu.Lock()
		defer mu.Unlock()
		if c.index.Files = append(c.index.Files, entry); staged != "" {
			c.staged[path] = staged
		}
		return nil
	})
}

// intactFeeds returns the recorded feeds that are as recorded, by path.
func (s *syncer) intactFeeds(ctx context.Context) (map[string]filetree.Entry, error) {
	const prefix = vendordir.DownloadsDir + "/"
	intact := map[string]filetree.Entry{}
	var files []filetree.Entry
	for _, entry := range s.tree.Files() {
		if path, ok := strings.CutPrefix(entry.Path, prefix); ok {
			intact[entry.Path] = entry
			entry.Path = path
			files = append(files, entry)
		}
	}
	if len(intact) == 0 {
		return nil, nil
	}
	changes, err := s.tree.Changes(ctx, &manifest.Repo{Name: vendordir.DownloadsDir, Files: manifest.NewListing(files)})
	for _, changed := range changes {
		delete(intact, prefix+changed.Path)
	}
	return intact, err
}

// feedsOf returns the downloads that Bazel is to find in the tree.
func (p *project) feedsOf(l *layout, wanted *plan.Plan) []recipe.Download {
	var feeds []recipe.Download
	for i := range wanted.Repos {
		repo := &wanted.Repos[i]
		if hasFolder(repo) && p.handoverOf(l, wanted, repo) == notHanded {
			feeds = append(feeds, repo.Downloads()...)
		} else if repo.Vendored && (repo.Recipe == nil || repo.KeepsFeeds) {
			feeds = append(feeds, repo.Feeds...)
		}
	}
	// Bazel looks in a distdir only for a download that has a checksum.
	return slices.DeleteFunc(feeds, func(feed recipe.Download) bool { return feed.Integrity.IsZero() })
}

// addFeeds places downloads in distdirs, which are flat and are searched by
// name: files that share a name, case aside, go to successive folders.
func (l *layout) addFeeds(feeds []recipe.Download) (distdirs []string) {
	slices.SortFunc(feeds, func(a, b recipe.Download) int {
		return cmp.Or(cmp.Compare(a.DistdirName(), b.DistdirName()), cmp.Compare(a.Integrity.String(), b.Integrity.String()))
	})
	feeds = slices.CompactFunc(feeds, func(a, b recipe.Download) bool {
		return a.DistdirName() == b.DistdirName() && a.Integrity == b.Integrity
	})
	used := map[string]int{}
	for _, feed := range feeds {
		folded := strings.ToLower(feed.DistdirName())
		if used[folded] == len(distdirs) {
			distdirs = append(distdirs, vendordir.DownloadsDir+"/"+strconv.Itoa(len(distdirs)+1))
		}
		l.feeds[distdirs[used[folded]]+"/"+feed.DistdirName()] = feed
		used[folded]++
	}
	return distdirs
}

// holdsFeed reports whether the file at path, whose SHA-256 is sum, is the feed.
func holdsFeed(ctx context.Context, path string, sum filetree.Sum, feed recipe.Download) bool {
	if feed.Integrity.Algorithm() == "sha256" {
		return feed.Integrity.Hex() == fmt.Sprintf("%x", sum)
	}
	file, err := os.Open(filepath.Clean(path))
	if err != nil {
		return false
	}
	defer file.Close()
	defer context.AfterFunc(ctx, func() { file.Close() })()
	h := feed.Integrity.NewHash()
	_, err = io.Copy(h, file)
	return err == nil && feed.Integrity.Of(h) == feed.Integrity
}
