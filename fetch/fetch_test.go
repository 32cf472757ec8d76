package fetch

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestEachAlgorithm(t *testing.T) {
	good, bad := serveText(t, "abc"), serveText(t, "abd")
	for _, text := range []string{ // of "abc", from FIPS 180
		"sha256-ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=",
		"sha384-ywB1P0WjXou1oD1pmsZQBycsMqsO3tFjGotgWkP/W+2AhgcroefMI1i67KE0yCWn",
		"sha512-3a81oZNherrMQXNJriBBMRLm+k6JqX6iCp7u5ktV05ohkpkqJ0/BqDa6PCOj/uu9RU1EI2Q86A4qmslPpUyknw==",
	} {
		sum, err := ParseIntegrity(text)
		check(t, err)
		client := newClient(t, Options{})
		_, err = client.Fetch(t.Context(), Request{URLs: []string{bad.URL + "/a"}, Integrity: sum})
		wrong, ok := errors.AsType[*ChecksumError](err)
		if !ok || wrong.Want != sum || wrong.Got == sum || wrong.Got.Algorithm() != sum.Algorithm() {
			t.Fatalf("got %v, want a ChecksumError for %s", err, sum)
		}
		wantError(t, err, bad.URL+"/a", text, wrong.Got.String())
		if blob := wantFetch(t, client, Request{URLs: []string{good.URL}, Integrity: sum}, "abc"); blob.Integrity != sum {
			t.Errorf("got %s, want %s", blob.Integrity, sum)
		}
	}
}

// https://github.com/bazelbuild/bazel-central-registry/issues/4320
func TestMirrors(t *testing.T) {
	down, wrong, good := serveStatus(t, 503), serveText(t, "bad"), serveText(t, "good")
	var warned warnings
	client := newClient(t, Options{Warn: warned.add})

	_, err := client.Fetch(t.Context(), checked("good", down.URL, wrong.URL, "ftp://host.invalid/a"))
	wantError(t, err, "all 3 URLs", down.URL+": HTTP 503 Service Unavailable (tried 6 times)", wrong.URL+": wrong checksum", "ftp://host.invalid/a: only http")
	if info, _ := InspectCache(t.Context(), client.cache.dir); info != (CacheInfo{}) {
		t.Errorf("a failed download left %+v", info)
	}
	wantNoLitter(t, client.cache.dir)

	if blob := wantFetch(t, client, checked("good", down.URL, wrong.URL, good.URL), "good"); blob.URL != good.URL {
		t.Errorf("got URL %s, want %s", blob.URL, good.URL)
	}
	if down.count() != 7 {
		t.Errorf("the dead mirror got %d requests, want one more than before", down.count())
	}
	warned.wantOne(t, wrong.URL+": wrong checksum")
}

// https://github.com/bazelbuild/bazel/issues/30086
func TestEveryRewriteIsTried(t *testing.T) {
	down, good := serveStatus(t, 503), serveText(t, "module")
	config := parseConfig(t, `rewrite registry\.invalid/(.*) `+down.URL+"/$1", `rewrite registry\.invalid/(.*) `+good.URL+"/$1")
	wantBytes(t, newClient(t, Options{Config: config}), unchecked("https://registry.invalid/MODULE.bazel"), "module")
	wantFetch(t, newClient(t, Options{Config: config}), checked("module", "https://registry.invalid/a.zip"), "module")
}

func TestNotFound(t *testing.T) {
	status := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
		code, _ := strconv.Atoi(r.URL.Path[1:])
		w.WriteHeader(code)
	}).URL + "/"
	closed := serveText(t, "")
	closed.Close()
	file := fileURL(tempFile(t, ""))
	client := newClient(t, Options{Config: parseConfig(t, "block blocked.invalid"), Locate: func(url string) (string, error) {
		if strings.Contains(url, "absent.invalid") {
			return "", fmt.Errorf("not in the mirror: %w", ErrNotFound)
		}
		return "", nil
	}})
	for _, c := range []struct {
		want bool
		urls []string
	}{
		{true, []string{status + "404"}},
		{true, []string{status + "410", status + "404", file + "x", file + "/below", "http://absent.invalid/a"}},
		{true, []string{"https://blocked.invalid/a", status + "404"}},
		{false, []string{"https://blocked.invalid/a"}},
		{false, []string{status + "404", status + "503"}},
		{false, []string{"http://absent.invalid/a", status + "503"}},
		{false, []string{closed.URL, status + "404"}},
		{false, []string{status + "401"}},
		{false, []string{status + "403"}},
		{false, []string{status + "204"}},
		{false, []string{status + "302"}},
		{false, []string{fileURL(t.TempDir())}},
		{false, []string{"http://[bad"}},
		{false, []string{"file://relative/path"}},
		{false, nil},
	} {
		if _, err := client.Bytes(t.Context(), unchecked(c.urls...)); err == nil || errors.Is(err, ErrNotFound) != c.want {
			t.Errorf("%q: got %v; want ErrNotFound: %v", c.urls, err, c.want)
		}
	}
}

