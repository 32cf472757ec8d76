package fetch

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"iter"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"vendorer/internal/redact"
)

// findLocal looks for a file with the request's checksum in the caches and
// the distdirs. As Bazel does, it keeps a copy of what is found elsewhere than
// in its own cache.
func (c *Client) findLocal(ctx context.Context, request *Request, sources []source, to sink) (Blob, bool) {
	want := request.Integrity
	if want.IsZero() {
		return Blob{}, false
	}
	ours, damaged := c.cache.blobPath(want), false
	for path := range c.localPaths(request, sources) {
		var blob Blob
		var err error
		if path != ours {
			blob, err = c.copyIn(ctx, request, path, to)
		}
		_, uncopied := errors.AsType[storeError](err)
		if uncopied {
			c.warnNotCached(ctx, err)
		}
		if path == ours || uncopied {
			blob, err = c.readFile(ctx, request, path, path, to)
		}
		if isChecksumError(err) && path == ours {
			// It is not removed here: another run may just have replaced it.
			c.warnf("the cache entry %s is damaged, so it is fetched again", path)
			damaged = true
		}
		if err != nil {
			continue
		}
		if path == ours {
			markUsed(path)
		} else if damaged && uncopied {
			_ = os.Remove(ours) // no download will replace it; if it stays, it is only reported again
		}
		if len(request.URLs) > 0 {
			blob.URL = redact.WithoutLogin(request.URLs[0])
		}
		return blob, true
	}
	return Blob{}, false
}

// copyIn checks the file at path, and stores it as if it had been downloaded.
func (c *Client) copyIn(ctx context.Context, request *Request, path string, to sink) (Blob, error) {
	blob, err := c.readFile(ctx, request, path, path, copyingSink{to})
	if err != nil {
		return Blob{}, err
	}
	if blob.Path, err = to.keep(ctx, blob.Integrity); err != nil {
		return Blob{}, storeError{err}
	}
	return blob, nil
}

// copyingSink takes the bytes even of a file that is on disk.
type copyingSink struct{ sink }

func (s copyingSink) start(ctx context.Context, _ bool) (io.Writer, error) {
	return s.sink.start(ctx, false)
}

// localPaths lists where a file may be, best first.
func (c *Client) localPaths(request *Request, sources []source) iter.Seq[string] {
	want := request.Integrity
	return func(yield func(string) bool) {
		if c.cache.dir != "" && !yield(c.cache.blobPath(want)) {
			return
		}
		if dir := c.options.RepositoryCache; dir != "" && !yield(filepath.Join(dir, "content_addressable", want.Algorithm(), want.Hex(), "file")) {
			return
		}
		names := distdirNames(request, sources)
		var paths []string
		for _, dir := range c.options.Distdirs {
			for _, name := range names {
				paths = append(paths, filepath.Join(dir, name))
			}
		}
		for _, name := range names {
			paths = append(paths, c.typedFiles()[name]...)
		}
		slices.Values(paths)(yield)
	}
}

// listTypedFiles lists the files of the distdirs by their names less an
// archive's type: Bazel also looks for a URL that ends in /v1 as v1.zip.
func (c *Client) listTypedFiles() map[string][]string {
	files := map[string][]string{}
	for _, dir := range c.options.Distdirs {
		entries, _ := os.ReadDir(dir) // a distdir need not exist
		for _, entry := range entries {
			stem := entry.Name()
			for parts := 0; parts < 2 && path.Ext(stem) != ""; parts++ { // as in tar.gz
				stem = strings.TrimSuffix(stem, path.Ext(stem))
				files[stem] = append(files[stem], filepath.Join(dir, entry.Name()))
			}
		}
	}
	return files
}

// distdirNames returns what a file may be called in a distdir. Of the URLs,
// Bazel takes only the first rewritten one, undecoded; any name is safe, as
// the hash decides.
func distdirNames(request *Request, sources []source) []string {
	var names []string
	add := func(name string) {
		if name == "/" || name == "." {
			name = "temp" // Bazel's name for an archive whose URL has none
		}
		if filepath.IsLocal(name) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	for _, from := range sources {
		for _, u := range []*url.URL{from.url, from.asked} {
			if u != nil {
				add(path.Base(u.EscapedPath()))
				add(path.Base(u.Path))
			}
		}
	}
	add(request.Output)
	return names
}

// readFile checks the file at path, which errors call name.
func (c *Client) readFile(ctx context.Context, request *Request, path, name string, to sink) (Blob, error) {
	info, err := os.Stat(path) // before opening, which blocks on a pipe
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return Blob{}, missingError("no such file")
	case err != nil:
		return Blob{}, err
	case !info.Mode().IsRegular():
		return Blob{}, errors.New("not a regular file")
	}
	if err := request.checkSize(info.Size()); err != nil {
		return Blob{}, err
	}
	file, err := os.Open(path)
	if err != nil {
		return Blob{}, err
	}
	defer file.Close()
	writer, err := to.start(ctx, true)
	if err != nil {
		return Blob{}, err
	}
	blob, err := c.copyChecked(ctx, writer, file, request, name, nil)
	blob.Path = path
	return blob, err
}

// filePath returns the path that a file: URL names.
func filePath(u *url.URL) string {
	name := u.Path
	if u.Opaque != "" {
		name = u.Opaque
	}
	if runtime.GOOS == "windows" {
		if u.Host != "" && u.Host != "localhost" {
			name = "//" + u.Host + name
		}
		if trimmed := strings.TrimLeft(name, "/"); len(trimmed) > 1 && trimmed[1] == ':' {
			name = trimmed
		}
	}
	return filepath.FromSlash(name)
}

type copyBuffer [128 << 10]byte

// copyChecked copies all of from, and holds it to the request's size limit
// and checksum. progress may be nil.
func (c *Client) copyChecked(ctx context.Context, to io.Writer, from io.Reader, request *Request, name string, progress func(done int64)) (Blob, error) {
	buffer, reused := c.buffers.Get().(*copyBuffer)
	if !reused {
		buffer = new(copyBuffer)
	}
	defer c.buffers.Put(buffer)
	hash := request.Integrity.NewHash()
	var size int64
	for {
		n, readErr := from.Read(buffer[:])
		size += int64(n)
		if err := errors.Join(ctx.Err(), request.checkSize(size)); err != nil {
			return Blob{}, err
		}
		if n > 0 {
			hash.Write(buffer[:n])
			if _, err := to.Write(buffer[:n]); err != nil {
				return Blob{}, storeError{err}
			}
			if progress != nil {
				progress(size)
			}
		}
		if readErr == io.EOF {
			break
		} else if readErr != nil {
			return Blob{}, readErr
		}
	}
	got := request.Integrity.Of(hash)
	if !request.Integrity.IsZero() && got != request.Integrity {
		return Blob{}, &ChecksumError{URL: name, Want: request.Integrity, Got: got}
	}
	return Blob{Size: size, Integrity: got}, nil
}
