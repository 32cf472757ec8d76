package server

import (
	"cmp"
	"errors"
	"strings"

	"vendorer/internal/mirror"
)

// Host is a server that may be fetched from.
type Host struct {
	scheme     string // "" for the usual one
	name       string // in lower case
	port       string // "" for any
	subdomains bool   // the hosts below name, and not name itself
}

// ParseHost parses [SCHEME://][*.]HOST[:PORT].
func ParseHost(text string) (Host, error) {
	var host Host
	rest := strings.ToLower(strings.TrimSuffix(strings.TrimSpace(text), "/"))
	if scheme, after, found := strings.Cut(rest, "://"); found {
		host.scheme, rest = scheme, after
	}
	rest, host.subdomains = strings.CutPrefix(rest, "*.")
	name, err := mirror.NameOf("https://" + rest)
	if err != nil || name.Authority() != rest || host.scheme != "" && host.scheme != "http" && host.scheme != "https" {
		return Host{}, errors.New("want a host such as github.com, *.example.com, example.com:8443 or http://example.com")
	}
	host.name, host.port = mirror.SplitAuthority(rest)
	return host, nil
}

// admits reports whether a URL with that scheme and authority is on the host.
func (h Host) admits(scheme, authority string) bool {
	name, port := mirror.SplitAuthority(strings.ToLower(authority))
	usual := "443"
	if scheme == "http" {
		usual = "80"
	}
	if h.port != "" && h.port != cmp.Or(port, usual) || h.scheme == "https" && scheme != "https" {
		return false
	}
	if h.subdomains {
		return strings.HasSuffix(name, "."+h.name)
	}
	return name == h.name
}
