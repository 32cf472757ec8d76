package fetch

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"
)

// serveAs serves TLS on loopback with a certificate for host, and returns the
// address and a CA file.
func serveAs(t *testing.T, host string, handler http.Handler) (address, ca string) {
	public, private, err := ed25519.GenerateKey(nil)
	check(t, err)
	template := &x509.Certificate{DNSNames: []string{host}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	check(t, err)
	origin := httptest.NewUnstartedServer(handler)
	origin.EnableHTTP2, origin.TLS = true, &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}}}
	origin.StartTLS()
	t.Cleanup(origin.Close)
	return origin.Listener.Addr().String(), tempFile(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
}

// serveTunnel is a proxy that leads from origin.invalid:443 to address.
func serveTunnel(t *testing.T, address, login string) *server {
	return serve(t, func(_ int, w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Proxy-Authorization") != login:
			w.WriteHeader(http.StatusProxyAuthRequired)
			return
		case r.Method != http.MethodConnect || r.Host != "origin.invalid:443":
			w.WriteHeader(http.StatusNotFound)
			return
		}
		origin, dialErr := new(net.Dialer).DialContext(r.Context(), "tcp", address)
		client, _, err := http.NewResponseController(w).Hijack()
		if err = errors.Join(dialErr, err); err != nil {
			t.Error(err)
			return
		}
		defer client.Close()
		fmt.Fprint(client, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(origin, client); origin.Close() }()
		_, _ = io.Copy(client, origin)
	})
}

func TestHTTPSThroughAProxy(t *testing.T) {
	origin := serveText(t, "text")
	address, ca := serveAs(t, "origin.invalid", origin.Config.Handler)
	proxy := serveTunnel(t, address, basic("me", "p@ss:secret"))
	through := func(password string) *Client {
		setting := url.URL{Scheme: "http", User: url.UserPassword("me", password), Host: proxy.host()}
		return newClient(t, Options{Env: []string{"https_proxy=" + setting.String()}, CAFiles: []string{ca}})
	}
	wantFetch(t, through("p@ss:secret"), checked("text", "https://u:p@origin.invalid/a"), "text")
	// Each side gets its own log-in, and never the other's.
	wantHeaders(t, proxy, "Authorization", "")
	wantHeaders(t, origin, "Authorization", basic("u", "p"))
	wantHeaders(t, origin, "Proxy-Authorization", "")

	_, err := through("wrong secret").Bytes(t.Context(), unchecked("https://origin.invalid/a"))
	wantError(t, err, "through the proxy "+proxy.host(), "407", "proxy's credentials", "!secret", "!tried")

	_, err = through("p@ss:secret").Bytes(t.Context(), unchecked("https://other.invalid/a"))
	if wantError(t, err, "through the proxy", "Not Found"); errors.Is(err, ErrNotFound) {
		t.Error("the proxy's own 404 counts as the file's")
	}
}

func TestProxy(t *testing.T) {
	proxy := serve(t, func(_ int, w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "proxied ", r.RequestURI) })
	direct := serveText(t, "direct")
	env := []string{"HTTP_PROXY=http://u:p@" + proxy.host()}
	wantBytes(t, newClient(t, Options{Env: env}), unchecked("http://origin.invalid/a"), "proxied http://origin.invalid/a")
	wantBytes(t, newClient(t, Options{Env: env}), unchecked(direct.URL), "direct")
	wantBytes(t, newClient(t, Options{Env: env}), unchecked(direct.byName()), "direct")
	wantHeaders(t, proxy, "Proxy-Authorization", basic("u", "p"))
	_, err := newClient(t, Options{Env: []string{"http_proxy=http://u:secret@[bad"}}).Bytes(t.Context(), unchecked("http://origin.invalid/a"))
	wantError(t, err, "http_proxy", "!secret")

	for _, c := range []struct {
		noProxy, target string
		exempt          bool
	}{
		{"*", "a.test", true}, {"x, a.test", "b.A.test", true}, {"a.test", "ba.test", false}, {".a.test", "a.test", false}, {"*.a.test", "b.a.test", true},
		{"a.test:443", "a.test", true}, {"a.test:80", "a.test", false}, {"192.0.2.0/24", "192.0.2.7", true}, {"2001:db8::1", "[2001:db8::1]:8", true}, {",", "a.test", false},
		{"x a.test", "a.test", true}, {"", "a.LOCALHOST", true},
	} {
		got, err := environment{"HTTPS_PROXY=upper:1", "https_proxy=lower:1", "NO_PROXY=" + c.noProxy}.proxies()(&url.URL{Scheme: "https", Host: c.target})
		if err != nil || (got == nil) != c.exempt || got != nil && got.String() != "http://lower:1" {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
}
