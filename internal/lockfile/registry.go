package lockfile

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vendorer/fetch"
)

// Registry is the part of a lockfile that resolution reads and writes.
type Registry struct {
	// Hashes is registryFileHashes. The zero Integrity records a miss.
	Hashes map[string]fetch.Integrity
	// Yanked is selectedYankedVersions: the reason for each NAME@VERSION.
	Yanked map[string]string
}

// AddFile records a registry file or its absence, unless it is a file: URL.
func (r *Registry) AddFile(url string, data []byte, found bool) {
	if strings.HasPrefix(url, "file:") {
		return
	}
	if r.Hashes == nil {
		r.Hashes = map[string]fetch.Integrity{}
	}
	r.Hashes[url] = fetch.Integrity{}
	if found {
		r.Hashes[url] = fetch.SHA256(data)
	}
}

// Equal reports whether r and other record the same.
func (r Registry) Equal(other Registry) bool {
	return maps.Equal(r.Hashes, other.Hashes) && maps.Equal(r.Yanked, other.Yanked)
}

// Digest returns a SHA-256, in hexadecimal, that depends on what r records and
// not on how a file spells it.
func (r Registry) Digest() string {
	h := sha256.New()
	for _, url := range slices.Sorted(maps.Keys(r.Hashes)) {
		fmt.Fprintf(h, "file %d:%s %s\n", len(url), url, r.Hashes[url].Hex())
	}
	for _, key := range slices.Sorted(maps.Keys(r.Yanked)) {
		fmt.Fprintf(h, "yanked %d:%s %d:%s\n", len(key), key, len(r.Yanked[key]), r.Yanked[key])
	}
	return hex.EncodeToString(h.Sum(nil))
}
