// Package store keeps a mirror's files in a folder or in an S3 bucket.
//
// A key is a clean, relative path with slashes. No key reaches outside the
// store, not even through a link. A file appears whole or not at all, and a
// missing one is an error that is fs.ErrNotExist; any other failure never is.
package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// Private is the top-level folder that holds what is not a download.
const Private = "_vendorer"

// workFolder holds what writers have under way, and their markers.
const workFolder = Private + "/tmp"

// Store is a folder or a bucket. It is safe for concurrent use.
type Store interface {
	// String names the store as a user would.
	fmt.Stringer
	Open(ctx context.Context, key string) (*Object, error)
	// List returns the size of each file below a folder, "" for the top.
	List(ctx context.Context, folder string) (map[string]int64, error)
	// Scratch makes a folder for the files that are on their way in.
	Scratch() (*Scratch, error)
	// Put moves a file from a Scratch to key, in place of any that is there.
	Put(ctx context.Context, key, path string) error
	// Remove removes a file, if it is there.
	Remove(ctx context.Context, key string) error
	// Lock keeps other writers waiting, if the store has the means.
	Lock(ctx context.Context) (unlock func(), err error)
	// Mark puts a marker in place, whoever else has one. Claim is built on it.
	Mark(ctx context.Context, role Role) (*Marker, error)
}

// Object is an open file of a store.
type Object struct {
	// Content is an *os.File where it can be, so that it can be sent
	// without a copy.
	Content io.ReadSeekCloser
	Size    int64
	ModTime time.Time
	// Tag is an HTTP entity tag, with its quotes.
	Tag string
	// Current reports, cheaply, whether the key can be taken to hold these
	// bytes still. It outlives Content.
	Current func() bool
	// Reopen returns these same bytes once more, or nil if it cannot do so
	// more cheaply than Open.
	Reopen func() io.ReadSeekCloser
}

// New returns the store at location, which is a folder or s3://BUCKET/PREFIX.
// It need not exist yet.
func New(location string, options BucketOptions) (Store, error) {
	scheme, rest, isURL := strings.Cut(location, "://")
	switch {
	case location == "":
		return nil, errors.New("the mirror's location is empty; give a folder or s3://BUCKET/PREFIX")
	case !isURL:
		return NewFolder(location)
	case strings.EqualFold(scheme, "s3"):
		return newBucket(rest, options)
	}
	return nil, fmt.Errorf("a mirror cannot be kept at a %s:// URL; give a folder or s3://BUCKET/PREFIX", scheme)
}

// ReadFile returns the bytes of a file.
func ReadFile(ctx context.Context, s Store, key string) ([]byte, error) {
	object, err := s.Open(ctx, key)
	if err != nil {
		return nil, err
	}
	defer object.Content.Close()
	return io.ReadAll(object.Content)
}
