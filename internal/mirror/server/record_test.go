package server_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"vendorer/fetch"
	"vendorer/internal/limits"
	"vendorer/internal/mirror"
	. "vendorer/internal/mirror/mirrortest"
	"vendorer/internal/mirror/server"
)

// upstream starts a server, and returns its authority.
func upstream(t *testing.T, handler http.HandlerFunc) string {
	s := httptest.NewServer(handler)
	t.Cleanup(s.Close)
	return s.Listener.Addr().String()
}

func record(t *testing.T, patience time.Duration, hosts ...string) (servedMirror, *server.Recorder) {
	var recorder *server.Recorder
	s := serve(t, t.TempDir(), func(o *server.Options) {
		options := server.RecordOptions{
			Mirror: o.Mirror, Client: Must(fetch.New(fetch.Options{Retries: -1})), Limits: limits.Default(),
			Patience: patience, Added: func(*mirror.Entry) {}, Warn: o.Warn,
		}
		options.Limits.ArchiveBytes = 1 << 20
		for _, host := range hosts {
			options.Hosts = append(options.Hosts, Must(server.ParseHost(host)))
		}
		recorder = Must(server.NewRecorder(t.Context(), options))
		o.Recorder = recorder
	})
	t.Cleanup(func() { _ = recorder.Close(context.WithoutCancel(t.Context())) })
	return s, recorder
}

func TestOneUpstreamRequestForManyClients(t *testing.T) {
	content := strings.Repeat("0123456789", 20_000)
	for _, patience := range []time.Duration{time.Hour, 0} {
		var requests atomic.Int32
		host := upstream(t, func(w http.ResponseWriter, r *http.Request) {
			if requests.Add(1); r.RequestURI != "/a%2Bb.zip?token=abc" || r.Header.Get("Authorization") != "" {
				t.Errorf("upstream got %s with %v", r.RequestURI, r.Header)
			}
			fmt.Fprint(w, content[:150_000])
			time.Sleep(150 * time.Millisecond)
			fmt.Fprint(w, content[150_000:])
		})
		s, _ := record(t, patience, host)
		var clients sync.WaitGroup
		for i := range 40 {
			clients.Go(func() {
				time.Sleep(time.Duration(i) * 5 * time.Millisecond) // some come as it ends
				s.want(t, "GET /"+host+"/a%2Bb.zip?token=abc", 200, content, "Authorization: Basic eDp5")
				s.want(t, "GET /"+host+"/a+b.zip?token=abc", 206, "12", "Range: bytes=1-2")
			})
		}
		if clients.Wait(); requests.Load() != 1 || Findings(t, s.dir) != nil {
			t.Errorf("%d upstream requests, and the findings %q", requests.Load(), Findings(t, s.dir))
		}
	}
}

func TestFailedAnswersAreNotKept(t *testing.T) {
	var mended atomic.Bool
	host := upstream(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case strings.HasSuffix(r.URL.Path, "source.json"):
			fmt.Fprintf(w, `{"url": "http://%s/wrong.zip", "integrity": %q}`, r.Host, fetch.SHA256([]byte("good")))
		case mended.Load():
			fmt.Fprint(w, "good")
		case r.URL.Path == "/cut":
			w.Header().Set("Content-Length", "100")
			fmt.Fprint(w, "short")
		case r.URL.Path == "/huge":
			fmt.Fprint(w, strings.Repeat("x", 2<<20))
		case r.URL.Path == "/wrong.zip", strings.HasSuffix(r.URL.Path, "MODULE.bazel"):
			fmt.Fprint(w, "<html>Log in</html>")
		case r.URL.Path == "/down":
			w.WriteHeader(http.StatusServiceUnavailable)
		case r.URL.Path == "/private":
			w.WriteHeader(http.StatusUnauthorized)
		default:
			http.NotFound(w, r)
		}
	})
	s, recorder := record(t, time.Hour, host)
	s.ask(t, "GET /"+host+"/modules/m/1/source.json")
	paths := map[string]int{"/cut": 502, "/huge": 502, "/wrong.zip": 502, "/modules/m/1/MODULE.bazel": 502, "/down": 502, "/private": 502, "/none": 404}
	for path, status := range paths {
		s.want(t, "GET /"+host+path, status, "")
	}
	if total := recorder.Mirror.Index().Total(); total.Files != 1 {
		t.Errorf("the mirror holds %v, want the source.json alone", total)
	}
	mended.Store(true)
	for path := range paths {
		s.want(t, "GET /"+host+path, 200, "good")
	}
}

func TestASlowDownloadIsPassedOnAndBrokenIfItFails(t *testing.T) {
	received := make(chan struct{})
	host := upstream(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "start")
		http.NewResponseController(w).Flush()
		<-received
		panic(http.ErrAbortHandler)
	})
	s, recorder := record(t, 0, host)
	response, err := s.Client().Do(Must(http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL+"/"+host+"/a", nil)))
	if close(received); err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err == nil || recorder.Mirror.Index().Total().Files > 0 {
		t.Errorf("got %q with no error, or the file was kept", body)
	}
}

func TestOnlyListedHostsAreAsked(t *testing.T) {
	unlisted := upstream(t, func(http.ResponseWriter, *http.Request) { t.Error("a host that is not listed was asked") })
	second := upstream(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "moved") })
	first := upstream(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "http:/"+r.URL.Path+"?signature=SECRET", http.StatusFound)
	})
	s, _ := record(t, time.Hour, first, "http://"+second)
	s.want(t, "GET /"+first+"/"+second+"/a", 200, "moved")
	s.want(t, "GET /"+first+"/"+unlisted+"/a", 403, "--allow_host="+unlisted)
	s.want(t, "GET /"+first+"@"+unlisted+"/a", 404, "")
	if got := string(Must(os.ReadFile(s.misses))); got != "http://"+unlisted+"/a\n" {
		t.Errorf("the misses are %q", got)
	}
	if files := fmt.Sprint(Snapshot(s.dir)); strings.Contains(files, "SECRET") {
		t.Errorf("the mirror keeps where it was redirected: %s", files)
	}
}

func TestARecordedModuleIsListedOnceItIsWhole(t *testing.T) {
	host := upstream(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/modules/m/1/source.json":
			fmt.Fprintf(w, `{"url": "http://%s/m.zip", "integrity": %q}`, r.Host, fetch.SHA256(nil))
		case "/modules/m/metadata.json":
			fmt.Fprint(w, `{"versions": ["1", "2"], "yanked_versions": {"2": "bad"}}`)
		}
	})
	s, _ := record(t, time.Hour, host)
	for _, step := range [][2]string{{"/modules/m/1/MODULE.bazel", "[]"}, {"/modules/m/1/source.json", "[]"}, {"/m.zip", `["1"]`}} {
		s.ask(t, "GET /"+host+step[0])
		got := strings.Join(strings.Fields(s.ask(t, "GET /"+host+"/modules/m/metadata.json").body), "")
		if want := `{"versions":` + step[1] + `,"yanked_versions":{"2":"bad"}}`; got != want || Findings(t, s.dir) != nil {
			t.Errorf("after %s: got %s and %q, want %s", step[0], got, Findings(t, s.dir), want)
		}
	}
}

func TestRecordingMakesTheMirrorAtOnce(t *testing.T) {
	_, recorder := record(t, time.Second, "127.0.0.1")
	if err := Must(mirror.Open(t.Context(), recorder.Mirror.Store)).MustExist(); err != nil {
		t.Error(err)
	}
}
