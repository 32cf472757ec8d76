package fetch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"vendorer/internal/redact"
)

// Request names one file.
type Request struct {
	// URLs are http, https or file: URLs of the same bytes, best first.
	URLs []string
	// Integrity may be zero.
	Integrity Integrity
	// Type is the archive type that a rule gives, such as "tar.gz". If that is
	// gzipped, a gzip Content-Encoding is taken to be the file's own.
	Type string
	// Output is the base name under which a rule saves the file, and so one
	// more that it may have in a distdir.
	Output string

	// Netrc, if set, is read in place of the user's netrc file.
	Netrc string
	// AuthPatterns maps a host to an Authorization header in which <login>
	// and <password> stand for its netrc entry.
	AuthPatterns map[string]string
	// Auth maps one of URLs to headers that go to its origin alone.
	Auth map[string]http.Header
	// Headers go to the origin of each of URLs. Only Accept and User-Agent
	// follow a rewrite or a redirect to another.
	Headers http.Header

	// MaxBytes, if positive, bounds the file's size. MaxBytesFlag is the flag,
	// without dashes, that the error names as the way to raise it.
	MaxBytes     int64
	MaxBytesFlag string
	// Dispensable says that the caller can do without the file, so a server that
	// cannot be reached is not tried again.
	Dispensable bool
	// Progress, if set, is called as bytes arrive. total is -1 if unknown.
	Progress func(done, total int64)
}

// Blob is a file whose bytes were checked. The caller must not change, move or
// link to it: it lies in a cache or a distdir, or is what a file: URL names.
type Blob struct {
	Path string
	Size int64
	// Integrity is the one asked for, or else the SHA-256.
	Integrity Integrity
	// URL, less credentials, is the one of the request's that answered, or
	// the first if the file was at hand.
	URL string
}

// Fetch returns the file that request names.
func (c *Client) Fetch(ctx context.Context, request Request) (Blob, error) {
	return c.blobs.do(ctx, request.goal(), request.means(), func() (Blob, error) {
		file := &fileSink{cache: c.cache}
		defer file.discard()
		return c.get(ctx, &request, file)
	})
}

// Bytes returns the contents of the small file that request names. It needs no
// cache.
func (c *Client) Bytes(ctx context.Context, request Request) ([]byte, error) {
	data, err := c.contents.do(ctx, request.goal(), request.means(), func() ([]byte, error) {
		memory := &memorySink{client: c}
		if _, err := c.get(ctx, &request, memory); err != nil {
			return nil, err
		}
		return memory.data.Bytes(), nil
	})
	if err != nil {
		return nil, err
	}
	return append([]byte{}, data...), nil // callers that shared a download must not share its memory
}

// Stream is a download under way. Read resumes a broken connection where the
// server allows it, and returns io.EOF only after the last byte.
type Stream struct {
	io.ReadCloser
	// Size is -1 if unknown.
	Size        int64
	ContentType string
}

// Open starts to download an http or https URL, bypassing the cache. allow, if
// not nil, is asked about that URL and about each redirect to another origin,
// before any request goes there; its error ends the attempt.
func (c *Client) Open(ctx context.Context, rawURL string, allow func(*url.URL) error) (*Stream, error) {
	request := &Request{URLs: []string{rawURL}}
	asked, err := parseURL(rawURL)
	if err != nil {
		return nil, err
	}
	if !isHTTP(asked) {
		return nil, fmt.Errorf("%s: not an http or https URL", request.name())
	}
	if allow != nil {
		if err := allow(asked); err != nil {
			return nil, fmt.Errorf("%s: %w", request.name(), err)
		}
	}
	var stream *Stream
	err = c.tryEach(ctx, request, sourcesOf(request, c.options.Config.Rewrite), func(from source) error {
		from.allow = allow
		body, err := c.openBody(ctx, request, from)
		if err != nil {
			return err
		}
		stream, err = body.stream()
		return err
	})
	return stream, err
}

// get puts the file into sink, or finds it on disk.
func (c *Client) get(ctx context.Context, request *Request, to sink) (Blob, error) {
	if err := c.cache.open(ctx); err != nil {
		return Blob{}, err
	}
	sources := sourcesOf(request, c.locate)
	if blob, ok := c.findLocal(ctx, request, sources, to); ok {
		return blob, nil
	}
	if c.options.Offline && request.Integrity.IsZero() {
		if blob, known, err := c.recall(ctx, request, to); known {
			return blob, err
		}
	}
	var blob Blob
	err := c.tryEach(ctx, request, sources, func(from source) (err error) {
		if from.url.Scheme == "file" {
			blob, err = c.readFile(ctx, request, filePath(from.url), from.name, to)
		} else {
			blob, err = c.download(ctx, request, from, to)
		}
		blob.URL = redact.WithoutLogin(from.asked.String())
		return err
	})
	if slices.ContainsFunc(sources, source.isRemote) && !c.options.Offline {
		c.remember(ctx, request, blob, err)
	}
	if err != nil {
		return Blob{}, err
	}
	return blob, nil
}

