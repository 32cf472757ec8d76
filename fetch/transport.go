package fetch

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"vendorer/internal/fsutil/cafile"
)

// idleConnections is enough for a wide level of the module graph to find its
// connections open.
const idleConnections = 128

func (c *Client) newTransport() (*http.Transport, error) {
	roots, err := cafile.Roots(c.options.CAFiles)
	return &http.Transport{
		Proxy:                  func(r *http.Request) (*url.URL, error) { return c.env.proxy(r.URL) },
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

// proxy returns the proxy for target, or nil. As in Bazel, lower-case names
// win. As in net/http, this machine is never reached through a proxy.
func (e environment) proxy(target *url.URL) (*url.URL, error) {
	name := target.Scheme + "_proxy"
	address := strings.TrimSpace(e.get(name, strings.ToUpper(name)))
	if address == "" || inDomain(strings.ToLower(target.Hostname()), "localhost") || net.ParseIP(target.Hostname()).IsLoopback() {
		return nil, nil
	}
	for entry := range strings.FieldsSeq(strings.ReplaceAll(e.get("no_proxy", "NO_PROXY"), ",", " ")) {
		if exempts(strings.ToLower(entry), target) {
			return nil, nil
		}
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

// exempts reports whether one entry of no_proxy covers target.
func exempts(entry string, target *url.URL) bool {
	host := strings.ToLower(target.Hostname())
	if network, err := netip.ParsePrefix(entry); err == nil {
		address, err := netip.ParseAddr(host)
		return err == nil && network.Contains(address)
	}
	if name, port, err := net.SplitHostPort(entry); err == nil {
		if port != portOf(target) {
			return false
		}
		entry = name
	}
	if entry = strings.TrimPrefix(strings.Trim(entry, "[]"), "*"); entry == "" || entry[0] == '.' {
		return strings.HasSuffix(host, entry)
	}
	return inDomain(host, entry)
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
