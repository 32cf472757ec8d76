package fetch

import (
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func basic(login, password string) string { return basicAuth(login, password).Get("Authorization") }

func netrcEnv(t *testing.T, content string) []string {
	return []string{"NETRC=" + tempFile(t, content)}
}

func script(t *testing.T, body string) string {
	path := tempFile(t, "#!/bin/sh\n"+body+"\n")
	check(t, os.Chmod(path, 0o755))
	return path
}

func wantHeaders(t *testing.T, s *server, name string, want ...string) {
	t.Helper()
	if got := s.headers(name); !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", name, got, want)
	}
}

// https://github.com/bazelbuild/bazel/issues/13111
func TestCredentialsFollowTheRewrite(t *testing.T) {
	mirror := serveText(t, "text")
	client := newClient(t, Options{
		Config: parseConfig(t, "rewrite (.*) "+mirror.URL+"/$1"),
		Env:    netrcEnv(t, "machine a.invalid login a password secret\nmachine 127.0.0.1 login b password other"),
	})
	const asked = "https://user:secret@a.invalid/file"
	wantBytes(t, client, Request{
		URLs: []string{asked}, Netrc: tempFile(t, "machine a.invalid login rule password secret"),
		Auth:    map[string]http.Header{asked: {"Authorization": {"secret"}}},
		Headers: http.Header{"Private-Token": {"secret"}, "Accept": {"text/x"}},
	}, "text")
	wantHeaders(t, mirror, "Authorization", basic("b", "other"))
	wantHeaders(t, mirror, "Private-Token", "")
	wantHeaders(t, mirror, "Accept", "text/x")
	if got := mirror.requests[0].RequestURI; got != "/a.invalid/file" {
		t.Errorf("the mirror was asked for %s", got)
	}

	// A rewrite that keeps the host keeps its credentials.
	client = newClient(t, Options{Config: parseConfig(t, "rewrite (.*) $1.new"), Env: []string{"HOME=" + os.DevNull}})
	wantBytes(t, client, unchecked("http://u:p@"+mirror.host()+"/file"), "text")
	wantBytes(t, client, unchecked(mirror.URL+"/file"), "text")
	wantHeaders(t, mirror, "Authorization", basic("b", "other"), basic("u", "p"), "")
}

// https://github.com/bazelbuild/bazel/issues/30013
// https://github.com/bazelbuild/bazel/issues/21885: Bytes and Fetch authenticate alike.
func TestCredentialsAtEachRedirect(t *testing.T) {
	helper := script(t, `echo '{"headers": {"authorization": ["Bearer secret"]}}'`)
	for name, c := range map[string]struct {
		options  Options
		request  Request
		userinfo string
		want     string
	}{
		"netrc":         {options: Options{Env: netrcEnv(t, "machine 127.0.0.1 login u password secret")}, want: basic("u", "secret")},
		"netrc default": {options: Options{Env: netrcEnv(t, "default login u password secret")}, want: basic("u", "secret")},
		"home":          {options: Options{Env: []string{"HOME=" + filepath.Dir(writeFile(t, t.TempDir()+"/.netrc", "machine 127.0.0.1 login u password secret"))}}, want: basic("u", "secret")},
		"pattern": {request: Request{
			Netrc: tempFile(t, "machine 127.0.0.1 password secret"), AuthPatterns: map[string]string{"127.0.0.1": "Bearer <password>"},
		}, want: "Bearer secret"},
		"userinfo": {userinfo: "u:secret%40@", options: Options{Env: netrcEnv(t, "machine 127.0.0.1 login n password n")}, want: basic("u", "secret@")},
		"header":   {request: Request{Headers: http.Header{"Authorization": {"secret"}}}, want: "secret"},
		"helper":   {options: Options{CredentialHelpers: []string{"127.0.0.1=" + helper}, Env: netrcEnv(t, "machine 127.0.0.1 login n password n")}, want: "Bearer secret"},
	} {
		t.Run(name, func(t *testing.T) {
			other := serve(t, func(n int, w http.ResponseWriter, _ *http.Request) {
				if n > 2 {
					w.WriteHeader(http.StatusUnauthorized)
				}
			})
			own := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
				next := map[string]string{"/a": "http://" + r.Host + "/b", "/b": other.byName() + "/c?signature=secret"}
				http.Redirect(w, r, next[r.URL.Path], http.StatusFound)
			})
			c.request.URLs = []string{"http://" + c.userinfo + own.host() + "/a"}
			client := newClient(t, c.options)
			wantBytes(t, client, c.request, "")
			blob := wantFetch(t, client, c.request, "")
			wantHeaders(t, own, "Authorization", c.want, c.want, c.want, c.want)
			wantHeaders(t, other, "Authorization", "", "")
			_, err := client.Bytes(t.Context(), c.request)
			wantError(t, err, "redirected to "+other.byName(), "401", "!secret")
			if kept := fmt.Sprint(blob.URL, readTree(t, client.cache.dir)); strings.Contains(kept, "secret") {
				t.Errorf("a secret was kept: %s", kept)
			}
		})
	}
}

