package server_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vendorer/internal/mirror"
	. "vendorer/internal/mirror/mirrortest"
	"vendorer/internal/mirror/server"
	"vendorer/internal/mirror/store"
)

// servedMirror is a server, with the folder that it serves and the file of its misses.
type servedMirror struct {
	*httptest.Server
	dir, misses string
}

// serve serves the mirror in dir, through a Mirror of its own.
func serve(t *testing.T, dir string, adjust func(*server.Options)) servedMirror {
	t.Helper()
	options := server.Options{
		Mirror: Must(mirror.Open(t.Context(), Must(store.NewFolder(dir)))), ConfigFlag: "downloader_config",
		MissesFile: filepath.Join(t.TempDir(), "missing.txt"), Warn: func(string) {},
	}
	if adjust != nil {
		adjust(&options)
	}
	s := httptest.NewServer(server.New(options))
	t.Cleanup(s.Close)
	return servedMirror{s, dir, options.MissesFile}
}

type answer struct {
	status int
	body   string
	header http.Header
	err    error // of reading the body
}

// ask sends a request line as it is, which Go's client would tidy.
func (s servedMirror) ask(t *testing.T, line string, headers ...string) answer {
	t.Helper()
	conn := Must(new(net.Dialer).DialContext(t.Context(), "tcp", s.Listener.Addr().String()))
	defer conn.Close()
	fmt.Fprintf(conn, "%s HTTP/1.1\r\n%s\r\n\r\n", line, strings.Join(append(headers, "Host: mirror.invalid"), "\r\n"))
	response, err := http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: strings.Fields(line)[0]})
	if err != nil {
		return answer{err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, string(body), response.Header, err}
}

func (s servedMirror) want(t *testing.T, line string, status int, body string, headers ...string) answer {
	t.Helper()
	got := s.ask(t, line, headers...)
	if got.status != status || got.err != nil || status < 300 && got.body != body || !strings.Contains(got.body, body) {
		t.Errorf("%s %q: got %d %.100q (%v), want %d %.100q", line, headers, got.status, got.body, got.err, status, body)
	}
	return got
}

func TestRangesAndTags(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	w.Force = true
	s := serve(t, dir, nil)
	for _, size := range []int{1, 1000, 10_000} { // each is sent in another way
		content, path := strings.Repeat("0123456789", size), fmt.Sprint("/h/", size)
		Add(t, w, File(w, "https:/"+path, content))
		got := s.want(t, "GET "+path, 200, content)
		tag := got.header.Get("Etag")
		if head := s.want(t, "HEAD "+path, 200, ""); head.header.Get("Content-Length") != fmt.Sprint(len(content)) || got.header.Get("Content-Type") != "application/octet-stream" {
			t.Errorf("got the headers %v and %v", got.header, head.header)
		}
		s.want(t, "GET "+path, 206, "234", "Range: bytes=2-4")
		s.want(t, "GET "+path, 206, "89", "Range: bytes=-2", "If-Range: "+tag)
		s.want(t, "GET "+path, 416, "", "Range: bytes=999999-")
		s.want(t, "GET "+path, 304, "", "If-None-Match: "+tag)
		s.want(t, "PUT "+path, 405, "read-only")

		content = "x" + content
		Add(t, w, File(w, "https:/"+path, content))
		s.want(t, "GET "+path, 200, content, "If-None-Match: "+tag)
		s.want(t, "GET "+path, 200, content, "Range: bytes=-2", "If-Range: "+tag)
	}
}

func TestEachURLGetsItsOwnFile(t *testing.T) {
	dir := t.TempDir()
	s, w := serve(t, dir, nil), Writer(t, dir)
	targets := []string{"h:1/a", "h:1/A", "h:1/a/b", "h:1/a?v=1", "h:1/a?v=2", "h:1/a%2Fb", "h:1/a+b%20c", "h:1/"}
	for _, target := range targets {
		item := File(w, "https://"+target, target)
		item.Also = []string{"https://other/" + target}
		Add(t, w, item)
	}
	for _, target := range targets {
		key, _ := w.Index().Locate(Must(mirror.NameOf("https://" + target)))
		for _, prefix := range []string{"/", "//", mirror.QueryRoute + "/", "/other/", "http://mirror.invalid/"} {
			s.want(t, "GET "+prefix+target, 200, target)
		}
		s.want(t, "GET /"+mirror.EscapePath(key), 200, target)
	}
	s.want(t, "GET /h%3A1/a%2bb%20c", 200, "h:1/a+b%20c")
	s.want(t, "GET /h:1/a?v=3", 404, "")
}

func TestNoPathReadsOutsideTheMirror(t *testing.T) {
	top := t.TempDir()
	dir := filepath.Join(top, "mirror")
	w := Writer(t, dir)
	large := strings.Repeat("x", 100_000)
	Add(t, w, File(w, "https://h/a", "a"), File(w, "https://h/swapped", large))
	s, secret := serve(t, dir, nil), filepath.Join(top, "secret")
	s.want(t, "GET /h/swapped", 200, large)
	if err := errors.Join(
		os.WriteFile(secret, []byte("SECRET"), 0o666), os.Remove(dir+"/h/swapped"), os.Symlink(secret, dir+"/h/swapped"),
		os.Symlink("../../secret", dir+"/h/link"), os.Symlink(top, dir+"/top"), os.Symlink(top, dir+"/_vendorer/local/bazel-external"),
	); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{
		"/../secret", "/h/../../secret", "/h/%2e%2e/%2E%2E/secret", "/h/..%2f..%2fsecret", "/%2e%2e/secret", "/..%2fsecret/x", `/h/..\..\secret`,
		"/" + secret, "/h/link", "/h/swapped", "/top/secret", "/h/a%00", "/h", "/h/", "/h/a/x", "/_vendorer/format", "/_vendorer/aside/../../../secret",
		"/_vendorer/query/../../secret", "/_vendorer/local/bazel-external/secret", "/h/" + strings.Repeat("x", 9000),
	} {
		s.want(t, "GET "+path, 404, "not in the mirror")
	}
}

