package registry

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/bazel/lockfile"
	"vendorer/internal/limits"
)

// parallelRequests is how many files a Reader asks for at once.
const parallelRequests = 64

// ErrNotLocked is wrapped by the error for a file that the lockfile does not
// list, under --lockfile_mode=error.
var ErrNotLocked = errors.New("not in " + lockfile.FileName + ", which --lockfile_mode=error demands; run `vendorer lock --lockfile_mode=update`")

// Files reads small files. It reports one that does not exist with an error
// that wraps fetch.ErrNotFound.
type Files interface {
	Bytes(ctx context.Context, request fetch.Request) ([]byte, error)
}

// File is a registry's answer for one URL.
type File struct {
	URL   string
	Data  []byte // as served, before any patch
	Found bool
	// Remembered is set for a miss that is the lockfile's, not the registry's.
	Remembered bool
	// Miss is the error of a request that found nothing. It names the URLs that were tried.
	Miss error
}

// Reader reads registry files under the rules of a lockfile, each only once.
// Its methods may be called concurrently.
type Reader struct {
	Files    Files
	Mode     lockfile.Mode
	Hashes   map[string]fetch.Integrity // the lockfile's
	MaxBytes int64
	Warn     func(string)

	mu    sync.Mutex
	slots chan struct{}
	reads map[string]func() (File, error)
}

// Read reads a file that the lockfile records.
func (r *Reader) Read(ctx context.Context, url string) (File, error) {
	return r.once(url, func() (File, error) {
		want, locked := r.Hashes[url]
		switch {
		case strings.HasPrefix(url, "file:"):
			return r.request(ctx, url, fetch.Integrity{})
		case !locked && r.Mode == lockfile.Error:
			return File{}, fmt.Errorf("%s is %w", url, ErrNotLocked)
		case locked && want.IsZero() && r.Mode != lockfile.Refresh:
			return File{URL: url, Remembered: true}, nil
		}
		file, err := r.request(ctx, url, want)
		if mismatch, ok := errors.AsType[*fetch.ChecksumError](err); ok {
			return r.changed(ctx, &changedError{url, want, mismatch.Got, err})
		}
		return file, err
	})
}

// ReadMutable reads a file that the lockfile does not record: a metadata.json.
func (r *Reader) ReadMutable(ctx context.Context, url string) (File, error) {
	return r.once(url, func() (File, error) { return r.request(ctx, url, fetch.Integrity{}) })
}

func (r *Reader) once(url string, read func() (File, error)) (File, error) {
	r.mu.Lock()
	if r.reads == nil {
		r.slots, r.reads = make(chan struct{}, parallelRequests), map[string]func() (File, error){}
	}
	if r.reads[url] == nil {
		r.reads[url] = sync.OnceValues(read)
	}
	read = r.reads[url]
	r.mu.Unlock()
	return read()
}

func (r *Reader) request(ctx context.Context, url string, want fetch.Integrity) (File, error) {
	r.slots <- struct{}{}
	defer func() { <-r.slots }()
	if err := ctx.Err(); err != nil {
		return File{}, err
	}
	data, err := r.Files.Bytes(ctx, fetch.Request{
		URLs: []string{url}, Integrity: want, MaxBytes: r.MaxBytes, MaxBytesFlag: limits.RegistryFileBytesFlag,
	})
	if errors.Is(err, fetch.ErrNotFound) {
		return File{URL: url, Miss: err}, nil
	} else if err != nil {
		return File{}, err
	}
	return File{URL: url, Data: data, Found: true}, nil
}

// changed handles a file that is not the one in the lockfile. Only with the
// lockfile turned off is that less than an error.
func (r *Reader) changed(ctx context.Context, change *changedError) (File, error) {
	if r.Mode != lockfile.Off {
		return File{}, change
	}
	r.Warn(fmt.Sprintf("%s does not have the hash in %s, which Bazel checks even with --lockfile_mode=off; delete the lockfile", change.URL, lockfile.FileName))
	return r.request(ctx, change.URL, fetch.Integrity{})
}

// changedError reports a registry file whose hash is not the lockfile's.
type changedError struct {
	URL       string
	Want, Got fetch.Integrity
	cause     error
}

func (e *changedError) Error() string {
	return fmt.Sprintf("%s has the wrong checksum\n  %s has %s\n  %*s has %s\n"+
		"The registry changed the file, or one of the two is damaged. If you trust the file, delete its line from %[2]s and run `vendorer lock`.",
		e.URL, lockfile.FileName, e.Want.Hex(), len(lockfile.FileName), "the file", e.Got.Hex())
}

// Unwrap returns the error of Files.
func (e *changedError) Unwrap() error { return e.cause }