func TestErrorsShowNoCredentials(t *testing.T) {
	server := serveText(t, "wrong")
	client := newClient(t, Options{Config: parseConfig(t, `rewrite a\.invalid/(.*) http://u:secret@`+server.host()+"/$1?token=secret", "block b.invalid")})
	for _, url := range []string{"https://a.invalid/x", "http://secret@" + server.host(), "https://u:secret@b.invalid/", "http://u:se/cret@" + server.host(), "ftp://u:secret@c.invalid"} {
		_, err := client.Fetch(t.Context(), checked("right", url))
		wantError(t, err, "!cret")
	}
	wantHeaders(t, server, "Authorization", basic("u", "secret"), basic("secret", ""))
}

func TestHelperProtocol(t *testing.T) {
	server, workspace := serveText(t, ""), t.TempDir()
	helper := script(t, `read -r input; echo "$1 $MARK $input" >> log; echo "{\"headers\": {\"X-Key\": [\"k\"]}, \"later\": 1$EXPIRY}"`)
	check(t, os.Rename(helper, filepath.Join(workspace, "helper")))
	for _, c := range []struct {
		program string
		env     []string
		runs    int
	}{
		{"%workspace%/helper", nil, 1},
		{"helper", []string{"PATH=" + workspace, `EXPIRY=, "expires": "2001-01-01T00:00:00+02:00"`}, 2},
	} {
		writeFile(t, filepath.Join(workspace, "log"), "")
		client := newClient(t, Options{CredentialHelpers: []string{c.program}, Workspace: workspace, Env: append(c.env, "MARK=mark")})
		wantBytes(t, client, unchecked(server.URL+"/a"), "")
		wantBytes(t, client, unchecked(server.URL+"/a"), "")
		if got, want := readTree(t, workspace)["log"], strings.Repeat(`get mark {"uri":"`+server.URL+"/a\"}\n", c.runs); got != want {
			t.Errorf("%s was run as %q, want %q", c.program, got, want)
		}
	}
	wantHeaders(t, server, "X-Key", "k", "k", "k", "k")
}

// https://github.com/bazelbuild/bazel/issues/24548
func TestFailingHelper(t *testing.T) {
	server := serveStatus(t, 404)
	for body, want := range map[string][]string{
		"echo secret; echo log in first >&2; exit 2": {"exit code 2", "log in first"},
		"echo secret":                         {"did not print JSON"},
		"true":                                {"did not print JSON"},
		`echo '{"headers": {"A": "secret"}}'`: {"did not print JSON"},
		"sleep 600":                           {"--credential_helper_timeout"},
	} {
		helper := script(t, body)
		options := Options{CredentialHelpers: []string{"127.0.0.1=" + helper}}
		if strings.HasPrefix(body, "sleep") {
			options.CredentialHelperTimeout = 20 * time.Millisecond
		}
		_, err := newClient(t, options).Bytes(t.Context(), unchecked(server.URL))
		if wantError(t, err, append(want, helper, "!secret")...); errors.Is(err, ErrNotFound) || server.count() > 0 {
			t.Errorf("%s: the failure was taken for a miss", body)
		}
	}
	helper := script(t, `printf %s '{"headers": {"A": ["secret\r\nB: c"]}}'`)
	_, err := newClient(t, Options{CredentialHelpers: []string{helper}}).Bytes(t.Context(), unchecked(server.URL))
	wantError(t, err, "line break", "!secret")
}

