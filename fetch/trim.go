package fetch

import (
	"context"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// CacheUsage is an amount of cache entries.
type CacheUsage struct {
	Entries int   `json:"entries"`
	Bytes   int64 `json:"bytes"`
}

// CacheInfo describes what a cache holds.
type CacheInfo struct {
	// Downloads are files by checksum, and snapshots of git revisions.
	Downloads CacheUsage `json:"downloads"`
	// Records say what a URL or a git revision last stood for, or what a
	// vendor tree last looked like.
	Records CacheUsage `json:"records"`
	// OldestUse is zero if the cache is empty.
	OldestUse time.Time `json:"oldestUse,omitzero"`
}

// TrimOptions says what TrimCache removes. A zero bound is no bound.
type TrimOptions struct {
	// MaxBytes is reached by removing the entries that were used longest ago.
	MaxBytes int64
	// MaxAge counts from an entry's last use, which is known to an hour.
	MaxAge time.Duration
	All    bool
	// Waiting, if set, is called if a Client has the cache open.
	Waiting func()
}

// InspectCache describes the cache in dir, which need not exist. It writes nothing.
func InspectCache(ctx context.Context, dir string) (CacheInfo, error) {
	var info CacheInfo
	entries, err := listCache(ctx, dir)
	for _, entry := range entries {
		if entry.record {
			info.Records.add(entry)
		} else {
			info.Downloads.add(entry)
		}
	}
	if len(entries) > 0 {
		info.OldestUse = entries[0].used.UTC().Truncate(time.Second)
	}
	return info, err
}

// TrimCache removes entries from the cache in dir, and what killed runs left
// there, once no Client has it open. It removes no file that is not its own.
func TrimCache(ctx context.Context, dir string, options TrimOptions) (removed CacheUsage, err error) {
	if usable, err := isCache(dir); !usable {
		return removed, err
	}
	cache := newCache(dir)
	lock := cache.lock(useLock)
	defer lock.Close()
	if alone, err := lock.TryLock(); err == nil && !alone && options.Waiting != nil {
		options.Waiting()
	}
	if _, err := lock.TryLockContext(ctx, lockPoll); err != nil {
		return removed, err
	}
	cache.sweep()
	entries, err := listCache(ctx, dir)
	var total CacheUsage
	for _, entry := range entries {
		total.add(entry)
	}
	for _, entry := range entries {
		tooLarge := options.MaxBytes > 0 && total.Bytes-removed.Bytes > options.MaxBytes
		tooOld := options.MaxAge > 0 && time.Since(entry.used) > options.MaxAge
		if !options.All && !tooLarge && !tooOld {
			break
		}
		if err := errors.Join(ctx.Err(), os.Remove(entry.path)); err != nil {
			return removed, err
		}
		removed.add(entry)
	}
	return removed, err
}

// isCache also takes a cache whose format file is lost or damaged, and one that
// holds only stamps.
func isCache(dir string) (bool, error) {
	exists, err := checkFormat(dir)
	for _, name := range []string{useLock, stampsDir} {
		_, statErr := os.Stat(filepath.Join(dir, name))
		exists = exists || statErr == nil
	}
	return exists && err == nil, err
}

type cacheEntry struct {
	path   string
	size   int64
	used   time.Time
	record bool
}

func (u *CacheUsage) add(entry cacheEntry) {
	u.Entries++
	u.Bytes += entry.size
}

// listCache returns the entries, those used longest ago first.
func listCache(ctx context.Context, dir string) ([]cacheEntry, error) {
	if usable, err := isCache(dir); !usable {
		return nil, err
	}
	var entries []cacheEntry
	for _, top := range []string{blobsDir, recordsDir, stampsDir} {
		err := filepath.WalkDir(filepath.Join(dir, top), func(path string, entry fs.DirEntry, err error) error {
			var info fs.FileInfo
			if err == nil && entry.Type().IsRegular() && isHashName(entry.Name()) {
				if info, err = entry.Info(); err == nil {
					entries = append(entries, cacheEntry{path, info.Size(), info.ModTime(), top != blobsDir})
				}
			}
			if errors.Is(err, fs.ErrNotExist) {
				return nil
			}
			return errors.Join(err, ctx.Err())
		})
		if err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(entries, func(a, b cacheEntry) int { return a.used.Compare(b.used) })
	return entries, nil
}

func isHashName(name string) bool {
	sum, err := hex.DecodeString(name)
	return err == nil && len(sum) >= sha1.Size
}
