package fetch

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/http/httpproxy"

	"vendorer/internal/fsutil/cafile"
)

// idleConnections is enough for a wide level of the module graph to find its
// connections open.
const idleConnections = 128

func (c *Client) newTransport() (*http.Transport, error) {
	roots, err := cafile.Roots(c.options.CAFiles)
	return &http.Transport{
		Proxy:                  func(r *http.Request) (*url.URL, error) { return c.proxy(r.URL) },
		OnProxyConnectResponse: explainProxyLogin,
		TLSClientConfig:        &tls.Config{RootCAs: roots},
		DisableCompression:     true,
		ForceAttemptHTTP2:      true,
		MaxIdleConns:           2 * idleConnections,
		MaxIdleConnsPerHost:    idleConnections,
		IdleConnTimeout:        90 * time.Second,
		// A dial outlives the request that began it, so it needs its own bounds.
		DialContext:         (&net.Dialer{Timeout: 2 * c.options.StallTimeout}).DialContext,
		TLSHandshakeTimeout: 2 * c.options.StallTimeout,
		// Without pings, a retry would reuse the HTTP/2 connection that died.
		HTTP2: &http.HTTP2Config{SendPingTimeout: c.options.StallTimeout / 2, PingTimeout: c.options.StallTimeout / 2},
	}, err
}

// explainProxyLogin lets only this answer to CONNECT count as a status. Any
// other, such as a 404, is the proxy's failure and says nothing of the file.
func explainProxyLogin(_ context.Context, _ *url.URL, _ *http.Request, response *http.Response) error {
	if response.StatusCode == http.StatusProxyAuthRequired {
		return &statusError{code: response.StatusCode}
	}
	return nil
}

// proxyFunc gives the proxy for a URL, or nil.
type proxyFunc func(*url.URL) (*url.URL, error)

// proxies reads the environment by the rules of httpproxy: lower-case names win, as
// in Bazel, and this machine is never reached through a proxy, where Bazel wants it
// listed. Blanks also separate the entries of no_proxy. https is tunnelled with
// CONNECT, so the proxy and the server see none of each other's credentials.
func (e environment) proxies() proxyFunc {
	get := func(name string) string { return strings.TrimSpace(e.get(name, strings.ToUpper(name))) }
	// The library goes direct if it cannot parse an address, so it is only asked whether to use one.
	const anyProxy = "http://proxy"
	rules := httpproxy.Config{HTTPProxy: anyProxy, HTTPSProxy: anyProxy, NoProxy: strings.Join(strings.Fields(get("no_proxy")), ",")}
	choose := rules.ProxyFunc()
	return func(target *url.URL) (*url.URL, error) {
		name := target.Scheme + "_proxy"
		address := get(name)
		if chosen, err := choose(target); chosen == nil || address == "" || inDomain(strings.ToLower(target.Hostname()), "localhost") {
			return nil, err
		}
		if !strings.Contains(address, "://") {
			address = "http://" + address
		}
		proxy, err := url.Parse(address)
		if err != nil || proxy.Host == "" {
			return nil, errors.New(name + " is not a URL such as http://HOST:PORT") // its value may hold a password
		}
		return proxy, nil
	}
}

func inDomain(host, domain string) bool {
	return host == domain || strings.HasSuffix(host, "."+domain)
}

func portOf(u *url.URL) string {
	switch {
	case u.Port() != "":
		return u.Port()
	case u.Scheme == "https":
		return "443"
	}
	return "80"
}

func sameOrigin(a, b *url.URL) bool {
	return a.Scheme == b.Scheme && strings.EqualFold(a.Hostname(), b.Hostname()) && portOf(a) == portOf(b)
}
