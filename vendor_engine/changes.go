package vendor_engine

import (
	"bytes"
	"cmp"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"vendorer/internal/extension/record"
	"vendorer/internal/repo/purl"
	"vendorer/internal/repo/recipe"
	"vendorer/internal/starlark/bzl"
)

// VersionChange is a module, package or download that came, went or changed version.
type VersionChange struct {
	// Kind is "module", "download", or the type of a package URL, such as "npm".
	Kind string `json:"kind"`
	// Name has a * for the version if it is that of a download.
	Name string `json:"name"`
	From string `json:"from,omitempty"` // empty if it came
	To   string `json:"to,omitempty"`   // empty if it went
}

// inventory holds the versions of each thing, by its kind and name.
type inventory map[[2]string][]string

func (v inventory) add(kind, name, version string) {
	if key := [2]string{kind, name}; !slices.Contains(v[key], version) {
		v[key] = append(v[key], cmp.Or(version, "unversioned"))
	}
}

func (v inventory) addModule(key string) {
	if name, version, ok := strings.Cut(key, "@"); ok {
		v.add("module", name, version)
	}
}

var versionInURL = regexp.MustCompile(`\d+(\.\d+)+`)

func (v inventory) addDownload(urls []string) {
	if found := purl.OfDownload(urls); !found.IsZero() {
		v.add(found.Type, found.Name, found.Version)
	} else if len(urls) > 0 {
		_, rest, _ := strings.Cut(urls[0], "://")
		_, path, _ := strings.Cut(rest, "/") // an address has dots too
		name := recipe.BaseName(urls[0])
		version := cmp.Or(versionInURL.FindString(name), versionInURL.FindString(path))
		if version != "" {
			name = strings.Replace(name, version, "*", 1)
		}
		v.add("download", name, version)
	}
}

// addRecord adds what an extension's record says that the tree holds. The record may be nil.
func (v inventory) addRecord(held *record.Record) {
	if held == nil {
		return
	}
	downloads := slices.Clone(held.Downloads)
	for _, repo := range held.Repos {
		spec := repo.Spec()
		switch found := cmp.Or(repo.Package, purl.OfCall(spec)); {
		case repo.Skipped:
		case !found.IsZero():
			v.add(found.Type, found.Name, found.Version)
		case repo.Kind == record.Made:
			var urls []string
			for leaf := range bzl.Leaves(starlark.Tuple{spec.Get("url"), spec.Get("urls")}) {
				if url, _ := starlark.AsString(leaf); url != "" {
					urls = append(urls, url)
				}
			}
			v.addDownload(urls)
		default:
			downloads = append(downloads, repo.Downloads...)
		}
	}
	for _, download := range downloads {
		v.addDownload(download.URLs)
	}
}

// versionChanges compares the tree, which is not yet changed, with the plan. A first
// sync has none.
func (s *syncer) versionChanges() []VersionChange {
	changes := []VersionChange{}
	if s.tree.Selection() == nil {
		return changes
	}
	was, now := inventory{}, inventory{}
	for _, t := range s.tasks {
		if t.Action == Added || t.Action == Updated {
			now.addModule(t.Module)
		}
		if t.old != nil && t.replacesFolder() {
			was.addModule(t.old.Module)
		}
	}
	records := map[string][]byte{}
	for _, entry := range s.tree.Files() {
		records[entry.Path] = nil
	}
	for _, file := range s.wanted.Records {
		records[file.Path] = file.Data
	}
	for path, data := range records {
		if !record.IsPath(path) {
			continue
		}
		stored, _ := os.ReadFile(s.tree.Path(path)) // one that is missing or damaged holds nothing
		if bytes.Equal(stored, data) {
			continue
		}
		old, _ := record.Parse(stored)
		next, _ := record.Parse(data)
		if old == nil || next == nil || old.Format == next.Format { // or else they name things otherwise
			was.addRecord(old)
			now.addRecord(next)
		}
	}
	all := maps.Clone(was)
	maps.Copy(all, now)
	for _, key := range slices.SortedFunc(maps.Keys(all), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }) {
		if from, to := onlyIn(was[key], now[key]), onlyIn(now[key], was[key]); from != to {
			changes = append(changes, VersionChange{key[0], key[1], from, to})
		}
	}
	return changes
}

// onlyIn spells the versions that others lack.
func onlyIn(versions, others []string) string {
	versions = slices.DeleteFunc(slices.Clone(versions), func(version string) bool { return slices.Contains(others, version) })
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(versions))), " and ")
}
