package ecosystem

import (
	"context"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/mod/module"
	"golang.org/x/mod/semver"
	"golang.org/x/mod/sumdb/dirhash"
	modzip "golang.org/x/mod/zip"
)

// golang keeps modules as the GOPROXY protocol has them, so the folder of each
// upstream proxy in a mirror is a proxy itself.
type golang struct{}

// The files of one version of a module.
const (
	goInfo = ".info"
	goMod  = ".mod"
	goZip  = ".zip"
)

func (golang) Name() string { return "go" }

func (golang) Sources(env map[string]string) []string {
	var sources []string
	for _, proxy := range goProxies(goSetting(env, "GOPROXY")) {
		if public(proxy.url) != "" {
			sources = append(sources, proxy.url)
		}
	}
	return sources
}

// Identify takes the whole path for the module's, unless one of sources is a part of it.
func (g golang) Identify(url string, sources []string) (Package, bool) {
	folder, file, found := strings.Cut(keyOf(url), "/@v/")
	kind := path.Ext(file)
	if !found || kind != goInfo && kind != goMod && kind != goZip {
		return Package{}, false
	}
	scheme, _, _ := strings.Cut(url, "://")
	authority, _, _ := strings.Cut(folder, "/")
	source := scheme + "://" + authority
	for _, known := range sources {
		if known = public(known); strings.HasPrefix(folder, keyOf(known)+"/") && len(known) > len(source) {
			source = known
		}
	}
	name, nameErr := module.UnescapePath(strings.TrimPrefix(folder, keyOf(source)+"/"))
	version, versionErr := module.UnescapeVersion(strings.TrimSuffix(file, kind))
	if nameErr != nil || versionErr != nil || !isExact(module.Version{Path: name, Version: version}) {
		return Package{}, false
	}
	return Package{Ecosystem: g.Name(), Name: name, Version: version, Source: source}, true
}

func isExact(m module.Version) bool {
	return module.Check(m.Path, m.Version) == nil && module.CanonicalVersion(m.Version) == m.Version
}

// Missed brings the whole version, since go stops at the first file that it lacks.
func (g golang) Missed(url string, sources []string) Want {
	p, ok := g.Identify(url, sources)
	if !ok {
		return nil
	}
	return &goModule{
		Version: module.Version{Path: p.Name, Version: p.Version}, proxies: []goProxy{{url: p.Source}},
		modOnly: path.Ext(url) == goMod, optional: true,
	}
}

func (golang) Sum(file File, at string) (string, error) {
	switch path.Ext(file.URL) {
	case goMod:
		return dirhash.Hash1([]string{"go.mod"}, func(string) (io.ReadCloser, error) { return os.Open(at) })
	case goZip:
		if _, err := modzip.CheckZip(module.Version{Path: file.Name, Version: file.Version}, at); err != nil {
			return "", fmt.Errorf("%s is not the archive of that module: %w", file.URL, err)
		}
		return dirhash.HashZip(at, dirhash.Hash1)
	}
	return "", nil
}

// Listings gives each module the list of its versions that have an archive.
func (golang) Listings(files []File) map[string][]byte {
	versions := map[string][]string{}
	for _, file := range files {
		if file.Key == "" {
			continue
		}
		list := path.Dir(file.Key) + "/list"
		held := versions[list] // the list is there even if it is empty
		if path.Ext(file.Key) == goZip && !module.IsPseudoVersion(file.Version) {
			held = append(held, file.Version)
		}
		versions[list] = held
	}
	listings := map[string][]byte{}
	for list, held := range versions {
		semver.Sort(held)
		listings[list] = []byte{}
		for _, version := range held {
			listings[list] = append(listings[list], version+"\n"...)
		}
	}
	return listings
}

// Relay passes on the answers that change: the list, the latest version, and that of a branch.
func (g golang) Relay(ctx context.Context, key string, sources func() []string, get Getter) ([]byte, []File, error) {
	if !strings.HasSuffix(key, "/@v/list") && !strings.HasSuffix(key, "/@latest") && (!strings.Contains(key, "/@v/") || path.Ext(key) != goInfo) {
		return nil, nil, ErrNoListing
	}
	if _, fixed := g.Identify("https://"+key, sources()); !fixed {
		for _, source := range sources() {
			if rest, found := strings.CutPrefix(key, keyOf(public(source))+"/"); found {
				data, err := get(ctx, source+"/"+rest)
				return data, nil, err
			}
		}
	}
	return nil, nil, ErrNoListing
}

func (golang) Variables() []string { return []string{"GOPROXY", "GONOPROXY", "GOSUMDB"} }

// Settings also sends private modules to the mirror, and turns off the checksum
// database, which is out of reach. go.sum is checked all the same.
func (golang) Settings(endpoint Endpoint, files []File) []Setting {
	var proxies []string
	for _, file := range files {
		if file.Source != "" {
			proxies = append(proxies, escapeKey(keyOf(file.Source)))
		}
	}
	if len(proxies) == 0 {
		return nil
	}
	slices.Sort(proxies)
	root := strings.ReplaceAll(endpoint.URL, ",", "%2C") + "/"
	return []Setting{{"GOPROXY", root + strings.Join(slices.Compact(proxies), ","+root)}, {"GONOPROXY", "none"}, {"GOSUMDB", "off"}}
}
