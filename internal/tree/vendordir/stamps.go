package vendordir

import (
	"context"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/fsutil/atomicfile"
	"vendorer/internal/fsutil/filetree"
	"vendorer/internal/tree/manifest"
)

// stamps remembers which folders matched their records. Times and inodes
// differ between checkouts, so this lives in the cache, not in the tree: one
// file a tree, of lines "REPO LISTING STAMP". A line that is lost, or not understood,
// only has that repo hashed again.
type stamps struct {
	path string // empty if there is no cache

	mu      sync.Mutex
	seals   map[string]seal
	changed bool
}

func loadStamps(cacheDir, vendorDir string) *stamps {
	s := &stamps{seals: map[string]seal{}}
	if cacheDir == "" {
		return s
	}
	s.path = filepath.Join(cacheDir, "stamps", fetch.SHA256([]byte(vendorDir)).Hex())
	data, _ := os.ReadFile(s.path)
	for line := range strings.Lines(string(data)) {
		if words := strings.Fields(line); len(words) == 3 {
			s.seals[words[0]] = seal{words[1], words[2]}
		}
	}
	return s
}

// seal ties the state of a folder to the files of one record, in hexadecimal.
type seal struct{ listing, stamp string }

func sealOf(record *manifest.Repo, stamp filetree.Sum) seal {
	listing := record.Files.Sum()
	return seal{hex.EncodeToString(listing[:]), hex.EncodeToString(stamp[:])}
}

func (s *stamps) of(repo string) seal {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.seals[repo]
}

// knows reports whether a folder once matched the listing with this sum.
func (s *stamps) knows(repo string, listing filetree.Sum) bool {
	return s.of(repo).listing == hex.EncodeToString(listing[:])
}

// Remember notes that the repo's folder matched its record when it had this
// stamp. SaveStamps keeps the note for later runs.
func (t *Tree) Remember(record *manifest.Repo, stamp filetree.Sum) {
	sealed := sealOf(record, stamp)
	t.stamps.mu.Lock()
	defer t.stamps.mu.Unlock()
	t.stamps.seals[record.Name], t.stamps.changed = sealed, true
}

// sizeName takes the place of a repo's name in the line that holds the tree's size.
const sizeName = "@size"

// Size returns the bytes of the tree's files, or 0 if they cannot be listed. Unless
// it has changed, the last figure serves.
func (t *Tree) Size(ctx context.Context, changed bool) int64 {
	if size, err := strconv.ParseInt(t.stamps.of(sizeName).stamp, 10, 64); err == nil && !changed {
		return size
	}
	var size int64
	entries, _ := os.ReadDir(t.Dir) // the figure is only for a report
	for _, entry := range entries {
		if entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") && entry.Name() != manifest.Dir {
			more, _ := filetree.Size(ctx, t.Path(entry.Name()))
			size += more
		}
	}
	t.stamps.mu.Lock()
	defer t.stamps.mu.Unlock()
	t.stamps.seals[sizeName], t.stamps.changed = seal{"-", strconv.FormatInt(size, 10)}, true
	return size
}

// SaveStamps writes what was remembered to the cache. The caller holds the
// workspace's lock.
func (t *Tree) SaveStamps() error {
	s := t.stamps
	if s.path == "" || !s.changed {
		return nil
	}
	var out []byte
	for _, repo := range slices.Sorted(maps.Keys(s.seals)) {
		out = fmt.Appendln(out, repo, s.seals[repo].listing, s.seals[repo].stamp)
	}
	if err := atomicfile.Sweep(s.path); err != nil {
		return err
	}
	return atomicfile.Write(s.path, out, 0o644)
}