func TestRetries(t *testing.T) {
	for code, want := range map[int]int{400: 1, 401: 1, 403: 3, 404: 1, 408: 3, 429: 3, 500: 3, 501: 1, 502: 3, 505: 1} {
		server := serveStatus(t, code)
		_, err := newClient(t, Options{Retries: 2}).Bytes(t.Context(), unchecked(server.URL))
		wantError(t, err, fmt.Sprint("HTTP ", code))
		if server.count() != want {
			t.Errorf("HTTP %d: got %d requests, want %d", code, server.count(), want)
		}
	}
}

func TestRetryAfter(t *testing.T) {
	const now = "Mon, 02 Jan 2006 15:04:05 GMT"
	client := newClient(t, Options{})
	for value, want := range map[string]time.Duration{"7": 7 * time.Second, "Mon, 02 Jan 2006 15:04:35 GMT": 30 * time.Second, "-1": 0, "soon": 0, "": 0} {
		delay, again := client.retryDelay(&statusError{429, retryAfter(http.Header{"Retry-After": {value}, "Date": {now}})}, 1)
		if !again || delay.Truncate(time.Second) != want {
			t.Errorf("Retry-After %q: got %v, %v; want %v", value, delay, again, want)
		}
	}
	server := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "3600")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	_, err := client.Bytes(t.Context(), unchecked(server.URL))
	wantError(t, err, "come back in 1h", "!tried")
}

func TestResume(t *testing.T) {
	old, current := noise(1001)[:1000], noise(1000)
	for _, c := range []struct {
		name       string
		request    Request
		tags       [2]string // before and after the cut
		first      string
		noRanges   bool
		wantRanges []string
	}{
		{name: "by checksum", request: checked(current), first: current, wantRanges: []string{"", "bytes=400-"}},
		{name: "by ETag", tags: [2]string{`"a"`, `"a"`}, first: current, wantRanges: []string{"", "bytes=400-"}},
		{name: "weak ETag", tags: [2]string{`W/"a"`, `W/"a"`}, first: old, wantRanges: []string{"", ""}},
		{name: "nothing to go by", first: old, wantRanges: []string{"", ""}},
		{name: "changed ETag", tags: [2]string{`"a"`, `"b"`}, first: old, wantRanges: []string{"", "bytes=400-", ""}},
		{name: "changed unseen", request: checked(current), first: old, wantRanges: []string{"", "bytes=400-", ""}},
		{name: "no ranges", request: checked(current), first: current, noRanges: true, wantRanges: []string{"", "bytes=400-", ""}},
	} {
		t.Run(c.name, func(t *testing.T) {
			server := serve(t, func(n int, w http.ResponseWriter, r *http.Request) {
				content, tag := current, c.tags[1]
				if n == 1 {
					content, tag, w = c.first, c.tags[0], &cutWriter{w, 400}
				}
				if c.noRanges {
					r = r.Clone(r.Context())
					r.Header.Del("Range")
				}
				w.Header().Set("ETag", tag)
				http.ServeContent(w, r, "", time.Time{}, strings.NewReader(content))
			})
			var done, total int64
			c.request.URLs, c.request.Progress = []string{server.URL}, func(d, t int64) { done, total = d, t }
			wantFetch(t, newClient(t, Options{}), c.request, current)
			if got := server.headers("Range"); !slices.Equal(got, c.wantRanges) || done != 1000 || total != 1000 {
				t.Errorf("got ranges %q and progress %d of %d, want %q and all of 1000", got, done, total, c.wantRanges)
			}
		})
	}
}

// However often and wherever a download is cut, and more often than there are
// retries, it ends in the right bytes as long as it moves.
func TestAnyCuts(t *testing.T) {
	content := noise(5000)
	rapid.Check(t, func(rt *rapid.T) {
		cuts := rapid.SliceOfN(rapid.IntRange(1, 1500), 0, 12).Draw(rt, "cuts")
		server := serve(t, func(n int, w http.ResponseWriter, r *http.Request) {
			if n <= len(cuts) {
				w = &cutWriter{w, cuts[n-1]}
			}
			w.Header().Set("ETag", `"a"`)
			http.ServeContent(w, r, "", time.Time{}, strings.NewReader(content))
		})
		defer server.Close()
		stream, err := newClient(t, Options{Retries: 1}).Open(t.Context(), server.URL, nil)
		if err != nil {
			rt.Fatal(err)
		}
		defer stream.Close()
		if got, err := io.ReadAll(stream); err != nil || string(got) != content || stream.Size != 5000 {
			rt.Fatalf("got %d bytes of %d, %v", len(got), stream.Size, err)
		}
	})
}