func TestMisses(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	Add(t, w, File(w, "http://plain/a", ""), mirror.Item{Entry: &mirror.Entry{Kind: mirror.Absent, URL: "https://first/modules/m/1/MODULE.bazel"}})
	s := serve(t, dir, nil)
	for _, path := range []string{"/h/a%2Bb", "/h/a+b", "/user:secret@plain/b", "/_vendorer/query/h/c?v=1", "/favicon.ico", "/first/modules/m/1/MODULE.bazel"} {
		s.want(t, "GET "+path, 404, "")
	}
	const want = "https://h/a%2Bb\nhttp://plain/b\nhttps://h/c?v=1\n"
	if got := string(Must(os.ReadFile(s.misses))); got != want {
		t.Errorf("the file holds %q, want %q", got, want)
	}

	again := serve(t, dir, func(o *server.Options) { o.MissesFile = s.misses })
	Add(t, w, File(w, "https://h/a+b", "now"))
	again.want(t, "GET /h/a+b", 200, "now")
	again.want(t, "GET /_vendorer/missing.txt", 200, "http://plain/b\nhttps://h/c?v=1\n")

	if err := os.Remove(s.misses); err != nil {
		t.Fatal(err)
	}
	again.want(t, "GET /plain/b", 404, "")
	if got := string(Must(os.ReadFile(s.misses))); got != "http://plain/b\n" {
		t.Errorf("once removed, the file holds %q", got)
	}
}

// failing is a store that cannot be reached.
type failing struct{ store.Store }

func (failing) Open(context.Context, string) (*store.Object, error) {
	return nil, errors.New("no route")
}

func (failing) List(context.Context, string) (map[string]int64, error) {
	return nil, errors.New("no route")
}

// A 404 would send Bazel on to the next registry.
func TestAStoreThatFailsIsNoMiss(t *testing.T) {
	s := serve(t, t.TempDir(), func(o *server.Options) { o.Mirror.Store = failing{o.Mirror.Store} })
	s.want(t, "GET /r/modules/m/1/MODULE.bazel", 500, "cannot be read")
}

func TestFrontPage(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	Add(t, w, append(Module(w, "zlib", "0.1"), File(w, Registry+"/modules/%3Cb%3E/1/MODULE.bazel", ""))...)
	s := serve(t, dir, nil)
	s.want(t, `GET /h/<script>"`, 404, "")
	page := s.ask(t, "GET /")
	for _, want := range []string{
		"zlib", "yanked: &lt;broken&gt;", "https://h/&lt;script&gt;&#34;", "common --downloader_config=mirror.cfg", "http://mirror.invalid/$1",
	} {
		if !strings.Contains(page.body, want) {
			t.Errorf("the page lacks %q:\n%s", want, page.body)
		}
	}
	if strings.Contains(page.body, "<script") || strings.Contains(page.body, "<b>") {
		t.Errorf("the page holds markup from outside:\n%s", page.body)
	}
}

func TestCredentials(t *testing.T) {
	dir := t.TempDir()
	w := Writer(t, dir)
	Add(t, w, File(w, "https://h/a", "a"))
	read := func(text string) (server.Users, error) {
		path := filepath.Join(t.TempDir(), "users")
		return server.ReadUsers(Must(path, os.WriteFile(path, []byte(text), 0o600)))
	}
	s := serve(t, dir, func(o *server.Options) { o.Users = Must(read("\uFEFFci:p:w \r\n# no:one\r\n")) })
	s.want(t, "GET /h/a", 200, "a", "Authorization: Basic Y2k6cDp3")
	s.want(t, "GET /h/a", 401, "", "Authorization: Basic Y2k6cA==")
	for _, path := range []string{"/", "/h/a", "/h/lacking", "/_vendorer/missing.txt", "/_vendorer/mirror.cfg"} {
		s.want(t, "GET "+path, 401, "")
	}
	s.want(t, "GET /healthz", 200, "ok\n")
	for _, text := range []string{"", "hunter2", "ci:", "ci:$apr1$hunter2"} {
		if _, err := read(text); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestStopLetsAnswersFinish(t *testing.T) {
	w := Writer(t, t.TempDir())
	content := strings.Repeat("x", 16<<20) // more than the sockets hold
	Add(t, w, File(w, "https://h/a", content))
	listener := Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() { ended <- server.New(server.Options{Mirror: w.Mirror, Warn: w.Warn}).Run(ctx, listener) }()
	response, err := http.DefaultClient.Do(Must(http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+listener.Addr().String()+"/h/a", nil)))
	if stop(); err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if n, err := io.Copy(io.Discard, response.Body); n != int64(len(content)) || err != nil || <-ended != nil {
		t.Errorf("got %d bytes and %v", n, err)
	}
}