func TestHelperScopes(t *testing.T) {
	helpers, err := newHelpers(Options{CredentialHelpers: []string{"old", "any", "*.a.test=wide", "*.b.a.test=narrow", "C.b.a.test=exact", "bücher.test=idn"}}, nil)
	check(t, err)
	for host, want := range map[string]string{
		"a.test": "wide", "x.y.a.test": "wide", "b.a.test": "narrow", "c.B.a.test": "exact", "d.c.b.a.test": "narrow", "xa.test": "any", "xn--bcher-kva.test": "idn",
	} {
		if got := helpers.find(host); got != want {
			t.Errorf("%s: got %s, want %s", host, got, want)
		}
	}
	for _, value := range []string{"", "=helper", "host=", "a.*.test=helper", "https://a.test=helper", "tools/helper"} {
		_, err := New(Options{CredentialHelpers: []string{value}})
		wantError(t, err, "--credential_helper="+value)
	}
}

func TestNetrc(t *testing.T) {
	for content, want := range map[string]netrc{
		"": {},
		"# note\nmachine A\n\tlogin u\n  password\n#x\n p account z": {"a": {"u", "p"}},
		"machine a login u password #p # note\ndefault login d":      {"a": {"u", "#p"}, anyMachine: {"d", ""}},
		"machine a login old\rmachine a password machine":            {"a": {"", "machine"}},
		"macdef init\nmachine b login x\n\nmachine a login \"u\"":    {"a": {`"u"`, ""}},
	} {
		if got, err := parseNetrc(content); err != nil || !maps.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", content, got, err, want)
		}
	}
	server := serveText(t, "")
	for content, line := range map[string]string{"machine a\npassword two secret": ":2:", "login secret": ":1:", "\n\nmachine": ":3:"} {
		path := tempFile(t, content)
		_, err := newClient(t, Options{}).Bytes(t.Context(), Request{URLs: []string{server.URL}, Netrc: path})
		wantError(t, err, path+line, "!secret")
	}
	var warned warnings
	wantBytes(t, newClient(t, Options{Warn: warned.add, Env: netrcEnv(t, "\uFEFFmachine 127.0.0.1\r\nlogin u\r\npassword p\r\n")}), unchecked(server.URL), "")
	warned.wantOne(t, "byte-order mark")
	wantHeaders(t, server, "Authorization", basic("u", "p"))
}

func FuzzNetrc(f *testing.F) {
	f.Add("machine a login b password c\nmacdef m\nx\n\ndefault login d # e\n")
	f.Fuzz(func(t *testing.T, content string) {
		entries, err := parseNetrc(content)
		for host, entry := range entries {
			if err != nil || !strings.Contains(content, entry.login) || !strings.Contains(content, entry.password) || strings.ContainsFunc(host+entry.login+entry.password, isASCIISpace) {
				t.Fatalf("%q gave %q, %v", content, entries, err)
			}
		}
	})
}

// serveTLS returns a server and a file that holds its certificate.
func serveTLS(t *testing.T, handler http.Handler) (*httptest.Server, string) {
	server := httptest.NewUnstartedServer(handler)
	server.EnableHTTP2, server.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	return server, tempFile(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
}

// https://github.com/bazelbuild/bazel/issues/28101
func TestCertificates(t *testing.T) {
	server, ca := serveTLS(t, serveText(t, "text").Config.Handler)
	request, warm := checked("text", server.URL), t.TempDir()
	_, err := newClient(t, Options{}).Fetch(t.Context(), request)
	wantError(t, err, "unknown authority", "--ca_file", "!tried")
	_, err = newClient(t, Options{CAFiles: []string{tempFile(t, "junk")}}).Fetch(t.Context(), request)
	wantError(t, err, "no PEM certificate")
	wantFetch(t, newClient(t, Options{CacheDir: warm, CAFiles: []string{ca}}), request, "text")

	afterExpiry := func(dir string) *Client {
		client := newClient(t, Options{CacheDir: dir, CAFiles: []string{ca}})
		transport, err := client.transport()
		check(t, err)
		transport.TLSClientConfig.Time = func() time.Time { return server.Certificate().NotAfter.Add(time.Hour) }
		return client
	}
	wantFetch(t, afterExpiry(warm), request, "text")
	_, err = afterExpiry("").Fetch(t.Context(), request)
	wantError(t, err, server.URL, "expired")
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); !ok || errors.Is(err, ErrNotFound) {
		t.Errorf("got %v, want a certificate error and no miss", err)
	}
}

func TestNoCredentialsAfterADowngrade(t *testing.T) {
	plain := serveText(t, "text")
	secure, ca := serveTLS(t, http.RedirectHandler(plain.URL, http.StatusFound))
	wantBytes(t, newClient(t, Options{CAFiles: []string{ca}, Env: netrcEnv(t, "machine 127.0.0.1 login u password p")}), unchecked(secure.URL), "text")
	wantHeaders(t, plain, "Authorization", "")
}
