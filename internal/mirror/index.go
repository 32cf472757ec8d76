package mirror

import (
	"cmp"
	"maps"
	"net/netip"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/dustin/go-humanize"

	"vendorer/fetch"
	"vendorer/internal/bazel/version"
	"vendorer/internal/phrase"
)

// Index is what a mirror held at one moment. Neither it nor its entries ever
// change, so it is safe for concurrent use.
type Index struct {
	entries map[Name]*Entry
	parts   []string // the keys of the files that it was read from, sorted
	views   func() *views

	packages func() *packageViews
}

// views holds the look-ups that are worked out from the entries.
type views struct {
	also     map[Name]*Entry
	aside    map[string]Name // by key
	places   places
	schemes  map[string]string        // by authority
	sums     map[Name]fetch.Integrity // of the files that entries need
	neededBy map[Name][]Name
	modules  map[Name]map[string]bool   // the versions that have a file, by metadata.json
	git      map[string]map[string]Name // the files of each repository, by their names in it
}

func newIndex(entries map[Name]*Entry, parts []string) *Index {
	x := &Index{entries: entries, parts: parts}
	x.views, x.packages = sync.OnceValue(x.makeViews), sync.OnceValue(x.makePackageViews)
	return x
}

func (x *Index) makeViews() *views {
	v := &views{
		also: map[Name]*Entry{}, aside: map[string]Name{}, places: places{}, schemes: map[string]string{}, sums: map[Name]fetch.Integrity{},
		neededBy: map[Name][]Name{}, modules: map[Name]map[string]bool{}, git: map[string]map[string]Name{},
	}
	for name, e := range x.entries {
		key := e.Key()
		if v.places.take(key); e.Aside {
			v.aside[key] = name
		} else if key != "" && name.isFolder() {
			v.also[name.withPage()] = e
		}
		for _, url := range e.Also {
			v.also[nameOf(url)] = e
		}
		if scheme, _, _ := strings.Cut(e.URL, ":"); scheme != gitScheme && v.schemes[name.Authority()] != "https" {
			v.schemes[name.Authority()] = scheme
		}
		for _, need := range e.Needs {
			for _, url := range need.URLs {
				v.sums[nameOf(url)] = need.Integrity
				v.neededBy[nameOf(url)] = append(v.neededBy[nameOf(url)], name)
			}
		}
		if file := SplitRegistryFile(string(name)); e.Kind == File && file.Version != "" {
			put(v.modules, Name(file.Sibling(MetadataFile)), file.Version, true)
		}
		if repository, file := splitGitFile(e); repository != "" {
			put(v.git, repository, file, name)
		}
	}
	return v
}

func put[K comparable, V any](outer map[K]map[string]V, key K, inner string, value V) {
	if outer[key] == nil {
		outer[key] = map[string]V{}
	}
	outer[key][inner] = value
}

// places holds the folded keys that are in use, with true for a file and
// false for a folder.
type places map[string]bool

func (p places) take(key string) {
	if key == "" {
		return
	}
	key = fold(key)
	p[key] = true
	for dir := path.Dir(key); dir != "."; dir = path.Dir(dir) {
		if _, known := p[dir]; known {
			break
		}
		p[dir] = false
	}
}

// free reports whether key can be a file beside all the others, even where
// case is ignored.
func (p places) free(key string) bool {
	key = fold(key)
	_, taken := p[key]
	for dir := path.Dir(key); dir != "." && !taken; dir = path.Dir(dir) {
		taken = p[dir]
	}
	return !taken
}

// Get returns the entry with that name, or nil.
func (x *Index) Get(name Name) *Entry { return x.entries[name] }

// Entries returns all entries, in order of name.
func (x *Index) Entries() []*Entry {
	entries := make([]*Entry, 0, len(x.entries))
	for _, name := range slices.Sorted(maps.Keys(x.entries)) {
		entries = append(entries, x.entries[name])
	}
	return entries
}

// Locate returns the key that answers a request for name, or "". A name that
// is not listed gets the key that a static server would try, unless that
// could be the file of another name.
func (x *Index) Locate(name Name) (key string, listed bool) {
	e := x.entries[name]
	if e == nil {
		e = x.views().also[name]
	}
	if e != nil && e.Kind != Absent {
		return e.Key(), true
	}
	if key, ok := name.ownKey(); ok && x.views().places.free(key) {
		return key, false
	}
	return "", false
}

