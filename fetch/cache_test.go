package fetch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestOffline(t *testing.T) {
	server := serve(t, func(n int, w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/missing":
			http.NotFound(w, r)
		case "/down":
			w.WriteHeader(http.StatusBadGateway)
		case "/changing":
			fmt.Fprint(w, "version ", n)
		default:
			fmt.Fprint(w, r.URL.Path)
		}
	})
	dir := t.TempDir()
	online := newClient(t, Options{CacheDir: dir})
	wantBytes(t, online, unchecked(server.URL+"/changing"), "version 1")
	wantBytes(t, online, unchecked(server.URL+"/changing"), "version 2")
	wantBytes(t, online, checked("/hashed", server.URL+"/hashed"), "/hashed")
	wantFetch(t, online, checked("/archive", server.URL+"/archive"), "/archive")
	for _, name := range []string{"/missing", "/down"} {
		_, err := online.Bytes(t.Context(), unchecked(server.URL+name))
		wantError(t, err, "HTTP")
	}

	before := server.count()
	offline := newClient(t, Options{CacheDir: dir, Offline: true})
	wantBytes(t, offline, unchecked(server.URL+"/changing"), "version 2")
	wantBytes(t, offline, checked("version 1", server.URL+"/changing"), "version 1")
	wantBytes(t, offline, unchecked(server.URL+"/hashed"), "/hashed")
	wantFetch(t, offline, checked("/archive", "https://elsewhere.invalid/a"), "/archive")
	for name, want := range map[string]error{"/missing": ErrNotFound, "/down": ErrOffline, "/new": ErrOffline} {
		_, err := offline.Bytes(t.Context(), unchecked(server.URL+name))
		if wantError(t, err, server.URL+name); !errors.Is(err, want) || errors.Is(err, ErrNotFound) == errors.Is(err, ErrOffline) {
			t.Errorf("%s: got %v, want only %v", name, err, want)
		}
	}
	if server.count() != before {
		t.Error("the offline client made a request")
	}
}

func TestDamagedEntries(t *testing.T) {
	for _, damage := range []string{"", "goo", "good and more", "evil"} {
		server := serveText(t, "good")
		var warned warnings
		client := newClient(t, Options{Warn: warned.add})
		writeFile(t, wantFetch(t, client, checked("good", server.URL), "good").Path, damage)
		wantFetch(t, client, checked("good", server.URL), "good")
		wantBytes(t, client, checked("good", server.URL), "good")
		if warned.wantOne(t, "damaged"); server.count() != 2 {
			t.Errorf("got %d requests, want 2", server.count())
		}

		request := unchecked(server.URL)
		writeFile(t, client.cache.recordPath(request.recordKey()), "x\n{\"notFound\":true}\n")
		if _, err := newClient(t, Options{CacheDir: client.cache.dir, Offline: true}).Bytes(t.Context(), request); !errors.Is(err, ErrOffline) {
			t.Errorf("with a damaged record: got %v, want ErrOffline", err)
		}
	}
}

func TestBazelsCaches(t *testing.T) {
	repositoryCache, first, second := t.TempDir(), t.TempDir(), t.TempDir()
	writeFile(t, filepath.Join(repositoryCache, "content_addressable/sha256", SHA256([]byte("cached")).Hex(), "file"), "cached")
	damaged := writeFile(t, filepath.Join(repositoryCache, "content_addressable/sha256", SHA256([]byte("two")).Hex(), "file"), "damaged")
	writeFile(t, filepath.Join(first, "v1.0.tar.gz"), "one")
	writeFile(t, filepath.Join(second, "v1.0.tar.gz"), "two")
	writeFile(t, filepath.Join(second, "a%2Bb.zip"), "escaped")
	writeFile(t, filepath.Join(second, "v2.1.tar.bz2"), "typed")
	writeFile(t, filepath.Join(second, "temp.zip"), "nameless")
	writeFile(t, filepath.Join(second, "tool.bin"), "renamed")
	client := newClient(t, Options{Offline: true, RepositoryCache: repositoryCache, Distdirs: []string{filepath.Join(first, "absent"), first, second}})
	wantFetch(t, client, checked("cached"), "cached")
	wantFetch(t, client, checked("one", "https://a.invalid/v1.0.tar.gz?raw=1"), "one")
	wantBytes(t, client, checked("two", "https://a.invalid/other", "https://b.invalid/v1.0.tar.gz"), "two")
	wantFetch(t, client, checked("escaped", "https://a.invalid/a%2Bb.zip"), "escaped")
	wantFetch(t, client, checked("typed", "https://a.invalid/tarball/v2.1"), "typed")
	wantFetch(t, client, checked("nameless", "https://a.invalid/?id=1"), "nameless")
	renamed := checked("renamed", "https://a.invalid/download")
	renamed.Output = "tool.bin"
	wantFetch(t, client, renamed, "renamed")
	wantNoLitter(t, client.cache.dir)
	later := newClient(t, Options{Offline: true, CacheDir: client.cache.dir})
	for _, text := range []string{"cached", "one", "two"} {
		wantFetch(t, later, checked(text), text)
	}
	for _, cache := range []string{"", filepath.Join(damaged, "unwritable")} {
		uncached, err := New(Options{Offline: true, CacheDir: cache, Distdirs: []string{first}})
		check(t, err)
		wantFetch(t, uncached, checked("one", "https://a.invalid/v1.0.tar.gz"), "one")
	}
	if _, err := client.Fetch(t.Context(), unchecked("https://a.invalid/v1.0.tar.gz")); !errors.Is(err, ErrOffline) {
		t.Errorf("without a checksum: got %v, want ErrOffline", err)
	}
	if _, err := os.Stat(damaged); err != nil {
		t.Errorf("Bazel's cache was changed: %v", err)
	}
}

