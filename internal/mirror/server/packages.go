package server

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"strings"

	"vendorer/fetch"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	"vendorer/internal/mirror/ecosystem"
)

// maxAnnounced bounds the files that a recorder remembers from the listings that it passed on.
const maxAnnounced = 500_000

// serveListing answers a tool's request for what there is of a package. A recorder
// asks upstream, and falls back on what the mirror has. It is false for any other request.
func (s *Server) serveListing(w http.ResponseWriter, r *http.Request, index *mirror.Index) (bool, error) {
	key := strings.TrimLeft(r.URL.Path, "/")
	isPage := strings.HasPrefix(key, ecosystem.PythonFolder+"/")
	if isPage && strings.HasSuffix(key, "/") {
		key += ecosystem.FolderPage
	}
	var data []byte
	err := ecosystem.ErrNoListing
	if s.options.Recorder != nil {
		data, err = s.options.Recorder.relay(r.Context(), key, index)
	}
	if errors.Is(err, ecosystem.ErrNoListing) && !isPage {
		return false, nil
	} else if err != nil {
		index, loadErr := s.options.Mirror.Refresh(r.Context())
		if loadErr != nil {
			return true, loadErr
		}
		var held bool
		if data, held = index.Listing(key); !held {
			return true, s.lackListing(w, r, index, key, err)
		}
	}
	markAsDownload(w.Header())
	if isPage { // vendorer wrote it, and no text from upstream is in it unescaped
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", "default-src 'none'")
	}
	w.Header().Set("Cache-Control", "no-cache")
	_, _ = w.Write(data) // the client may have gone
	return true, nil
}

func (s *Server) lackListing(w http.ResponseWriter, r *http.Request, index *mirror.Index, key string, cause error) error {
	if _, isFolder := index.Listing(key + "/" + ecosystem.FolderPage); isFolder {
		w.Header().Set("Location", path.Base(key)+"/") // relative, for a proxy that adds a prefix
		w.WriteHeader(http.StatusMovedPermanently)
		return nil
	}
	if errors.Is(cause, ecosystem.ErrNoListing) {
		return fs.ErrNotExist
	}
	return s.options.Recorder.explain(r.Context(), mirror.Name(key), cause)
}

// sources returns the proxies or indexes to record from: those of the server's own
// environment and those that the mirror knows, as far as their hosts are listed.
func (r *Recorder) sources(eco ecosystem.Ecosystem, index *mirror.Index) (sources []string) {
	env := map[string]string{}
	for _, entry := range r.Env {
		name, value, _ := strings.Cut(entry, "=")
		env[name] = value
	}
	var seen []mirror.Name
	for _, source := range slices.Concat(eco.Sources(env), index.Sources(eco)) {
		name, err := mirror.NameOf(source)
		scheme, _, _ := strings.Cut(source, "://")
		if err == nil && !slices.Contains(seen, name) && slices.ContainsFunc(r.Hosts, func(host Host) bool { return host.admits(scheme, name.Authority()) }) {
			seen, sources = append(seen, name), append(sources, source)
		}
	}
	return sources
}

// markSources has the mirror's lines send the tools here, if their sources may be asked.
func (r *Recorder) markSources(ctx context.Context) error {
	var items []mirror.Item
	for _, eco := range ecosystem.All() {
		for _, source := range r.sources(eco, r.Mirror.Index()) {
			e, err := mirror.NewSource(eco, source)
			if err != nil {
				return err
			}
			if !slices.Contains(r.Mirror.Index().Sources(eco), e.Package.Source) {
				items = append(items, mirror.Item{Entry: e})
			}
		}
	}
	if len(items) == 0 {
		return nil
	}
	return r.writer.Commit(ctx, items...)
}

// relay returns upstream's listing for a key, and remembers the files in it.
func (r *Recorder) relay(ctx context.Context, key string, index *mirror.Index) ([]byte, error) {
	get := func(ctx context.Context, url string) ([]byte, error) {
		stream, err := r.Client.Open(ctx, url, r.allow)
		if err != nil {
			return nil, err
		}
		defer stream.Close()
		return io.ReadAll(capped(stream, r.Limits.RegistryFileBytes, limits.RegistryFileBytesFlag))
	}
	for _, eco := range ecosystem.All() {
		data, files, err := eco.Relay(ctx, key, func() []string { return r.sources(eco, index) }, get)
		if !errors.Is(err, ecosystem.ErrNoListing) {
			r.announce(files)
			return data, err
		}
	}
	return nil, ecosystem.ErrNoListing
}

func (r *Recorder) announce(files []ecosystem.File) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.announced == nil || len(r.announced) > maxAnnounced {
		r.announced = map[mirror.Name]ecosystem.File{}
	}
	for _, file := range files {
		if name, err := mirror.NameOf(file.URL); err == nil {
			r.announced[name] = file
		}
	}
}

// expected returns the checksum that a source.json or a listing gave for name, if any.
func (r *Recorder) expected(name mirror.Name) fetch.Integrity {
	r.mu.Lock()
	defer r.mu.Unlock()
	return cmp.Or(r.Mirror.Index().Expected(name), r.announced[name].SHA256)
}

// markPackage says in an item which package it is a file of, if any. It fails for one that
// its tool would refuse whatever the lock file says.
func (r *Recorder) markPackage(item mirror.Item) (err error) {
	r.mu.Lock()
	file, known := r.announced[item.Name()]
	r.mu.Unlock()
	if known {
		item.Package = &file.Package
		return nil
	}
	for _, eco := range ecosystem.All() {
		if p, ok := eco.Identify(item.URL, r.sources(eco, r.Mirror.Index())); ok {
			p.Sum, err = eco.Sum(ecosystem.File{Package: p, URL: item.URL}, item.Staged)
			item.Package = &p
		}
	}
	return err
}