// NameAside returns the name whose file was set aside at key, or "".
func (x *Index) NameAside(key string) Name { return x.views().aside[key] }

// KnownAbsent reports whether a request for name is to be expected although
// there is nothing to fetch for it.
func (x *Index) KnownAbsent(name Name) bool {
	e := x.entries[name]
	return e != nil && e.Kind == Absent
}

// Expected returns the checksum that some source.json gives for name, if any.
func (x *Index) Expected(name Name) fetch.Integrity { return x.views().sums[name] }

// HoldsModule reports whether name is the metadata.json of a module that has
// files here.
func (x *Index) HoldsModule(name Name) bool { return x.views().modules[name] != nil }

// Scheme returns the scheme by which to fetch from an authority, which a
// rewritten URL no longer tells: the one that the mirror's files came by, or
// else https unless the host is this machine.
func (x *Index) Scheme(authority string) string {
	if scheme := x.views().schemes[authority]; scheme != "" {
		return scheme
	}
	if host, port := SplitAuthority(authority); port == "80" || port != "443" && isLoopback(host) {
		return "http"
	}
	return "https"
}

// isLoopback reports whether a host is this machine, going by its text.
func isLoopback(host string) bool {
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// meeting returns the entry that meets a need, or nil. A checksum that only
// reading the file could refute counts as met.
func (x *Index) meeting(need Need) *Entry {
	for _, url := range need.URLs {
		if e := x.entries[nameOf(url)]; e != nil {
			if matches, sure := e.Matches(need.Integrity); matches || !sure {
				return e
			}
		}
	}
	return nil
}

// Unmet returns the needs that no entry meets.
func (x *Index) Unmet(needs []Need) []Need {
	return slices.DeleteFunc(slices.Clone(needs), func(need Need) bool { return x.meeting(need) != nil })
}

// Module is one module of one registry.
type Module struct {
	Registry, Name string
	// Versions have all their files. Of Partial ones, Bazel can at most read
	// the MODULE.bazel, as it does for versions that it does not select.
	Versions, Partial []string
	Yanked            map[string]string
}

// Modules returns the modules that have files here, by registry and name.
func (x *Index) Modules() []Module {
	var modules []Module
	for name := range x.views().modules {
		modules = append(modules, x.module(name))
	}
	slices.SortFunc(modules, func(a, b Module) int {
		return cmp.Or(cmp.Compare(a.Registry, b.Registry), cmp.Compare(a.Name, b.Name))
	})
	return modules
}

func (x *Index) module(metadata Name) Module {
	file := SplitRegistryFile(string(metadata))
	module := Module{Registry: file.Registry, Name: file.Module, Versions: []string{}, Yanked: yanked(x.entries[metadata])}
	for _, file.Version = range slices.SortedFunc(maps.Keys(x.views().modules[metadata]), compareVersions) {
		source := x.entries[Name(file.Sibling(SourceFile))]
		if source != nil && source.Kind == File && len(x.Unmet(source.Needs)) == 0 {
			module.Versions = append(module.Versions, file.Version)
		} else {
			module.Partial = append(module.Partial, file.Version)
		}
	}
	return module
}

func compareVersions(a, b string) int {
	first, _ := version.Parse(a) // one that is not valid sorts last
	second, _ := version.Parse(b)
	return cmp.Or(first.Compare(second), cmp.Compare(a, b))
}

// Totals counts files and their bytes.
type Totals struct {
	Files int   `json:"files"`
	Bytes int64 `json:"bytes"`
}

// Add counts an entry, if it is a File.
func (t *Totals) Add(e *Entry) {
	if e.Kind == File {
		t.Files++
		t.Bytes += e.Size
	}
}

func (t Totals) String() string {
	return phrase.Count(t.Files, "file") + " (" + humanize.Bytes(uint64(t.Bytes)) + ")"
}

// Total counts the downloads held.
func (x *Index) Total() Totals {
	var total Totals
	for _, e := range x.entries {
		total.Add(e)
	}
	return total
}
