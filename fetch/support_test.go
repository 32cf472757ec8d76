package fetch

import (
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// newClient gives options a fresh cache unless they have one, and retries at once.
func newClient(t testing.TB, options Options) *Client {
	t.Helper()
	if options.CacheDir == "" {
		options.CacheDir = t.TempDir()
	}
	client, err := New(options)
	check(t, err)
	client.firstDelay = time.Microsecond
	t.Cleanup(func() { client.Close() })
	return client
}

// server is a loopback server that keeps the requests that it gets.
type server struct {
	*httptest.Server
	mu       sync.Mutex
	requests []*http.Request
}

// serve passes handle the number of each request, from 1.
func serve(t testing.TB, handle func(n int, w http.ResponseWriter, r *http.Request)) *server {
	s := &server{}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.requests = append(s.requests, r)
		n := len(s.requests)
		s.mu.Unlock()
		handle(n, w, r)
	}))
	t.Cleanup(s.Close)
	return s
}

func serveText(t testing.TB, text string) *server {
	return serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(text)) })
}

func serveStatus(t testing.TB, code int) *server {
	return serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) })
}

func (s *server) host() string { return strings.TrimPrefix(s.URL, "http://") }

// byName is the server's URL under another host name than its address.
func (s *server) byName() string { return strings.Replace(s.URL, "127.0.0.1", "localhost", 1) }

// headers returns one header of each request so far.
func (s *server) headers(name string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var values []string
	for _, r := range s.requests {
		values = append(values, r.Header.Get(name))
	}
	return values
}

func (s *server) count() int { return len(s.headers("")) }

// cutWriter breaks the connection after some bytes of the body.
type cutWriter struct {
	http.ResponseWriter
	left int
}

func (c *cutWriter) Write(p []byte) (int, error) {
	if len(p) <= c.left {
		c.left -= len(p)
		return c.ResponseWriter.Write(p)
	}
	_, _ = c.ResponseWriter.Write(p[:c.left])
	_ = http.NewResponseController(c.ResponseWriter).Flush()
	panic(http.ErrAbortHandler)
}

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return string(data)
}

func checked(content string, urls ...string) Request {
	return Request{URLs: urls, Integrity: SHA256([]byte(content))}
}

func unchecked(urls ...string) Request { return Request{URLs: urls} }

func fileURL(path string) string {
	return (&url.URL{Scheme: "file", Path: filepath.ToSlash(path)}).String()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantFetch(t testing.TB, client *Client, request Request, want string) Blob {
	t.Helper()
	blob, err := client.Fetch(t.Context(), request)
	check(t, err)
	got, err := os.ReadFile(blob.Path)
	if err != nil || string(got) != want || blob.Size != int64(len(want)) {
		t.Fatalf("got %d bytes %.40q (size %d, error %v), want %d bytes %.40q", len(got), got, blob.Size, err, len(want), want)
	}
	return blob
}

func wantBytes(t testing.TB, client *Client, request Request, want string) {
	t.Helper()
	got, err := client.Bytes(t.Context(), request)
	if err != nil || string(got) != want {
		t.Fatalf("got %.40q, %v; want %.40q", got, err, want)
	}
}

// wantError checks that err holds each part, and none that starts with "!".
func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want one with %q", parts)
	}
	for _, part := range parts {
		if text, absent := strings.CutPrefix(part, "!"); strings.Contains(err.Error(), text) == absent {
			t.Errorf("error does not satisfy %q:\n%v", part, err)
		}
	}
}

func writeFile(t testing.TB, path, content string) string {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o777))
	check(t, os.RemoveAll(path))
	check(t, os.WriteFile(path, []byte(content), 0o666))
	return path
}

func tempFile(t testing.TB, content string) string {
	return writeFile(t, filepath.Join(t.TempDir(), "file"), content)
}

func parseConfig(t testing.TB, lines ...string) *DownloaderConfig {
	t.Helper()
	config, err := ParseDownloaderConfig("test.cfg", strings.Join(lines, "\n"))
	check(t, err)
	return config
}

// readTree maps each file under dir to its contents, each link to "-> TARGET"
// and each empty folder to "/". An executable's contents follow a "*".
func readTree(t testing.TB, dir string) map[string]string {
	t.Helper()
	tree := map[string]string{}
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == dir {
			return err
		}
		name := filepath.ToSlash(path[len(dir)+1:])
		info, err := entry.Info()
		check(t, err)
		if target, err := os.Readlink(path); err == nil {
			tree[name] = "-> " + target
		} else if data, err := os.ReadFile(path); err == nil {
			tree[name] = strings.Repeat("*", int(info.Mode()>>6&1)) + string(data)
		} else if inside, _ := os.ReadDir(path); len(inside) == 0 {
			tree[name] = "/"
		}
		return nil
	}))
	return tree
}

func wantNoLitter(t testing.TB, cacheDir string) {
	t.Helper()
	if left, _ := os.ReadDir(filepath.Join(cacheDir, partialDir)); len(left) > 0 {
		t.Errorf("left in the cache: %v", left)
	}
}

// warnings collects what Options.Warn is given.
type warnings struct {
	mu   sync.Mutex
	list []string
}

func (w *warnings) add(text string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.list = append(w.list, text)
}

func (w *warnings) wantOne(t testing.TB, part string) {
	t.Helper()
	if len(w.list) != 1 || !strings.Contains(w.list[0], part) {
		t.Errorf("got warnings %q, want one with %q", w.list, part)
	}
}