func TestSweepSparesLiveWriters(t *testing.T) {
	server := serveText(t, "text")
	writer := newClient(t, Options{})
	dir := writer.cache.dir
	check(t, writer.cache.open(t.Context()))
	live, err := writer.cache.create(t.Context())
	check(t, err)
	writeFile(t, filepath.Join(dir, partialDir, partialPrefix+"killed", "tree", "file"), "")
	wantFetch(t, newClient(t, Options{CacheDir: dir}), checked("text", server.URL), "text")
	check(t, live.commit(writer.cache.blobPath(SHA256(nil))))
	live.discard()
	wantFetch(t, newClient(t, Options{CacheDir: dir}), checked("", server.URL), "")
	wantNoLitter(t, dir)
	writeFile(t, filepath.Join(dir, partialDir, partialPrefix+"killed meanwhile"), "")
	check(t, writer.Close())
	wantNoLitter(t, dir)
}

func TestUnwritableCache(t *testing.T) {
	server := serveText(t, "text")
	var warned warnings
	client := newClient(t, Options{CacheDir: filepath.Join(tempFile(t, ""), "cache"), Warn: warned.add})
	wantBytes(t, client, unchecked(server.URL+"/a"), "text")
	wantBytes(t, client, unchecked(server.URL+"/b"), "text")
	warned.wantOne(t, "cannot write to the cache")
	_, err := client.Fetch(t.Context(), unchecked(server.URL+"/c", server.URL+"/d"))
	wantError(t, err, "writing to the cache", "!/d")
}

func TestStoredCacheFormat(t *testing.T) {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("../testdata/cache-v1")))
	client := newClient(t, Options{CacheDir: dir, Offline: true})
	wantBytes(t, client, unchecked("https://registry.invalid/modules/a/1/MODULE.bazel"), "module(name = \"a\")\n")
	if _, err := client.Bytes(t.Context(), unchecked("https://registry.invalid/modules/b/1/MODULE.bazel")); !errors.Is(err, ErrNotFound) {
		t.Errorf("got %v, want the stored miss", err)
	}
	wantCheckout(t, client, GitRequest{Remote: "https://git.invalid/a.git", Tag: "v1"}, map[string]string{"run": "*text\n", "link": "-> run"})

	writeFile(t, filepath.Join(dir, formatFile), "vendorer cache 2\n")
	before := readTree(t, dir)
	_, err := newClient(t, Options{CacheDir: dir}).Bytes(t.Context(), unchecked(serveText(t, "").URL))
	wantError(t, err, dir, "format 2", "upgrade")
	_, err = TrimCache(t.Context(), dir, TrimOptions{All: true})
	wantError(t, err, "format 2")
	if !maps.Equal(readTree(t, dir), before) {
		t.Error("a newer cache was changed")
	}
}

func TestFormatFile(t *testing.T) {
	request, dir := unchecked(serveText(t, "text").URL), t.TempDir()
	wantFetch(t, newClient(t, Options{CacheDir: dir}), request, "text")
	writeFile(t, filepath.Join(dir, formatFile), "damaged")
	wantFetch(t, newClient(t, Options{CacheDir: dir, Offline: true}), request, "text")

	other := filepath.Dir(writeFile(t, filepath.Join(t.TempDir(), formatFile), "the user's"))
	_, err := newClient(t, Options{CacheDir: other}).Fetch(t.Context(), request)
	if wantError(t, err, "is no cache"); !maps.Equal(readTree(t, other), map[string]string{formatFile: "the user's"}) {
		t.Error("a folder that is no cache was changed")
	}
}

func TestTrim(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		options TrimOptions
		removed CacheUsage
	}{
		{TrimOptions{}, CacheUsage{}},
		{TrimOptions{MaxBytes: 700}, CacheUsage{}},
		{TrimOptions{MaxBytes: 699}, CacheUsage{1, 200}},
		{TrimOptions{MaxAge: 15 * day}, CacheUsage{1, 200}},
		{TrimOptions{MaxAge: day, MaxBytes: 699}, CacheUsage{2, 300}},
		{TrimOptions{All: true}, CacheUsage{3, 700}},
	} {
		client := newClient(t, Options{})
		dir := client.cache.dir
		for size, age := range map[int]time.Duration{100: 10 * day, 200: 20 * day, 400: 30 * day} {
			path := writeFile(t, client.cache.blobPath(SHA256([]byte(noise(size)))), noise(size))
			check(t, os.Chtimes(path, time.Time{}, time.Now().Add(-age)))
		}
		foreign := writeFile(t, filepath.Join(dir, blobsDir, "NOTES"), "mine")
		wantFetch(t, client, checked(noise(400)), noise(400)) // which makes the oldest the newest
		c.options.Waiting = func() { client.Close() }
		removed, err := TrimCache(t.Context(), dir, c.options)
		check(t, err)
		left, err := InspectCache(t.Context(), dir)
		check(t, err)
		if _, err := os.Stat(foreign); err != nil || removed != c.removed || left.Downloads != (CacheUsage{3 - removed.Entries, 700 - removed.Bytes}) {
			t.Errorf("%+v: removed %v and left %v (%v), want %v removed", c.options, removed, left, err, c.removed)
		}
	}
}

func TestTrimWaitsForClients(t *testing.T) {
	client := newClient(t, Options{})
	blob := wantFetch(t, client, unchecked(serveText(t, "text").URL), "text")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := TrimCache(ctx, client.cache.dir, TrimOptions{All: true, Waiting: cancel})
	if _, statErr := os.Stat(blob.Path); !errors.Is(err, context.Canceled) || statErr != nil {
		t.Errorf("got %v and %v, want the trim to wait and the blob to stay", err, statErr)
	}
}