func TestCutIsNeverTheEnd(t *testing.T) {
	server := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) {
		_, _ = (&cutWriter{w, 2}).Write([]byte("chunked"))
	})
	client := newClient(t, Options{})
	_, err := client.Bytes(t.Context(), unchecked(server.URL))
	wantError(t, err, "was cut", "tried 6 times")
	stream, err := client.Open(t.Context(), server.URL, nil)
	check(t, err)
	defer stream.Close()
	_, err = io.ReadAll(stream)
	wantError(t, err, "was cut")
}

func TestStall(t *testing.T) {
	for _, sent := range []string{"", "some"} {
		server := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
			if sent != "" {
				_, _ = io.WriteString(w, sent)
				_ = http.NewResponseController(w).Flush()
			}
			<-r.Context().Done()
		})
		_, err := newClient(t, Options{StallTimeout: 50 * time.Millisecond, Retries: -1}).Fetch(t.Context(), unchecked(server.URL))
		if timeout, ok := errors.AsType[interface {
			error
			Timeout() bool
		}](err); !errors.Is(err, errStalled) && (!ok || !timeout.Timeout()) || errors.Is(err, context.Canceled) {
			t.Errorf("after %q: got %v, want a stall", sent, err)
		}
	}
}

func TestContentEncoding(t *testing.T) {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = io.WriteString(writer, "plain")
	check(t, writer.Close())
	server := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = w.Write(packed.Bytes())
	})
	wantFetch(t, newClient(t, Options{}), unchecked(server.URL+"/a.tar.gz"), packed.String())
	wantFetch(t, newClient(t, Options{}), unchecked(server.URL+"/a.txt"), "plain")
	wantFetch(t, newClient(t, Options{}), checked("plain", server.URL+"/a.txt"), "plain")
	wantFetch(t, newClient(t, Options{}), checked(packed.String(), server.URL+"/tarball"), packed.String())
	wantFetch(t, newClient(t, Options{}), checked("plain", server.URL+"/a.tar.gz"), "plain")
	for kind, want := range map[string]string{"tar.gz": packed.String(), "tgz": packed.String(), "tar": "plain"} {
		wantFetch(t, newClient(t, Options{}), Request{URLs: []string{server.URL + "/tarball"}, Type: kind}, want)
	}
	_, err := newClient(t, Options{}).Fetch(t.Context(), checked("neither", server.URL+"/a.txt"))
	wantError(t, err, "wrong checksum", SHA256([]byte("plain")).Hex())
	if got := slices.Compact(server.headers("Accept-Encoding")); !slices.Equal(got, []string{"identity"}) {
		t.Errorf("asked for the encodings %q", got)
	}
}

func TestLimits(t *testing.T) {
	endless := serve(t, func(_ int, w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 4096))
		}
	})
	client := newClient(t, Options{MaxRedirects: 3})
	for _, url := range []string{endless.URL, serveText(t, "12345").URL, fileURL(tempFile(t, "12345"))} {
		_, err := client.Bytes(t.Context(), Request{URLs: []string{url}, MaxBytes: 4, MaxBytesFlag: "max_x"})
		if wantError(t, err, url, "4 bytes", "--max_x"); !errors.Is(err, ErrTooLarge) {
			t.Errorf("got %v, want ErrTooLarge", err)
		}
	}
	wantBytes(t, client, Request{URLs: []string{serveText(t, "1234").URL}, MaxBytes: 4}, "1234")

	loop := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "/", http.StatusPermanentRedirect)
	})
	_, err := client.Bytes(t.Context(), unchecked(loop.URL))
	if wantError(t, err, "more than 3 redirects", "--max_redirects"); loop.count() != 4 {
		t.Errorf("got %d requests, want 4", loop.count())
	}
}

func TestURLsAreSentAsWrittenLessDotSegments(t *testing.T) {
	server := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RequestURI) })
	client := newClient(t, Options{})
	for path, want := range map[string]string{
		"/m/2/patches/../../1/patches/a.patch": "/m/1/patches/a.patch",
		"/a%2Fb//c+d@1/%7e?x=%2f&y=../z#part":  "/a%2Fb//c+d@1/%7e?x=%2f&y=../z",
	} {
		wantBytes(t, client, unchecked(server.URL+path), want)
	}
	file := tempFile(t, "text")
	wantBytes(t, client, unchecked(fileURL(filepath.Dir(file))+"/absent/../file"), "text")
}

