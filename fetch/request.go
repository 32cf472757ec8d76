package fetch

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/net/http/httpguts"

	"vendorer/internal/limits"
)

// send asks from for the file and follows redirects, choosing credentials for
// each hop. The response's status is 200 or 206.
func (c *Client) send(ctx context.Context, request *Request, from source, extra http.Header) (*http.Response, error) {
	target := from.url
	for redirects := 0; ; redirects++ {
		response, err := c.sendOnce(ctx, request, from, target, extra)
		if err == nil {
			if response.StatusCode == http.StatusOK || response.StatusCode == http.StatusPartialContent {
				return response, nil
			}
			// Reading a short body lets the connection be used again.
			_, _ = io.CopyN(io.Discard, response.Body, 16<<10)
			response.Body.Close()
			var next *url.URL
			if next, err = redirectTarget(response, target); err == nil {
				target, err = next, c.checkRedirect(from, next, redirects)
			}
		}
		if err != nil && target != from.url {
			return nil, diverted{fmt.Errorf("redirected to %s: %w", withoutSecrets(target), err)}
		} else if err != nil {
			return nil, err
		}
	}
}

// redirectTarget returns where response leads, or else its status as an error.
func redirectTarget(response *http.Response, current *url.URL) (*url.URL, error) {
	switch response.StatusCode {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
	default:
		return nil, &statusError{code: response.StatusCode, retryAfter: retryAfter(response.Header)}
	}
	location := response.Header.Get("Location")
	next, err := current.Parse(location)
	if location == "" || err != nil || !isHTTP(next) {
		return nil, fmt.Errorf("HTTP %d does not lead to an http or https URL", response.StatusCode)
	}
	return next, nil
}

func (c *Client) checkRedirect(from source, next *url.URL, earlier int) error {
	if earlier >= c.options.MaxRedirects {
		return fmt.Errorf("more than %d redirects; if that is no loop, raise --%s", c.options.MaxRedirects, limits.RedirectsFlag)
	}
	if from.allow != nil && !sameOrigin(next, from.url) {
		return from.allow(next)
	}
	return nil
}

func (c *Client) sendOnce(ctx context.Context, request *Request, from source, target *url.URL, extra http.Header) (*http.Response, error) {
	transport, err := c.transport()
	if err != nil {
		return nil, err
	}
	proxy, err := c.proxy(target)
	if err != nil {
		return nil, err
	}
	header, err := c.headerFor(ctx, request, from, target)
	if err != nil {
		return nil, err
	}
	maps.Copy(header, extra)
	watch := newStallWatch(ctx, c.options.StallTimeout)
	outgoing := &http.Request{Method: http.MethodGet, URL: target, Header: header}
	response, err := transport.RoundTrip(outgoing.WithContext(watch.ctx))
	watch.timer.Stop()
	if err == nil {
		watch.body, response.Body = response.Body, watch
		return response, nil
	}
	err = watch.explain(err)
	watch.cancel(nil)
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		err = fmt.Errorf("%w; if the host has a private CA, pass its certificate with --ca_file", err)
	}
	if proxy != nil {
		err = fmt.Errorf("through the proxy %s: %w", proxy.Host, err)
	}
	return nil, err
}

func (c *Client) headerFor(ctx context.Context, request *Request, from source, target *url.URL) (http.Header, error) {
	header := http.Header{"User-Agent": {c.options.UserAgent}, "Accept": {"*/*"}}
	for name, values := range request.Headers {
		name = http.CanonicalHeaderKey(name)
		if name == "Accept" || name == "User-Agent" || sameOrigin(target, from.asked) {
			header[name] = values
		}
	}
	secrets, err := c.credentials.choose(ctx, request, from, target)
	if err != nil {
		return nil, err
	}
	for name, values := range secrets {
		header[http.CanonicalHeaderKey(name)] = values
	}
	header.Set("Accept-Encoding", "identity")
	return header, checkHeader(header)
}

func checkHeader(header http.Header) error {
	for name, values := range header {
		for _, value := range values {
			if !httpguts.ValidHeaderFieldName(name) {
				return errors.New("a header has an invalid name") // not shown: it may be a whole header line
			} else if !httpguts.ValidHeaderFieldValue(value) {
				return fmt.Errorf("the header %s holds a line break or another control character", name)
			}
		}
	}
	return nil
}

var errStalled = errors.New("stalled")

// stallWatch cancels a request when the server is silent for too long. Its
// timer runs only while the server is being waited for, so a slow reader is
// not taken for a stall.
type stallWatch struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	timer   *time.Timer
	timeout time.Duration
	body    io.ReadCloser
}

func newStallWatch(ctx context.Context, timeout time.Duration) *stallWatch {
	w := &stallWatch{timeout: timeout}
	w.ctx, w.cancel = context.WithCancelCause(ctx)
	w.timer = time.AfterFunc(timeout, func() { w.cancel(errStalled) })
	return w
}

func (w *stallWatch) Read(p []byte) (int, error) {
	w.timer.Reset(w.timeout)
	n, err := w.body.Read(p)
	w.timer.Stop()
	if err != nil && !errors.Is(err, io.EOF) {
		err = w.explain(fmt.Errorf("the download was cut: %w", err))
	}
	return n, err
}

func (w *stallWatch) Close() error {
	defer w.cancel(nil)
	return w.body.Close()
}

func (w *stallWatch) explain(err error) error {
	if errors.Is(context.Cause(w.ctx), errStalled) {
		err = fmt.Errorf("%w: no data for %s; for a slow server, raise --http_timeout_scaling", errStalled, w.timeout)
	}
	return networkError{err}
}
