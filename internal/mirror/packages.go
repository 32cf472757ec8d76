package mirror

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"

	"vendorer/internal/mirror/ecosystem"
	"vendorer/internal/mirror/store"
)

// The files of packages are entries like any other, marked with their Package. The
// listings through which a tool finds them have no entries: they follow from the index.

// packageViews holds the look-ups for packages.
type packageViews struct {
	files    map[string][]ecosystem.File // by ecosystem, in order of name
	byName   map[[2]string][]ecosystem.File
	listings map[string][]byte // by key
}

func (x *Index) makePackageViews() *packageViews {
	v := &packageViews{files: packageFiles(x.entries), byName: map[[2]string][]ecosystem.File{}}
	for name, files := range v.files {
		for _, file := range files {
			v.byName[[2]string{name, file.Name}] = append(v.byName[[2]string{name, file.Name}], file)
		}
	}
	v.listings = listings(v.files)
	maps.DeleteFunc(v.listings, func(key string, _ []byte) bool { return !x.views().places.free(key) }) // a download has that place
	return v
}

func packageFiles(entries map[Name]*Entry) map[string][]ecosystem.File {
	files := map[string][]ecosystem.File{}
	for _, e := range entries {
		if e.Package != nil {
			file := ecosystem.File{Package: *e.Package, URL: e.URL, SHA256: e.SHA256}
			if e.Kind == File && !e.Aside {
				file.Key = e.Key()
			}
			files[file.Ecosystem] = append(files[file.Ecosystem], file)
		}
	}
	for _, list := range files {
		slices.SortFunc(list, func(a, b ecosystem.File) int { return cmp.Compare(a.URL, b.URL) })
	}
	return files
}

func listings(files map[string][]ecosystem.File) map[string][]byte {
	all := map[string][]byte{}
	for _, eco := range ecosystem.All() {
		maps.Copy(all, eco.Listings(files[eco.Name()]))
	}
	return all
}

// PackageFiles returns the files of all versions of a package.
func (x *Index) PackageFiles(p ecosystem.Package) []ecosystem.File {
	return x.packages().byName[[2]string{p.Ecosystem, p.Name}]
}

// Listing returns a file through which a tool finds packages, if key is that of one.
func (x *Index) Listing(key string) ([]byte, bool) {
	data, ok := x.packages().listings[key]
	return data, ok
}

// Sources returns the proxies or indexes that the packages of an ecosystem came from.
func (x *Index) Sources(eco ecosystem.Ecosystem) []string {
	sources := map[string]bool{}
	for _, file := range x.packages().files[eco.Name()] {
		sources[file.Source] = true
	}
	delete(sources, "")
	return slices.Sorted(maps.Keys(sources))
}

// NewSource returns an entry that has a mirror point a tool at itself before it holds any
// of that tool's packages, so that they can be recorded.
func NewSource(eco ecosystem.Ecosystem, source string) (*Entry, error) {
	const name = "/" + store.Private // no server has this, so it takes no download's place
	url, err := CleanURL(source + name)
	if err != nil {
		return nil, err
	}
	return &Entry{Kind: Absent, URL: url, Recorded: true, Package: &ecosystem.Package{Ecosystem: eco.Name(), Source: url[:len(url)-len(name)]}}, nil
}

// ToolSettings returns the variables that send the package managers to the mirror.
func (x *Index) ToolSettings(endpoint Endpoint) []ecosystem.Setting {
	var settings []ecosystem.Setting
	for _, eco := range ecosystem.All() {
		settings = append(settings, eco.Settings(ecosystem.Endpoint{URL: endpoint.URL, NoFolders: endpoint.Bucket}, x.packages().files[eco.Name()])...)
	}
	return settings
}

// NoWorkspace returns the entry that has a mirror's lines turn WORKSPACE off.
func NoWorkspace() *Entry { return &Entry{Kind: Absent, URL: "https://unhosted.invalid/WORKSPACE"} }

// toolFlags returns the flags for what the downloader config cannot send to the mirror.
func (x *Index) toolFlags(endpoint Endpoint) (flags []string) {
	if x.Get(NoWorkspace().Name()) != nil {
		flags = append(flags, "--noenable_workspace")
	}
	for _, setting := range x.ToolSettings(endpoint) {
		flags = append(flags, "--repo_env="+setting.Name+"="+setting.Value)
	}
	return flags
}

// joinPackages returns what two entries for the same bytes know of their package.
func joinPackages(old, next *ecosystem.Package) *ecosystem.Package {
	if old == nil || next == nil {
		return cmp.Or(next, old)
	}
	joined := *old
	if next.Source != "" && (old.Source == "" || old.Name != next.Name) {
		joined = *next
	}
	joined.Sum, joined.Requires = cmp.Or(next.Sum, old.Sum), cmp.Or(next.Requires, old.Requires)
	joined.NamesSource = old.NamesSource || next.NamesSource
	return &joined
}

// writeListings brings the chosen listings in line with index.
func (w *Writer) writeListings(ctx context.Context, index *Index, chosen func(Name) bool) error {
	all := index.packages().listings
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(all)), func(key string) bool { return !chosen(Name(key)) })
	return Each(ctx, keys, func(ctx context.Context, key string) error { return w.update(ctx, key, all[key]) })
}

// dropListings removes those that index has and kept does not.
func (w *Writer) dropListings(ctx context.Context, index, kept *Index) error {
	for key := range index.packages().listings {
		if _, stays := kept.Listing(key); !stays {
			if err := w.Store.Remove(ctx, key); err != nil {
				return err
			}
		}
	}
	return nil
}

func (v *verifier) checkListings(ctx context.Context) error {
	all := v.index.packages().listings
	return Each(ctx, slices.Collect(maps.Keys(all)), func(ctx context.Context, key string) error {
		switch got, err := store.ReadFile(ctx, v.Store, key); {
		case errors.Is(err, fs.ErrNotExist):
			v.add(Missing, key, "", fixByWriting)
		case err != nil:
			return err
		case !bytes.Equal(got, all[key]):
			v.add(Changed, key, "it does not list what the mirror holds", fixByWriting)
		}
		return nil
	})
}
