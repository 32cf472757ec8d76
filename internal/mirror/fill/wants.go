// Package fill works out what a mirror should hold, and fetches what it lacks.
//
// A download is stored under the URL that its module's source.json gives, or
// else under its first. One that fails stops no other, and keeps only its own
// module out of the mirror.
package fill

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/release"
	"vendorer/internal/bzlmod/registry"
	"vendorer/internal/gap"
	"vendorer/internal/invocation"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
)

// Wants is what a mirror should hold. Close it after use.
type Wants struct {
	// Gaps are what a build may need although it is not among the wants.
	Gaps gap.List
	// Releases are those of the workspaces and modules that were added.
	Releases []release.Release

	// ToolSettings, set before any call, has the tools that rules run fetch from a mirror.
	ToolSettings []ecosystem.Setting

	mirror      *mirror.Mirror
	options     invocation.Options
	invocations []*invocation.Invocation
	// fromMirror is set if files come from another mirror. That it lacks a missed file does
	// not show that upstream does.
	fromMirror bool
	// unknownSuffix is set if some workspace's release adds archives to WORKSPACE that are not known.
	unknownSuffix bool
	clients       []*fetch.Client // of the packages

	mu        sync.Mutex
	downloads map[mirror.Name]*download
	checkouts map[mirror.Name]*checkout
	files     map[mirror.Name]*registryFile
	metadata  map[mirror.Name]*download
	suffix    map[mirror.Name]*download
	packages  map[mirror.Name][]packageWant // by version
	bazels    map[mirror.Name]bazelWant
	primary   map[mirror.Name]bool // the URLs that source.json files give
	failures  []error
}

// origin says how a want is to be fetched, and who wants it.
type origin struct {
	client *fetch.Client
	// recorded is set if only a build asked for it, and no plan.
	recorded bool
}

type download struct {
	origin
	url     string // to store it under
	also    []string
	request fetch.Request
	// optional is set if it is no failure that upstream lacks it.
	optional bool
	// rivals want other bytes of the same URL, as where a release was published twice.
	rivals []*download
}

type checkout struct {
	origin
	url     string
	request fetch.GitRequest
}

// registryFile is a file that resolution read, or found to be absent.
type registryFile struct {
	origin
	registry.File
	needs []mirror.Need
}

// New returns no wants yet for m. The options are those of every workspace
// that is added.
func New(m *mirror.Mirror, options invocation.Options) *Wants {
	return &Wants{
		mirror: m, options: options, primary: map[mirror.Name]bool{}, bazels: map[mirror.Name]bazelWant{},
		downloads: map[mirror.Name]*download{}, checkouts: map[mirror.Name]*checkout{},
		files: map[mirror.Name]*registryFile{}, metadata: map[mirror.Name]*download{},
		suffix: map[mirror.Name]*download{}, packages: map[mirror.Name][]packageWant{},
	}
}

// Close releases what planning left behind.
func (w *Wants) Close() error {
	var err error
	for _, inv := range w.invocations {
		err = errors.Join(err, inv.Close())
	}
	for _, client := range w.clients {
		err = errors.Join(err, client.Close())
	}
	return err
}

// Names returns the names of all wants, or the failures that make the list
// incomplete.
func (w *Wants) Names() ([]mirror.Name, error) {
	names := slices.AppendSeq(append(w.packageNames(), w.suffixNames()...), maps.Keys(w.downloads))
	names = slices.AppendSeq(append(names, w.bazelNames()...), maps.Keys(w.checkouts))
	return slices.AppendSeq(names, maps.Keys(w.files)), w.failure()
}

func (w *Wants) fail(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.failures = append(w.failures, err)
}

func (w *Wants) failure() error {
	slices.SortFunc(w.failures, func(a, b error) int { return strings.Compare(a.Error(), b.Error()) })
	return errors.Join(slices.CompactFunc(slices.Clone(w.failures), func(a, b error) bool { return a.Error() == b.Error() })...)
}

// nameOf returns the name of a URL that is known to have one.
func nameOf(url string) mirror.Name {
	name, _ := mirror.NameOf(url)
	return name
}

func twoVersions(url string, a, b fetch.Integrity) error {
	return fmt.Errorf("%s is wanted both as %s and as %s, but a mirror has one file for a URL; it has the first", url, a, b)
}

