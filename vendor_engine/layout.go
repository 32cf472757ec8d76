package vendor_engine

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"slices"

	"vendorer/internal/bazel/workspace"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/plan"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/tree/vendordir"
)

// layout is all that a plan puts in the tree, apart from repos and their records.
type layout struct {
	// format is that of the tree. One of format 1, which is only ever verified, has an
	// override for every folder, and no script.
	format  int
	files   map[string][]byte          // small files that the index hashes, by path
	feeds   map[string]recipe.Download // downloads for Bazel's distdirs, by path
	derived map[string][]byte          // the rc file and the guard; nil for one that is left out
	pins    []string                   // the folders that VENDOR.bazel hands to Bazel
}

func (p *project) newLayout(wanted *plan.Plan, format int, withGuard bool) (*layout, error) {
	l := &layout{format: format, files: map[string][]byte{}, feeds: map[string]recipe.Download{}, derived: map[string][]byte{vendordir.GuardFile: nil}}
	if err := l.addRegistryFiles(wanted); err != nil {
		return nil, err
	}
	for _, record := range wanted.Records {
		l.files[record.Path] = record.Data
	}
	for i := range wanted.Repos {
		if p.handoverOf(l, wanted, &wanted.Repos[i]) == byPin {
			l.pins = append(l.pins, wanted.Repos[i].Name)
		}
	}
	distdirs := l.addFeeds(p.feedsOf(l, wanted))

	var g *downloaderGuard
	var err error
	if withGuard {
		if g, err = p.newDownloaderGuard(l, wanted); err != nil {
			return nil, err
		}
	}
	if g != nil {
		l.derived[vendordir.GuardFile] = g.content
	}
	l.derived[workspace.GeneratedRC], err = p.generatedRC(l, wanted, distdirs, g, withGuard && format > 1)
	return l, err
}

func (l *layout) addRegistryFiles(wanted *plan.Plan) error {
	urls := map[string]string{} // by path
	for _, file := range wanted.Graph.RegistryFiles {
		if !file.Found || recipe.IsFileURL(file.URL) {
			continue
		}
		path, err := vendordir.RegistryPath(file.URL)
		if err != nil {
			return err
		}
		if other, taken := urls[path]; taken && !slices.Equal(l.files[path], file.Data) {
			return fmt.Errorf("%s and %s differ, but Bazel looks for both at %s; give the registries different hosts or paths", other, file.URL, path)
		}
		urls[path], l.files[path] = file.URL, file.Data
	}
	return nil
}

// has reports whether the index of the layout lists path.
func (l *layout) has(path string) bool {
	_, isFile := l.files[path]
	_, isFeed := l.feeds[path]
	return isFile || isFeed
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func fileEntry(path string, data []byte) filetree.Entry {
	return filetree.Entry{Path: path, Kind: filetree.File, Sum: sha256.Sum256(data)}
}

// holds reports whether the regular file at path has exactly these bytes.
func holds(path string, data []byte) bool {
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() || info.Size() != int64(len(data)) {
		return false
	}
	found, err := os.ReadFile(path)
	return err == nil && slices.Equal(found, data)
}
