package fetch

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"strconv"
	"strings"
)

// body reads the answer of one source, and asks for the rest when the
// connection breaks. Where it cannot, it returns a networkError, upon which
// the download may start over.
type body struct {
	ctx     context.Context
	client  *Client
	request *Request
	from    source

	redirected string // where the answer came from, for messages, if that is another URL

	reader      io.ReadCloser
	offset      int64
	size        int64 // -1 if unknown
	validator   string
	encoding    string
	contentType string
	decode      bool // undo the encoding
	resumable   bool
	resumed     bool
	tries       int // since the last byte arrived
	err         error
}

// download puts the file from one HTTP source into the sink and the cache.
func (c *Client) download(ctx context.Context, request *Request, from source, to sink) (Blob, error) {
	var last *body
	attempt := func(adjust func(*body)) (Blob, error) {
		writer, err := to.start(ctx, false)
		if err != nil {
			return Blob{}, err
		}
		if last, err = c.openBody(ctx, request, from); err != nil {
			return Blob{}, err
		}
		adjust(last)
		blob, err := last.copyTo(writer)
		if err != nil && last.redirected != "" && !isChecksumError(err) {
			err = fmt.Errorf("redirected to %s: %w", last.redirected, err)
		}
		return blob, err
	}
	// A wrong checksum may come of joining ranges, or of a server that means
	// its Content-Encoding otherwise than Bazel takes it.
	blob, err := attempt(func(*body) {})
	if isChecksumError(err) && last.resumed {
		blob, err = attempt(func(b *body) { b.resumable = false })
	}
	if isChecksumError(err) && last.isGzipEncoded() {
		if other, otherErr := attempt(func(b *body) { b.decode = !b.decode }); otherErr == nil {
			blob, err = other, nil
		}
	}
	if err != nil {
		return Blob{}, err
	}
	if blob.Path, err = to.keep(ctx, blob.Integrity); err != nil {
		return Blob{}, storeError{err}
	}
	return blob, nil
}

func (c *Client) openBody(ctx context.Context, request *Request, from source) (*body, error) {
	response, err := c.send(ctx, request, from, nil) //nolint:bodyclose // body.Close does
	if err != nil {
		return nil, err
	}
	b := &body{
		ctx: ctx, client: c, request: request, from: from,
		reader: response.Body, size: response.ContentLength, validator: strongValidator(response.Header),
		encoding: strings.ToLower(response.Header.Get("Content-Encoding")), contentType: response.Header.Get("Content-Type"),
	}
	if response.Request.URL.String() != from.url.String() {
		b.redirected = withoutSecrets(response.Request.URL)
	}
	if response.StatusCode == http.StatusPartialContent && request.Headers.Get("Range") == "" {
		first, total, ok := contentRange(response.Header)
		if !ok || first != 0 || total < 0 {
			b.Close()
			return nil, errors.New("the server sent a part of the file when asked for all of it")
		}
		b.size = total
	}
	// Servers label a .gz file as gzip-encoded although it is meant to stay so.
	b.decode = b.isGzipEncoded() && !isGzipName(from.url.Path) && !isGzipName(response.Request.URL.Path) && !isGzipName("."+request.Type)
	b.resumable = (b.validator != "" || !request.Integrity.IsZero()) && request.Headers.Get("Range") == ""
	return b, nil
}

func (b *body) isGzipEncoded() bool { return b.encoding == "gzip" || b.encoding == "x-gzip" }

func isGzipName(name string) bool {
	extension := strings.ToLower(path.Ext(name))
	return extension == ".gz" || extension == ".tgz"
}

// strongValidator returns what If-Range may carry (RFC 9110, 13.1.5), or "".
func strongValidator(header http.Header) string {
	if tag := header.Get("ETag"); strings.HasPrefix(tag, `"`) {
		return tag
	} else if tag != "" {
		return ""
	}
	modified, err := http.ParseTime(header.Get("Last-Modified"))
	now, dateErr := http.ParseTime(header.Get("Date"))
	if err != nil || dateErr != nil || !modified.Before(now) {
		return "" // the file could change again within the same second
	}
	return header.Get("Last-Modified")
}

