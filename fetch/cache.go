package fetch

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"
)

// The layout of a cache folder. Files reach blobs and records by a rename and
// without fsync, which is safe because each is checked whenever it is read.
const (
	cacheVersion = 1
	formatPrefix = "vendorer cache "

	formatFile = "FORMAT"       // formatPrefix and the version
	blobsDir   = "blobs"        // ALGORITHM/HEX
	recordsDir = "records"      // SHA-256 of a key: the checksum of some JSON, a newline, and the JSON
	stampsDir  = "stamps"       // a caller's own small files, named by a hash, which trimming treats as records
	partialDir = "partial"      // what is being written
	useLock    = "use.lock"     // shared by every open client, exclusive for trimming
	writeLock  = "partial.lock" // shared by whoever has something in partial, exclusive for sweeping

	partialPrefix = "part-"
	lockPoll      = 20 * time.Millisecond
	// useGranularity is how stale an entry's time of last use may be.
	useGranularity = time.Hour
)

// cache is the content-addressed store. With no dir it holds and takes nothing.
type cache struct {
	dir string

	mu       sync.Mutex
	opened   bool
	use      *flock.Flock
	writeErr error // why this cache can only be read
}

func newCache(dir string) *cache { return &cache{dir: dir} }

// open prepares the cache on first use, and removes what killed runs left.
// A cache that cannot be written to, such as a read-only one, still opens.
func (c *cache) open(ctx context.Context) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.opened || c.dir == "" {
		return nil
	}
	exists, err := checkFormat(c.dir)
	if err != nil {
		return err
	}
	c.writeErr = c.prepare(ctx, exists)
	c.opened = ctx.Err() == nil
	return ctx.Err()
}

func (c *cache) prepare(ctx context.Context, exists bool) (err error) {
	if err := os.MkdirAll(c.dir, 0o777); err != nil {
		return err
	}
	if !exists {
		// Racing runs write the same bytes, and an empty file counts as none.
		if err := os.WriteFile(filepath.Join(c.dir, formatFile), fmt.Appendln(nil, formatPrefix+strconv.Itoa(cacheVersion)), 0o666); err != nil {
			return err
		}
	}
	if c.use, err = c.share(ctx, useLock); err != nil {
		return err
	}
	c.sweep()
	return nil
}

// checkFormat reports whether dir is a cache, and refuses a newer one.
func checkFormat(dir string) (exists bool, err error) {
	path := filepath.Join(dir, formatFile)
	data, _ := os.ReadFile(path) // if it cannot be read, the attempt to write it says why
	if len(bytes.Trim(data, "\x00")) == 0 {
		return false, nil
	}
	number, ours := strings.CutPrefix(strings.TrimSpace(string(data)), formatPrefix)
	version, err := strconv.Atoi(number)
	if !ours || err != nil {
		if _, err := os.Stat(filepath.Join(dir, useLock)); err != nil {
			return false, fmt.Errorf("%s is not vendorer's, so %s is no cache; choose another --cache_dir", path, dir)
		}
		return false, nil // a damaged file is written anew
	}
	if version > cacheVersion {
		return false, fmt.Errorf("the cache in %s has format %d, and this vendorer knows only %d; upgrade vendorer or choose another --cache_dir", dir, version, cacheVersion)
	}
	return true, nil
}

func (c *cache) close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	use := c.use
	c.opened, c.use = false, nil
	if use == nil {
		return nil
	}
	c.sweep() // for a run that was killed while this one went on
	return use.Close()
}

func (c *cache) lock(name string) *flock.Flock {
	return flock.New(filepath.Join(c.dir, name), flock.SetPermissions(0o666))
}

func (c *cache) share(ctx context.Context, name string) (*flock.Flock, error) {
	lock := c.lock(name)
	_, err := lock.TryRLockContext(ctx, lockPoll)
	return lock, err
}

// sweep empties partial if no live process has anything there. What it cannot
// remove is left for the next run.
func (c *cache) sweep() {
	lock := c.lock(writeLock)
	if alone, _ := lock.TryLock(); !alone {
		return
	}
	defer lock.Close()
	entries, _ := os.ReadDir(filepath.Join(c.dir, partialDir))
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), partialPrefix) {
			_ = os.RemoveAll(filepath.Join(c.dir, partialDir, entry.Name()))
		}
	}
}

