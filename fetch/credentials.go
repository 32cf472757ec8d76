package fetch

import (
	"context"
	"encoding/base64"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"vendorer/internal/fsutil/paths"
)

// credentials finds the secrets for a request.
type credentials struct {
	helpers   *helpers
	workspace string
	userNetrc string // "" if the environment names none
	warnf     func(string, ...any)

	mu     sync.Mutex
	netrcs map[string]func() (netrc, error) // by path
}

func newCredentials(options Options, env environment, warnf func(string, ...any)) (*credentials, error) {
	helpers, err := newHelpers(options, env)
	c := &credentials{
		helpers: helpers, workspace: options.Workspace, userNetrc: env.get("NETRC"), warnf: warnf,
		netrcs: map[string]func() (netrc, error){},
	}
	home := env.get("HOME")
	if runtime.GOOS == "windows" {
		home = env.get("USERPROFILE")
	}
	if c.userNetrc == "" && home != "" {
		c.userNetrc = filepath.Join(home, ".netrc")
	}
	return c, err
}

// choose returns the headers that authenticate one hop, to target, of a
// request that began at from. The first of these that applies wins: a
// credential helper, the URL's own user and password, the caller's, netrc.
func (c *credentials) choose(ctx context.Context, request *Request, from source, target *url.URL) (http.Header, error) {
	if from.url.Scheme == "https" && target.Scheme == "http" {
		return nil, nil // a redirect must not put secrets on the wire in the clear
	}
	if helper := c.helpers.find(target.Hostname()); helper != "" {
		return c.helpers.get(ctx, helper, target)
	}
	firstOrigin := sameOrigin(target, from.url)
	user := target.User
	if user == nil && firstOrigin {
		user = from.url.User
	}
	if user == nil && sameOrigin(target, from.asked) {
		user = from.asked.User
	}
	if user != nil {
		password, _ := user.Password()
		return basicAuth(user.Username(), password), nil
	}
	if sameOrigin(target, from.asked) && (from.auth != nil || request.Headers.Get("Authorization") != "") {
		return from.auth, nil
	}
	return c.fromNetrc(request, strings.ToLower(target.Hostname()), firstOrigin)
}

// fromNetrc uses the default entry only if mayDefault: it is meant for hosts
// that the user names, not for any to which a server redirects.
func (c *credentials) fromNetrc(request *Request, host string, mayDefault bool) (http.Header, error) {
	// The user's file comes second, for the host that a rule's URL is rewritten to.
	for _, path := range []string{request.Netrc, c.userNetrc} {
		if path == "" {
			continue
		}
		entries, err := c.netrc(path, path == c.userNetrc)
		if err != nil {
			return nil, err
		}
		entry, ok := entries[host]
		if !ok && mayDefault {
			entry, ok = entries[anyMachine]
		}
		if !ok || entry == (netrcEntry{}) {
			continue
		}
		if pattern, ok := request.AuthPatterns[host]; ok {
			filled := strings.NewReplacer("<login>", entry.login, "<password>", entry.password).Replace(pattern)
			return http.Header{"Authorization": {filled}}, nil
		}
		return basicAuth(entry.login, entry.password), nil
	}
	return nil, nil
}

// netrc reads each file once. An optional one may be absent, or in a home
// folder that cannot be entered.
func (c *credentials) netrc(path string, optional bool) (netrc, error) {
	path = paths.From(c.workspace, path)
	c.mu.Lock()
	read := c.netrcs[path]
	if read == nil {
		read = sync.OnceValues(func() (netrc, error) {
			if _, err := os.Stat(path); err != nil && optional {
				return nil, nil
			}
			return readNetrc(path, c.warnf)
		})
		c.netrcs[path] = read
	}
	c.mu.Unlock()
	return read()
}

func basicAuth(login, password string) http.Header {
	return http.Header{"Authorization": {"Basic " + base64.StdEncoding.EncodeToString([]byte(login+":"+password))}}
}