// contentRange reads "bytes FIRST-LAST/TOTAL". total is -1 if unknown.
func contentRange(header http.Header) (first, total int64, ok bool) {
	var last int64
	var length string
	if _, err := fmt.Sscanf(header.Get("Content-Range"), "bytes %d-%d/%s", &first, &last, &length); err != nil {
		return 0, 0, false
	}
	total, err := strconv.ParseInt(length, 10, 64)
	if err != nil {
		total = -1
	}
	return first, total, true
}

// stream returns the body, decoded if need be. If it fails, it closes the body.
func (b *body) stream() (*Stream, error) {
	if !b.decode {
		return &Stream{ReadCloser: b, Size: b.size, ContentType: b.contentType}, nil
	}
	decoder, err := gzip.NewReader(b)
	if err != nil {
		b.Close()
		return nil, fmt.Errorf("undoing Content-Encoding %s: %w", b.encoding, err)
	}
	decoded := struct {
		io.Reader
		io.Closer
	}{decoder, b}
	return &Stream{ReadCloser: decoded, Size: -1, ContentType: b.contentType}, nil
}

func (b *body) copyTo(writer io.Writer) (Blob, error) {
	stream, err := b.stream()
	if err != nil {
		return Blob{}, err
	}
	defer stream.Close()
	if err := b.request.checkSize(stream.Size); err != nil {
		return Blob{}, err
	}
	var progress func(int64)
	if b.request.Progress != nil {
		progress = func(done int64) { b.request.Progress(done, stream.Size) }
	}
	name := b.from.name
	if b.redirected != "" {
		name += " (redirected to " + b.redirected + ")"
	}
	return b.client.copyChecked(b.ctx, writer, stream, b.request, name, progress)
}

func (b *body) Read(p []byte) (int, error) {
	for b.err == nil {
		n, err := b.reader.Read(p)
		b.offset += int64(n)
		if n > 0 {
			b.tries = 0
		}
		switch {
		case err == nil:
		case b.offset == b.size, err == io.EOF && b.size < 0:
			b.err = io.EOF
		case err == io.EOF: // a range shorter than the rest
			b.err = b.resume(networkError{fmt.Errorf("the server sent %d bytes of %d", b.offset, b.size)})
		default:
			b.err = b.resume(err)
		}
		if n > 0 || err == nil {
			return n, nil
		}
	}
	return 0, b.err
}

func (b *body) Close() error { return b.reader.Close() }

// resume replaces the broken reader with one for the rest of the file.
func (b *body) resume(cause error) error {
	b.reader.Close()
	if !b.resumable || b.offset == 0 {
		return cause
	}
	header := http.Header{"Range": {fmt.Sprintf("bytes=%d-", b.offset)}}
	if b.validator != "" {
		header.Set("If-Range", b.validator)
	}
	for failure := cause; ; {
		b.tries++
		delay, again := b.client.retryDelay(failure, b.tries)
		if !again {
			return cause
		}
		if err := sleep(b.ctx, delay); err != nil {
			return err
		}
		response, err := b.client.send(b.ctx, b.request, b.from, header)
		if failure = err; err != nil {
			continue
		}
		if !b.continuedBy(response) {
			response.Body.Close()
			return cause
		}
		b.reader, b.resumed = response.Body, true
		return nil
	}
}

// continuedBy reports whether response holds the next bytes of the same file,
// and learns the file's size from it.
func (b *body) continuedBy(response *http.Response) bool {
	first, total, ok := contentRange(response.Header)
	validator := strongValidator(response.Header)
	if response.StatusCode != http.StatusPartialContent || !ok || first != b.offset ||
		b.size >= 0 && total >= 0 && total != b.size ||
		b.validator != "" && validator != "" && validator != b.validator ||
		!strings.EqualFold(response.Header.Get("Content-Encoding"), b.encoding) {
		return false
	}
	b.size = max(b.size, total)
	return true
}
