package fetch

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	maxBackoff    = 10 * time.Second
	maxRetryAfter = 2 * time.Minute // a server that asks for more is given up on
)

// source is one place to try.
type source struct {
	asked *url.URL    // as the caller gave it
	url   *url.URL    // after rewriting
	name  string      // for messages
	auth  http.Header // the caller's, for the origin of asked
	err   error       // why it cannot be tried
	allow func(*url.URL) error

	rewritten bool
}

func (s source) isRemote() bool { return s.err == nil && isHTTP(s.url) }

func isHTTP(u *url.URL) bool { return (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" }

// sourcesOf returns the places that resolve puts in place of the request's URLs.
func sourcesOf(request *Request, resolve func(string) ([]string, error)) []source {
	var sources []source
	for _, text := range request.URLs {
		from := source{name: shown(text), auth: request.Auth[text]}
		from.asked, from.err = parseURL(text)
		var targets []string
		switch {
		case from.err != nil:
			from.name = ""
		case !isHTTP(from.asked) && from.asked.Scheme != "file":
			from.err = errors.New("only http, https and file: URLs can be downloaded")
		case from.asked.Scheme == "file" && from.asked.Host != "" && from.asked.Host != "localhost" && runtime.GOOS != "windows":
			from.err = errors.New("a file: URL names no host; write file:/// and an absolute path")
		case from.asked.Scheme == "file":
			targets = []string{text}
		default:
			targets, from.err = resolve(text)
		}
		if from.err != nil {
			sources = append(sources, from)
		}
		for _, target := range targets {
			next := from.rewrittenTo(target)
			if !slices.ContainsFunc(sources, next.sameAs) {
				sources = append(sources, next)
			}
		}
	}
	return sources
}

// locate applies Options.Locate, and then the downloader config.
func (c *Client) locate(rawURL string) ([]string, error) {
	if c.options.Locate != nil {
		switch target, err := c.options.Locate(rawURL); {
		case errors.Is(err, ErrNotFound):
			return nil, diverted{missingError(err.Error())}
		case err != nil:
			return nil, err
		case target != "":
			return []string{target}, nil
		}
	}
	return c.options.Config.Rewrite(rawURL)
}

func (s source) rewrittenTo(target string) source {
	if s.url, s.err = parseURL(target); s.err != nil {
		return s
	}
	s.rewritten = s.url.String() != s.asked.String()
	if s.rewritten {
		s.name += " (rewritten to " + withoutSecrets(s.url) + ")"
	}
	s.url = s.url.ResolveReference(&url.URL{}) // drops dot segments, which published patch URLs have
	return s
}

func (s source) sameAs(other source) bool {
	return s.err == nil && other.err == nil && s.url.String() == other.url.String()
}

// tryEach calls try for each source in order until one succeeds. Only when all
// have failed does it wait and go back to those whose failure may pass, so a
// dead mirror delays nothing.
func (c *Client) tryEach(ctx context.Context, request *Request, sources []source, try func(source) error) error {
	if len(sources) == 0 {
		return fmt.Errorf("no URL to download %s from", request.Integrity)
	}
	errs := make([]error, len(sources))
	due := map[int]time.Time{} // by index: the sources still to try
	for i, from := range sources {
		if errs[i] = from.err; from.isRemote() && c.options.Offline {
			errs[i] = ErrOffline
		} else if from.err == nil {
			due[i] = time.Time{}
		}
	}
	tries := make([]int, len(sources))
	for len(due) > 0 {
		i := earliest(due)
		if err := sleep(ctx, time.Until(due[i])); err != nil {
			return err
		}
		errs[i] = try(sources[i])
		tries[i]++
		if errs[i] == nil {
			c.warnOfWrongBytes(errs)
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if _, local := errors.AsType[storeError](errs[i]); local {
			return fmt.Errorf("%s: %w", sources[i].name, errs[i])
		}
		delete(due, i)
		if _, unreached := errors.AsType[networkError](errs[i]); unreached && request.Dispensable {
			continue
		}
		if delay, again := c.retryDelay(errs[i], tries[i]); again {
			due[i] = time.Now().Add(delay)
		}
	}
	return describe(sources, errs, tries)
}

func earliest(due map[int]time.Time) int {
	first := -1
	for i, at := range due {
		if first < 0 || at.Before(due[first]) || at.Equal(due[first]) && i < first {
			first = i
		}
	}
	return first
}

// warnOfWrongBytes keeps a good copy from hiding that a server has a bad one.
func (c *Client) warnOfWrongBytes(errs []error) {
	for _, err := range errs {
		if wrong, ok := errors.AsType[*ChecksumError](err); ok {
			c.warnf("another URL was used in place of %v", wrong)
		}
	}
}

// describe names the source of each error. Blocked URLs are left out if there
// were others, since Bazel never sees them.
func describe(sources []source, errs []error, tries []int) failures {
	var tried, blocked failures
	for i, err := range errs {
		if !isChecksumError(err) && sources[i].name != "" {
			err = fmt.Errorf("%s: %w", sources[i].name, err)
		}
		if sources[i].rewritten {
			err = diverted{err}
		}
		if tries[i] > 1 {
			err = fmt.Errorf("%w (tried %d times)", err, tries[i])
		}
		if errors.Is(err, ErrBlocked) {
			blocked = append(blocked, err)
		} else {
			tried = append(tried, err)
		}
	}
	if len(tried) == 0 {
		return blocked
	}
	return tried
}

// networkError is a failure to reach a server or to hear it out.
type networkError struct{ error }

func (e networkError) Unwrap() error { return e.error }

// retryDelay says whether, and when, to try again after so many tries.
func (c *Client) retryDelay(err error, tries int) (delay time.Duration, again bool) {
	backoff := min(c.firstDelay<<min(tries-1, 20), maxBackoff)
	retries := c.options.Retries
	delay = backoff*3/4 + rand.N(backoff/2+1)
	if status, ok := errors.AsType[*statusError](err); ok {
		delay, again = max(delay, status.retryAfter), mayPass(status.code) && status.retryAfter <= maxRetryAfter
	} else if _, ok := errors.AsType[networkError](err); ok {
		_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
		_, notTLS := errors.AsType[tls.RecordHeaderError](err)
		_, badAddress := errors.AsType[*net.AddrError](err)
		dns, lookup := errors.AsType[*net.DNSError](err)
		again = !badCertificate && !notTLS && !badAddress && (!lookup || !dns.IsNotFound)
		retries = max(retries, c.options.NetworkRetries)
	}
	return delay, again && tries <= retries
}

// mayPass is true for the codes that Bazel retries. 403 is one, because some
// hosts answer it when they are overloaded.
func mayPass(code int) bool {
	switch code {
	case http.StatusForbidden, http.StatusRequestTimeout, http.StatusTooManyRequests:
		return true
	case http.StatusNotImplemented, http.StatusHTTPVersionNotSupported:
		return false
	}
	return code >= http.StatusInternalServerError
}

// retryAfter reads a Retry-After header: seconds, or a date by the server's
// clock.
func retryAfter(header http.Header) time.Duration {
	value := strings.TrimSpace(header.Get("Retry-After"))
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	at, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	if now, err := http.ParseTime(header.Get("Date")); err == nil {
		return at.Sub(now)
	}
	return time.Until(at)
}

func sleep(ctx context.Context, delay time.Duration) error {
	if delay > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(delay):
		}
	}
	return ctx.Err()
}