func TestRedirectToFileIsRefused(t *testing.T) {
	target := fileURL(tempFile(t, "private"))
	server := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, target, http.StatusFound) })
	_, err := newClient(t, Options{}).Bytes(t.Context(), unchecked(server.URL))
	wantError(t, err, "does not lead to an http")
}

func TestOpenAsksBeforeEachOrigin(t *testing.T) {
	outside := serveText(t, "outside")
	listed := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, outside.URL, http.StatusFound)
	})
	refused := errors.New("not listed")
	allow := func(u *url.URL) error {
		if u.Host != listed.host() {
			return refused
		}
		return nil
	}
	for _, url := range []string{listed.URL, outside.URL} {
		if _, err := newClient(t, Options{}).Open(t.Context(), url, allow); !errors.Is(err, refused) {
			t.Errorf("%s: got %v, want the refusal", url, err)
		}
	}
	if listed.count() != 1 || outside.count() != 0 {
		t.Errorf("got %d and %d requests, want 1 and 0", listed.count(), outside.count())
	}
	_, err := newClient(t, Options{}).Open(t.Context(), fileURL(tempFile(t, "")), nil)
	wantError(t, err, "not an http")
}

func TestOneDownloadForManyCallers(t *testing.T) {
	content := noise(1 << 20)
	server := serveText(t, content)
	client := newClient(t, Options{})
	var group sync.WaitGroup
	for i := range 32 {
		group.Go(func() {
			if _, err := client.Fetch(t.Context(), checked(content, fmt.Sprint(server.URL, "/", i%4))); err != nil {
				t.Error(err)
			}
		})
	}
	if group.Wait(); server.count() != 1 {
		t.Errorf("got %d requests, want 1", server.count())
	}
}

func TestCancellingOneCallerSparesTheOthers(t *testing.T) {
	started := make(chan struct{})
	server := serve(t, func(n int, w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "all")
		if n == 1 {
			_ = http.NewResponseController(w).Flush()
			close(started)
			<-r.Context().Done()
		}
	})
	client := newClient(t, Options{})
	ctx, cancel := context.WithCancel(t.Context())
	first, second := make(chan error), make(chan error)
	fetch := func(ctx context.Context, result chan error) {
		_, err := client.Fetch(ctx, checked("all", server.URL))
		result <- err
	}
	go fetch(ctx, first)
	<-started
	go fetch(t.Context(), second)
	cancel()
	if err := <-first; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want cancellation", err)
	}
	check(t, <-second)
	wantNoLitter(t, client.cache.dir)
}

func TestConnectionsAreKept(t *testing.T) {
	const width = 64
	var arrived sync.WaitGroup
	var connections sync.Map
	server := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
		connections.Store(r.RemoteAddr, true)
		arrived.Done()
		arrived.Wait()
		http.NotFound(w, r)
	})
	client := newClient(t, Options{})
	for range 3 {
		arrived.Add(width)
		var group sync.WaitGroup
		for i := range width {
			group.Go(func() { _, _ = client.Bytes(t.Context(), unchecked(fmt.Sprint(server.URL, "/", i))) })
		}
		group.Wait()
	}
	opened := 0
	for range connections.Range {
		opened++
	}
	if opened >= 2*width {
		t.Errorf("three rounds of %d requests opened %d connections", width, opened)
	}
}

func TestLocalFilesNeedNoCache(t *testing.T) {
	path := writeFile(t, filepath.Join(t.TempDir(), "a b#%.txt"), "text")
	client, err := New(Options{Offline: true, Locate: func(string) (string, error) { return fileURL(path), nil }})
	check(t, err)
	wantFetch(t, client, checked("text", fileURL(path)), "text")
	wantBytes(t, client, unchecked("https://host.invalid/a"), "text")
	_, err = client.Bytes(t.Context(), checked("other", fileURL(path)))
	wantError(t, err, "wrong checksum")

	client, err = New(Options{})
	check(t, err)
	server := serveText(t, "text")
	wantBytes(t, client, checked("text", server.URL), "text")
	_, err = client.Fetch(t.Context(), checked("text", server.URL))
	wantError(t, err, "no cache folder")
	if _, err := os.Stat(blobsDir); err == nil {
		t.Error("a client without a cache wrote into the current folder")
	}
}