// addRegistryFile adds a file that a registry gave or lacked, and all that a
// source.json leads to.
func (w *Wants) addRegistryFile(from origin, file registry.File) {
	var source mirror.Source
	var err error
	if file.Found && strings.HasSuffix(file.URL, "/"+mirror.SourceFile) {
		source, err = mirror.ParseSource(file.URL, file.Data)
	}
	urls, urlErr := mirror.RemoteURLs([]string{file.URL})
	if err = errors.Join(err, urlErr); err != nil {
		w.fail(fmt.Errorf("%s: %w", file.URL[strings.LastIndexByte(file.URL, '@')+1:], err))
		return
	}
	for _, request := range source.Downloads {
		w.addDownload(download{origin: from, request: request}, true)
	}
	if source.Git != nil {
		w.addCheckout(from, *source.Git)
	}
	if len(urls) == 0 {
		return
	}
	if slices.ContainsFunc(source.Downloads, func(request fetch.Request) bool { return leaks(file.Data, request) }) {
		w.options.Warn(urls[0] + " has a password in a URL. It is mirrored byte for byte, so whoever gets the mirror or a bundle can read that")
	}
	name, asked := nameOf(urls[0]), mirror.SplitRegistryFile(file.URL)
	if file.Found && asked.Version != "" {
		w.addMetadata(from, asked.Sibling(mirror.MetadataFile))
	}
	file.URL = urls[0]
	w.mu.Lock()
	defer w.mu.Unlock()
	switch old := w.files[name]; {
	case old == nil || !old.Found && file.Found:
		w.files[name] = &registryFile{from, file, source.Needs}
	case file.Found && !bytes.Equal(old.Data, file.Data):
		w.failures = append(w.failures, twoVersions(file.URL, fetch.SHA256(old.Data), fetch.SHA256(file.Data)))
	}
}

// leaks reports whether a file holds the password of one of a request's URLs.
func leaks(file []byte, request fetch.Request) bool {
	return slices.ContainsFunc(request.URLs, func(text string) bool {
		parsed, err := url.Parse(text)
		if err != nil {
			return false
		}
		_, hasPassword := parsed.User.Password()
		return hasPassword && bytes.Contains(file, []byte("@"+parsed.Host))
	})
}

func (w *Wants) addMetadata(from origin, url string) {
	clean, err := mirror.CleanURL(url)
	if err != nil {
		w.fail(err)
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.metadata[nameOf(clean)] == nil {
		w.metadata[nameOf(clean)] = &download{origin: from, url: clean, request: w.smallRequest(url)}
	}
}

func (w *Wants) smallRequest(url string) fetch.Request {
	return fetch.Request{URLs: []string{url}, MaxBytes: w.options.Limits.RegistryFileBytes, MaxBytesFlag: limits.RegistryFileBytesFlag}
}

// addDownload adds d.request. If primary, it comes from a source.json.
func (w *Wants) addDownload(d download, primary bool) {
	urls, err := mirror.RemoteURLs(d.request.URLs)
	if err != nil {
		w.fail(err)
	}
	if len(urls) == 0 {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	at := 0
	if primary {
		w.primary[nameOf(urls[0])] = true
	} else {
		at = max(0, slices.IndexFunc(urls, func(url string) bool { return w.primary[nameOf(url)] }))
	}
	d.url, d.also = urls[at], slices.Delete(slices.Clone(urls), at, at+1)
	name := nameOf(d.url)
	if file := w.files[name]; file != nil && file.Found {
		return // a rule's download of its module's MODULE.bazel
	}
	if old := w.downloads[name]; old != nil {
		first, second := old.request.Integrity, d.request.Integrity
		if first != second && first.Algorithm() == second.Algorithm() {
			old.rivals = append(old.rivals, &d)
			return
		}
		// A plan's request wins over a source.json's: it also knows the registry's mirrors.
		if primary && !first.IsZero() || second.IsZero() {
			d.request, d.client = old.request, old.client
		}
		d.rivals = old.rivals
		d.also, d.recorded, d.optional = append(d.also, old.also...), d.recorded && old.recorded, d.optional && old.optional
	}
	slices.Sort(d.also)
	d.also = slices.Compact(d.also)
	w.downloads[name] = &d
}

func (w *Wants) addCheckout(from origin, request fetch.GitRequest) {
	url, err := mirror.CheckoutURL(request)
	if err != nil {
		w.fail(fmt.Errorf("%s: %w", request, err))
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if old := w.checkouts[nameOf(url)]; old == nil || old.recorded {
		w.checkouts[nameOf(url)] = &checkout{from, url, request}
	}
}