func (c *cache) blobPath(sum Integrity) string {
	return filepath.Join(c.dir, blobsDir, sum.Algorithm(), sum.Hex())
}

func (c *cache) recordPath(key string) string {
	return filepath.Join(c.dir, recordsDir, SHA256([]byte(key)).Hex())
}

// markUsed sets the time by which trimming orders entries.
func markUsed(path string) {
	if info, err := os.Stat(path); err == nil && time.Since(info.ModTime()) > useGranularity {
		_ = os.Chtimes(path, time.Time{}, time.Now()) // the cache may be read-only
	}
}

// scratch is a path in partial that no sweep touches until it is discarded.
type scratch struct {
	path string
	lock *flock.Flock
}

// reserve returns a scratch path at which nothing exists yet.
func (c *cache) reserve(ctx context.Context) (scratch, error) {
	if c.dir == "" {
		return scratch{}, errNoCache
	}
	c.mu.Lock()
	err := c.writeErr
	c.mu.Unlock()
	if err != nil {
		return scratch{}, err
	}
	lock, err := c.share(ctx, writeLock)
	return scratch{filepath.Join(c.dir, partialDir, partialPrefix+rand.Text()), lock}, err
}

func (s scratch) discard() {
	_ = os.RemoveAll(s.path) // or else the next sweep does
	s.lock.Close()
}

// partial is a file on its way into the cache.
type partial struct {
	*os.File
	scratch scratch
	moved   bool
}

func (c *cache) create(ctx context.Context) (*partial, error) {
	place, err := c.reserve(ctx)
	if err != nil {
		return nil, err
	}
	p := &partial{scratch: place}
	err = withParent(place.path, func() (err error) {
		p.File, err = os.OpenFile(place.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o444)
		return err
	})
	if err != nil {
		place.discard()
		return nil, err
	}
	return p, nil
}

func (p *partial) commit(path string) error {
	if err := p.Close(); err != nil {
		return err
	}
	rename := func() error { return os.Rename(p.scratch.path, path) }
	err := withParent(path, rename)
	if err != nil && os.RemoveAll(path) == nil {
		err = rename() // a folder was in the way or, on Windows, a read-only file
	}
	p.moved = err == nil
	return err
}

// discard must follow create, whether or not commit did.
func (p *partial) discard() {
	if p.moved {
		p.scratch.lock.Close()
		return
	}
	p.Close()
	p.scratch.discard()
}

// withParent makes path's folder only if create turns out to need it.
func withParent(path string, create func() error) error {
	err := create()
	if errors.Is(err, fs.ErrNotExist) {
		if err = os.MkdirAll(filepath.Dir(path), 0o777); err == nil {
			err = create()
		}
	}
	return err
}

// put makes data the contents of a small file in the cache.
func (c *cache) put(ctx context.Context, path string, data []byte) error {
	if c.dir == "" {
		return errNoCache
	}
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, data) {
		markUsed(path)
		return nil
	}
	file, err := c.create(ctx)
	if err != nil {
		return err
	}
	defer file.discard()
	if _, err := file.Write(data); err != nil {
		return err
	}
	return file.commit(path)
}

func writeRecord[T any](ctx context.Context, c *cache, key string, record T) error {
	data, err := json.Marshal(record)
	if err != nil {
		return err
	}
	data = append(data, '\n')
	return c.put(ctx, c.recordPath(key), append([]byte(SHA256(data).String()+"\n"), data...))
}

// readRecord takes a damaged record for none.
func readRecord[T any](c *cache, key string) (record T, ok bool) {
	if c.dir == "" {
		return record, false
	}
	path := c.recordPath(key)
	file, err := os.ReadFile(path)
	sum, data, _ := bytes.Cut(file, []byte("\n"))
	if err != nil || string(sum) != SHA256(data).String() || json.Unmarshal(data, &record) != nil {
		var none T
		return none, false
	}
	markUsed(path)
	return record, true
}
