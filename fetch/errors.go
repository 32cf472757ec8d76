package fetch

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"vendorer/internal/redact"
)

var (
	// ErrNotFound means that every URL answered 404 or 410, or named a file
	// that does not exist. No other failure matches it.
	ErrNotFound = errors.New("not found")
	// ErrOffline means that the client is offline and has no copy.
	ErrOffline = errors.New("not in the cache, and --offline forbids the network; run once without it")
	// ErrTooLarge means that a download is larger than Request.MaxBytes.
	ErrTooLarge = errors.New("larger than the limit")
	// ErrBlocked means that the downloader config leaves no URL to try.
	ErrBlocked = errors.New("blocked by the downloader config")

	errNoCache = errors.New("there is no cache folder to download into")
)

// missingError says that one source lacks the file. By itself it does not
// match ErrNotFound.
type missingError string

func (e missingError) Error() string { return string(e) }

// ChecksumError reports bytes that are not the ones asked for.
type ChecksumError struct {
	URL       string
	Want, Got Integrity
}

func (e *ChecksumError) Error() string {
	return fmt.Sprintf("%s: wrong checksum\n    want %s (%s)\n    got  %s (%s)", e.URL, e.Want, e.Want.Hex(), e.Got, e.Got.Hex())
}

func isChecksumError(err error) bool {
	_, is := errors.AsType[*ChecksumError](err)
	return is
}

// statusError is an HTTP answer that carries no file.
type statusError struct {
	code       int
	retryAfter time.Duration
}

func (e *statusError) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", e.code, http.StatusText(e.code)))
	switch {
	case e.retryAfter > maxRetryAfter:
		text += fmt.Sprintf("; the server says to come back in %s", e.retryAfter.Round(time.Second))
	case e.code == http.StatusUnauthorized:
		text += "; give this host's credentials in ~/.netrc or through --credential_helper"
	case e.code == http.StatusProxyAuthRequired:
		text += "; give the proxy's credentials in its URL, as http://USER:PASSWORD@HOST:PORT"
	}
	return text
}

// diverted marks the failure of a request that went elsewhere than its URL says.
type diverted struct{ error }

func (e diverted) Unwrap() error { return e.error }

// WasDiverted reports whether a download failed after a rewrite or a redirect, or in
// the place that Options.Locate gave. Its error then names what was tried.
func WasDiverted(err error) bool {
	_, is := errors.AsType[diverted](err)
	return is
}

// storeError is a failure to keep what was downloaded, such as a full disk.
// No other URL would do better.
type storeError struct{ error }

func (e storeError) Error() string { return "writing to the cache: " + e.error.Error() }
func (e storeError) Unwrap() error { return e.error }

// failures holds why each URL of a download failed.
type failures []error

func (f failures) Error() string {
	if len(f) == 1 {
		return f[0].Error()
	}
	text := fmt.Sprintf("all %d URLs failed:", len(f))
	for _, err := range f {
		text += "\n  " + err.Error()
	}
	return text
}

func (f failures) Unwrap() []error { return f }

// Is is the only way in which a download's error matches ErrNotFound, so that
// one URL's 404 cannot hide another's outage.
func (f failures) Is(target error) bool {
	for _, err := range f {
		status, ok := errors.AsType[*statusError](err)
		gone := ok && (status.code == http.StatusNotFound || status.code == http.StatusGone)
		if _, missing := errors.AsType[missingError](err); !gone && !missing {
			return false
		}
	}
	return target == ErrNotFound
}

// shown returns text as a message may hold it.
func shown(text string) string { return redact.Secrets(redact.WithoutLogin(text)) }

// parseURL is url.Parse with an error that shows no credentials.
func parseURL(text string) (*url.URL, error) {
	parsed, err := url.Parse(text)
	if err == nil {
		return parsed, nil
	}
	if at := strings.LastIndex(text, "@"); at >= 0 {
		return nil, fmt.Errorf("invalid URL %q; percent-encode special characters in a user name or password", "..."+text[at:])
	}
	return nil, fmt.Errorf("invalid URL %q: %w", shown(text), errors.Unwrap(err))
}

// withoutSecrets shows a URL that the caller did not supply, whose query may
// be a signature or a token.
func withoutSecrets(u *url.URL) string {
	bare := *u
	bare.Fragment = ""
	if bare.RawQuery != "" {
		bare.RawQuery = "..."
	}
	return redact.WithoutLogin(bare.String())
}
