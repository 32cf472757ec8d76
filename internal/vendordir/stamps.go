package vendordir

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"vendorer/fetch"
	"vendorer/internal/atomicfile"
	"vendorer/internal/filetree"
	"vendorer/internal/manifest"
)

// stamps remembers which folders matched their records. Times and inodes
// differ between checkouts, so this lives in the cache, not in the tree: one
// file a tree, of lines "REPO SEAL". A line that is lost, or not understood,
// only has that repo hashed again.
type stamps struct {
	path string // empty if there is no cache

	mu      sync.Mutex
	seals   map[string]string
	changed bool
}

func loadStamps(cacheDir, vendorDir string) *stamps {
	s := &stamps{seals: map[string]string{}}
	if cacheDir == "" {
		return s
	}
	s.path = filepath.Join(cacheDir, "stamps", fetch.SHA256([]byte(vendorDir)).Hex())
	data, _ := os.ReadFile(s.path)
	for line := range strings.Lines(string(data)) {
		repo, seal, _ := strings.Cut(strings.TrimSpace(line), " ")
		s.seals[repo] = seal
	}
	return s
}

// seal ties the state of a folder to the files of one record.
func seal(record *manifest.Repo, stamp filetree.Sum) string {
	h := sha256.New()
	h.Write(stamp[:])
	var line []byte
	for i := range record.Files {
		file := &record.Files[i]
		line = append(append(line[:0], file.Path...), 0, byte(file.Kind))
		line = append(append(append(line, file.Target...), 0), file.Sum[:]...)
		h.Write(line)
	}
	return hex.EncodeToString(h.Sum(nil))
}

func (s *stamps) has(record *manifest.Repo, stamp filetree.Sum) bool {
	sealed := seal(record, stamp)
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.seals[record.Name] == sealed
}

// Remember notes that the repo's folder matched its record when it had this
// stamp. SaveStamps keeps the note for later runs.
func (t *Tree) Remember(record *manifest.Repo, stamp filetree.Sum) {
	sealed := seal(record, stamp)
	t.stamps.mu.Lock()
	defer t.stamps.mu.Unlock()
	t.stamps.seals[record.Name], t.stamps.changed = sealed, true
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
		out = append(out, repo+" "+s.seals[repo]+"\n"...)
	}
	if err := atomicfile.Sweep(s.path); err != nil {
		return err
	}
	return atomicfile.Write(s.path, out, 0o644)
}