// answer is what URLs last said, kept for offline use.
type answer struct {
	Integrity Integrity `json:"integrity,omitzero"`
	NotFound  bool      `json:"notFound,omitempty"`
}

func (c *Client) remember(ctx context.Context, request *Request, blob Blob, failure error) {
	last := answer{Integrity: blob.Integrity}
	if errors.Is(failure, ErrNotFound) {
		last = answer{NotFound: true}
	} else if failure != nil {
		return
	}
	c.warnNotCached(ctx, writeRecord(ctx, c.cache, request.recordKey(), last))
}

func (c *Client) recall(ctx context.Context, request *Request, to sink) (blob Blob, known bool, err error) {
	last, ok := readRecord[answer](c.cache, request.recordKey())
	if ok && last.NotFound {
		return Blob{}, true, fmt.Errorf("%s: %w when last online", request.name(), ErrNotFound)
	}
	pinned := *request
	pinned.Integrity = last.Integrity
	blob, known = c.findLocal(ctx, &pinned, nil, to)
	return blob, known, nil
}

// warnNotCached reports a failed write that this run can do without.
func (c *Client) warnNotCached(ctx context.Context, err error) {
	if err == nil || errors.Is(err, errNoCache) || ctx.Err() != nil {
		return
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err) // the bare cause, so that it is said once and not for each file
	}
	c.warnf("cannot write to the cache in %s, so --offline will miss some files: %v", c.cache.dir, err)
}

func (r *Request) name() string { return shown(strings.Join(r.URLs, ", ")) }

// recordKey includes Accept because some servers choose the file by it.
func (r *Request) recordKey() string {
	key := "url\n"
	for _, address := range r.URLs {
		key += redact.WithoutLogin(address) + "\n"
	}
	return key + strings.Join(r.Headers.Values("Accept"), ",")
}

func (r *Request) goal() string {
	if r.Integrity.IsZero() {
		return r.means()
	}
	return fmt.Sprint(r.Integrity, r.MaxBytes)
}

func (r *Request) means() string {
	return fmt.Sprintf("%q %q %q %q %q %q %q %d", r.URLs, r.Type, r.Output, r.Netrc, r.AuthPatterns, r.Auth, r.Headers, r.MaxBytes)
}

func (r *Request) checkSize(size int64) error {
	if r.MaxBytes <= 0 || size <= r.MaxBytes {
		return nil
	}
	if r.MaxBytesFlag == "" {
		return fmt.Errorf("%w of %d bytes", ErrTooLarge, r.MaxBytes)
	}
	return fmt.Errorf("%w of %d bytes; raise it with --%s", ErrTooLarge, r.MaxBytes, r.MaxBytesFlag)
}

// sink is where a file's bytes go while they are hashed.
type sink interface {
	// start drops what an earlier attempt wrote. The bytes are onDisk if they
	// come from a file that can be handed out as it is.
	start(ctx context.Context, onDisk bool) (io.Writer, error)
	// keep stores a checked download in the cache and returns its path.
	keep(ctx context.Context, sum Integrity) (string, error)
}

type memorySink struct {
	client *Client
	data   bytes.Buffer
}

func (m *memorySink) start(context.Context, bool) (io.Writer, error) {
	m.data.Reset()
	return &m.data, nil
}

func (m *memorySink) keep(ctx context.Context, sum Integrity) (string, error) {
	cache := m.client.cache
	m.client.warnNotCached(ctx, cache.put(ctx, cache.blobPath(sum), m.data.Bytes()))
	return "", nil
}

type fileSink struct {
	cache   *cache
	partial *partial
}

func (f *fileSink) start(ctx context.Context, onDisk bool) (_ io.Writer, err error) {
	f.discard()
	if onDisk {
		return io.Discard, nil
	}
	if f.partial, err = f.cache.create(ctx); err != nil {
		return nil, storeError{err}
	}
	return f.partial, nil
}

func (f *fileSink) keep(_ context.Context, sum Integrity) (string, error) {
	path := f.cache.blobPath(sum)
	return path, f.partial.commit(path)
}

func (f *fileSink) discard() {
	if f.partial != nil {
		f.partial.discard()
		f.partial = nil
	}
}
