package fill

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/bazel/bazelisk"
	"vendorer/internal/bazel/release"
	"vendorer/internal/extension/repoctx"
	"vendorer/internal/mirror"
)

// Bazel says what became of Bazel itself, for one release and platform. That it
// could not be had is no failure, since Bazel may be installed by other means.
type Bazel struct {
	Version  string `json:"version"`
	Platform string `json:"platform"`
	// Path is where the mirror has it. If that is empty, Reason says why.
	Path   string `json:"path,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// bazelWant is Bazel for one release and platform.
type bazelWant struct {
	origin
	release  release.Release
	platform repoctx.Platform
	settings bazelisk.Settings
}

func (b bazelWant) binary() (bazelisk.Binary, error) {
	if b.release.Guessed() {
		return bazelisk.Binary{}, errors.New("no release is named exactly; write one in .bazelversion, or pass --bazel_version")
	}
	return b.settings.Binary(b.release.Version, b.platform.OS, b.platform.Arch)
}

// addBazel adds the release of a plan, for each of its platforms.
func (w *Wants) addBazel(p planned) {
	platforms := p.Selection.Platforms
	if len(platforms) == 0 {
		platforms = []string{"host"}
	}
	for _, text := range platforms {
		want := bazelWant{origin: origin{client: p.inv.Client}, release: p.inv.Settings.Release, settings: p.inv.Settings.Bazelisk}
		want.platform, _ = repoctx.ParsePlatform(text) // planning has checked it
		if want.platform != repoctx.Host() {
			want.settings.SHA256 = ""
		}
		key := want.release.Version + " " + want.platform.String()
		if binary, err := want.binary(); err == nil {
			key = binary.ReleaseURL()
		}
		w.bazels[mirror.Name(key)] = want
	}
}

// bazelNames returns the names of all that the wants of Bazel itself store.
func (w *Wants) bazelNames() []mirror.Name {
	var names []mirror.Name
	for _, want := range w.bazels {
		names = append(names, mirror.ReleaseEntry(want.release).Name())
		if binary, err := want.binary(); err == nil {
			names = append(names, nameOf(binary.ReleaseURL()), nameOf(bazelisk.ChecksumURL(binary.ReleaseURL())))
		}
	}
	return names
}

// bazelItems returns the items of a Bazel if it can be had, and in any case the
// one that notes its release.
func (f *filler) bazelItems(ctx context.Context, want bazelWant) (items []mirror.Item, err error) {
	if !f.NoBazelBinary {
		outcome := Bazel{Version: want.release.Version, Platform: want.platform.String()}
		if items, err = f.bazel(ctx, want); err != nil {
			outcome.Reason = err.Error()
		} else {
			outcome.Path = string(items[0].Name())
		}
		f.mu.Lock()
		defer f.mu.Unlock()
		f.result.Bazel = append(f.result.Bazel, outcome)
		slices.SortFunc(f.result.Bazel, func(a, b Bazel) int {
			return strings.Compare(a.Version+" "+a.Platform+" "+a.Path, b.Version+" "+b.Platform+" "+b.Path)
		})
	}
	if !want.release.Guessed() {
		items = append(items, mirror.Item{Entry: mirror.ReleaseEntry(want.release)})
	}
	return items, nil
}

// bazel returns the items of a binary and of its checksum, both or neither.
// Whatever they come from, they go to the binary's ReleaseURL, so that one
// setting of Bazelisk finds every release.
func (f *filler) bazel(ctx context.Context, want bazelWant) ([]mirror.Item, error) {
	binary, err := want.binary()
	if err != nil {
		return nil, err
	}
	url, err := mirror.CleanURL(binary.ReleaseURL())
	if err != nil {
		return nil, err
	}
	var pinned fetch.Integrity
	if binary.SHA256 != "" {
		if pinned, err = fetch.ParseHex(strings.ToLower(binary.SHA256)); err != nil {
			return nil, fmt.Errorf("%s: %w", bazelisk.SHA256Setting, err)
		}
	}
	sumURL := bazelisk.ChecksumURL(url)
	var item mirror.Item
	// A file that came with no checksum of Bazel's, as by recording, vouches for nothing.
	if f.writer.Index().Get(nameOf(sumURL)) != nil {
		if item.Entry, err = f.held(ctx, url, pinned); err != nil {
			return nil, err
		}
	}
	if item.Entry == nil {
		request, err := f.bazelRequest(ctx, want.client, binary, pinned)
		if err != nil {
			return nil, err
		}
		items, err := f.downloadOne(ctx, &download{origin: want.origin, url: url, request: request})
		if err != nil {
			return nil, err
		}
		item = items[0]
	}
	item.Recorded = false
	sum, err := f.registryFile(ctx, checksumFile(sumURL, binary.Name(), item.SHA256))
	if err != nil {
		return nil, err
	}
	return append([]mirror.Item{item}, sum...), nil
}

// checksumFile returns the file that Bazel's releases have beside each binary.
// Bazelisk's Python version asks for it.
func checksumFile(url, name string, sum fetch.Integrity) *registryFile {
	file := new(registryFile)
	file.URL, file.Found, file.Data = url, true, []byte(sum.Hex()+"  "+name+"\n")
	return file
}

var sha256Word = regexp.MustCompile(`\b[[:xdigit:]]{64}\b`)

// bazelRequest returns the request for a binary. Its checksum is the user's, if
// that is not zero, or else the published one.
func (f *filler) bazelRequest(ctx context.Context, client *fetch.Client, binary bazelisk.Binary, pinned fetch.Integrity) (fetch.Request, error) {
	urls, err := binary.URLs()
	if f.fromMirror && !slices.Contains(urls, binary.ReleaseURL()) {
		urls = append(urls, binary.ReleaseURL())
	}
	request := fetch.Request{URLs: urls, Integrity: pinned}
	if err != nil || !pinned.IsZero() {
		return request, err
	}
	published := f.smallRequest("")
	published.URLs, published.Dispensable = nil, true
	for _, url := range urls {
		published.URLs = append(published.URLs, bazelisk.ChecksumURL(url))
	}
	data, err := client.Bytes(ctx, published)
	if err != nil {
		return request, fmt.Errorf("its checksum cannot be had: %w", err)
	}
	word := sha256Word.Find(data)
	if word == nil {
		return request, fmt.Errorf("the published %s%s holds no SHA-256", binary.Name(), bazelisk.ChecksumSuffix)
	}
	request.Integrity, err = fetch.ParseHex(string(bytes.ToLower(word)))
	return request, err
}
